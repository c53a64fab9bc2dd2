"""Names for the array types used throughout, and sums over the context of a block."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating[Any, Any]]

#: The part of a block ``[inline, crossline, sample]`` whose results are wanted; the rest is context.
Core = tuple[slice, slice, slice]


def box_sums(values: Floats, core: Core, reach: tuple[int, int, int]) -> Floats:
    """For the core of ``values[..., inline, crossline, sample]``, the sums over this reach on each side.

    They are added in a fixed order, so they do not depend on the block. Past its edges the last value is repeated.
    """
    for axis, part, steps in zip((-3, -2, -1), core, reach, strict=True):
        kept = np.arange(values.shape[axis])[part]
        values = reduce(np.add, (values.take(kept + step, axis, mode="clip") for step in range(-steps, steps + 1)))
    return values
