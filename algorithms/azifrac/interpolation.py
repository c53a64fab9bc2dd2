"""Values between samples, by a windowed sinc that keeps amplitudes to about 0.1 % up to half of Nyquist."""

import numpy as np

from azifrac.arrays import Floats
from azifrac.compiler.kernels import kernel, subroutine
from azifrac.compiler.lanes import LANES, any_of, dot_of_eight, load, spread, store

#: A table has a row of weights for each of this many fractions of a sample, and one more for the whole.
PHASES = 1024

_HALF, _KAISER = 4, 6.2


def interpolation_table(smoothing: float = 0.0) -> Floats:
    """``[phase, tap]``. The first tap lies ``taps // 2 - 1`` samples before the one at or above the position.

    ``smoothing`` adds a Gaussian low-pass of that standard deviation, in samples.
    """
    spread = int(np.ceil(2.5 * smoothing))
    gauss = np.exp(-0.5 * (np.arange(-spread, spread + 1) / max(smoothing, 1e-9)) ** 2)
    x = np.arange(1 - _HALF, _HALF + 1) - np.arange(PHASES + 1)[:, None] / PHASES
    sinc = np.sinc(x) * np.i0(_KAISER * np.sqrt(np.maximum(1 - (x / _HALF) ** 2, 0)))
    table = np.zeros((PHASES + 1, 2 * (_HALF + spread)))
    for at, weight in enumerate(gauss):
        table[:, at : at + 2 * _HALF] += weight * sinc
    return table / table.sum(axis=1, keepdims=True)


SINC = interpolation_table()


@subroutine
def value_at(trace: Floats, position: float, table: Floats) -> float:
    """A trace at a fractional sample. NaN if either neighbour is missing; farther ones count as zero."""
    if not 0.0 <= position <= trace.size - 1:
        return np.nan
    below = int(position)
    phase = int((position - below) * PHASES + 0.5)
    first = below - table.shape[1] // 2 + 1
    total = 0.0
    if first >= 0 and first + table.shape[1] <= trace.size:
        for tap in range(table.shape[1]):
            total += table[phase, tap] * trace[np.uint64(first + tap)]
        if total == total:
            return total
    if np.isnan(trace[below]) or (phase > 0 and np.isnan(trace[below + 1])):
        return np.nan
    total = 0.0
    for tap in range(max(-first, 0), min(table.shape[1], trace.size - first)):
        if not np.isnan(trace[first + tap]):
            total += table[phase, tap] * trace[first + tap]
    return total


def values_at(traces: Floats, positions: Floats) -> Floats:
    """:func:`value_at` for ``traces[..., sample]`` at ``positions[..., n]``, with the same leading axes."""
    out = np.empty(positions.shape)
    rows, places = (np.require(part, float, ["C", "W"]).reshape(-1, part.shape[-1]) for part in (traces, positions))
    _values_at(rows, places, SINC, out.reshape(places.shape))
    return out


@kernel
def _values_at(traces: Floats, positions: Floats, table: Floats, out: Floats) -> None:
    """The loop of :func:`values_at`."""
    for row in range(out.shape[0]):
        resample(traces[row], positions[row], table, out[row])


@subroutine
def resample(trace: Floats, positions: Floats, table: Floats, out: Floats) -> None:
    """:func:`value_at` for a row of positions, and faster. ``table`` must be :data:`SINC`."""
    last, is_whole = trace.size - 1 - _HALF, True
    for j in range(out.size):
        position = positions[j]
        if _HALF - 1 <= position <= last:
            below = int(position)
            value = dot_of_eight(table, 2 * _HALF * int((position - below) * PHASES + 0.5), trace, below - _HALF + 1)
        else:
            value = value_at(trace, position, table)
        out[j], is_whole = value, is_whole & (value == value)
    for j in range(0 if is_whole else out.size):
        if np.isnan(out[j]):
            out[j] = value_at(trace, positions[j], table)


@subroutine
def shift(trace: Floats, first: float, table: Floats, out: Floats) -> None:
    """:func:`resample` at ``first``, a multiple of 1/PHASES, and at each whole sample after it."""
    start, weights = int(np.floor(first)) - _HALF + 1, table[int((first - np.floor(first)) * PHASES)]
    for at in range(0, out.size, LANES):
        values = spread(np.nan)
        if start + at >= 0 and start + at + LANES + 2 * _HALF <= trace.size:
            values = spread(0.0)
            for tap in range(2 * _HALF):
                values += weights[tap] * load(trace, start + at + tap)
        store(values, out, at)
        if any_of(values != values):
            for j in range(at, min(at + LANES, out.size)):
                out[j] = value_at(trace, first + j, table)
