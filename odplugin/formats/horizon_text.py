"""Reads the columns of a horizon file, as OpendTect and other programs export them."""

import math
import re
from array import array
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from odplugin.formats.numbers import parse_quantity, unit_factor
from odplugin.formats.text import read_text
from odplugin.wording import at_place, listed, quoted

_ROLES = {
    "inline": ("inline", "inl", "il", "iline", "line"),
    "crossline": ("crossline", "crl", "xl", "xline", "trace"),
    "x": ("x", "easting", "east", "cdpx", "xcoord"),
    "y": ("y", "northing", "north", "cdpy", "ycoord"),
    "z": ("z", "time", "twt", "t", "depth"),
}
_BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none", "undef")
_NULLS = (-999.0, -999.25, -9999.0, -99999.0, -999999.0, 99999.0, 999999.0)
_NAME = re.compile(r"""\s*(?:"([^"]*)"|([^\W\d][^\s,;|]*))[ ]*[\t,;|]?""")
_LISTED_COLUMN = re.compile(r"#\s*(?:column\s*)?(\d+)\s*:\s*(.+)", re.IGNORECASE)
_MOST_COLUMNS = 6


@dataclass
class HorizonText:
    """The leading numbers of each row, ``[row, column]`` and NaN where undefined, for each named horizon.

    ``roles`` holds the columns that a header names, and ``factor`` turns Z into ms if it gives a unit.
    """

    horizons: dict[str, Floats] = field(default_factory=dict)
    roles: dict[str, int] = field(default_factory=dict)
    factor: float | None = None


def read_horizon_text(path: Path) -> HorizonText:
    found, rows, labels = HorizonText(), dict[str, "array[float]"](), dict[int, str]()
    separator, width = None, 0
    for number, line in enumerate(read_text(path, "a horizon file", megabytes=1000).split("\n"), 1):
        if not (stripped := line.strip(" \t,;|\xa0")):
            continue
        name = ""
        if stripped[0] not in "0123456789":
            if column := _LISTED_COLUMN.fullmatch(stripped):
                labels[int(column[1]) - 1] = column[2]
                continue
            if header := _header_labels(stripped):
                labels = labels if rows else dict(enumerate(header))
                continue
            if stripped[0] in "#!%/@*":
                continue
            if (named := _NAME.match(line)) and math.isnan(_number(named[1] or named[2] or "", np.nan)):
                name, line = named[1] or named[2] or "", line[named.end() :]
        if not rows:
            # A comma parts the columns only if nothing else does; otherwise it is a decimal comma.
            separator = next((mark for mark in "\t;|" if mark in line.strip()), None)
            separator = separator or ("," if ", " in line or len(line.split()) < 3 else None)
        cells = (line.rstrip() if line[:1] == separator == "," else line.strip()).split(separator)[:_MOST_COLUMNS]
        try:
            values = [float(cell) for cell in cells]
        except ValueError:
            with at_place(f"{path}, line {number}"):
                values = [_number(cell, np.inf) for cell in cells]
            if np.inf in values[: max(width, 3)] or not np.isfinite(values[:2]).all():
                if not rows:
                    continue  # a title
                raise InputError(f"{path}, line {number}: {quoted(line)} is not a row of numbers. Mend it.") from None
        if not rows:
            if len(values) < (2 if labels else 3):
                continue
            width = min(max(len(values), len(labels)), 5)
        if len(values) < min(width, 5) - 1 and len(values) < 3:
            raise InputError(f"{path}, line {number} has too few columns. Is the file cut short?")
        rows.setdefault(name.strip(), array("d")).extend(values + [np.nan] * (_MOST_COLUMNS - len(values)))
    if not rows:
        raise InputError(f"{path} holds no rows of inline, crossline and time, or of X, Y and time. Is it a horizon?")
    for name, numbers in rows.items():
        table = np.array(numbers).reshape(-1, _MOST_COLUMNS)
        table[~(np.abs(table) < 1e29) | (np.isin(table, _NULLS) & (np.arange(_MOST_COLUMNS) >= 2))] = np.nan
        found.horizons[name] = table
    with at_place(path):
        _name_columns(found, [label for _, label in sorted(labels.items())])
    return found


def _number(cell: str, otherwise: float) -> float:
    text = cell.strip().strip('"')
    if text.lower() in _BLANKS:
        return np.nan
    # Exports never group thousands with commas unless they have a decimal point too.
    number = parse_quantity(text if "." in text else text.replace(",", "."), plausible=(-1e38, 1e38))
    return otherwise if number is None else number


def _role(label: str) -> tuple[str | None, str]:
    """What a column's label means, and the unit that it gives."""
    parts = re.fullmatch(r"(.*?)(?:\s*[(\[](.*)[)\]]|[ _](m?s|m|ft))?", label.strip(' "').lower(), re.DOTALL)
    word = re.sub(r"[\W_]+", "", parts[1]) if parts else ""
    role = next((role for role, words in _ROLES.items() if word in words), None)
    return role, "m" if word == "depth" else (parts[2] or parts[3] or "") if parts else ""


def _header_labels(line: str) -> list[str]:
    """The labels of a header line, or nothing if it is none."""
    text = line[:2000].lstrip("#!% \t")
    labels = re.split(r"\s*[\t;,|]\s*", text)
    if len(labels) < 3:
        labels = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?', text)
    roles = {_role(label)[0] for label in labels}
    return labels if roles >= {"x", "y"} or roles >= {"inline", "crossline"} else []


def _name_columns(found: HorizonText, labels: list[str]) -> None:
    if labels and _role(labels[0])[0] is None and "" not in found.horizons:
        labels = labels[1:]  # the label of the horizons' names
    for at, (role, unit) in enumerate(map(_role, labels[:_MOST_COLUMNS])):
        if role and found.roles.setdefault(role, at) == at and role == "z" and unit:
            found.factor = unit_factor(unit, "ms")
            if found.factor is None:
                raise InputError(f"its column {quoted(labels[at])} is not a time. Export the horizon in ms.")
    placed = [pair for pair in (("inline", "crossline"), ("x", "y")) if found.roles.keys() >= set(pair)]
    if found.roles and not placed:
        raise InputError(f"its header names only {listed(found.roles)}. It needs inline and crossline, or X and Y.")
    if found.roles and "z" not in found.roles:
        found.roles["z"] = min(set(range(_MOST_COLUMNS)) - set(found.roles.values()))
