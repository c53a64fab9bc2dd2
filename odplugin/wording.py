"""Pieces of the messages that users read."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from azifrac import InputError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return _CONTROL.sub("?", text)


def quoted(text: object, longest: int = 60) -> str:
    """A user's text in quotes, on one line and cut to a readable length."""
    flat = " ".join(str(text).split())
    return f"'{printable(flat if len(flat) <= longest else flat[: longest - 3] + '...')}'"


def listed(names: Iterable[object], last: str = "and") -> str:
    """``a, b and c``."""
    words = [str(name) for name in names]
    return " ".join([", ".join(words[:-1]), last, words[-1]]) if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    """``1 trace`` or ``1,200 traces``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(given: str, known: Iterable[str]) -> str:
    """The nearest known name, if one is near, and all of them."""
    names = list(known)
    close = difflib.get_close_matches(given.lower()[:100], names, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Choose from {listed(names, 'or')}."


@contextmanager
def at_place(place: object) -> Iterator[None]:
    """Put the file or the place in front of any complaint raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
