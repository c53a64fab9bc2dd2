"""Measures how much of each shape that a fractured layer can add is in each stack.

To first order the layer adds to a trace, in proportion to e cos 2ψ:

- a reflection at its top and the opposite one at its base, w(τ − top) − w(τ − base);
- a delay that grows through the layer and then stays, −clip(τ − top, 0, base − top) ∂P/∂τ.

The wavelet w has the amplitude spectrum of the pilot P. Its phase and tilt are unknown, so each reflection is four
shapes. The two reflections need not cancel, and those inside the layer change too, which makes five more. Each shape
is taken less whatever processing could imitate, so a score's error includes the stack's gain, shift, phase and
tilt, and the drifts of the first two.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Booleans, Complexes, Floats, Integers
from azifrac.balancing.noise import residual_noise
from azifrac.balancing.operators import DRIFT_TIME, LARGEST, Band, Pilot, as_real, operators, power_of
from azifrac.balancing.rings import ratio, ring_mean
from azifrac.balancing.warp import warp
from azifrac.balancing.windows import Windows
from azifrac.fitting.batches import combine, dots, invert_each

#: The shapes, in order: top less base (in phase, in quadrature, and both tilted), top plus base (the same four),
#: the pilot inside the layer, and the delay.
SHAPES, DELAY = 10, 9
#: For each of the first eight: the sign of the base, whether it is tilted, and its phase.
_BASE = np.repeat([[-1], [1]], 4, axis=0)
_TILTED, _PHASE = np.resize([False, False, True, True], (8, 1)), np.resize([1, 1j], (8, 1))

#: The shift and its drift in ms, and the delay as a share of the layer's time, that the warp expects.
_SHIFT, _DRIFT, _DELAY = 6.0, 2.0, 0.05


class Scores(NamedTuple):
    """For each pool. A stack of weight w that holds shapes c has scores of mean Gc and covariance G/w."""

    values: Floats  # [pool, ring, slot, shape]
    gram: Floats  # [pool, ring, shape, shape]: G
    weights: Floats  # [pool, ring, slot]
    thickness: Floats  # [pool], in ms
    period: Floats  # [pool]: that of the mean frequency, in ms
    likeness: Floats  # [pool, ring, 2]: the first two shapes in the pilot itself, in standard deviations of its beds
    misfit: Floats  # [pool]


class Measured(NamedTuple):
    """The scores of some numbered pools."""

    pools: Integers
    scores: Scores

    @classmethod
    def join(cls, parts: list["Measured"]) -> "Measured":
        if len(parts) == 1:
            return parts[0]
        pools, scores = zip(*parts, strict=True)
        return cls(np.concatenate(pools), Scores(*map(np.concatenate, zip(*scores, strict=True))))

    def select(self, which: Booleans | Integers) -> "Measured":
        return Measured(self.pools[which], Scores(*(part[which] for part in self.scores)))


def measure(windows: Windows, sample_step: float) -> Scores:
    """The scores of some windows."""
    times, thickness, band = windows.times, windows.thickness[:, None], Band.of(windows.times.size, sample_step)
    ramp = np.clip(times, 0, thickness)
    lags = np.empty((len(ramp), 3, times.size))
    lags[:, 0], lags[:, 1], lags[:, 2] = _SHIFT, _DRIFT * times / DRIFT_TIME, _DELAY * ramp
    warped = warp(windows.traces, windows.weights, windows.taper, lags, sample_step)
    spectra, filled = np.fft.rfft(warped.traces), np.vecdot(windows.taper, windows.taper)[..., None] / times.size

    rise = (times + sample_step).clip(0, thickness) - (times - sample_step).clip(0, thickness)
    inside = rise[:, None] / (2 * sample_step), ramp[:, None]
    weights, noise, misfit = residual_noise(spectra, warped.weights, windows, band, inside)
    pilot = Pilot.of(spectra, weights, noise, filled, band)
    tilt = band.tilt(band.centre(pilot.signal))
    every = operators(pilot.clean, tilt, times, band, inside)
    errors, of_layer = every[:, :, : LARGEST.size], every[:, :, LARGEST.size :]
    shapes = np.concatenate([_reflections(pilot.wavelet(filled), tilt, windows, band), of_layer], axis=2)
    # The warp took out delays that are still to be weighed: give them back.
    taken = (warped.amounts - ring_mean(warped.amounts, weights))[..., 1:] * [_DRIFT, _DELAY]
    residual, precision = as_real(spectra), pilot.precision
    residual -= as_real(pilot.whole)[:, :, None]
    residual += combine(taken, as_real(np.stack([errors[:, :, -1], shapes[:, :, DELAY]], axis=2)))

    # What the errors can imitate of each shape is taken out of its products.
    sought, nuisance = as_real(shapes), as_real(errors)
    links = dots(nuisance, sought, precision)
    imitated = invert_each(dots(nuisance, nuisance, precision) + np.diag(LARGEST**-2)) @ links
    return Scores(
        dots(residual, sought, precision) - dots(residual, nuisance, precision) @ imitated,
        dots(sought, sought, precision) - links.mT @ imitated,
        weights,
        windows.thickness,
        1000 / band.centre(pilot.signal.sum(axis=1))[:, 0],
        _likeness(shapes[:, :, :2], pilot.whole, ratio(pilot.power, filled)),
        misfit,
    )


def _reflections(wavelet: Floats, tilt: Floats, windows: Windows, band: Band) -> Complexes:
    """The first eight shapes."""
    top = np.exp(1j * band.radians * windows.times[0])
    base = top * np.exp(-1j * band.radians * windows.thickness[:, None, None, None])
    forms = np.where(_TILTED, (wavelet * tilt)[:, :, None], wavelet[:, :, None])
    return forms * (_PHASE * (top + _BASE * base))


def _likeness(shapes: Complexes, pilot: Complexes, power: Floats) -> Floats:
    spread = np.sqrt(power_of(shapes) @ power[..., None] / 2)
    return ratio(as_real(shapes) @ as_real(pilot)[..., None], spread)[..., 0]
