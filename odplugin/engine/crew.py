"""Threads that share the pieces of one block, for a front end that has only one block at a time."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait


class Crew:
    """The caller's thread and ``size - 1`` more, which start when they are first needed."""

    def __init__(self, size: int) -> None:
        self.size, self._others = size, ThreadPoolExecutor(max(size - 1, 1))

    def do(self, work: Callable[[int], None], pieces: Sequence[int]) -> None:
        """Even after a failure, no piece is still being worked on when this ends."""
        given = [self._others.submit(work, piece) for at, piece in enumerate(pieces) if at % self.size]
        try:
            for piece in pieces[:: self.size]:
                work(piece)
        finally:
            if given:
                wait(given)
        for future in given:
            future.result()


ALONE = Crew(1)
