"""The ``waveform`` attribute."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from azifrac.imprint.calibration import Calibration
from azifrac.imprint.waveform import LEAST, UNCALIBRATED, Waveform
from azifrac.layout import rings_of
from azifrac.moveout.checks import check_horizons
from azifrac_attributes import amplitude, common
from odplugin.contract import Attribute, Block, Job, Output, Plan, Setting, hookimpl

#: The version of the numbers that run.json and the installed scripts store.
_FORMAT = 1
#: The user is told when the null test gives this many times the χ² of noise, or the survey's sign is less sure.
_NULL_FAILS, _DOUBTFUL = 1.7, 0.95
#: A window longer than this many ms would cost much memory, and no reservoir is so thick.
_THICKEST = 1500.0


@hookimpl
def azifrac_describe() -> Attribute:
    return Attribute(
        "waveform",
        "A layer's fractures from its reflections and the delay below it, together. Made for raw field stacks.",
        outputs=(
            replace(common.INTENSITY, help="Strength of the layer's imprint, against the traces' RMS", unit=""),
            common.STRIKE,
            common.STRIKE_ERROR,
            common.CONFIDENCE,
            common.SIGNIFICANCE,
            replace(common.MISFIT, help="What balancing leaves between the stacks of an angle, over their RMS"),
            replace(amplitude.CRACK_DENSITY, help="Hudson's crack density of the layer, from its delay"),
            Output("delta", "δ(v) of the layer, from its delay; never positive"),
        ),
        settings=(
            Setting("top", "The top of the layer; required", "horizon"),
            Setting("base", "The base of the layer; required", "horizon"),
            common.MIN_ANGLE,
            common.MAX_ANGLE,
            common.STEPOUT,
            amplitude.VP_VS,
            amplitude.FLUID,
            amplitude.RESERVOIR,
            common.PRIOR_STRIKE,
            amplitude.ROCK,
        ),
    )


@hookimpl
def azifrac_prepare(job: Job) -> Plan:
    if job.depth:
        raise InputError("the delay is measured in time, and these stacks are in depth. Use stacks in two-way time.")
    rows, horizons = common.stacks_in_use(job, 1), (job.settings["top"], job.settings["base"])
    if not any(job.layout.select(ring).count_azimuths() >= 3 for ring in rings_of(job.layout, rows)):
        raise InputError("it compares the stacks of one angle, and no angle has three azimuths. Add stacks.")
    if None in horizons:
        raise InputError("it needs the settings top and base: the layer's two horizons, as files or as times in ms.")
    thickest, notes = check_horizons(*horizons, 0.0)
    if thickest > _THICKEST:
        raise InputError(
            f"top and base are up to {thickest:,.0f} ms apart, and the most is {_THICKEST:,.0f}. "
            "Give the reservoir's own horizons, and look for stray picks in them."
        )
    priors, remarks = amplitude.read_priors(job, rows)
    method = Waveform(job.layout, rows, job.sample_step, horizons, priors, _stored(job.calibration))
    return Plan(
        method,
        method.cutter.margin(thickest),
        job.settings["stepout"],
        _unavailable(method),
        [*notes, *remarks, *_findings(method)],
        calibration_settings=("top", "base", "min_angle", "max_angle"),
    )


@hookimpl
def azifrac_calibrate(plan: Plan, blocks: Iterable[Block]) -> Mapping[str, Any]:
    found = plan.state.calibrate((block.data, block.inlines, block.crosslines, block.start) for block in blocks)
    return {"format": _FORMAT, **asdict(found)}


@hookimpl
def azifrac_compute(plan: Plan, block: Block) -> Mapping[str, Floats]:
    return plan.state((block.data, block.inlines, block.crosslines, block.start), block.core, plan.stepout)


def _stored(numbers: Mapping[str, Any] | None) -> Calibration | None:
    if numbers is None:
        return None
    if numbers["format"] > _FORMAT:
        raise InputError("its first pass was made by a later azifrac. Upgrade azifrac, or install the scripts again.")
    return Calibration(**{name: value for name, value in numbers.items() if name != "format"})


def _unavailable(method: Waveform) -> dict[str, str]:
    if not method.delay_resolved:
        reason = "the layer's delay is too small to measure in these stacks"
        if method.calibration is None:
            reason = "the delay is measured in a first pass over the survey, and there has been none"
        return dict.fromkeys(("crack_density", "delta"), reason)
    return {"crack_density": "it needs fluid=wet or fluid=dry"} if method.priors.fluid == "unknown" else {}


def _findings(method: Waveform) -> list[str]:
    """What the first pass has to tell."""
    found, limit = method.calibration, f"so confidence stops at {UNCALIBRATED}"
    if found is None:
        return [
            f"waveform has had no first pass over this survey, {limit}. "
            "For one, give azifrac opendtect install the settings top and base, and stacks that it can read."
        ]
    if not found.pools:
        return [
            f"No bin of the sample has live stacks from {LEAST:g} ms above the top to {LEAST:g} ms below the base, "
            "at three azimuths of one angle. Such bins are undefined: check the horizons, the mutes and the time range."
        ]
    notes = []
    if found.null_test is None:
        notes.append("The stacks start too near the top for a null test above it, so significance is unchecked.")
    elif found.null_test > _NULL_FAILS:
        notes.append(
            f"The null test failed: the rock above the top shows {found.null_test:.1f} times the anisotropy that "
            f"noise explains. It may be fractured too, or the processing uneven. Error bars are "
            f"{np.sqrt(found.widening):.1f} times wider for it."
        )
    if method.odds is None:
        notes.append(f"A sample of the survey shows no imprint of fractures above the noise, {limit}.")
    elif (chance := 1 / (1 + np.exp(-method.odds))) < _DOUBTFUL:
        notes.append(
            f"There is a chance of {1 - chance:.0%} that every strike is 90° off, and confidence includes it. "
            "Give fluid, reservoir or prior_strike if you know them."
        )
    return notes
