"""Seismic wavelets."""

import numpy as np
from numpy.typing import ArrayLike

from azifrac.arrays import Floats


def ricker(time: ArrayLike, frequency: float) -> Floats:
    """Ricker's wavelet of peak 1 at times in ms, for a peak frequency in Hz."""
    square = (np.pi * frequency * np.asarray(time) / 1000) ** 2
    return (1 - 2 * square) * np.exp(-square)


def sampled_ricker(frequency: float, sample_step: float) -> Floats:
    """An odd number of samples of Ricker's wavelet, peak in the middle, long enough to have died away."""
    half = int(np.ceil(1300 / frequency / sample_step))
    return ricker(sample_step * np.arange(-half, half + 1), frequency)
