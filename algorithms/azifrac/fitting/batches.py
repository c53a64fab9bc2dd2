"""Algebra on many small matrices, without the cost that BLAS and LAPACK have for each call."""

import numpy as np

from azifrac.arrays import Floats
from azifrac.compiler.kernels import kernel
from azifrac.compiler.lanes import LANES, load, multiply_add, room, spread, total
from azifrac.fitting.sweep import entry, invert


def dots(left: Floats, right: Floats) -> Floats:
    """``left @ right.mT``, for long rows. The leading axes must be the same."""
    out = np.empty((*left.shape[:-1], right.shape[-2]))
    _dots(*(np.ascontiguousarray(part).reshape(-1, *part.shape[-2:]) for part in (left, right, out)))
    return out


@kernel
def _dots(left: Floats, right: Floats, out: Floats) -> None:
    """Two rows of ``right`` at a time, which share their loads."""
    for at in range(len(out)):
        for a in range(out.shape[1]):
            for b in range(0, out.shape[2], 2):
                other, first, second = min(b + 1, out.shape[2] - 1), spread(0.0), spread(0.0)
                for j in range(0, left.shape[2], LANES):
                    values = load(left, at, a, j)
                    first = multiply_add(values, load(right, at, b, j), first)
                    second = multiply_add(values, load(right, at, other, j), second)
                out[at, a, b], out[at, a, other] = total(first), total(second)


def invert_each(matrices: Floats) -> Floats:
    """The inverses of ``matrices[..., row, column]``, which must be symmetric and positive definite."""
    inverses = np.array(matrices, float, order="C")
    _invert_each(inverses.reshape(-1, *inverses.shape[-2:]))
    return inverses


@kernel
def _invert_each(matrices: Floats) -> None:
    """In place, with one matrix in each lane."""
    count = matrices.shape[1]
    floor, swept, columns, reciprocals = np.zeros(count), room(count * count), room(count * count), room(count)
    for first in range(0, len(matrices), LANES):
        some = matrices[first : first + LANES]
        for a in range(count):
            for b in range(a + 1):
                for lane in range(len(some)):
                    swept[entry(a, b), lane] = some[lane, a, b]
        invert(floor, count, swept, columns, reciprocals)
        for a in range(count):
            for b in range(count):
                for lane in range(len(some)):
                    some[lane, a, b] = -swept[entry(a, b), lane]
