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
        ring = data[self.rows].astype(float)
        live = np.sum(~np.isnan(ring), axis=0)
        pilot = np.nansum(ring, axis=0) / live
        steps = np.diff(pilot, prepend=np.nan, append=np.nan) ** 2
        slope = np.fmax(steps[..., 1:], steps[..., :-1]) if self.shift else 0.0
        own = self.gain**2 * pilot**2 + self.shift**2 * np.nan_to_num(slope)
        sums = box_sums(np.array([np.nan_to_num(own), ~np.isnan(own)]), core, (pool.bins, pool.bins, pool.samples))
        return np.where(live[core] >= min(self.rows.size, 3), sums[0] / np.maximum(sums[1], 1), np.nan).ravel()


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

    def widen(self, evidence: Evidence, data: Floats, core: Core, pool: Pool) -> Evidence:
        """With more noise, and no more significance than the widest live angle's second harmonic then has."""
        variance, lever = np.full(evidence.noise.size, np.nan), np.zeros((2, evidence.noise.size))
        for ring in self.rings:
            if not (open_ := np.isnan(variance) & np.isfinite(evidence.noise)).any():
                break
            variance[open_], lever[:, open_] = ring.variance(data, core, pool)[open_], [[ring.s], [ring.t]]
        lever = lever[: len(evidence.terms) // 2] * ~np.isnan(variance)
        parts = [slice(first, 2 * len(lever), 2) for first in (0, 1)]
        power = sum(np.sum(lever * evidence.terms[part], axis=0) ** 2 for part in parts)
        spread = sum(np.einsum("an,abn,bn->n", lever, evidence.covariance[part, part], lever) for part in parts) / 2
        noise = evidence.noise + np.where(spread > 0, variance / spread, 0.0)
        significance = np.minimum(evidence.significance, -np.expm1(-power / (2 * spread * noise)))
        return evidence._replace(noise=noise, significance=np.where(spread > 0, significance, evidence.significance))
