"""Lines up the stacks of one angle, in one window, to a small fraction of a sample.

A stack is matched to the pilot with a free amplitude, sign included, so that AVO does not read as a shift.
Its window moves with its shift, so the taper pulls no way. All times here are in samples.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats, Integers
from azifrac.compiled import kernel
from azifrac.interpolation import PHASES


class Scope(NamedTuple):
    """How to look at a trace."""

    taper: Floats
    table: Floats  # smooths and interpolates
    limit: int  # the largest shift


class Bench(NamedTuple):
    """Room to work in."""

    pieces: Floats  # [stack, sample]: all that any shift can bring into the window
    windows: Floats  # [stack, sample]
    gain: Floats  # [stack]
    pilot: Floats  # [2, sample]: the pilot and its slope
    spare: Floats  # [2, sample]


@kernel
def cut_piece(trace: Floats, middle: int, shift: int, core: int, piece: Floats) -> bool:
    """Copy the part of a trace around a sample, with zeros where it is missing. False if its core is."""
    for j in range(middle + shift - core, middle + shift + core + 1):
        if j < 0 or j >= trace.size or np.isnan(trace[j]):
            return False
    first = middle - piece.size // 2
    piece.fill(0.0)
    source, target = trace[max(first, 0) : first + piece.size], piece[max(-first, 0) :]
    for j in range(source.size):
        target[j] = source[j] if source[j] == source[j] else 0.0
    return True


@kernel
def cut_window(piece: Floats, position: float, table: Floats, out: Floats) -> None:
    """The smoothed piece, in a window whose middle is at a fractional sample."""
    below = int(position)
    phase = int((position - below) * PHASES + 0.5)
    first = below - out.size // 2 - table.shape[1] // 2 + 1
    out.fill(0.0)
    for tap in range(table.shape[1]):
        factor, source = table[phase, tap], piece[first + tap :]
        for j in range(out.size):
            out[j] += factor * source[j]


@kernel
def inner(taper: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(taper.size):
        total += taper[j] * first[j] * second[j]
    return total


@kernel
def lateness(taper: Floats, trace: Floats, pilot: Floats, slope: Floats) -> tuple[float, float, float]:
    """Fit ``trace = gain × pilot(t − lateness)``. Returns those two, and the energy of the pilot's slope.

    The arctangent makes the step exact for a sinusoid, and keeps it within a quarter of a period.
    """
    pp, ps, ss, tp, ts = 0.0, 0.0, 0.0, 0.0, 0.0
    for j in range(taper.size):
        p, s = taper[j] * pilot[j], taper[j] * slope[j]
        pp, ps, ss = pp + p * pilot[j], ps + p * slope[j], ss + s * slope[j]
        tp, ts = tp + p * trace[j], ts + s * trace[j]
    determinant = pp * ss - ps * ps
    gain, lead = (ss * tp - ps * ts) / determinant, (pp * ts - ps * tp) / determinant
    if not (determinant > 1e-12 * pp * pp and abs(gain) > 0.0):
        return 0.0, 0.0, 0.0
    frequency = np.sqrt(ss / pp)
    return -np.arctan(frequency * lead / gain) / frequency, gain, determinant / pp


@kernel
def search(scope: Scope, bench: Bench, members: Integers, origin: float, doubt: float, shift: Floats) -> None:
    """Move each stack by whole samples to where it best matches the strongest, within the ``doubt``."""
    (taper, table, limit), pieces, windows = scope, bench.pieces, bench.windows
    strongest, most = members[0], 0.0
    for k in members:
        cut_window(pieces[k], origin + shift[k], table, windows[k])
        power = inner(taper, windows[k], windows[k])
        if power > most:
            strongest, most = k, power
    moved, farthest = 0.0, int(3 * doubt) + 1
    for k in members:
        best, highest = 0, 0.0
        for lag in range(-farthest, farthest + 1):
            if abs(shift[k] + lag) <= limit:
                first = int(origin + shift[k] + lag + 0.5) - taper.size // 2
                match = inner(taper, windows[strongest], pieces[k][first:]) / (1.0 + (lag / (4 * doubt)) ** 2)
                if match > highest:
                    best, highest = lag, match
        shift[k] += best
        moved += best / members.size
    for k in members:
        shift[k] = min(max(shift[k] - moved, -limit), limit)


@kernel
def align(
    scope: Scope, bench: Bench, members: Integers, origin: float, shift: Floats, weight: Floats
) -> tuple[float, float]:
    """Refine the shifts of one ring, leaving its pilot and the pilot's slope on the bench.

    Each stack is matched to the pilot of the others, so that its own noise cannot hold it in place.
    Returns the energy of the windows, and about the variance of one shift.
    """
    (taper, table, limit), pieces, windows, gain = scope, bench.pieces, bench.windows, bench.gain
    pilot, slope, others, others_slope = bench.pilot[0], bench.pilot[1], bench.spare[0], bench.spare[1]
    total, count = 0.0, members.size
    for turn in range(6):
        for k in members:
            cut_window(pieces[k], origin + shift[k], table, windows[k])
        if turn == 0:
            pilot.fill(0.0)
            strongest, most = members[0], 0.0
            for k in members:
                for j in range(pilot.size):
                    pilot[j] += windows[k, j]
                power = inner(taper, windows[k], windows[k])
                total += power
                if power > most:
                    strongest, most = k, power
            shared = inner(taper, pilot, pilot) / count
            # Near a reversal of polarity the plain stack cancels, and the strongest member leads instead.
            leader = pilot if shared > 0.3 * total else windows[strongest]
            for k in members:
                gain[k] = inner(taper, windows[k], leader)
        size = 0.0
        for k in members:
            size += gain[k] ** 2
        if not size > 0.0:
            break
        pilot.fill(0.0)
        for k in members:
            gain[k] /= np.sqrt(size)
            for j in range(pilot.size):
                pilot[j] += gain[k] * windows[k, j]
        largest, drift, information = 0.0, 0.0, 0.0
        for k in members:
            for j in range(pilot.size):
                others[j] = pilot[j] - gain[k] * windows[k, j]
            _differentiate(others, others_slope)
            late, factor, steepness = lateness(taper, windows[k], others, others_slope)
            step = late * (1.0 - gain[k] ** 2)
            weight[k], gain[k] = factor * factor * steepness, factor * (1.0 - gain[k] ** 2)
            shift[k] += step
            drift, information = drift + weight[k] * step, information + weight[k]
            largest += weight[k] * step * step
        if not information > 0.0:
            break
        for k in members:
            shift[k] = min(max(shift[k] - drift / information, -limit), limit)
        unexplained = max(total - inner(taper, pilot, pilot), 0.0) / information
        if largest / information < 1e-4 + 2e-3 * unexplained or turn == 5:
            _differentiate(pilot, slope)
            return total, 1.5 * unexplained + 1e-3
    for k in members:
        weight[k] = 0.0
    return 0.0, np.inf


@kernel
def _differentiate(values: Floats, out: Floats) -> None:
    last = values.size - 1
    for j in range(last - 3):
        out[j + 2] = (8.0 * (values[j + 3] - values[j + 1]) - (values[j + 4] - values[j])) / 12.0
    out[0], out[1] = values[1] - values[0], (values[2] - values[0]) / 2
    out[last], out[last - 1] = values[last] - values[last - 1], (values[last] - values[last - 2]) / 2
