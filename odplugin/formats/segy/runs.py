"""Traces that lie side by side in a file, and can be read or written in one step."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from azifrac.arrays import Integers


def runs(numbers: Integers) -> Iterable[tuple[int, int]]:
    """Where each run of consecutive numbers starts and stops."""
    if not numbers.size:
        return ()
    return pairwise([0, *((numbers[1:] - numbers[:-1] != 1).nonzero()[0] + 1).tolist(), numbers.size])


class Selection:
    """Trace numbers, negative where there is none, put in the order of the file. Files that are alike share one."""

    def __init__(self, traces: Integers) -> None:
        self.absent, held = traces < 0, np.flatnonzero(traces >= 0)
        #: Where each trace that is read belongs.
        self.rows = held[np.argsort(traces[held], kind="stable")]
        self.in_order = np.array_equal(self.rows, np.arange(traces.size))
        self._numbers, self._pieces = traces[self.rows], dict[int, list[tuple[int, list[tuple[int, int, int]]]]]()

    def pieces(self, most: int) -> list[tuple[int, list[tuple[int, int, int]]]]:
        """Where each piece of so many traces starts; and of its runs, the first trace, the start and the stop."""
        if most not in self._pieces:
            parts = ((at, self._numbers[at : at + most]) for at in range(0, self._numbers.size, most))
            self._pieces[most] = [(at, [(int(part[a]), a, b) for a, b in runs(part)]) for at, part in parts]
        return self._pieces[most]
