"""Velocity picks on the cards of processing systems: VELF, HANDVEL, VFUNC and ESSO V2."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from azifrac import InputError
from odplugin.formats.velocities.picks import MOST_ROWS, Pick, Picks
from odplugin.formats.velocities.units import Said
from odplugin.wording import at_place, quoted

_FORMS = {"VELF": "VELF", "HANDVEL": "HANDVEL", "VFUNC": "VFUNC", "V2": "ESSO V2"}
_CARD = re.compile(r"(?im)^[ \t]*(VELF|HANDVEL|VFUNC)(?![a-z_])[^a-z\n]*\d|^(V2)[ \t]*\S+(?:[ \t]+[\d.]+){3}")
_KEYWORD = re.compile(r"\s*(SPNT|LINE|VELF|HANDVEL|VFUNC|END)(?![a-z_])", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
_COMMENTS = tuple("#*!%/")
#: Coordinates are taken to be at least this large, and line numbers smaller.
_FAR = 100_000

Place = tuple[float, float, float, float, float]


def card_form(text: str) -> str | None:
    """The name of the layout, if the text has cards."""
    found = _CARD.search(text[:200_000])
    return _FORMS[(found[1] or found[2]).upper()] if found else None


def read_cards(path: Path, text: str, form: str, said: Said) -> Picks:
    lines = [line.expandtabs().replace("\xa0", " ").rstrip() for line in text.split("\n")]
    rows = _read_esso(path, lines) if form == "ESSO V2" else _read_keywords(path, lines, form)
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"{path} holds {len(rows):,} picks on its {form} cards. Give 1 to {MOST_ROWS:,}, or SEG-Y.")
    with at_place(path):
        said = said.or_by_file(lines[: min(rows[0].line - 1, 200)])
    return Picks.of(path, f"{form} cards", rows, said)


def _read_keywords(path: Path, lines: list[str], form: str) -> list[Pick]:
    """A card gives a place, and the pairs of time and velocity follow it."""
    rows: list[Pick] = []
    place, line_number = None, np.nan
    for number, line in enumerate(lines, 1):
        keyword = found[1].upper() if (found := _KEYWORD.match(line)) else ""
        rest = line[found.end() :] if found else line
        if not line or line.lstrip().startswith(_COMMENTS) or keyword == "END":
            continue
        with at_place(f"{path}, line {number}"):
            if keyword == "LINE":
                line_number = _last_number(rest)
            elif keyword in ("SPNT", "HANDVEL", "VFUNC"):
                place = _place(keyword, _numbers(rest), line_number)
            elif keyword == "VELF":
                rows += [Pick(number, *pair, *(place or (np.nan,) * 5)) for pair in _velf_pairs(line)]
            elif place and form != "VELF":
                rows += [Pick(number, *pair, *place) for pair in _pairs(_fields(line, 8) or _numbers(line), line)]
            elif rows:
                raise InputError(f"{quoted(line)} is no card of {form}. Mend or remove it.")
    return rows


def _place(keyword: str, numbers: list[float], line: float) -> Place:
    """SPNT gives the crossline before the inline, or after a LINE card; the others give the inline first."""
    at = next((at for at in range(1, len(numbers) - 1) if _are_coordinates(*numbers[at : at + 2])), None)
    (x, y), small = (np.nan, np.nan) if at is None else numbers[at : at + 2], numbers if at is None else numbers[:at]
    if not small:
        raise InputError(f"the {keyword} card gives no place. Mend it.")
    if keyword == "SPNT":
        return line if np.isfinite(line) or len(small) != 2 else small[1], small[0], x, y, small[0]
    return (small[0], small[1], x, y, np.nan) if len(small) == 2 else (np.nan, np.nan, x, y, small[0])


def _are_coordinates(x: float, y: float) -> bool:
    return min(abs(x), abs(y)) >= _FAR


def _velf_pairs(line: str) -> list[tuple[float, float]]:
    """Five characters to a number from column 21, where they may touch; else loose numbers, after the card's own."""
    head = line[4:20]
    if len(head.split()) <= 2 and (fields := _fields(line[20:70], 5)) and line[19:21].count(" ") + head.isspace():
        return _pairs(fields, line)
    numbers = _numbers(line.lstrip()[4:])
    return _pairs(numbers[len(numbers) % 2 :], line)


def _fields(text: str, width: int) -> list[float] | None:
    """The numbers in fields of one width, if each ends at its field's edge and they come in pairs."""
    fields = [text[at : at + width] for at in range(0, len(text.rstrip()), width)]
    whole = all(len(field) == width and _NUMBER.fullmatch(field.lstrip()) for field in fields)
    return [float(field) for field in fields] if whole and len(fields) % 2 == 0 else None


def _pairs(numbers: list[float], line: str) -> list[tuple[float, float]]:
    """A card may be filled out with zeros."""
    pairs = [pair for pair in zip(numbers[::2], numbers[1::2], strict=False) if any(pair)]
    if len(numbers) % 2 or any(upper[0] >= lower[0] for upper, lower in pairwise(pairs)):
        raise InputError(f"{quoted(line)} is not pairs of a rising time and a velocity. Mend it.")
    return pairs


def _numbers(text: str) -> list[float]:
    cells = [cell for cell in re.split(r"[\s,;]+", text) if cell]
    if not all(map(_NUMBER.fullmatch, cells)):
        raise InputError(f"{quoted(text)} should be numbers with a decimal point. Mend it.")
    return [float(cell[:100]) for cell in cells]


def _last_number(name: str) -> float:
    return float(found[-1]) if (found := re.findall(r"\d{1,9}", name)) else np.nan


def _read_esso(path: Path, lines: list[str]) -> list[Pick]:
    """A card for each pick: V2, the line's name, the crossline, and then columns that differ from writer to writer.

    The time is the first of those that rises at each place, and the velocity is the next that can be one.
    """
    numbers, names, table = [], dict[str, int](), list[list[float]]()
    for number, line in enumerate(lines, 1):
        if line.upper().startswith("V2"):
            name, _, rest = line[2:].strip().partition(" ")
            with at_place(f"{path}, line {number}"):
                table.append([_last_number(name), names.setdefault(name, len(names)), *_numbers(rest)])
                if len(table[-1]) != len(table[0]) or len(table[-1]) < 5:
                    raise InputError(f"{quoted(line)} lacks a number, or has one more than the first card. Mend it.")
            numbers.append(number)
        elif table and line and not line.lstrip().startswith(_COMMENTS) and not _KEYWORD.match(line):
            raise InputError(f"{path}, line {number}: {quoted(line)} is no V2 card. Mend or remove it.")
    if not table:
        return []
    inline, label, crossline, *columns = np.array(table).T
    same = (np.diff(label) == 0) & (np.diff(crossline) == 0)
    rising = [at for at, column in enumerate(columns[:-1]) if (np.diff(column)[same] >= 0).all() and np.ptp(column)]
    time = rising[0] if rising else 0
    speeds = [column for column in columns[time + 1 :] if 300 <= np.median(column) <= 25_000] or columns[time + 1 :]
    blank = np.full(len(numbers), np.nan)
    return list(map(Pick, numbers, columns[time], speeds[0], inline, crossline, blank, blank, label))
