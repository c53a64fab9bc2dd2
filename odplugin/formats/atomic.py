"""Replaces files so that they are either whole or as they were.

Windows lets nobody rename or replace a file that another program has open, as Excel has a table.
"""

import os
import shutil
import stat
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from azifrac import InputError
from odplugin.wording import listed

#: Seconds to wait between tries at a file in use. A virus scanner or an indexer lets go within that time.
_WAITS = (0.05, 0.15, 0.3, 0.5, 1.0)
_SHARING_VIOLATIONS = (32, 33)


class InUseError(InputError):
    """Files could not be replaced, and all are as they were."""

    def __init__(self, paths: Sequence[Path], outcome: str = "Nothing was changed") -> None:
        names = listed([*paths[:3], *([f"{len(paths) - 3} more"] if len(paths) > 3 else [])])
        state, them = ("is", "it") if len(paths) == 1 else ("are", "them")
        super().__init__(
            f"{names} {state} open in another program, or protected. {outcome}. "
            f"Close {them}, and give the same command again."
        )
        self.paths = paths


def require_closed(paths: Iterable[Path]) -> None:
    """Refuse, before any long work or any change, files that cannot be replaced at present."""
    held = list(paths)
    for wait in (0, *_WAITS):
        time.sleep(wait)
        if not (held := list(filter(_is_in_use, held))):
            return
    raise InUseError(held)


def _is_in_use(path: Path) -> bool:
    try:
        os.rename(path, path)  # it changes nothing, but needs the access that replacing does
    except OSError as error:
        return getattr(error, "winerror", None) in _SHARING_VIOLATIONS
    return False


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace ``path`` in one step, keeping its permissions. Text is written as UTF-8."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with draft.open("xb") as file:
            file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        _patiently(os.replace, draft, path, path)
    finally:
        remove(draft)


def replace_together(moves: Sequence[tuple[Path, Path]]) -> None:
    """Give each draft its name, or else leave every draft and every old file where it was.

    The old files go first, from the last to the first, so the last name is never found beside a part of a set.
    """
    done: list[tuple[Path, Path]] = []
    aside = {target: draft.with_suffix(".old") for draft, target in reversed(moves) if os.path.lexists(target)}
    try:
        for target, old in aside.items():
            remove(old)
            _patiently(os.rename, target, old, target)
            done.append((target, old))
        for draft, target in moves:
            target.parent.mkdir(exist_ok=True)
            _patiently(os.replace, draft, target, target)
            done.append((draft, target))
    except BaseException:
        for source, target in reversed(done):
            _patiently(os.replace, target, source, source)
        raise
    for old in aside.values():
        remove(old)


def remove(path: Path) -> None:
    """Remove a file of our own, if it can be. On Windows a read-only one must first be made writable."""
    with suppress(OSError):
        try:
            path.unlink()
        except PermissionError:
            path.chmod(stat.S_IWRITE | stat.S_IREAD)
            path.unlink()


def _patiently(move: Callable[[Path, Path], None], source: Path, target: Path, known_as: Path) -> None:
    for wait in (0, *_WAITS):
        time.sleep(wait)
        with suppress(PermissionError):
            return move(source, target)
    raise InUseError([known_as])
