"""The six ways in which processing makes a stack depart from its ring's pilot P, to first order."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from azifrac.arrays import Complexes, Floats
from azifrac.balancing.rings import ratio

#: Drifts are reckoned over this many ms.
DRIFT_TIME = 300.0

#: Sizes that processing seldom passes: gain, shift in ms, phase in radians, tilt, and drifts of gain and of shift.
LARGEST = np.array([1.0, 50.0, 1.0, 1.0, 0.3, 8.0])


@dataclass(frozen=True)
class Band:
    """The frequencies of windows of some length. Spectra ``[..., frequency]`` are ``numpy.fft.rfft``'s."""

    samples: int
    hz: Floats
    smoother: Floats  # [frequency, frequency]

    @staticmethod
    @lru_cache(maxsize=64)
    def of(samples: int, sample_step: float) -> "Band":
        hz = np.fft.rfftfreq(samples, sample_step / 1000)
        bell = np.exp(-0.5 * ((hz[:, None] - hz) / (max(1.5, hz[1]) + 0.12 * hz)) ** 2)
        return Band(samples, hz, bell / bell.sum(axis=0))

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

    def tilt(self, power: Floats) -> Floats:
        """0 at the mean frequency, and 1 at twice that."""
        return np.minimum(self.hz / self.centre(power) - 1, 2.0)

    def trace_and_delay(self, spectrum: Complexes) -> tuple[Floats, Floats]:
        """P in time, and −∂P/∂τ: what a delay of 1 ms adds to it."""
        both = np.fft.irfft(np.stack([spectrum, -1j * self.radians * spectrum]), self.samples)
        return both[0], both[1]


def operators(pilot: Complexes, tilt: Floats, times: Floats, band: Band) -> Complexes:
    """The spectra ``[..., operator, frequency]`` that each of :data:`LARGEST`'s quantities adds, per unit.

    They are P, −∂P/∂τ, P's Hilbert transform, P times the ``tilt``, and the first two times τ.
    """
    drifts = np.fft.rfft(np.stack(band.trace_and_delay(pilot), axis=-2) * (times / DRIFT_TIME))
    steady = np.stack([pilot, -1j * band.radians * pilot, 1j * pilot, tilt * pilot], axis=-2)
    return np.concatenate([steady, drifts], axis=-2)


def as_real(spectra: Complexes) -> Floats:
    """Real and imaginary parts side by side, so that a dot product is that of the traces."""
    return np.ascontiguousarray(spectra).view(np.float64)
