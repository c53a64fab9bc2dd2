"""Flattens traces on a horizon, and averages each with its neighbours, leaving out what is missing."""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats, Integers
from azifrac.compiler.kernels import kernel
from azifrac.compiler.lanes import LANES, add_live, load, read, spread, store, total, where
from azifrac.interpolation import SINC, shift


class Mixed(NamedTuple):
    """The mean traces ``[pool, ring, slot, sample]``, and what each holds."""

    traces: Floats  # 0 where no member is live
    live: Floats  # 1 where one is, and else 0
    first: Floats  # the first live sample, and the last; 0 and -1 if there is none
    last: Floats
    samples: Floats  # how many are live
    near_samples: Floats  # how many of the near ones are
    members: Floats  # the live members, summed over the samples


def flatten(data: Floats, rows: Integers, bins: Integers, firsts: Floats, length: int) -> Floats:
    """``[bin, row, sample]`` from some bins of ``data[row, bin, sample]``, each from a fractional sample onwards."""
    flat = np.empty((bins.size, rows.size, length))
    _flatten(np.require(data, np.float32, ["C", "W"]), rows.ravel(), bins, firsts, SINC, flat)
    return flat


def mix(flat: Floats, members: Integers, rings: tuple[int, ...], wanted: Floats, near: Floats) -> Mixed:
    """The means of ``members[pool, n]`` of :func:`flatten`'s bins, -1 being none. The rows take the shape ``rings``.

    ``wanted[pool, sample]`` and ``near`` are 1 or 0. Samples that are not wanted count as missing.
    """
    shape = (len(members), flat.shape[1], wanted.shape[1])
    out = Mixed(np.empty(shape), np.empty(shape, np.float32), *np.empty((5, *shape[:2])))
    _mix(flat, members, wanted, near, out)
    return Mixed._make(part.reshape(len(part), *rings, *part.shape[2:]) for part in out)


@kernel
def _flatten(data: Floats, rows: Integers, bins: Integers, firsts: Floats, table: Floats, flat: Floats) -> None:
    """The loop of :func:`flatten`."""
    for at in range(bins.size):
        for row in range(rows.size):
            shift(data[rows[row], bins[at]], firsts[at], table, flat[at, row])


@kernel
def _mix(flat: Floats, members: Integers, wanted: Floats, near: Floats, out: Mixed) -> None:
    """The loop of :func:`mix`."""
    for pool, row in np.ndindex(out.first.shape):
        samples = near_samples = counts = spread(0.0)
        for at in range(0, wanted.shape[1], LANES):
            sums = count = spread(0.0)
            for member in members[pool]:
                if member >= 0:
                    values = read(flat, member, row, at)
                    sums, count = add_live(sums, count, values)
            count *= load(wanted, pool, at)
            live = where(count > 0.0, 1.0, 0.0)
            store(where(count > 0.0, sums / count, 0.0), out.traces, pool, row, at)
            store(live, out.live, pool, row, at)
            samples, near_samples, counts = samples + live, near_samples + live * load(near, pool, at), counts + count
        first, last = 0, wanted.shape[1] - 1
        while last >= 0 and not out.live[pool, row, last]:
            last -= 1
        while first < last and not out.live[pool, row, first]:
            first += 1
        out.first[pool, row], out.last[pool, row], out.members[pool, row] = first, last, total(counts)
        out.samples[pool, row], out.near_samples[pool, row] = total(samples), total(near_samples)
