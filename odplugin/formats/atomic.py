"""Writes files so that they are either whole or absent."""

import os
import shutil
import sys
import uuid
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from azifrac import InputError

#: Results grow in this sub-folder, under names that no program takes for a finished file.
UNFINISHED = "unfinished"
JOURNAL, _LOCK = "journal", "lock"
#: Ends a journal from the moment when a file that is missing among the drafts may stand under its own name.
_PUBLISHING = b'"publishing"\n'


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
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def lock(path: Path, busy: str) -> BinaryIO:
    """Open and lock a file until it is closed or the process ends, however that comes."""
    file = path.open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not (path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())):
                raise BlockingIOError  # its last holder removed it, so it shuts nobody out
    except (BlockingIOError, PermissionError):
        file.close()
        raise InputError(busy) from None
    except OSError:
        pass  # some network file systems have no locks
    return file


def unlock(file: BinaryIO, path: Path) -> None:
    """Give up a :func:`lock`, and remove its file."""
    if sys.platform == "win32":
        file.close()  # an open file cannot be removed there
    with file, suppress(OSError):
        path.unlink()  # while it is still held, so that it cannot be the lock of the next run


def _lock_folder(folder: Path) -> BinaryIO:
    busy = f"Another azifrac is writing to {folder}. Wait for it, or choose another folder."
    return lock(folder / UNFINISHED / _LOCK, busy)


def require_idle(folder: Path) -> None:
    """Refuse a folder that is being written at this moment."""
    if (folder / UNFINISHED / _LOCK).exists():
        _lock_folder(folder).close()


class OutputFolder:
    """A set of files that appear in a folder together, once all are whole.

    Use it in a ``with`` block, and write each of ``names`` to its :meth:`draft`. The last name marks
    the set as finished: an older one is removed first, and the new one arrives last. After a failure the
    drafts are removed, unless the set is ``resumable`` and its journal records some progress.
    """

    def __init__(
        self,
        folder: Path,
        names: Collection[str],
        overwrite: bool,
        inputs: Iterable[Path] = (),
        resumable: bool = False,
    ) -> None:
        self.resumable = resumable
        self.folder, self.names, self.overwrite = folder, list(names), overwrite
        self.drafts = self.drafts_of(folder)
        for path in (self.drafts, *self.drafts.parents):
            if path.is_file():
                raise InputError(f"{path} is a file. Give a folder for the results.")
        sources = {_identity(path) for path in inputs}
        for name in self.names:
            target = folder / name
            if target.exists() and _identity(target) in sources:
                raise InputError(f"{target} is one of the inputs, and would be replaced. Choose another folder.")
            if target.is_dir():
                raise InputError(f"{target} is a folder, where a file must go. Move it, or choose another folder.")
        self._check_vacant()

    @staticmethod
    def drafts_of(folder: Path) -> Path:
        return folder / UNFINISHED

    @staticmethod
    def was_publishing(folder: Path) -> bool:
        """Whether a resumable set stopped while its files were being given their names."""
        with suppress(OSError):
            return (folder / UNFINISHED / JOURNAL).read_bytes().endswith(_PUBLISHING)
        return False

    def take_back(self) -> None:
        """Undo a publication that was cut short."""
        for name in reversed(self._half_published()):
            os.replace(self.folder / name, self.draft(name))

    def _half_published(self) -> list[str]:
        if not (self.resumable and self.was_publishing(self.folder)):
            return []
        return [name for name in self.names if not self.draft(name).exists() and (self.folder / name).is_file()]

    def discard_strays(self) -> None:
        """Remove what earlier tries left among the drafts, and this one has no use for."""
        for stray in set(self.drafts.glob("*.part")) - set(map(self.draft, self.names)):
            stray.unlink(missing_ok=True)

    def _check_vacant(self) -> None:
        ours = self._half_published()
        for name in reversed(self.names):
            if not self.overwrite and name not in ours and (self.folder / name).exists():
                raise InputError(
                    f"{self.folder / name} exists. Choose another folder, or add --overwrite to replace it."
                )

    def require_space(self, size: int) -> None:
        """Refuse now what would fill the disk later. A resumable set reuses the room of earlier tries."""
        existing = next(path for path in (self.folder.resolve(), *self.folder.resolve().parents) if path.exists())
        free = shutil.disk_usage(existing).free
        if self.resumable:
            size -= sum(map(_room, [*self.drafts.glob("*.part"), *(self.folder / n for n in self._half_published())]))
        if size > free:
            raise InputError(
                f"The results need {_amount(size)}, and the disk of {self.folder} has {_amount(free)} "
                "free. Make room, choose another disk, or ask for less."
            )

    def draft(self, name: str) -> Path:
        plain = name.replace("/", "_").replace(".", "_")
        return self.drafts / f"{plain}_{zlib.crc32(os.fsencode(name)):08x}.part"

    def write_text(self, name: str, text: str) -> None:
        self.draft(name).write_bytes(text.encode("utf-8", "replace"))

    def __enter__(self) -> Self:
        self._created = not self.folder.exists()
        self.drafts.mkdir(parents=True, exist_ok=True)
        self._lock = _lock_folder(self.folder)
        try:
            self._check_vacant()
        except InputError:
            self._release(discard=False)
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        journal, published = self.drafts / JOURNAL, False
        try:
            if error is None:
                self._publish()
                published = True
        finally:
            with suppress(OSError):
                if self.resumable and (published or journal.read_bytes().count(b"\n") < 2):
                    journal.unlink()
            self._release(discard=True)

    def _publish(self) -> None:
        for name in self.names:
            with self.draft(name).open("r+b") as file:
                os.fsync(file.fileno())
        if self.resumable:
            with (self.drafts / JOURNAL).open("ab") as file:
                file.write(_PUBLISHING)
                file.flush()
                os.fsync(file.fileno())
        (self.folder / self.names[-1]).unlink(missing_ok=True)
        for name in self.names:
            (self.folder / name).parent.mkdir(exist_ok=True)
            os.replace(self.draft(name), self.folder / name)

    def _release(self, discard: bool) -> None:
        leftovers = [*self.drafts.glob("*.part"), *self.drafts.glob("*.new")]
        if (self.drafts / JOURNAL).exists():  # a run's drafts, which it can still finish
            leftovers = [] if self.resumable else [self.draft(name) for name in self.names]
        for leftover in leftovers if discard else ():
            with suppress(OSError):
                leftover.unlink()
        unlock(self._lock, self.drafts / _LOCK)
        with suppress(OSError):
            self.drafts.rmdir()
            if self._created:
                self.folder.rmdir()  # fails, as it should, unless nothing was written


def _amount(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def _room(path: Path) -> int:
    """The disk that a file takes up. A draft has holes where nothing is written yet."""
    with suppress(OSError):
        status = path.stat()
        return min(status.st_size, 512 * getattr(status, "st_blocks", status.st_size))
    return 0


def _identity(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return path.resolve()
