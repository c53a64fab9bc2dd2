"""Lines up the stacks of one angle, in one window, to a small fraction of a sample.

A stack is matched to the pilot with a free amplitude, sign included, so that AVO does not read as a shift.
Its window moves with its shift, so the taper pulls no way. All times here are in samples.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats, Integers
from azifrac.compiled import inlined, subroutine
from azifrac.interpolation import PHASES
from azifrac.lanes import LANES, any_of, arctan2, load, multiply_add, spread, sqrt, store, total, where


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
    slopes: Floats  # [stack, sample]: of the windows
    sums: Floats  # [5, stack], for :func:`compare`
    previous: Floats  # the pilot of the last strong ring
    members: Integers


@inlined
def cut_piece(trace: Floats, middle: int, shift: int, core: int, piece: Floats) -> bool:
    """Copy the part of a trace around a sample, with zeros where it is missing. False if its core is."""
    if middle + shift - core < 0 or middle + shift + core >= trace.size:
        return False
    first, gaps = middle - piece.size // 2, False
    for j in range(-first):
        piece[j] = 0.0
    for j in range(max(-first, 0), piece.size, LANES):
        values = load(trace, first + j)
        gaps |= any_of(values != values)
        store(where(values == values, values, 0.0), piece, j)
    return not (gaps and np.isnan(trace[middle + shift - core : middle + shift + core + 1].sum()))


@inlined
def cut_window(piece: Floats, position: float, table: Floats, out: Floats) -> None:
    """The smoothed piece, in a window whose middle is at a fractional sample."""
    below = int(position)
    phase = int((position - below) * PHASES + 0.5)
    first = below - out.size // 2 - table.shape[1] // 2 + 1
    # Windows are often one sample longer than whole sets of lanes. That one is summed across the taps.
    lone = out.size % LANES == 1
    for j in range(0, out.size - lone, LANES):
        even = odd = spread(0.0)
        for tap in range(0, table.shape[1], 2):
            even = multiply_add(table[phase, tap], load(piece, first + j + tap), even)
            odd = multiply_add(table[phase, tap + 1], load(piece, first + j + tap + 1), odd)
        store(even + odd, out, j)
    if lone:
        products = spread(0.0)
        for tap in range(0, table.shape[1], LANES):
            products += load(table, phase, tap) * load(piece, first + out.size - 1 + tap)
        out[-1] = total(products)


@inlined
def inner(taper: Floats, first: Floats, second: Floats) -> float:
    products = spread(0.0)
    for j in range(0, taper.size, LANES):
        products = multiply_add(load(taper, j) * load(first, j), load(second, j), products)
    return total(products)


@inlined
def add_up(windows: Floats, members: Integers, gain: Floats | None, out: Floats) -> None:
    for j in range(0, out.size, LANES):
        stacked = spread(0.0)
        for k in members:
            stacked = multiply_add(1.0 if gain is None else gain[k], load(windows, k, j), stacked)
        store(stacked, out, j)


@inlined
def compare(taper: Floats, trace: Floats, slope: Floats, share: float, pilot: Floats, sums: Floats, at: int) -> None:
    """Put in ``sums[:, at]`` what :func:`lateness` needs, once ``share`` of the trace is taken out of the pilot."""
    pp = ps = ss = tp = ts = spread(0.0)
    for j in range(0, taper.size, LANES):
        weight, t = load(taper, j), load(trace, j)
        p, s = load(pilot, 0, j) - share * t, load(pilot, 1, j) - share * load(slope, j)
        wp, ws = weight * p, weight * s
        pp, ps, ss, tp, ts = pp + wp * p, ps + wp * s, ss + ws * s, tp + wp * t, ts + ws * t
    sums[0, at], sums[1, at], sums[2, at], sums[3, at], sums[4, at] = (
        total(pp),
        total(ps),
        total(ss),
        total(tp),
        total(ts),
    )


@subroutine
def lateness(sums: Floats, count: int) -> None:
    """Fit ``trace = gain × pilot(t − lateness)`` for the first ``count`` comparisons.

    The first three rows become those two and the energy of the pilot's slope. The arctangent makes the
    step exact for a sinusoid, and keeps it within a quarter of a period.
    """
    for at in range(0, count, LANES):
        pp, ps, ss = load(sums, 0, at), load(sums, 1, at), load(sums, 2, at)
        tp, ts, determinant = load(sums, 3, at), load(sums, 4, at), pp * ss - ps * ps
        gain, lead, frequency = (ss * tp - ps * ts) / determinant, (pp * ts - ps * tp) / determinant, sqrt(ss / pp)
        sound = (determinant > 1e-12 * pp * pp) & (abs(gain) > 0.0)
        late = arctan2(frequency * where(gain < 0.0, lead, -lead), abs(gain)) / frequency
        for row, values in enumerate((late, gain, determinant / pp)):
            store(where(sound, values, 0.0), sums, row, at)


@subroutine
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


@subroutine
def align(
    scope: Scope, bench: Bench, members: Integers, origin: float, shift: Floats, weight: Floats
) -> tuple[float, float]:
    """Refine the shifts of one ring, leaving its pilot and the pilot's slope on the bench.

    Each stack is matched to the pilot of the others, so that its own noise cannot hold it in place.
    Returns the energy of the windows, and about the variance of one shift.
    """
    (taper, table, limit), pieces, windows, gain = scope, bench.pieces, bench.windows, bench.gain
    pilot, slope, slopes, sums = bench.pilot[0], bench.pilot[1], bench.slopes, bench.sums
    energy, count = 0.0, members.size
    for turn in range(6):
        for k in members:
            cut_window(pieces[k], origin + shift[k], table, windows[k])
        if turn == 0:
            add_up(windows, members, None, pilot)
            strongest, most = members[0], 0.0
            for k in members:
                power = inner(taper, windows[k], windows[k])
                energy += power
                if power > most:
                    strongest, most = k, power
            shared = inner(taper, pilot, pilot) / count
            # Near a reversal of polarity the plain stack cancels, and the strongest member leads instead.
            leader = pilot if shared > 0.3 * energy else windows[strongest]
            for k in members:
                gain[k] = inner(taper, windows[k], leader)
        size = 0.0
        for k in members:
            size += gain[k] ** 2
        if not size > 0.0:
            break
        for k in members:
            gain[k] *= 1.0 / np.sqrt(size)
            _differentiate(windows[k], slopes[k])
        add_up(windows, members, gain, pilot)
        _differentiate(pilot, slope)
        for at, k in enumerate(members):
            compare(taper, windows[k], slopes[k], gain[k], bench.pilot, sums, at)
        lateness(sums, count)
        largest, drift, information = 0.0, 0.0, 0.0
        for at, k in enumerate(members):
            late, factor, steepness = sums[0, at], sums[1, at], sums[2, at]
            step = late * (1.0 - gain[k] ** 2)
            weight[k], gain[k] = factor * factor * steepness, factor * (1.0 - gain[k] ** 2)
            shift[k] += step
            drift, information = drift + weight[k] * step, information + weight[k]
            largest += weight[k] * step * step
        if not information > 0.0:
            break
        for k in members:
            shift[k] = min(max(shift[k] - drift / information, -limit), limit)
        unexplained = max(energy - inner(taper, pilot, pilot), 0.0) / information
        if largest / information < 1e-4 + 2e-3 * unexplained or turn == 5:
            return energy, 1.5 * unexplained + 1e-3
    for k in members:
        weight[k] = 0.0
    return 0.0, np.inf


@inlined
def _differentiate(values: Floats, out: Floats) -> None:
    last = values.size - 1
    for j in range(0, last - 3, LANES):
        near, far = load(values, j + 3) - load(values, j + 1), load(values, j + 4) - load(values, j)
        store(near * (8 / 12) - far * (1 / 12), out, j + 2)
    out[0], out[1] = values[1] - values[0], (values[2] - values[0]) / 2
    out[last], out[last - 1] = values[last] - values[last - 1], (values[last] - values[last - 2]) / 2
