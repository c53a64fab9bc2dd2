"""Measures each stack's time shift against a pilot of the same angle.

The rings of equal angle are taken from near to far, each starting where the nearer ones predict it: the
shifts of the far stacks can then pass half a period without skipping a cycle. Where the prediction is loose,
a search over whole samples comes first, and where it passes the largest shift, the farther rings are given up.
In strong noise a wrong prediction would confirm itself, so there the rings are measured again, all starting
from whichever stacks better: the ellipse found, or none.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats, Integers
from azifrac.compiler.kernels import inlined, kernel, subroutine
from azifrac.compiler.lanes import load, store
from azifrac.interpolation import PHASES
from azifrac.layout import Layout, rings_of
from azifrac.moveout.alignment import (
    Bench,
    Scope,
    add_up,
    align,
    compare,
    cut_piece,
    cut_window,
    inner,
    lateness,
    make_bench,
    make_scope,
    search,
)

#: The window that suits seismic of 20 to 60 Hz, and the largest shift that is sought, in ms.
USUAL_WINDOW, LARGEST_SHIFT = 64.0, 40.0

#: The least share of a window's energy, beyond chance, that its stacks must have in common.
COHERENT = 0.25
_NOISY = 0.75

_SMOOTHING = 2.5  # ms; noise above the seismic band would otherwise rule the time derivative
_EXPECTED = 12.0  # ms; the prior standard deviation of the shift at the widest angle
_LEVEL_DOUBT = 0.04  # as a share of that, how far a ring's level strays when the wavelet changes with angle


class Shifts(NamedTuple):
    """The measurements in windows ``[bin, window]``; the first three have a last axis of stacks."""

    shift: Floats  # ms, positive for late, about the mean of its ring
    level: Floats  # ms; the shift of the stack's ring against the nearest ring; NaN if it is beyond reach
    weight: Floats  # in proportion to one over the variance; 0 where there is no measurement
    centre: Floats  # ms from the middle of the window to that of its energy
    coherence: Floats  # the share of its energy, beyond chance, that the stacks have in common


class Rings(NamedTuple):
    """The stacks in order of angle. Ring r is ``rows[edges[r] : edges[r + 1]]``."""

    rows: Integers
    edges: Integers
    lever: Floats  # [3, stack]: tan²θ over its largest value, and that times cos 2φ and sin 2φ
    fold: Floats


class _Place(NamedTuple):
    """Where a window lies."""

    bin: int
    sample: int  # at or above its middle
    reach: int  # from the start of a piece to that sample
    origin: float  # from the start of a piece to that of the window


class ShiftEstimator:
    """Prepared for some rows of a layout. ``layout`` and ``ring`` describe its stacks in the order of its results."""

    def __init__(self, layout: Layout, rows: Integers, sample_step: float, window: float = USUAL_WINDOW) -> None:
        rows, sizes = np.concatenate(rings := rings_of(layout, rows)), [ring.size for ring in rings]
        self.layout, self.sample_step = layout.select(rows), sample_step
        self.ring = np.repeat(np.arange(len(sizes)), sizes)
        self.sin2 = self.layout.angle_terms()[0]
        reach = self.sin2 / (1 - self.sin2)
        self.harmonics = np.array([*self.layout.harmonic(2), *self.layout.harmonic(4)])
        lever = reach / reach.max() * np.array([np.ones(len(rows)), *self.harmonics[:2]])
        self.rings = Rings(rows, np.cumsum([0, *sizes]), lever, self.layout.fold / self.layout.fold.mean())
        self.half = max(round(window / 2 / sample_step), 4)
        self.window = 2 * self.half * sample_step
        self.scope = make_scope(self.half, _SMOOTHING / sample_step, int(np.ceil(LARGEST_SHIFT / sample_step)))
        #: How many samples on each side of a window's middle a measurement depends on.
        self.reach = self.half + self.scope.limit + self.scope.table.shape[1] // 2 + 4

    @property
    def spare_stacks(self) -> int:
        """How many stacks are left to measure the noise, after an ellipse and each ring's mean are fitted."""
        rings = [self.layout.select(np.flatnonzero(self.ring == ring)) for ring in np.unique(self.ring)]
        return len(self.ring) - len(rings) - 2 if any(ring.count_azimuths() >= 3 for ring in rings) else 0

    def nodes(self, start: float, samples: int) -> Integers:
        """Samples half a window apart, at the same times whatever the block."""
        # Not ``round``: where samples lie halfway between multiples of the step, it would go up and down by turns.
        return np.arange(-int(np.floor(start / self.sample_step + 0.49)) % self.half, samples, self.half)

    def measure(self, data: Floats, centres: Floats) -> Shifts:
        """Measure ``data[row, bin, sample]`` in windows at fractional samples ``centres[bin, window]``."""
        shape = (*centres.shape, len(self.ring))
        out = Shifts(*np.zeros((3, *shape)), *np.zeros((2, *centres.shape)))
        expected = _EXPECTED / self.sample_step
        centres = np.round(np.ascontiguousarray(centres, float) * PHASES) / PHASES
        _measure(data, centres, self.rings, self.scope, self.reach, expected, out)
        for values in (out.shift, out.level, out.centre):
            values *= self.sample_step
        return out


@kernel
def _measure(
    data: Floats, centres: Floats, rings: Rings, scope: Scope, reach: int, expected: float, out: Shifts
) -> None:
    bench = make_bench(scope, rings.rows.size, reach)
    judged = np.empty(rings.edges.size - 1)
    for b in range(centres.shape[0]):
        for w in range(centres.shape[1]):
            if not 0.0 <= centres[b, w] <= data.shape[2] - 1:
                continue
            found = (out.shift[b, w], out.level[b, w], out.weight[b, w])
            place = _Place(b, int(centres[b, w]), reach, reach + centres[b, w] % 1.0 + 0.5 - scope.half)
            origin = place.origin
            ellipse = _follow(data, place, rings, scope, bench, expected, (np.nan, np.nan), found)
            coherence, centre = _coherence(rings, scope, bench, origin, ellipse, found, judged)
            if COHERENT / 2 < coherence < _NOISY:
                if _coherence(rings, scope, bench, origin, (0.0, 0.0), found, judged)[0] > coherence:
                    ellipse = (0.0, 0.0)
                for _ in range(2):
                    ellipse = _follow(data, place, rings, scope, bench, expected, ellipse, found)
                coherence, centre = _coherence(rings, scope, bench, origin, ellipse, found, judged)
            out.centre[b, w], out.coherence[b, w] = centre, coherence
            for ring in range(judged.size):
                if not (coherence > COHERENT and judged[ring] > COHERENT / 2):
                    found[2][rings.edges[ring] : rings.edges[ring + 1]].fill(0.0)


@subroutine
def _follow(
    data: Floats,
    place: _Place,
    rings: Rings,
    scope: Scope,
    bench: Bench,
    expected: float,
    start: tuple[float, float],
    found: tuple[Floats, Floats, Floats],
) -> tuple[float, float]:
    """Measure the rings from near to far, each from the ellipse ``start`` or, if that is NaN, from the rings before.

    Fills in the shifts, levels and weights, and returns the ellipse through them.
    """
    (shift, level, weight), lever, limit = found, rings.lever, scope.limit
    origin, live, previous = place.origin, bench.members, bench.previous
    weight.fill(0.0)
    level.fill(0.0)
    # Normal equations of the moveout so far: its ellipse against levers 1 and 2, and its mean against lever 0
    # and the cube of that, since it steepens fast towards a critical angle.
    prior = 1.0 / expected**2
    n11, n12, n22, r1, r2 = prior, 0.0, prior, 0.0, 0.0
    m11, m13, m33, q1, q3 = prior, 0.0, prior / 4, 0.0, 0.0
    cos, sin, behind, seen = 0.0, 0.0, 0.0, 0.0
    for ring in range(rings.edges.size - 1):
        reach, count = lever[0, rings.edges[ring]], 0
        doubt = reach * np.sqrt((n11 + n22) / (n11 * n22 - n12 * n12))
        if not np.isnan(start[0]):
            cos, sin, doubt = start[0], start[1], 0.0
        trend = (reach * (m33 * q1 - m13 * q3) + reach**3 * (m11 * q3 - m13 * q1)) / (m11 * m33 - m13 * m13)
        for k in range(rings.edges[ring], rings.edges[ring + 1]):
            shift[k] = min(max(trend + cos * lever[1, k] + sin * lever[2, k], -limit), limit)
            trace, middle = data[rings.rows[k], place.bin], place.sample + int(np.rint(shift[k]))
            if cut_piece(trace, place.sample - place.reach, middle, scope.half // 2, bench.pieces[k]):
                live[count] = k
                count += 1
        if count < 2:
            continue
        members = live[:count]
        if doubt > expected / 4:
            search(scope, bench, members, origin, doubt, shift)
        energy, variance = align(scope, bench, members, origin, shift, weight)
        if seen > 0.0 and (abs(trend) > limit or _at_limit(shift, members, limit)):
            weight[rings.edges[ring] :].fill(0.0)
            level[rings.edges[ring] :].fill(np.nan)
            break
        if not variance < np.inf:
            continue

        mean, mean1, mean2, mass = 0.0, 0.0, 0.0, 0.0
        for k in members:
            weight[k] *= rings.fold[k]
            mass, mean = mass + weight[k], mean + weight[k] * shift[k]
            mean1, mean2 = mean1 + weight[k] * lever[1, k], mean2 + weight[k] * lever[2, k]
        mean, mean1, mean2 = mean / mass, mean1 / mass, mean2 / mass
        for k in members:
            trust, c, s = count * weight[k] / mass / variance, lever[1, k] - mean1, lever[2, k] - mean2
            n11, n12, n22 = n11 + trust * c * c, n12 + trust * c * s, n22 + trust * s * s
            r1, r2 = r1 + trust * c * (shift[k] - mean), r2 + trust * s * (shift[k] - mean)
        determinant = n11 * n22 - n12 * n12
        cos, sin = (n22 * r1 - n12 * r2) / determinant, (n11 * r2 - n12 * r1) / determinant

        # The ring's own level: where its pilot was cut, and how late that is against the last strong one.
        cut = mean - cos * mean1 - sin * mean2
        late = -cut
        if seen > 0.0:
            compare(scope.taper, bench.pilot[0], bench.pilot[1], 0.0, previous, bench.sums, 0)
            lateness(bench.sums, 1)
            late = behind + bench.sums[0, 0]
            trust = 1.0 / (variance + (_LEVEL_DOUBT * expected) ** 2)
            m11, m13, m33 = m11 + trust * reach**2, m13 + trust * reach**4, m33 + trust * reach**6
            q1, q3 = q1 + trust * reach * (cut + late), q3 + trust * reach**3 * (cut + late)
        if energy > 0.1 * seen:
            behind, seen = late, energy
            for part in range(previous.shape[1]):
                store(load(bench.pilot, 0, part), previous, 0, part)
                store(load(bench.pilot, 1, part), previous, 1, part)
        for k in members:
            shift[k], level[k] = shift[k] - cut, cut + late
    return cos, sin


@inlined
def _at_limit(shift: Floats, members: Integers, limit: int) -> bool:
    stopped = 0
    for k in members:
        stopped += abs(shift[k]) >= limit
    return stopped > members.size // 12  # a stray stack is left to the fit


@subroutine
def _coherence(
    rings: Rings,
    scope: Scope,
    bench: Bench,
    origin: float,
    ellipse: tuple[float, float],
    found: tuple[Floats, Floats, Floats],
    judged: Floats,
) -> tuple[float, float]:
    """The share of the energy, beyond chance, that stacks along an ellipse, and the centre of that energy.

    Free shifts can line up noise, and a smooth ellipse hardly can. ``judged`` gets the share of each ring.
    """
    (_, level, weight), taper, limit, stack, windows = found, scope.taper, scope.limit, bench.pilot[0], bench.windows
    common, chance, energy, moment, measured = 0.0, 0.0, 0.0, 0.0, 0
    for ring in range(judged.size):
        total, count, judged[ring] = 0.0, 0, 0.0
        for k in range(rings.edges[ring], rings.edges[ring + 1]):
            if weight[k] > 0.0:
                shift = level[k] + ellipse[0] * rings.lever[1, k] + ellipse[1] * rings.lever[2, k]
                cut_window(bench.pieces[k], origin + min(max(shift, -limit), limit), scope, windows[k], None)
                bench.members[count], count = k, count + 1
        if count > 1:
            for k in bench.members[:count]:
                total += inner(taper, windows[k], windows[k])
            add_up(windows, bench.members[:count], None, stack)
            shared = inner(taper, stack, stack) / count
            judged[ring] = (shared - total / count) / (total - total / count)
            common, chance, energy, measured = common + shared, chance + total / count, energy + total, measured + count
            moment += inner(scope.moment, stack, stack) / count
    if not common > 0.0:
        return 0.0, 0.0
    chance += 2.0 * energy / max(measured, 8)  # what the ellipse itself can line up
    return (common - chance) / (energy - chance), moment / common
