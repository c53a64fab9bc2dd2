"""The ``layer_inversion`` attribute."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from azifrac import InputError
from azifrac.amplitude.method import Options
from azifrac.amplitude.pooling import Pool
from azifrac.arrays import Floats
from azifrac.layers.inversion import DYNAMIC_RANGE, Blocky, LayerInversion
from azifrac_attributes import amplitude, balance, common
from odplugin.contract import Attribute, Block, Job, Output, Plan, Setting, hookimpl


@hookimpl
def azifrac_describe() -> Attribute:
    return Attribute(
        "layer_inversion",
        "Weaknesses and strike inside the layers, with the wavelet taken out. Best with five azimuths and far angles.",
        outputs=(
            *common.COMMON_OUTPUTS,
            Output("weakness_normal", "The layer's normal weakness, if the wavelet has the scale of the data"),
            Output("weakness_tangential", "The layer's tangential weakness, if the wavelet has the scale of the data"),
            replace(amplitude.GRADIENT_ANISO, help="B_ani of these layers, convolved back to compare with ruger's"),
        ),
        settings=(
            Setting("wavelet", "The wavelet of the stacks; without it, a zero-phase one is estimated", "wavelet"),
            Setting(
                "thickest",
                "The thickest run of fractured layers to expect",
                "number",
                300.0,
                "ms",
                (10, 2000),
                advanced=True,
            ),
            Setting(
                "background",
                "Tangential weakness outside the layers, along prior_strike",
                "number",
                0.0,
                range=(0, 0.3),
                advanced=True,
            ),
            common.MIN_ANGLE,
            common.MAX_ANGLE,
            replace(common.STEPOUT, help="Take the layers as continuous over this many bins each side"),
            *(
                amplitude.VP_VS,
                amplitude.FLUID,
                amplitude.RESERVOIR,
                common.PRIOR_STRIKE,
                amplitude.ROCK,
                amplitude.FLATTEN,
            ),
        ),
    )


@hookimpl
def azifrac_prepare(job: Job) -> Plan:
    settings, rows = job.settings, common.stacks_in_use(job, 2)
    if job.depth:
        raise InputError("a wavelet belongs to time, and these stacks are in depth. Use stacks in two-way time.")
    if settings["background"] and settings["prior_strike"] is None:
        raise InputError("a fractured background needs a direction. Give prior_strike, or leave background at 0.")
    priors, notes = amplitude.read_priors(job, rows)
    wavelets = settings["wavelet"] and settings["wavelet"].for_stacks(job.layout.angle, job.sample_step)[rows]
    options, prior = (
        Options(rows, Pool(0, settings["stepout"]), priors=priors),
        Blocky(settings["thickest"], settings["background"]),
    )
    inversion = LayerInversion(job.layout, options, wavelets, job.sample_step, prior)
    if not inversion.seen[:4].all() or len(rows) <= inversion.model.supported.sum():
        raise InputError("too few stacks: it needs two angles with three azimuths each, and a stack to spare.")
    if (imbalance := inversion.weaknesses.imbalance) > 0.5 / DYNAMIC_RANGE:
        notes.append(
            f"In these rocks the response can be {imbalance:.0f} times stronger at one side of the reservoir than at "
            "the other, so layers may be missed. A lower max_angle narrows the gap; hti_fourier needs only one side."
        )
    if wavelets is None:
        notes.append("The wavelet is estimated, so the weaknesses carry the data's scale, and its polarity is unknown.")
    return amplitude.plan_of(job, rows, inversion, notes)


azifrac_calibrate = balance.azifrac_calibrate


@hookimpl
def azifrac_compute(job: Job, plan: Plan, block: Block) -> Mapping[str, Floats]:
    outputs = dict(amplitude.compute_method(job, plan, block))
    if "significance" in outputs and plan.state.most_confidence < 1:
        # Its search has no way to count errors that all the samples share, and finds layers in them.
        outputs["significance"] = np.minimum(outputs["significance"], balance.UNBALANCED)
    return outputs
