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
from odplugin.formats.output_folder import JOURNAL, OutputFolder
from odplugin.version import VERSION
from odplugin.wording import listed


class Done(NamedTuple):
    """A finished block: its number, its checksum, and how many samples of each output are undefined."""

    block: int
    checksum: int
    undefined: list[int]


class Journal:
    """Reading it changes nothing. ``task`` is all that the result depends on, by names that users know.

    Another task's journal is refused, or with ``overwrite`` ignored. What is read holds only while the folder is
    locked.
    """

    def __init__(self, out: Path, task: Mapping[str, Any], overwrite: bool) -> None:
        self.path = OutputFolder.drafts_of(out) / JOURNAL
        self.task = json.loads(json.dumps({"azifrac version": VERSION, **task}))
        self.done: dict[int, Done] = {}
        try:
            earlier, *lines = map(_parse, self.path.read_bytes().split(b"\n"))
        except OSError:
            return
        done = {line[0]: Done(*line) for line in lines if _names_a_block(line)}
        has_files = any(self.path.parent.glob("*.part")) or OutputFolder.was_publishing(out)
        if not (done and has_files and isinstance(earlier, dict)):
            return
        changed = [_change(name, earlier.get(name), now) for name, now in self.task.items() if earlier.get(name) != now]
        if not changed:
            self.done = done
        elif not overwrite:
            raise InputError(
                f"{out} holds an unfinished run that differs in its {listed(changed)}. Finish it with the command and "
                "the inputs that it had, or add --overwrite to start afresh."
            )

    def start(self, kept: Iterable[Done]) -> None:
        """Begin a journal that holds only the blocks that have been checked."""
        self.done = {done.block: done for done in kept}
        fresh = self.path.with_suffix(".new")
        fresh.write_text(
            "".join(f"{json.dumps(line)}\n" for line in (self.task, *self.done.values())), encoding="ascii"
        )
        os.replace(fresh, self.path)

    def add(self, done: Done) -> None:
        with self.path.open("a", encoding="ascii") as file:
            file.write(f"{json.dumps(done)}\n")
        self.done[done.block] = done


def _parse(line: bytes) -> Any:
    """None for a line that was cut short or damaged."""
    with suppress(ValueError, RecursionError):
        return json.loads(line)
    return None


def _names_a_block(line: Any) -> bool:
    return isinstance(line, list) and [type(part) for part in line] == [int, int, list]


def _change(name: str, before: Any, now: Any) -> str:
    """A part of the task, with the first few of its members that differ."""
    if not (isinstance(before, dict) and isinstance(now, dict)):
        return name
    members = [member for member in now | before if before.get(member) != now.get(member)]
    more = f" and {len(members) - 3} more" if len(members) > 3 else ""
    return f"{name} ({', '.join(members[:3])}{more})"
