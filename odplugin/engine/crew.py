"""Threads that share the pieces of one block, for a front end that has only one block at a time."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress


class Crew:
    """The caller's thread and ``size - 1`` more, which start when first needed. Each always gets the same pieces."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._others = [ThreadPoolExecutor(1, initializer=_keep_apart, initargs=(k, size)) for k in range(1, size)]

    def do(self, work: Callable[[int], None], pieces: Sequence[int]) -> None:
        """Even after a failure, no piece is still being worked on when this ends."""
        given = [self._others[k - 1].submit(work, piece) for at, piece in enumerate(pieces) if (k := at % self.size)]
        try:
            for piece in pieces[:: self.size]:
                work(piece)
        finally:
            if given:
                wait(given)
        for future in given:
            future.result()


def _keep_apart(member: int, size: int) -> None:
    """Hold this thread to its share of the cores. Linux would often wake it on the caller's, to wait its turn there."""
    if hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[member::size])


ALONE = Crew(1)
