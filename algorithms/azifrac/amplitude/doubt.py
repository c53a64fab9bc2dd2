"""Widens the evidence by errors of gain and shift that neighbouring samples share, and no pool averages away.

Where such errors go as cos 2φ they leave no residual, and add g P − τ ∂P/∂τ to the second harmonic, P being the
mean trace of the widest live angle. They count as more noise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from azifrac.amplitude.evidence import Evidence
from azifrac.amplitude.pooling import Pool
from azifrac.arrays import Core, Floats, Integers, box_sums
from azifrac.balancing.check import Imbalance
from azifrac.compiler.kernels import kernel
from azifrac.compiler.lanes import LANES, add_live, at_most, exp, load, read, spread, store, where
from azifrac.layout import Layout, rings_of

#: Of a stack's stated error, how much goes into each of cos 2φ and sin 2φ. Independent errors of six sectors would
#: give 0.58, but the part that follows the overburden is all there.
_IN_HARMONIC = 0.9


class Ring(NamedTuple):
    """The stacks of one angle, and the standard deviations of their factors of cos 2φ and of sin 2φ."""

    rows: Integers
    s: float
    t: float
    gain: float
    shift: float  # samples

    def variance(self, data: Floats, core: Core, pool: Pool) -> Floats:
        """Its mean over the pool of each sample in the core; NaN where under three of its stacks are live."""
        found = np.empty((3, *data.shape[1:]))
        _variances(data.reshape(len(data), -1), self.rows, self.gain, self.shift, found.reshape(3, -1))
        variance, known = box_sums(found[:2], core, (pool.bins, pool.bins, pool.samples))
        return np.where(found[2][core] >= min(self.rows.size, 3), variance / known, np.nan).ravel()


@dataclass(frozen=True)
class Doubt:
    rings: list[Ring]  # from far to near

    @classmethod
    def of(cls, layout: Layout, rows: Integers, sample_step: float, found: Imbalance) -> "Doubt | None":
        """From what the layout states and what a first pass ``found``; None if neither has any."""
        rings = []
        for ring in rings_of(layout, rows)[::-1]:
            stated = (
                _IN_HARMONIC * np.sqrt(np.mean(part[ring] ** 2))
                for part in (layout.gain_error, layout.shift_error / sample_step)
            )
            gain, shift = map(max, stated, (found.gain_harmonic, found.shift_harmonic))
            s, t = (term[ring].mean() for term in layout.angle_terms())
            rings.append(Ring(ring, s, t, gain, shift))
        return cls(rings) if any(ring.gain or ring.shift for ring in rings) else None

    def widen(self, evidence: Evidence, data: Floats, core: Core, pool: Pool, known: dict[int, Floats]) -> Evidence:
        """With more noise, and no more significance than the widest live angle's second harmonic then has.

        ``known`` keeps the variances of the rings that have been needed, for other evidence from the same data.
        """
        variance, lever = np.full(evidence.noise.size, np.nan), np.zeros((2, evidence.noise.size))
        for at, ring in enumerate(self.rings):
            if not (open_ := np.isnan(variance) & np.isfinite(evidence.noise)).any():
                break
            if at not in known:
                known[at] = ring.variance(data, core, pool)
            np.copyto(variance, known[at], where=open_)
            np.copyto(lever, [[ring.s], [ring.t]], where=open_)
        noise, significance = evidence.noise.copy(), evidence.significance.copy()
        terms, covariance = np.ascontiguousarray(evidence.terms), np.ascontiguousarray(evidence.covariance)
        _widen(terms, covariance, lever, variance, noise, significance)
        return evidence._replace(noise=noise, significance=significance)


@kernel
def _variances(data: Floats, rows: Integers, gain: float, shift: float, found: Floats) -> None:
    """At each sample: (g P)² + (τ ∂P/∂τ)² with the steeper of the two slopes, whether P exists, and the live stacks.

    The slope at a trace's end is wrong, and lies in no pool.
    """
    pilot = np.full(data.shape[1] + 2, np.nan)
    for at in range(0, data.shape[1], LANES):
        sums = live = spread(0.0)
        for row in rows:
            values = read(data, row, at)
            sums, live = add_live(sums, live, values)
        store(sums / live, pilot, at + 1)
        store(live, found, 2, at)
    for at in range(0, data.shape[1], LANES):
        here, steepest = load(pilot, at + 1), spread(0.0)
        for step in (here - load(pilot, at), here - load(pilot, at + 2)):
            steepest = where(step * step > steepest, step * step, steepest)
        store(where(here == here, gain * gain * here * here + shift * shift * steepest, 0.0), found, 0, at)
        store(where(here == here, 1.0, 0.0), found, 1, at)


@kernel
def _widen(
    terms: Floats, covariance: Floats, lever: Floats, variance: Floats, noise: Floats, significance: Floats
) -> None:
    """In place. ``lever`` is the s and t that turn the terms into the ring's factors of cos 2φ and sin 2φ."""
    pairs = min(len(terms) // 2, 2)
    for at in range(0, noise.size, LANES):
        cos = sin = own = spread(0.0)
        for a in range(pairs):
            cos += load(lever, a, at) * read(terms, 2 * a, at)
            sin += load(lever, a, at) * read(terms, 2 * a + 1, at)
            for b in range(a + 1):
                both = read(covariance, 2 * a, 2 * b, at) + read(covariance, 2 * a + 1, 2 * b + 1, at)
                own += (0.5 if a == b else 1.0) * load(lever, a, at) * load(lever, b, at) * both
        counts = (own > 0.0) & (load(variance, at) == load(variance, at))
        widened = load(noise, at) + where(counts, load(variance, at) / own, 0.0)
        most = 1.0 - exp(-(cos * cos + sin * sin) / (2.0 * own * widened))
        store(widened, noise, at)
        store(where(counts, at_most(load(significance, at), most), load(significance, at)), significance, at)
