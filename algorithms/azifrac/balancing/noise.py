"""The noise of some windows: what no operator, acting on the pilot, can fit."""

import numpy as np

from azifrac.arrays import Complexes, Floats
from azifrac.balancing.operators import Band, as_real, operators
from azifrac.balancing.rings import ratio, ring_mean, robust_weights
from azifrac.balancing.windows import Windows
from azifrac.fitting.batches import dots, invert_each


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
    pilot = ring_mean(spectra, weights)
    power = np.abs(pilot[:, :, 0]) ** 2
    basis = operators(pilot[:, :, 0], band.tilt(band.centre(power)), windows.times, band, more)
    real, residual = as_real(basis), as_real(spectra - pilot)
    fit = fitting(real, 1e-9 * power.sum(axis=-1)[..., None, None] + 1e-30)
    residual -= dots(residual, real) @ fit
    weights = robust_weights(windows.weights, np.vecdot(residual, residual))
    residual -= ring_mean(residual, weights)
    squares = (weights[:, :, None] @ np.square(residual, out=residual))[:, :, 0]
    squares, leverage = (part[..., ::2] + part[..., 1::2] for part in (squares, np.einsum("prof,prof->prf", real, fit)))
    others = np.maximum((weights > 0).sum(axis=-1, keepdims=True) - 1, 0)
    spare = others * np.maximum(1 - band.smooth(leverage) / 2, 0.2)
    whole = np.sum(weights.sum(axis=-1) * power.sum(axis=-1), axis=1) + squares.sum(axis=(1, 2))
    return weights, ratio(band.smooth(squares), spare), np.sqrt(ratio(squares.sum(axis=(1, 2)), whole))


def fitting(basis: Floats, damping: Floats | float) -> Floats:
    """(BBᵀ + damping)⁻¹ B, which takes a trace's dot products with the rows of B to its fit by them."""
    return invert_each(dots(basis, basis) + damping * np.eye(basis.shape[-2])) @ basis
