"""Reads TOML files strictly in meaning and leniently in spelling."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from azifrac import InputError
from odplugin.formats.numbers import Range, parse_quantity
from odplugin.formats.text import read_text
from odplugin.formats.versions import check_format
from odplugin.wording import at_place, quoted, suggestion

_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\xa0": " ", "−": "-", "–": "-"})
_BARE_VALUE = re.compile(r"(?m)^([ \t]*[\w-]+[ \t]*=[ \t]*)([^\s\"'\[{#][^\"\\#\n]*)")
# A list such as [7,5, 12,5]: valid TOML, but hardly four numbers.
_DECIMAL_COMMAS = re.compile(r"(?m)^[^#\n]*?(\[(?=[^]\n]*\d,\d) *-?\d+(,\d+)?(, +-?\d+(,\d+)?)+ *\])")


class Section:
    """A table of a TOML file, which knows its place for messages and refuses keys that it does not know."""

    def __init__(self, values: object, place: str, known: Collection[str]) -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"{place} should be a section with lines such as {next(iter(known))} = …")
        self.place = place
        self.values = {key.strip().lower(): value for key, value in values.items()}
        if len(self.values) < len(values):
            raise InputError(f"{place} gives the same key twice, in different case. Keep one.")
        for key in self.values:
            if key not in known:
                raise InputError(f"{place}: {quoted(key)} is not known here. {suggestion(key, known)}")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def section(self, key: str, known: Collection[str], required: bool = True) -> "Section":
        if required and key not in self:
            raise InputError(f"{self.place} has no [{key}] section. Add one.")
        return Section(self.values.get(key, {}), f"{self.place}, [{key}]", known)

    def sections(self, key: str, known: Collection[str]) -> list["Section"]:
        """The entries of an array of tables, ``[[key]]``."""
        entries = self.values.get(key, [])
        entries = entries if isinstance(entries, list) else [entries]
        return [Section(entry, f"{self.place}, {key} {at + 1}", known) for at, entry in enumerate(entries)]

    def get(self, key: str, default: Any = None) -> Any:
        """A value as it stands; without a default it must be there."""
        if key not in self and default is None:
            raise InputError(f"{self.place} gives no {key}. Add a line {key} = …")
        return self.values.get(key, default)

    def number(self, key: str, limits: Range, default: float | None = None, unit: str = "") -> float:
        return self.checked(key, self.get(key, default), limits, unit)

    def numbers(self, key: str, limits: Range, default: Any = None, unit: str = "", count: int = 0) -> list[float]:
        """A list of numbers, of which there must be ``count`` if that is given."""
        values = self.get(key, default)
        values = values if isinstance(values, list | tuple) else [values]
        if not values or (count and len(values) != count):
            raise InputError(f"{self.place}: {key} needs {count or 'some'} numbers in brackets, as in [1, 20].")
        return [self.checked(key, value, limits, unit) for value in values]

    def checked(self, key: str, value: object, limits: Range, unit: str = "") -> float:
        with at_place(self.place):
            number = parse_quantity(value, unit, limits)
            if number is None or not limits[0] <= number <= limits[1]:
                raise InputError(f"{key} is {quoted(value)}. Give {limits[0]:g} to {limits[1]:g} {unit}".strip() + ".")
        return number

    def choice(self, key: str, choices: Collection[str], default: str) -> str:
        word = str(self.get(key, default)).strip().lower()
        if word not in choices:
            raise InputError(f"{self.place}: {key} is {quoted(word)}. {suggestion(word, choices)}")
        return word

    def flag(self, key: str, default: bool = False) -> bool:
        return self.choice(key, ("true", "false", "yes", "no"), str(default)) in ("true", "yes")


def read_toml(path: Path, kind: str, known: Collection[str]) -> Section:
    """The top level of a rock or model file, whose format version is checked."""
    text = unicodedata.normalize("NFC", read_text(path, f"a {kind}"))
    if doubtful := _DECIMAL_COMMAS.search(text):
        line = text.count("\n", 0, doubtful.start()) + 1
        raise InputError(
            f"{path}, line {line}: {quoted(doubtful[1])} seems to hold decimal commas. "
            "In a list, use decimal points, and put a space after every comma."
        )
    try:
        values = _load(text)
    except (ValueError, RecursionError):
        try:
            values = _load(_BARE_VALUE.sub(_quote_if_needed, text.translate(_TYPOGRAPHY)))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not a valid {kind}: {error}. It takes [sections] and lines of name = value."
            ) from None
    stated = next((value for key, value in values.items() if key.lower() == "format"), 1)
    with at_place(path):
        check_format(kind, parse_quantity(stated) or stated)
    return Section(values, str(path), [*known, "format"])


def _load(text: str) -> dict[str, Any]:
    values = tomllib.loads(text)
    repr(values)  # fails, as a message about it would, on an integer of thousands of digits
    return values


def _quote_if_needed(line: re.Match[str]) -> str:
    """Values such as 0,25 or 3.6 km/s or wet are not TOML, but their meaning is plain."""
    try:
        tomllib.loads(line[0])
    except ValueError:
        return f'{line[1]}"{line[2].strip()}" '
    return line[0]
