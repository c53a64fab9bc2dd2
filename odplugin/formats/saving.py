"""Puts files on the disk, while other work goes on or at once."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path


class Saver:
    """The system may tell of a failed write only once, and reads may not show it. So a ``failure`` is kept."""

    def __init__(self) -> None:
        self.failure: OSError | None = None
        self._thread = ThreadPoolExecutor(1)

    def start(self, paths: Iterable[Path]) -> None:
        """Save those that exist, in another thread. Raises an earlier failure."""
        self._raise_failure()
        for path in paths:
            self._thread.submit(self._try, path)

    def stop(self) -> None:
        """Waits for one file at most."""
        self._thread.shutdown(cancel_futures=True)

    def save(self, paths: Iterable[Path]) -> None:
        self._raise_failure()
        for path in paths:
            with path.open("r+b") as file:
                try:
                    os.fsync(file.fileno())
                except OSError as error:
                    self.failure = error
                    raise

    def _raise_failure(self) -> None:
        if self.failure:
            raise self.failure

    def _try(self, path: Path) -> None:
        with suppress(OSError):
            self.save([path])
