"""Takes each stack's gain and time shifts out of it, so that what is left is small enough to be linear.

A stack is taken to be g P(τ − Σ aᵢ lagᵢ(τ)), with P its ring's pilot and each lagᵢ a given function of time.
Gauss-Newton steps find g and the aᵢ, and the pilot sharpens from step to step.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats
from azifrac.balancing.rings import ratio, ring_mean, robust_weights
from azifrac.interpolation import values_at

_STEPS = 3
#: Seismic noise has an independent sample about every this many ms.
_NOISE_TIME = 12.0
#: A stack that is less like its pilot than this is not scaled up to match it.
_LEAST_GAIN = 0.3


class Warped(NamedTuple):
    traces: Floats  # [bin, ring, slot, sample], tapered
    weights: Floats  # [bin, ring, slot]
    amounts: Floats  # [bin, ring, slot, lag]: the aᵢ that were taken out


def warp(traces: Floats, nominal: Floats, taper: Floats, lags: Floats, sample_step: float) -> Warped:
    """Balance ``traces[bin, ring, slot, sample]`` within their ``taper[bin, ring, sample]``.

    ``lags[bin, lag, sample]`` are in ms, and of the size that may be expected. ``nominal`` weights are 0 for
    stacks that are missing.
    """
    taper, lags, samples = taper[:, :, None], lags[:, None], np.arange(traces.shape[-1])
    moved: Floats = traces * taper
    gain = ratio(1.0, np.sqrt(_power(moved)))[..., None] * np.sqrt(np.mean(taper**2, axis=-1, keepdims=True))
    moved *= gain
    weights, amounts = nominal, np.zeros((*nominal.shape, lags.shape[2]))
    damping = np.diag([1e-9, *np.ones(lags.shape[2])]) * max(_NOISE_TIME / sample_step, 1)
    for _ in range(_STEPS):
        pilot = ring_mean(moved, weights)
        basis = np.concatenate([pilot, lags * _delayed(pilot, sample_step)], axis=2)
        noise = ring_mean(_power(moved - pilot)[..., None], weights) + 1e-9
        normal, sums = basis @ basis.swapaxes(2, 3), moved @ basis.swapaxes(2, 3)
        found = sums @ np.linalg.inv(normal + noise * damping)
        own = np.copysign(np.maximum(np.abs(found[..., :1]), _LEAST_GAIN), found[..., :1])
        left = _power(moved) - np.sum(found * (2 * sums - found @ normal), axis=-1) / samples.size
        weights = robust_weights(nominal, np.maximum(left, 0) / own[..., 0] ** 2)
        amounts = (amounts + found[..., 1:] / own).clip(-3, 3)
        gain = gain / own
        places = (samples + amounts @ lags / sample_step).clip(0, samples.size - 1)
        moved = values_at(traces, places)
        moved *= taper
        moved *= gain
    return Warped(moved, weights, amounts)


def _power(traces: Floats) -> Floats:
    return np.einsum("...t,...t->...", traces, traces) / traces.shape[-1]


def _delayed(pilot: Floats, sample_step: float) -> Floats:
    """−∂P/∂τ by differences of five points, which mute the noise near Nyquist."""
    slope = np.zeros_like(pilot)
    slope[..., 2:-2] = 8 * (pilot[..., 1:-3] - pilot[..., 3:-1]) + pilot[..., 4:] - pilot[..., :-4]
    return slope / (12 * sample_step)
