"""The ``layer_inversion`` attribute."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from azifrac import InputError
from azifrac.amplitude.method import Options
from azifrac.amplitude.pools import Pool
from azifrac.arrays import Core, Floats
from azifrac.layers.beds import BedInversion
from azifrac.layers.inversion import DYNAMIC_RANGE, Blocky, InterfaceInversion
from azifrac.layers.lateral import Neighbourhood
from azifrac.memory import Memory
from azifrac_attributes import amplitude, balance, common
from odplugin.contract import Attribute, Block, Job, Output, Plan, Setting, hookimpl


class State(NamedTuple):
    around: Neighbourhood
    beds: BedInversion
    interfaces: InterfaceInversion
    amplitudes: amplitude.State


@hookimpl
def azifrac_describe() -> Attribute:
    return Attribute(
        "layer_inversion",
        "Weaknesses and strike inside the layers, without horizons. Best with five azimuths and far angles.",
        outputs=(
            *common.COMMON_OUTPUTS,
            Output("weakness_normal", "The layer's normal weakness"),
            Output("weakness_tangential", "The layer's tangential weakness"),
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
    inversion = InterfaceInversion(job.layout, options, wavelets, job.sample_step, prior)
    if not inversion.seen[:4].all() or len(rows) <= inversion.model.supported.sum():
        raise InputError("too few stacks: it needs two angles with three azimuths each, and a stack to spare.")
    if (imbalance := inversion.weaknesses.imbalance) > 0.5 / DYNAMIC_RANGE:
        notes.append(
            f"In these rocks the response can be {imbalance:.0f} times stronger at one side of the reservoir than at "
            "the other, so layers may be missed. A lower max_angle narrows the gap; hti_fourier needs only one side."
        )
    if wavelets is None:
        notes.append(
            "The wavelet is estimated, so its polarity is unknown, and at lone reflections the weaknesses carry the "
            "data's scale."
        )
    wavelet = None if wavelets is None else wavelets.mean(axis=0)
    beds = BedInversion(inversion.used, priors, wavelet, job.sample_step, prior, inversion.weaknesses)
    plan = amplitude.plan_of(job, rows, None, notes)
    return replace(plan, state=State(Neighbourhood(job.layout, rows, plan.stepout), beds, inversion, plan.state))


azifrac_calibrate = balance.azifrac_calibrate


@hookimpl
def azifrac_compute(job: Job, plan: Plan, block: Block) -> Mapping[str, Floats]:
    around, beds, interfaces, amplitudes = plan.state
    every = np.ones(block.data[0][block.core].shape[:2], bool)
    outputs, lone = around.invert_each(beds, block.data, block.core, job.outputs, every)
    if "confidence" in outputs:
        outputs["confidence"] = np.minimum(outputs["confidence"], amplitudes.most_confidence)
    if not lone.any():
        return outputs

    def at_interfaces(data: Floats, core: Core, wanted: Collection[str], _: Memory) -> dict[str, Floats]:
        return around.invert_each(interfaces, data, core, wanted, lone)[0]

    sharp = dict(amplitude.compute_method(job, replace(plan, state=amplitudes._replace(method=at_interfaces)), block))
    if "significance" in sharp and amplitudes.most_confidence < 1:
        # The search for interfaces has no way to count errors that all the samples share, and finds layers in them.
        sharp["significance"] = np.minimum(sharp["significance"], balance.UNBALANCED)
    return {name: np.where(lone[..., None], sharp[name], values) for name, values in outputs.items()}
