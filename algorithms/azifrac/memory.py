"""Keeps what was found of each bin of a block, for a next block that lies one crossline on.

OpendTect sends every bin with its neighbours, so most traces were in the last message too. In a contiguous array
``[..., inline, crossline, sample]``, starting one trace later moves every value back by a crossline, and leaves
rubbish only in the last. So each array slides along a buffer, and its last crossline is filled anew.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from azifrac.arrays import Floats, Integers
from azifrac.compiler.kernels import kernel
from azifrac.compiler.lanes import LANES

#: An array slides this many times before it is copied to a new buffer.
_SLIDES = 64


class Kept(NamedTuple):
    """An array whose last axis runs through the bins, and the part of it that the caller must fill."""

    values: Floats
    bins: Integers | slice
    tiles: Integers  # where sets of lanes start that cover those bins; they may run on into the next

    @property
    def has_slid(self) -> bool:
        return not isinstance(self.bins, slice)


def afresh(shape: tuple[int, ...], dtype: DTypeLike = float) -> Kept:
    """An array that is all to be filled."""
    return _all_new(np.empty(shape, dtype))


def _all_new(values: Floats) -> Kept:
    return Kept(values, slice(None), np.arange(0, values.shape[-1], LANES))


#: :func:`afresh`, or :meth:`Memory.recall` with its key.
Recall = Callable[[tuple[int, ...]], Kept]


class _Block(NamedTuple):
    data: Floats
    inlines: list[int]
    crosslines: list[int]
    start: float

    def follows(self, last: "_Block") -> bool:
        """Whether it lies one crossline on, and has the same traces in the bins that the two share."""
        return (
            (self.data.shape, self.inlines, self.start) == (last.data.shape, last.inlines, last.start)
            and self.crosslines[:-1] == last.crosslines[1:]
            and _has_slid(last.data.view(np.uint32), self.data.view(np.uint32))
        )


class Memory:
    """For one thread at a time. Outside :meth:`at` it keeps nothing, and any number may share it."""

    def __init__(self) -> None:
        self._block: _Block | None = None
        self._last: _Block | None = None
        self._earlier: dict[Hashable, Floats] = {}
        self._kept: dict[Hashable, Floats] = {}

    @contextmanager
    def at(self, data: Floats, inlines: Integers, crosslines: Integers, start: float) -> Iterator[None]:
        """Work on the block of float32 ``data[stack, inline, crossline, sample]``. A failure forgets everything."""
        self._block = block = _Block(data, inlines.tolist(), crosslines.tolist(), start)
        self._earlier = self._kept if self._last and block.follows(self._last) else {}
        self._kept, self._last = {}, None
        try:
            yield
            self._last = block if self._kept else None
        finally:
            self._block, self._earlier = None, {}

    def holds(self, data: Floats) -> bool:
        """Whether these are the very traces that are being worked on."""
        return self._block is not None and self._block.data is data

    def recall(self, key: Hashable, shape: tuple[int, ...], dtype: DTypeLike = float) -> Kept:
        """In place of ``np.empty``, for values that depend only on each bin's own traces and place.

        Once filled they must not be changed. Only the first call with a ``key`` in a block is remembered.
        """
        if self._block is None or key in self._kept:
            return afresh(shape, dtype)
        inlines, crosslines = self._block.data.shape[1:3]
        size, each, earlier = math.prod(shape), shape[-1] // (inlines * crosslines), self._earlier.pop(key, None)
        if earlier is None:
            self._kept[key] = buffer = np.empty(size + _SLIDES * each, dtype)
            return _all_new(buffer[:size].reshape(shape))
        if (buffer := earlier[each:]).size < size:
            buffer = np.concatenate([buffer, np.empty(_SLIDES * each, dtype)])
        self._kept[key] = buffer
        return Kept(buffer[:size].reshape(shape), *_last_crossline(inlines, crosslines, each))


@lru_cache(maxsize=16)
def _last_crossline(inlines: int, crosslines: int, each: int) -> tuple[Integers, Integers]:
    """Its bins and its tiles, where a bin has ``each`` values."""
    bins = np.arange(crosslines - 1, inlines * crosslines, crosslines)
    return bins, (each * bins[:, None] + np.arange(0, each, LANES)).ravel()


@kernel
def _has_slid(last: Integers, bits: Integers) -> bool:
    """Whether each crossline of a block but its last is the next one of the last block."""
    for stack, inline in np.ndindex(bits.shape[:2]):
        before, now, differ = last[stack, inline, 1:].ravel(), bits[stack, inline, :-1].ravel(), False
        for at in range(now.size):
            differ |= before[at] != now[at]
        if differ:
            return False
    return True


NO_MEMORY = Memory()
