"""How long jobs talk to whoever started them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], None]


class Reporter:
    """Keeps what it is told, and shows nothing. The command line has one that shows it."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        """Tell the user something, once."""
        if text not in self.notes:
            self.notes.append(text)
            self.show(text)

    def show(self, text: str) -> None:
        """Display a new note."""

    @contextmanager
    def stage(self, label: str, total: int) -> Iterator[Advance]:
        """A part of the job, with a function to call as each piece of it is done."""
        yield lambda _: None


class Hushed(Reporter):
    """For a part of a job: shows its progress, and keeps its notes to itself if it is ``quiet``."""

    def __init__(self, outer: Reporter, quiet: bool = True) -> None:
        super().__init__()
        self.outer, self.quiet = outer, quiet

    def show(self, text: str) -> None:
        if not self.quiet:
            self.outer.note(text)

    @contextmanager
    def stage(self, label: str, total: int) -> Iterator[Advance]:
        with self.outer.stage(label, total) as advance:
            yield advance
