"""Names for the array types used throughout, and the context of a block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating[Any, Any]]

#: The part of a block ``[inline, crossline, sample]`` whose results are wanted; the rest is context.
Core = tuple[slice, slice, slice]


def neighbours(shape: tuple[int, ...], core: Core, stepout: int) -> Integers:
    """``[pool, n]``: the bins of a block around each bin of its core, which is the middle one."""
    reach, middles = np.arange(-stepout, stepout + 1), np.arange(shape[0] * shape[1]).reshape(shape)[core[:2]]
    return middles.reshape(-1, 1) + (reach[:, None] * shape[1] + reach).ravel()


def box_sums(values: Floats, core: Core, reach: tuple[int, int, int]) -> Floats:
    """For the core of ``values[..., inline, crossline, sample]``, the sums over this reach on each side.

    They are added in a fixed order, so they do not depend on the block. Past its edges the last value is repeated.
    """
    for axis, part, steps in zip((-3, -2, -1), core, reach, strict=True):
        size = values.shape[axis]
        first, stop, _ = part.indices(size)
        if first < steps or stop + steps > size:
            values = values.take(range(-steps, size + steps), axis, mode="clip")
            first, stop = first + steps, stop + steps
        along = values.swapaxes(axis, 0)
        sums = along[first - steps : stop - steps].copy(order="K")
        for step in range(1 - steps, steps + 1):
            sums += along[first + step : stop + step]
        values = sums.swapaxes(axis, 0)
    return values
