"""Does pieces of work on every core."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

#: Seconds. Without a timeout, Windows does not deliver Ctrl-C to a waiting thread.
_PATIENCE = 0.5


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    work: Callable[[Piece], Result], pieces: Iterable[Piece], workers: int | None = None
) -> Generator[tuple[Piece, Result], None, None]:
    """Yield each piece with its result as it is finished.

    The kernels release the interpreter's lock, so threads are enough. Only a few pieces wait at any
    time, so that an error or Ctrl-C stops the work promptly.
    """
    workers = workers or usable_cores()
    remaining = iter(pieces)
    running: dict[Future[Result], Piece] = {}
    pool = ThreadPoolExecutor(workers)
    try:
        while True:
            for piece in islice(remaining, 2 * workers - len(running)):
                running[pool.submit(work, piece)] = piece
            if not running:
                return
            done = wait(running, timeout=_PATIENCE, return_when=FIRST_COMPLETED).done
            # Failures come last, so that work finished beside them is not lost.
            for future in sorted(filter(done.__contains__, running), key=lambda f: f.exception() is not None):
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(work: Callable[[Piece], Result], pieces: Iterable[Piece], workers: int) -> Generator[Result, None, None]:
    """Yield the results, or raise the failures, in the order of the pieces. Only a few are worked on ahead."""
    remaining, pool = iter(pieces), ThreadPoolExecutor(workers)
    try:
        ahead = deque(pool.submit(work, piece) for piece in islice(remaining, 2 * workers))
        while ahead:
            while not wait([ahead[0]], timeout=_PATIENCE).done:
                continue
            result = ahead.popleft().result()
            ahead.extend(pool.submit(work, piece) for piece in islice(remaining, 1))
            yield result
    finally:
        pool.shutdown(cancel_futures=True)
