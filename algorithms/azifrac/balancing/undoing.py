"""Takes the six errors of processing (``operators``) out of traces, exactly and not to first order."""

from functools import cache
from typing import Any

import numpy as np

from azifrac.arrays import Complexes, Floats
from azifrac.balancing.operators import (
    DRIFT_TIME,
    FARTHEST,
    GAIN,
    GAIN_DRIFT,
    PHASE,
    SHIFT,
    SHIFT_DRIFT,
    STEEPEST,
    TILT,
)
from azifrac.compiler.kernels import kernel, subroutine
from azifrac.compiler.lanes import LANES, clip, load, store
from azifrac.interpolation import SINC, resample


def undo(traces: Floats, errors: Floats, starts: Floats | float, sample_step: float, frequency: float) -> Floats:
    """``traces[..., sample]``, which start so many ms below the top, without their ``errors[..., error]``.

    A tilt leaves ``frequency`` alone. Far from the top the drifts level off.
    """
    count, errors = traces.shape[-1], np.ascontiguousarray(errors).reshape(-1, errors.shape[-1])
    padded: Any = np.zeros((len(errors), _quick_length(count + 16)), traces.dtype)
    padded.reshape(*traces.shape[:-1], -1)[..., :count] = traces
    spectra, out = np.fft.rfft(padded), np.empty(traces.shape)
    _filter(spectra, errors, 1000 / (padded.shape[1] * sample_step * frequency))
    np.fft.irfft(spectra, padded.shape[1], out=padded)
    starts = np.full(traces.shape[:-1], starts).ravel()
    _stretch(padded, errors, starts, sample_step, SINC, out.reshape(-1, count))
    return out


@cache
def _quick_length(least: int) -> int:
    """The first length with no prime factor above 5. scipy has this, but takes a quarter of a second to import."""
    return next(length for length in range(least, 2 * least + 1) if pow(30, 32, length) == 0)


@kernel
def _filter(spectra: Complexes, errors: Floats, spacing: float) -> None:
    """Multiply by exp(−i phase − tilt min(f/f₀ − 1, 2)). The frequencies are ``spacing`` times f₀ apart."""
    for row in range(len(spectra)):
        turn, tilt = np.exp(-1j * errors[row, PHASE]), errors[row, TILT]
        size, ratio, last = np.exp(tilt), np.exp(-tilt * spacing), np.exp(-tilt * STEEPEST)
        for j in range(spectra.shape[1]):
            factor = size if j * spacing - 1 < STEEPEST else last
            spectra[row, j] *= complex(turn.real * factor, turn.imag * factor)
            size *= ratio


@kernel
def _stretch(traces: Floats, errors: Floats, starts: Floats, step: float, table: Floats, out: Floats) -> None:
    """Each trace at τ + shift + drift × lateness, times exp(−gain − drift × lateness). Padding is left out."""
    count, early = out.shape[1], -FARTHEST / DRIFT_TIME
    samples, places, gains = np.arange(0.0, count), np.empty(count), np.empty(count)
    for row in range(len(out)):
        error, first, rise = errors[row], starts[row] / DRIFT_TIME, step / DRIFT_TIME
        for at in range(0, count, LANES):
            lateness = clip(first + load(samples, at) * rise, early, 1.0)
            place = load(samples, at) + error[SHIFT] / step + error[SHIFT_DRIFT] / step * lateness
            store(clip(place, 0.0, count - 1.0), places, at)
        resample(traces[row, :count], places, table, out[row])
        _geometric(-error[GAIN] - error[GAIN_DRIFT] * first, -error[GAIN_DRIFT] * rise, gains)
        above, below = np.exp(-error[GAIN] - error[GAIN_DRIFT] * early), np.exp(-error[GAIN] - error[GAIN_DRIFT])
        for at in range(0, count, LANES):
            store(load(out, row, at) * clip(load(gains, at), min(above, below), max(above, below)), out, row, at)


@subroutine
def _geometric(first: float, rise: float, out: Floats) -> None:
    """exp(first + j × rise)."""
    value, ratio = np.exp(first), np.exp(rise)
    for j in range(min(LANES, out.size)):
        out[j], value = value, value * ratio
    values, ratio = load(out, 0), np.exp(LANES * rise)
    for at in range(LANES, out.size, LANES):
        values *= ratio
        store(values, out, at)
