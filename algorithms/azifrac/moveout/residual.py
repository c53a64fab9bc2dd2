"""Fits the azimuthal part of T² = t0² + x² W(φ) + x⁴ Q(φ) to measured shifts.

W has a second harmonic, and Q a second and a fourth. After NMO with V, a shift τ at offset x means
T² = (t0 + τ)² + x²/V². With ξ = (x / V t0)², the fit is therefore of 2τ + τ²/t0, over t0, to ξ V²W and q ξ²/(1 + ξ).
The divisor keeps the quartic term hyperbolic at long offsets, as true moveout is.
Each ring of equal angle has a free mean, so that errors in V do not read as anisotropy.

Leaving Q out costs about a tenth of the answer, and fitting it freely multiplies the noise. So it has a
prior, in proportion to the anisotropy of W: clean data determine it, and noisy data drop it. The prior
widens where the data show a larger Q beyond doubt, as when δ(v) is small and ε(v) is not.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats
from azifrac.moveout.shifts import ShiftEstimator

#: The likely size of Q's effect at the widest angle, as a share of W's.
QUARTIC_SHARE = 0.18

#: Q shows beyond doubt where its F statistic passes about this, which noise does once in a hundred.
_CLEAR_QUARTIC = 3.3

#: No shift is known better than this, in ms.
SHIFT_FLOOR = 0.01

#: A shift is taken for a skipped cycle if it is off by both this many deviations and this many ms.
_SKIP_DEVIATIONS, _SKIP_MS = 4.0, 2.0
_SPARE_TO_JUDGE = 8


class Residual(NamedTuple):
    """The fit in each window ``[...]``; NaN where the shifts cannot determine it."""

    ellipse: Floats  # [..., 2]: the factors of ξ cos 2φ and ξ sin 2φ, in the unit of the values
    scatter: Floats  # [..., 2, 2]: their covariance from noise
    doubt: Floats  # [..., 2, 2]: the same, with what is not known about Q
    freedom: Floats
    misfit: Floats  # the RMS residual
    fitted: Floats  # [..., stack]


def fit_residual(estimator: ShiftEstimator, values: Floats, weight: Floats, xi: Floats) -> Residual:
    """Fit ``values[..., stack]``, in ms, where ``xi`` is ξ for each."""
    weight = np.where(np.isfinite(xi) & np.isfinite(values), weight, 0.0)
    values, xi = np.where(weight > 0, values, 0.0), np.nan_to_num(xi) + np.zeros_like(weight)
    widest = np.maximum(np.max(np.where(weight > 0, xi, 0.0), axis=-1, keepdims=True), 1e-9)
    lever = xi / widest
    second, fourth = estimator.layout.harmonic(2), estimator.layout.harmonic(4)
    quartic = lever**2 * (1 + widest) / (1 + xi)
    design = np.stack([lever * h for h in second] + [quartic * h for h in (*second, *fourth)], axis=-2)

    terms, *rest, residual = _solve(estimator, design, values, weight)
    standard = np.abs(residual) * np.sqrt(weight)
    middle = (weight.shape[-1] - (weight > 0).sum(axis=-1, keepdims=True) // 2 - 1).clip(min=0)
    typical = 1.4826 * np.take_along_axis(np.sort(standard, axis=-1), middle, -1)
    typical *= (weight > 0).sum(axis=-1, keepdims=True) / np.maximum(rest[2], 1)[..., None]
    skipped = (standard > _SKIP_DEVIATIONS * typical) & (np.abs(residual) > _SKIP_MS)
    skipped &= rest[2][..., None] >= _SPARE_TO_JUDGE
    if (again := skipped.any(axis=-1)).any():
        refit = _solve(estimator, design[again], values[again], np.where(skipped, 0.0, weight)[again])
        for old, new in zip((terms, *rest), refit, strict=False):
            old[again] = new
    scatter, doubt, freedom, misfit = rest
    square = widest[..., None] ** 2
    fitted = np.sum(terms[..., None] * design, axis=-2)
    return Residual(terms[..., :2] / widest, scatter / square, doubt / square, freedom, misfit, fitted)


def _solve(estimator: ShiftEstimator, design: Floats, values: Floats, weight: Floats) -> tuple[Floats, ...]:
    edges, live = estimator.rings.edges[:-1], (weight > 0).sum(axis=-1)
    weight = weight / np.maximum(weight.sum(axis=-1) / np.maximum(live, 1), 1e-300)[..., None]
    mass = np.add.reduceat(weight, edges, axis=-1)
    both = np.concatenate([design, values[..., None, :]], axis=-2)
    means = np.add.reduceat(both * weight[..., None, :], edges, axis=-1) / np.maximum(mass, 1e-300)[..., None, :]
    both = both - means[..., estimator.ring]
    products = (both * weight[..., None, :]) @ np.swapaxes(both, -1, -2)
    normal, pull, total = products[..., :6, :6], products[..., :6, 6:], products[..., 6, 6]
    spare = live - (mass > 0).sum(axis=-1)

    affordable = spare[..., None] >= np.array([0, 0, 7, 7, 9, 9])  # Q must leave stacks to measure the noise

    def solve(ridge: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        ridges = np.where(np.arange(6) < 2, 1e-9, np.where(affordable, ridge[..., None], 1e6))
        inverse = np.linalg.inv(normal + np.eye(6) * ridges[..., None])
        terms, resolved = inverse @ pull, inverse @ normal
        left = total - np.sum(terms * (2 * pull - normal @ terms), axis=(-1, -2))
        freedom = spare - np.sum(resolved * (2 * np.eye(6) - np.swapaxes(resolved, -1, -2)), axis=(-1, -2))
        noise = np.maximum(left, 0.0) / np.maximum(freedom, 0.5) + SHIFT_FLOOR**2
        return terms[..., 0], inverse, resolved @ inverse, noise, freedom

    free, _, _, least, fewest = solve(np.full(total.shape, 1e-6))
    terms, _, _, noise, freedom = solve(np.full(total.shape, 1e6))
    explained = (noise * freedom - least * fewest) / np.maximum(freedom - fewest, 1.0)
    chance = _CLEAR_QUARTIC * least * (1 + 8 / np.maximum(fewest, 0.5))
    shown = np.mean(free[..., 2:] ** 2, axis=-1) * (1 - chance / np.maximum(explained, chance))
    for _ in range(2):
        expected = QUARTIC_SHARE**2 * (terms[..., 0] ** 2 + terms[..., 1] ** 2) / 2 + shown
        terms, doubt, scatter, noise, freedom = solve(np.clip(noise / (expected + 1e-300), 1e-6, 1e6))

    ellipse = normal[..., :2, :2]
    smallest = np.linalg.det(ellipse) / np.maximum(ellipse[..., 0, 0] + ellipse[..., 1, 1], 1e-300)
    undetermined = np.where((smallest > 1e-4) & (freedom >= 0.9), 0.0, np.nan)
    residual = both[..., 6, :] - np.sum(terms[..., None] * both[..., :6, :], axis=-2)
    noise = noise + undetermined
    scatter, doubt = (noise[..., None, None] * matrix[..., :2, :2] for matrix in (scatter, doubt))
    doubt += np.where(affordable[..., 2], 0.0, expected)[..., None, None] * np.eye(2)
    return terms + undetermined[..., None], scatter, doubt, freedom, np.sqrt(noise), residual
