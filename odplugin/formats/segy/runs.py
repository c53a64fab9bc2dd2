"""Traces that lie side by side in a file, and can be read or written in one step."""

from collections.abc import Iterable
from itertools import pairwise

from azifrac.arrays import Integers


def runs(numbers: Integers) -> Iterable[tuple[int, int]]:
    """Where each run of consecutive numbers starts and stops."""
    if not numbers.size:
        return ()
    return pairwise([0, *((numbers[1:] - numbers[:-1] != 1).nonzero()[0] + 1).tolist(), numbers.size])
