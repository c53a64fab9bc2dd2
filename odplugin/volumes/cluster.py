"""Runs blocks on a Dask cluster whose workers see the same files. Only block numbers and checksums travel."""

import logging
import pickle
import sys
import threading
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from azifrac import InputError, Layout
from odplugin.formats.segy.file_set import SegySet
from odplugin.reporting import Reporter
from odplugin.version import VERSION
from odplugin.volumes.computation import Computation, Request
from odplugin.volumes.journal import Done
from odplugin.wording import quoted

#: The most blocks in one task, and the most tasks that wait at the scheduler.
_BLOCKS_PER_TASK, _TASKS_AHEAD = 16, 2000
#: Seconds for which a scheduler may fail to answer.
PATIENCE = 10
#: Seconds between counts of the workers.
_ROLL_CALL = 3.0

_open: dict[str, Computation] = {}
_opening = threading.Lock()


@dataclass(frozen=True)
class Recipe:
    """What a worker needs to prepare the run for itself. Every path is absolute.

    ``index`` is this try's own file. Once it is gone, workers leave the drafts alone, for they may be another run's.
    """

    request: Request
    layout: Layout
    stacks: list[Path]
    index: Path
    drafts: list[Path]
    shape: tuple[int, int]
    calibration: Mapping[str, Any] | None
    version: str = VERSION


def connect(address: str) -> Any:
    """A client of the scheduler. It listens on nothing."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f'--scheduler needs Dask. Install it with: "{sys.executable}" -m pip install "dask[distributed]"'
        ) from None
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # we report each failure ourselves, once
    client = Future[Any]()

    def attempt() -> None:
        try:
            client.set_result(Client(address, timeout=PATIENCE, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    # Dask's own time limit ends once the port is open, and the dashboard's port then keeps it waiting for ever.
    threading.Thread(target=attempt, daemon=True).start()
    try:
        return client.result(2 * PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {quoted(address)} ({str(error) or 'something else listens there'}). Start "
            'one with dask scheduler, and give the address that it prints after "Scheduler at".'
        ) from None


def on_cluster(client: Any, recipe: Recipe, blocks: Sequence[int], reporter: Reporter) -> Generator[Done, None, None]:
    """Yield the blocks as they are finished. Dask gives those of a lost worker to another."""
    from distributed import KilledWorker, as_completed
    from distributed.comm import CommClosedError

    run, size = recipe.index.stem, max(min(_BLOCKS_PER_TASK, len(blocks) // 32), 1)
    batches = (blocks[first : first + size] for first in range(0, len(blocks), size))
    packed = pickle.dumps(recipe)  # once, and so that Dask does not search it for tasks

    def submit(count: int) -> list[Any]:
        return [client.submit(_fill, run, packed, b, key=f"azifrac-{run}-{b[0]}") for b in islice(batches, count)]

    running, over = as_completed(loop=client.loop), threading.Event()
    try:
        if not (manned := bool(client.nthreads())):
            reporter.note("The cluster has no workers yet. Waiting for one.")
        threading.Thread(target=_watch, args=(client, manned, over, reporter), daemon=True).start()
        running.update(submit(_TASKS_AHEAD))
        for future in running:
            yield from map(Done._make, future.result())
            running.update(submit(1))
    except KilledWorker:
        raise InputError(
            "Workers keep dying on one block. Give them more memory, and the same command again."
        ) from None
    except ImportError as error:
        raise InputError(f"The cluster lacks a package ({error}). Install the same azifrac on all of it.") from None
    except Exception as error:
        if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
            raise InputError("The Dask scheduler was lost. Start it, and give the same command again.") from None
        raise
    finally:
        over.set()
        if client.status == "running":
            with suppress(Exception):
                client.cancel(list(running.futures))
                client.run(_forget, run, on_error="ignore")


def _watch(client: Any, manned: bool, over: threading.Event, reporter: Reporter) -> None:
    """Say so if the last worker goes, as at the end of a batch job's time."""
    with suppress(Exception):  # a lost scheduler is reported by the run
        while not over.wait(_ROLL_CALL):
            if client.nthreads():
                manned = True
            elif manned:
                reporter.note("The cluster has lost all its workers. Waiting for another.")


def _fill(run: str, packed: bytes, blocks: Sequence[int]) -> list[tuple[Any, ...]]:
    """On a worker, which prepares each run once."""
    recipe: Recipe = pickle.loads(packed)
    if recipe.version != VERSION:
        raise InputError(f"A worker has azifrac {VERSION}, and this is {recipe.version}. Install the same on all.")
    finished = []
    for block in blocks:
        if not recipe.index.is_file():
            raise InputError(f"A worker cannot see {recipe.index.parent}. All must share the files, by the same paths.")
        finished.append(tuple(_prepared(run, recipe).fill(block)))
    return finished


def _prepared(run: str, recipe: Recipe) -> Computation:
    with _opening:
        if (computation := _open.get(run)) is None:
            source = SegySet(recipe.stacks, recipe.request.reading)
            source.load_index(recipe.index)
            for old in list(_open)[:-1]:
                _forget(old)  # left by a client that was killed
            computation = Computation(
                recipe.request,
                recipe.layout,
                source,
                recipe.drafts,
                Reporter(),
                lambda prepared, *_: prepared.adopt(recipe.calibration),
            )
            computation.shape, _open[run] = recipe.shape, computation
        return computation


def _forget(run: str) -> None:
    """Runs in a worker's event loop, so it must not wait for the lock."""
    _open.pop(run, None)
