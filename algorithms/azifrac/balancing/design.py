"""Finds each stack's six errors (``operators``) in a window above the top.

Gauss-Newton steps take the errors out, compare the stack with its ring's pilot, and correct them. A Gaussian prior
keeps what the window cannot fix from following the noise.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Booleans, Complexes, Floats, Integers
from azifrac.balancing.operators import NEAREST, PHASE, Band, Pilot, as_real, operators
from azifrac.balancing.rings import ratio, ring_mean, robust_weights
from azifrac.balancing.undoing import undo
from azifrac.balancing.windows import TAPER, Windows
from azifrac.fitting.batches import dots, invert_each

#: It must have this share of the top's amplitude, and its pilot this share of signal.
_FAINT, _COHERENT = 0.03, 0.5


class Design(NamedTuple):
    """Errors at the top: the log of the gain, the shift in ms, and so on as in ``LARGEST``."""

    errors: Floats  # [pool, ring, slot, error]
    variance: Floats  # the same shape
    measured: Booleans  # [pool, ring, slot]; elsewhere they are the prior's

    def at(self, pools: Integers) -> "Design":
        return Design(self.errors[pools], self.variance[pools], self.measured[pools])

    def put(self, pools: Integers, found: "Design") -> None:
        for part, values in zip(self, found, strict=True):
            part[pools] = values


def design(cut: Windows, prior: Design, sample_step: float, frequency: float, steps: int) -> Design:
    """From windows that reach the top. A tilt leaves ``frequency`` alone. One step will do from a good prior."""
    band, times, live = Band.of(cut.times.size, sample_step), cut.times, cut.weights > 0
    taper = (cut.taper * np.sin(np.pi / 2 * np.clip((-NEAREST - times) / TAPER, 0, 1)) ** 2)[:, :, None]
    filled, errors, weights = np.mean(taper**2, axis=-1), prior.errors.copy(), cut.weights
    if steps > 1:
        size = np.log(cut.traces**2 @ (taper**2).mT / times.size + 1e-300) / 2
        errors[..., :1] += _centred(size - errors[..., :1], live)
    for _ in range(steps):
        undone = undo(cut.traces, errors, times[0], sample_step, frequency)
        undone *= taper
        spectra = np.fft.rfft(undone)
        reverse = as_real(spectra) @ as_real(ring_mean(spectra, weights)).swapaxes(2, 3) < 0
        spectra[reverse[..., 0]] *= -1
        errors[..., PHASE] += np.pi * reverse[..., 0]
        weights, pilot = _pilot(spectra, weights, cut.weights, filled, band)
        white = operators(pilot.clean, band.tilt(frequency), times, band) * pilot.whitening
        normal = weights[..., None, None] * dots(as_real(white), as_real(white))[:, :, None]
        np.einsum("...ii->...i", normal)[...] += 1 / prior.variance
        covariance = invert_each(normal)
        strayed = errors - prior.errors
        strayed[..., PHASE] = (strayed[..., PHASE] + np.pi / 2) % np.pi - np.pi / 2  # a reversal costs nothing
        spectra -= pilot.whole[:, :, None]
        pull = weights[..., None] * dots(as_real(spectra), as_real(white * pilot.whitening)) - strayed / prior.variance
        errors += _centred(np.vecdot(covariance, pull[..., None, :]), live)

    power = ring_mean(cut.traces, weights) ** 2
    loud = np.mean(power * taper**2, axis=-1) > _FAINT**2 * filled * power[..., np.abs(times) <= TAPER].mean(axis=-1)
    measured = live & loud & (pilot.signal.sum(axis=-1) > _COHERENT * pilot.power.sum(axis=-1))[..., None]
    variance = np.where(measured[..., None], np.diagonal(covariance, axis1=-2, axis2=-1), prior.variance)
    return Design(np.where(measured[..., None], errors, prior.errors), variance, measured)


def _pilot(spectra: Complexes, weights: Floats, nominal: Floats, filled: Floats, band: Band) -> tuple[Floats, Pilot]:
    """New weights and the pilot. Errors that are still in the stacks count as noise, which damps the first step."""
    left = as_real(spectra - ring_mean(spectra, weights))
    power = np.vecdot(left, left)
    weights = robust_weights(nominal, ratio(power, power.sum(axis=-1, keepdims=True)))
    spare = np.maximum((nominal > 0).sum(axis=-1, keepdims=True) - 1, 0)
    squares = (weights[:, :, None] @ np.square(left, out=left))[:, :, 0]
    noise = ratio(band.smooth(squares[..., ::2] + squares[..., 1::2]), spare)
    return weights, Pilot.of(spectra, weights, noise, filled, band)


def _centred(values: Floats, live: Booleans) -> Floats:
    """``[..., slot, n]`` less their mean over the live slots: a ring as a whole is never changed."""
    return (values - ring_mean(values, 1.0 * live)) * live[..., None]
