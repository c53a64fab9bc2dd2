"""What an unfinished run has done, so that the same command can take it up again.

The journal is lines of JSON. The first says what is being computed, and each later one names a finished block with
the checksum of what was written. A block counts only if the files still agree with its checksum, so nothing rests
on the order in which a dying machine saved its data.
"""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from azifrac import InputError
from odplugin.formats.atomic import JOURNAL, OutputFolder
from odplugin.version import VERSION
from odplugin.wording import listed

_PUBLISHING = "publishing"


class Done(NamedTuple):
    """A finished block: its number, its checksum, and how many samples of each output are undefined."""

    block: int
    checksum: int
    undefined: list[int]


def stamp(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """What shows that a file has changed."""
    return [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]


class Journal:
    """Reading it changes nothing. ``task`` is all that the result depends on, by names that users know."""

    def __init__(self, out: Path, task: Mapping[str, Any], overwrite: bool) -> None:
        self.path = OutputFolder.drafts_of(out) / JOURNAL
        self.task = json.loads(json.dumps({"azifrac version": VERSION, **task}))
        self.done: dict[int, Done] = {}
        self.was_publishing = False
        lines = []
        with suppress(OSError, ValueError):  # a line cut short ends the journal
            for line in self.path.read_bytes().splitlines():
                lines.append(json.loads(line))
        if len(lines) < 2 or not isinstance(lines[0], dict) or not any(self.path.parent.glob("*.part")):
            return
        if changed := [name for name, value in self.task.items() if lines[0].get(name) != value]:
            if not overwrite:
                raise InputError(
                    f"{out} holds an unfinished run with other {listed(changed)}. Give its command again to finish it, "
                    "or add --overwrite to start afresh."
                )
            return
        self.was_publishing = _PUBLISHING in lines
        self.done = {line[0]: Done(*line) for line in lines[1:] if isinstance(line, list) and len(line) == 3}

    def start(self, kept: Iterable[Done]) -> None:
        """Begin a journal that holds only the blocks that have been checked."""
        self.done = {done.block: done for done in kept}
        fresh = self.path.with_suffix(".new")
        fresh.write_text(
            "".join(f"{json.dumps(line)}\n" for line in (self.task, *self.done.values())), encoding="ascii"
        )
        os.replace(fresh, self.path)

    def add(self, done: Done) -> None:
        self._append(done)
        self.done[done.block] = done

    def finish(self) -> None:
        """From here on, a volume that is missing among the drafts may already stand under its own name."""
        self._append(_PUBLISHING)

    def _append(self, line: object) -> None:
        with self.path.open("a", encoding="ascii") as file:
            file.write(f"{json.dumps(line)}\n")
