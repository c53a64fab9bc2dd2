"""The checks behind the verdict, each in an interpreter's words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from azifrac import Layout
from azifrac.arrays import Floats
from azifrac.axes import axis_difference
from azifrac.balancing.operators import GAIN, SHIFT
from azifrac.balancing.rings import Rings
from odplugin.maps.comparison import TOLERANCE, agreement
from odplugin.maps.extract import Sheet
from odplugin.maps.fracture_map import dominant_strike
from odplugin.wording import counted, listed

GOOD, CAUTION, BAD, UNKNOWN = "good", "caution", "bad", "not checked"

#: The null test fails, as it does in ``waveform``'s note, at this many times the χ² of noise.
_NULL_FAILS = 1.7
#: Two maps are compared over this many bins or more, and agree if this share of those do.
_FEWEST, _MOST = 12, 0.7
#: A correlation, or an alignment of axes, from which one thing is said to follow another.
_FOLLOWS = 0.7
#: The gap between azimuths in degrees, the angle, and the share of live bins, that make a good coverage.
_GAP, _FAR, _LIVE = 50.0, 28.0, 0.8
#: An overburden that moves the widest stacks by less than this many ms does no harm.
_HARMLESS = 0.5


class Check(NamedTuple):
    name: str
    state: str
    text: str


def coverage(layout: Layout, sheet: Sheet) -> Check:
    azimuths = np.unique(layout.azimuth % 180)
    gap, picked = np.diff(azimuths, append=azimuths[0] + 180).max(), np.isfinite(sheet.top)
    live = np.sum(sheet.defined & picked) / max(picked.sum(), 1)
    text = (
        f"{counted(layout.count_azimuths(), 'azimuth')} and {counted(layout.count_angles(), 'angle')}, to "
        f"{layout.angle.max():.0f}°. {live:.0%} of the picked bins have live stacks around the reservoir."
    )
    doubts = [
        *[f"A gap of {gap:.0f}° between azimuths leaves little to check the fit by."] * int(gap > _GAP),
        *["Fractures show little at such narrow angles."] * int(layout.angle.max() < _FAR),
    ]
    return Check(
        "Coverage", BAD if not live else CAUTION if doubts or live < _LIVE else GOOD, " ".join([text, *doubts])
    )


def balance(found: Mapping[str, float] | None, sample_step: float) -> Check:
    """From what an amplitude attribute's first pass found in the raw stacks."""
    if found is None:
        return Check("Balance", GOOD, "The stacks of each angle are balanced and flat.")
    sizes = [
        *[f"{found['gain']:.0%} in gain"] * bool(found["gain"]),
        *[f"{found['shift'] * sample_step:.1f} ms"] * bool(found["shift"]),
    ]
    text = f"The stacks of an angle differ by {listed(sizes)}. The map allows for that"
    return Check("Balance", GOOD, f"{text}, and the amplitude methods had conditioned stacks.")


def overburden(layout: Layout, conditioning: Mapping[str, Any] | None, sheet: Sheet) -> Check:
    """From the usual errors that conditioning found above the top."""
    if not conditioning:
        return Check("Overburden", GOOD, "The reflections above the reservoir show no harmful change with azimuth.")
    if not conditioning["measured"]:
        return Check("Overburden", UNKNOWN, "The stacks have too few reflections above the top.")
    rings = Rings.of(layout, np.arange(len(layout)))
    real = rings.fold[-1] > 0
    columns = np.column_stack([np.ones(real.sum()), rings.second[-1][real]])
    _, cos, sin = np.linalg.lstsq(columns, np.array(conditioning["mean"])[-1][real])[0]
    size, fast = np.hypot(cos, sin), (np.degrees(np.arctan2(sin[SHIFT], cos[SHIFT])) / 2 + 90) % 180
    text = f"Above the top the widest stacks vary with azimuth by ±{size[SHIFT]:.1f} ms and ±{size[GAIN]:.0%}"
    if size[SHIFT] < _HARMLESS:
        return Check("Overburden", GOOD, f"{text}.")
    text += f", and are earliest along {fast:.0f}°. The map allows for that."
    if (found := dominant_strike(sheet)) and abs(axis_difference(found.strike, fast)) < 12 and found.spread < 12:
        return Check("Overburden", CAUTION, f"{text} But the map has the same direction everywhere, and may echo it.")
    return Check("Overburden", GOOD, text)


def null_test(ratio: float | None) -> Check:
    if ratio is None:
        return Check("Null test", UNKNOWN, "The stacks start too near the top to try the method above it.")
    if ratio <= _NULL_FAILS:
        return Check("Null test", GOOD, "The same method finds only noise in the rock above the reservoir.")
    text = f"The rock above the reservoir shows {ratio:.1f} times what noise explains. It may be fractured too, and"
    return Check(
        "Null test", CAUTION, f"{text} blend into the map, or the processing uneven. The error bars are wider for it."
    )


def near_and_far(halves: Sequence[Sheet]) -> Check:
    """Each half may settle the 90° question on its own, so only their axes are compared."""
    name = "Near and far angles"
    if len(halves) < 2:
        return Check(name, UNKNOWN, "There are too few angles to split.")
    classes = agreement(*halves)
    if (both := int(np.sum(classes < 3))) < _FEWEST:
        return Check(name, UNKNOWN, "The near angles alone are too weak to give a strike, as is usual.")
    share = np.sum(classes < 2) / both
    text = f"Taken apart, they give the same axis in {share:.0%} of {both:,} bins where both are significant."
    return Check(name, GOOD if share >= _MOST else CAUTION, text)


def methods(sheet: Sheet, others: Sequence[Sheet]) -> Check:
    """Only bins in which the other method is sure of its strike can speak against the map."""
    shares = {}
    for other in others:
        classes = agreement(sheet, other)
        unsure = ~(other.on_bins_of(sheet).maps["confidence"] >= 0.8)
        if (both := np.sum(classes < 3)) >= _FEWEST:
            shares[other.label] = np.sum((classes == 0) | ((classes == 1) & unsure)) / both
    if not shares:
        return Check("Other methods", UNKNOWN, "None has enough significant bins to compare with the map.")
    text = f"Where both are significant, within {TOLERANCE:g}° of the map are "
    text += listed(f"{label} in {share:.0%}" for label, share in shares.items())
    return Check("Other methods", GOOD if np.median(list(shares.values())) >= _MOST else CAUTION, f"{text}.")


def likeness(sheet: Sheet, fold: Floats) -> Check:
    """``fold`` is the share of the stacks that is live in some of the bins, and NaN in the rest."""
    follows, intensity = [], sheet.maps["intensity"]
    slopes = np.array(
        [np.gradient(sheet.top, axis=axis) if size > 1 else 0 * sheet.top for axis, size in enumerate(sheet.top.shape)]
    )
    if grid := sheet.bins.grid:
        slopes = np.tensordot(np.linalg.inv(grid.axes * sheet.bins.steps).T, slopes, 1)
        turn = 2 * (np.radians(sheet.maps["strike"]) - np.arctan2(slopes[0], slopes[1]))
        known = sheet.significant & np.isfinite(turn) & slopes.any(axis=0)
        # Only a strike that turns with the dip is telling: two steady directions agree by chance.
        turns = known.sum() >= _FEWEST and abs(np.exp(2j * np.radians(sheet.maps["strike"][known])).mean()) < 0.8
        if turns and abs(np.cos(turn[known]).mean()) > 0.85:
            follows.append("the strike turns with the dip")
    for name, values in (("the number of live stacks", fold), ("the depth", sheet.top), ("the dip", np.hypot(*slopes))):
        known = np.isfinite(values) & np.isfinite(intensity)
        if known.sum() >= _FEWEST and np.ptp(values[known]) > 1e-6 and np.ptp(intensity[known]):
            r = np.corrcoef(values[known], intensity[known])[0, 1]
            follows += [f"intensity follows {name} (r = {r:.2f})"] * int(abs(r) > _FOLLOWS)
    if not follows:
        return Check("Fold and structure", GOOD, "The map follows neither the number of live stacks nor the structure.")
    text = listed(follows)
    return Check(
        "Fold and structure",
        CAUTION,
        f"{text[0].upper()}{text[1:]}. Fractures can follow structure, but so do errors of imaging.",
    )
