"""Inverts many small matrices, several times faster than LAPACK does one by one."""

import numpy as np

from azifrac.arrays import Floats
from azifrac.compiler.kernels import kernel
from azifrac.compiler.lanes import LANES, room
from azifrac.fitting.sweep import entry, invert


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
