"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating[Any, Any]]

#: The part of a block ``[inline, crossline, sample]`` whose results are wanted; the rest is context.
Core = tuple[slice, slice, slice]
