"""Runs blocks on a Dask cluster whose workers see the same files. Only block numbers and checksums travel."""

import logging
import threading
import uuid
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from azifrac import InputError, Layout
from odplugin.reporting import Reporter
from odplugin.version import VERSION
from odplugin.volumes.computation import Computation, Request
from odplugin.volumes.journal import Done
from odplugin.volumes.segy_set import SegySet
from odplugin.wording import quoted

#: The most blocks in one task, and the most tasks that wait at the scheduler.
_BLOCKS_PER_TASK, _TASKS_AHEAD = 16, 2000

_open: dict[str, Computation] = {}
_opening = threading.Lock()


@dataclass(frozen=True)
class Recipe:
    """What a worker needs to prepare the run for itself. Every path is absolute."""

    request: Request
    layout: Layout
    stacks: list[Path]
    index: Path
    drafts: list[Path]
    version: str = VERSION


def connect(address: str) -> Any:
    """A client of the scheduler. It listens on nothing."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {quoted(address)} ({error}). Start one with dask scheduler, and give the "
            "address that it prints."
        ) from None


def on_cluster(client: Any, recipe: Recipe, blocks: Sequence[int], reporter: Reporter) -> Generator[Done, None, None]:
    """Yield the blocks as they are finished. Dask gives those of a lost worker to another."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        reporter.note("The cluster has no workers yet. Waiting for one.")
    run, size = uuid.uuid4().hex, max(min(_BLOCKS_PER_TASK, len(blocks) // 32), 1)
    batches = (blocks[first : first + size] for first in range(0, len(blocks), size))

    def submit(batch: Sequence[int]) -> Any:
        return client.submit(_fill, run, recipe, batch, key=f"azifrac-{run}-{batch[0]}")

    running = as_completed(map(submit, islice(batches, _TASKS_AHEAD)), loop=client.loop)
    try:
        for future in running:
            yield from map(Done._make, future.result())
            running.update(map(submit, islice(batches, 1)))
    except KilledWorker:
        raise InputError(
            "Workers keep dying on one block. Give them more memory, and the same command again."
        ) from None
    except BaseException:
        if client.status != "running":
            raise InputError("The Dask scheduler was lost. Start it, and give the same command again.") from None
        raise
    finally:
        with suppress(Exception):
            client.cancel(list(running.futures))
            client.run(_forget, run, on_error="ignore")


def _fill(run: str, recipe: Recipe, blocks: Sequence[int]) -> list[tuple[Any, ...]]:
    """On a worker, which prepares each run once."""
    with _opening:
        if run not in _open:
            if recipe.version != VERSION:
                raise InputError(
                    f"A worker has azifrac {VERSION}, and this is {recipe.version}. Install the same on all."
                )
            if not recipe.index.is_file():
                raise InputError(
                    f"A worker cannot see {recipe.index.parent}. All must share the files, by the same paths."
                )
            source = SegySet(recipe.stacks, recipe.request.reading)
            source.load_index(recipe.index)
            while len(_open) > 1:
                del _open[next(iter(_open))]  # left by a client that was killed
            _open[run] = Computation(recipe.request, recipe.layout, source, recipe.drafts, Reporter())
        computation = _open[run]
    return [tuple(computation.fill(block)) for block in blocks]


def _forget(run: str) -> None:
    _open.pop(run, None)
