"""The noise of some windows: what no operator, acting on the pilot, can fit."""

import numpy as np

from azifrac.arrays import Complexes, Floats
from azifrac.balancing.operators import Band, as_real, by_frequency, operators
from azifrac.balancing.rings import pilots, ratio, robust_weights, scatter
from azifrac.balancing.windows import Windows
from azifrac.fitting.batches import combine, dots, invert_each


def residual_noise(
    spectra: Complexes,
    weights: Floats,
    windows: Windows,
    band: Band,
    more: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats, Floats]:
    """The stacks' weights, the noise spectrum of a stack of weight 1, and the misfit.

    ``more`` are windows for :func:`operators`, whose shapes are not noise either.
    """
    pilot = pilots(as_real(spectra), weights)
    power = by_frequency(pilot[:, :, 0] ** 2)
    real = as_real(operators(pilot[:, :, 0].view(complex), band.tilt(band.centre(power)), windows.times, band, more))
    energy = power.sum(axis=-1)[..., None, None]
    damping = np.where(energy > 0, 1e-9 * energy, 1.0) * np.eye(real.shape[-2])
    # (BBᵀ + damping)⁻¹ B takes a trace's dot products with the rows of B to its fit by them.
    fit, residual = combine(invert_each(dots(real, real) + damping), real), as_real(spectra) - pilot
    residual -= combine(dots(residual, real), fit)
    weights = robust_weights(windows.weights, np.vecdot(residual, residual))
    squares = by_frequency(scatter(residual, pilots(residual, weights), weights))
    leverage = by_frequency(np.einsum("prof,prof->prf", real, fit))
    others = np.maximum((weights > 0).sum(axis=-1, keepdims=True) - 1, 0)
    spare = others * np.maximum(1 - band.smooth(leverage) / 2, 0.2)
    whole = np.sum(weights.sum(axis=-1) * power.sum(axis=-1), axis=1) + squares.sum(axis=(1, 2))
    return weights, ratio(band.smooth(squares), spare), np.sqrt(ratio(squares.sum(axis=(1, 2)), whole))
