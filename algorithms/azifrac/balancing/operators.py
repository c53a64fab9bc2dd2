"""The six ways in which processing makes a stack depart from its ring's pilot P, to first order."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from azifrac.arrays import Complexes, Floats
from azifrac.balancing.rings import ratio, ring_mean

GAIN, SHIFT, PHASE, TILT, GAIN_DRIFT, SHIFT_DRIFT = range(6)

#: They are measured between these ms above the top.
FARTHEST, NEAREST = 435.0, 35.0

#: Drifts are reckoned over this many ms.
DRIFT_TIME = 300.0

#: Sizes that processing seldom passes: gain, shift in ms, phase in radians, tilt, and drifts of gain and of shift.
LARGEST = np.array([1.0, 50.0, 1.0, 1.0, 0.3, 8.0])

#: A tilt levels off here, at three times the frequency that it leaves alone.
STEEPEST = 2.0

#: No stack is taken to be truer than this share of its amplitude, or of the noise at its strongest frequency.
_MODEL_ERROR, _DYNAMIC_RANGE = 0.01, 0.03


@dataclass(frozen=True)
class Band:
    """The frequencies of windows of some length. Spectra ``[..., frequency]`` are ``numpy.fft.rfft``'s."""

    samples: int
    hz: Floats

    @staticmethod
    @lru_cache(maxsize=64)
    def of(samples: int, sample_step: float) -> "Band":
        return Band(samples, np.fft.rfftfreq(samples, sample_step / 1000))

    @cached_property
    def smoother(self) -> Floats:
        bell = np.exp(-0.5 * ((self.hz[:, None] - self.hz) / (max(1.5, self.hz[1]) + 0.12 * self.hz)) ** 2)
        return bell / bell.sum(axis=0)

    @property
    def radians(self) -> Floats:
        """Angular frequency, per ms."""
        return 2 * np.pi * self.hz / 1000

    def smooth(self, power: Floats) -> Floats:
        """Averaged over a band that widens with frequency, which leaves the wavelet's spectrum and not the beds'."""
        return power @ self.smoother

    def centre(self, power: Floats) -> Floats:
        """The mean frequency, ``[..., 1]``."""
        return np.maximum(ratio(power @ self.hz, power.sum(axis=-1)), self.hz[1])[..., None]

    def tilt(self, centre: Floats | float) -> Floats:
        """0 at a frequency, and 1 at twice that."""
        return np.minimum(self.hz / centre - 1, STEEPEST)

    def trace_and_delay(self, spectrum: Complexes) -> tuple[Floats, Floats]:
        """P in time, and −∂P/∂τ: what a delay of 1 ms adds to it."""
        both = np.fft.irfft(np.stack([spectrum, -1j * self.radians * spectrum]), self.samples)
        return both[0], both[1]


class Pilot(NamedTuple):
    """The mean of a ring's spectra, ``[pool, ring, frequency]``, and what its noise makes of it."""

    whole: Complexes
    clean: Complexes  # less the share that is noise
    power: Floats  # smoothed
    signal: Floats  # the part of that which is not noise
    whitening: Floats  # [pool, ring, 1, frequency]: gives the noise of a stack of weight 1 unit variance

    @classmethod
    def of(cls, spectra: Complexes, weights: Floats, noise: Floats, filled: Floats, band: Band) -> "Pilot":
        """``noise`` is the power of a stack of weight 1, and ``filled`` the mean square of the taper."""
        whole = ring_mean(spectra, weights)[:, :, 0]
        power = band.smooth(np.abs(whole) ** 2)
        signal = np.maximum(power - ratio(noise, weights.sum(axis=-1, keepdims=True)), 0.02 * power)
        noise = noise + _MODEL_ERROR**2 * power
        noise += _DYNAMIC_RANGE**2 * noise.max(axis=-1, keepdims=True)
        return cls(whole, whole * ratio(signal, power), power, signal, np.sqrt(ratio(2 * filled, noise))[:, :, None])

    def wavelet(self, filled: Floats) -> Floats:
        """The spectrum of a zero-phase wavelet with the signal's amplitudes, and a peak of the signal's RMS."""
        amplitude = np.sqrt(self.signal)
        rms = np.sqrt(ratio(self.signal.sum(axis=-1, keepdims=True), 2 * filled))
        return amplitude * ratio(rms, amplitude.sum(axis=-1, keepdims=True))


def operators(
    pilot: Complexes, tilt: Floats, times: Floats, band: Band, windows: tuple[Floats, Floats] | None = None
) -> Complexes:
    """The spectra ``[..., operator, frequency]`` that each of :data:`LARGEST`'s quantities adds, per unit.

    They are P, −∂P/∂τ, P's Hilbert transform, P times the ``tilt``, and the first two times τ. With ``windows`` two
    more follow: the first two times those.
    """
    out = np.empty((*pilot.shape[:-1], 8 if windows else 6, pilot.shape[-1]), complex)
    factors: tuple[Any, ...] = (1, -1j * band.radians, 1j, tilt)
    for row, factor in enumerate(factors):
        np.multiply(pilot, factor, out=out[..., row, :])
    traces = np.fft.irfft(out[..., :2, :], band.samples)
    np.fft.rfft(traces * (times / DRIFT_TIME), out=out[..., 4:6, :])
    if windows:
        np.fft.rfft(traces * np.stack(windows, axis=-2), out=out[..., 6:, :])
    return out


def as_real(spectra: Complexes) -> Floats:
    """Real and imaginary parts side by side, so that a dot product is that of the traces."""
    return np.ascontiguousarray(spectra).view(np.float64)
