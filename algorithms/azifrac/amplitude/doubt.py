"""Widens the evidence by errors of gain and shift that neighbouring samples share, and no pool averages away.

Where such errors go as cos 2φ they leave no residual, and add g P − τ ∂P/∂τ to the second harmonic, P being the
mean trace of the widest angle. They count as more noise.
"""

from dataclasses import dataclass

import numpy as np

from azifrac.amplitude.evidence import Evidence
from azifrac.amplitude.pooling import Pool
from azifrac.arrays import Core, Floats, Integers, box_sums
from azifrac.balancing.check import Imbalance
from azifrac.layout import Layout, rings_of

#: Of a stack's stated error, how much goes into each of cos 2φ and sin 2φ. Independent errors of six sectors would
#: give 0.58, but the part that follows the overburden is all there.
_IN_HARMONIC = 0.9


@dataclass(frozen=True)
class Doubt:
    """The standard deviations of the factors of cos 2φ and of sin 2φ, in the stacks ``rows`` of the widest angle."""

    rows: Integers
    s: float
    t: float
    gain: float
    shift: float  # samples

    @classmethod
    def of(cls, layout: Layout, rows: Integers, sample_step: float, found: Imbalance) -> "Doubt | None":
        """From what the layout states and what a first pass ``found``; None if neither has any."""
        widest = rings_of(layout, rows)[-1]
        stated = (
            _IN_HARMONIC * np.sqrt(np.mean(part[widest] ** 2))
            for part in (layout.gain_error, layout.shift_error / sample_step)
        )
        gain, shift = map(max, stated, (found.gain_harmonic, found.shift_harmonic))
        s, t = (term[widest].mean() for term in layout.angle_terms())
        return cls(widest, s, t, gain, shift) if gain or shift else None

    def variance(self, data: Floats, core: Core, pool: Pool) -> Floats:
        """Its mean over the pool of each sample in the core of ``data[stack, inline, crossline, sample]``."""
        ring = data[self.rows].astype(float)
        pilot = np.nansum(ring, axis=0) / np.sum(~np.isnan(ring), axis=0)
        steps = np.diff(pilot, prepend=np.nan, append=np.nan) ** 2
        slope = np.fmax(steps[..., 1:], steps[..., :-1]) if self.shift else 0.0
        own = self.gain**2 * pilot**2 + self.shift**2 * np.nan_to_num(slope)
        sums = box_sums(np.array([np.nan_to_num(own), ~np.isnan(own)]), core, (pool.bins, pool.bins, pool.samples))
        return (sums[0] / np.maximum(sums[1], 1)).ravel()

    def widen(self, evidence: Evidence, variance: Floats) -> Evidence:
        """With more noise, and no more significance than the widest angle's second harmonic then has."""
        lever = np.array([self.s, self.t][: min(len(evidence.terms) // 2, 2)])
        parts = [slice(first, 2 * lever.size, 2) for first in (0, 1)]
        power = sum((lever @ evidence.terms[part]) ** 2 for part in parts)
        spread = sum(np.einsum("a,abn,b->n", lever, evidence.covariance[part, part], lever) for part in parts) / 2
        noise = evidence.noise + np.where(spread > 0, variance / spread, 0.0)
        significance = np.minimum(evidence.significance, -np.expm1(-power / (2 * spread * noise)))
        return evidence._replace(noise=noise, significance=np.where(spread > 0, significance, evidence.significance))
