"""The one reader for tables with a header row, and their writer."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from azifrac import InputError
from odplugin.formats.numbers import Range, parse_quantity, unit_factor
from odplugin.formats.text import read_text
from odplugin.wording import at_place, listed, quoted

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 50
_BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_COMMENT = re.compile(r" *#([ #]|$)")
# Numbers whose mark cannot be a thousands separator.
_DECIMAL = re.compile(r"[+-]?(?![1-9]\d{0,2}[.,]\d{3}$)\d+([.,])\d+")


@dataclass(frozen=True)
class Column:
    """A column that a table may have: its name, other names for it, and the unit that we want."""

    name: str
    aliases: tuple[str, ...] = ()
    unit: str = ""
    required: bool = False


@dataclass(frozen=True)
class Row:
    """The cells of one row, by column name."""

    place: str
    cells: Mapping[str, str]
    table: "Table"

    def text(self, name: str) -> str:
        """A cell's text; empty if the table has no such column."""
        cell = self.cells.get(name, "")
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

    def is_blank(self, name: str) -> bool:
        return self.text(name).lower() in _BLANKS

    def number(self, name: str, plausible: Range | None = None, default: float | None = None) -> float:
        """A cell's number in the column's unit. A blank cell is an error unless it has a default."""
        if default is not None and self.is_blank(name):
            return default
        unit, factor = self.table.columns[name].unit, self.table.factors.get(name, 1.0)
        with at_place(self.place):
            number = parse_quantity(self.text(name), unit, plausible, factor, self.table.doubt_point)
            if number is None:
                held = quoted(self.text(name)) if self.text(name) else "empty"
                raise InputError(f"{name} is {held}. Give a number{f' in {unit}' if unit else ''}.")
        return number


class Table:
    """A table as spreadsheets save it or people type it.

    The cells may be parted by commas, semicolons, tabs, bars or spaces. Titles may stand above the
    header, and empty rows and ``#`` comments anywhere. Column names are matched whatever their case,
    and may carry a unit, as in ``Angle (deg)``. Other columns are ignored.
    """

    def __init__(self, path: Path, what: str, columns: Sequence[Column], most_rows: int = 100_000) -> None:
        self.path, self.columns = path, {column.name: column for column in columns}
        #: For the columns whose header names a unit, the factor that converts it to ours.
        self.factors: dict[str, float] = {}
        lines = read_text(path, what).split("\n")
        first, separator, header = self._find_header(lines, what)
        self.positions = self._read_header(header, first + 1)
        self.rows: list[Row] = []
        for number, cells in self._records(lines, first + 1, separator):
            if [cell.lower() for cell in cells] == [cell.lower() for cell in header]:
                continue
            if cells[0].startswith("#") and (len(cells) < len(self.positions) or _COMMENT.match(cells[0])):
                continue
            place = f"{path}, line {number}"
            if len(cells) > len(header):
                raise InputError(
                    f"{place} has {len(cells)} cells under a header of {len(header)}. "
                    "Put quotes around names that hold the separator, and use a decimal point."
                )
            cells += [""] * (len(header) - len(cells))
            self.rows.append(Row(place, {name: cells[at] for name, at in self.positions.items()}, self))
            if len(self.rows) > most_rows:
                raise InputError(f"{path} has over {most_rows:,} rows, the most that {what} may have.")
        if not self.rows:
            raise InputError(f"{path} has a header and no rows. Add a row for each entry.")
        marks = {found[1] for row in self.rows for cell in row.cells.values() if (found := _DECIMAL.fullmatch(cell))}
        #: Whether the table may come from a locale in which 1.200 is twelve hundred.
        self.doubt_point = "." not in marks and ("," in marks or separator == ";")

    def _find_header(self, lines: list[str], what: str) -> tuple[int, str, list[str]]:
        required = [column.name for column in self.columns.values() if column.required]
        best: set[str] = set()
        filled = [(index, line) for index, line in enumerate(lines) if line.strip()]
        for index, line in filled[:_HEADER_WITHIN]:
            for separator in _SEPARATORS:
                text = re.sub(r"\s+(?=[(\[])", "", line) if separator == " " else line
                try:
                    cells = _trim(next(_reader([text.lstrip("# ")], separator), []))
                except csv.Error:
                    continue
                found = {match[0] for cell in cells if (match := self._match(cell))}
                if found.issuperset(required):
                    # A sentence in a title can hold the same words; a header holds little else.
                    if separator != " " or len(found) > len(cells) / 2:
                        return index, separator, cells
                elif len(found) > len(best):
                    best = found
        absent = [name for name in required if name not in best]
        raise InputError(
            f"{self.path} has no header row with the column{'s' * (len(absent) > 1)} {listed(absent)}. "
            f"Start {what} with a line like: {','.join(self._example())}"
        )

    def _example(self) -> list[str]:
        return [name for at, (name, column) in enumerate(self.columns.items()) if column.required or at == 0]

    def _match(self, cell: str) -> tuple[str, str] | None:
        """The column that a header cell names, and the unit that it gives."""
        text = unicodedata.normalize("NFKC", cell[:200]).lower().strip(" *:")
        bracket = re.fullmatch(r"(.*?)[(\[](.*)[)\]]", text)
        candidates = [(bracket[1], bracket[2])] if bracket else [(text, "")]
        if not bracket:
            candidates += [
                (text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"[ _,/]+(in )?|(?=°)", text)
            ]
        for words, unit in candidates:
            key = re.sub(r"[\W_]+", "", words)
            for column in self.columns.values():
                named = key in (name.replace("_", "") for name in (column.name, *column.aliases))
                if named and (bracket or unit_factor(unit.replace("_", "/"), column.unit)):
                    return column.name, unit.replace("_", "/")
        return None

    def _read_header(self, header: list[str], line: int) -> dict[str, int]:
        positions: dict[str, int] = {}
        for at, cell in enumerate(header):
            if not (match := self._match(cell)):
                continue
            name, unit = match
            if positions.setdefault(name, at) != at:
                raise InputError(f"{self.path}, line {line}: two columns both give {name}. Remove or rename one.")
            if unit and (ours := self.columns[name].unit):
                # A remark may follow the unit, as in "deg from north".
                factor = unit_factor(unit, ours) or unit_factor(re.split(r"[ ,;]", unit.strip())[0], ours)
                if factor is None:
                    raise InputError(
                        f"{self.path}, line {line}: the unit of {name} is {quoted(unit)}. Give it in {ours}."
                    )
                self.factors[name] = factor
        return positions

    def _records(self, lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
        # An open quote swallows every later line, even the empty one that is added here.
        body = ["" if _COMMENT.match(line) else line for line in lines[first:]] + [""]
        reader, end = _reader([f"{line}\n" for line in body], separator), 0
        try:
            for index, record in enumerate(reader):
                if reader.line_num == len(body) > end + 1:
                    raise csv.Error
                cells, end = _trim(record), reader.line_num
                if index == 0 and self._take_units(cells):
                    continue
                if cells and not all(re.fullmatch(r"[-=: ]*", cell) for cell in cells):
                    yield first + end, cells
        except csv.Error:
            raise InputError(
                f"{self.path}, line {first + end + 1}: a quote is not closed. Close or remove it."
            ) from None

    def _take_units(self, cells: list[str]) -> bool:
        """Read a row that holds only the units of the columns above it."""
        units = {
            name: unit_factor(cells[at].strip("()[]"), self.columns[name].unit)
            for name, at in self.positions.items()
            if self.columns[name].unit and at < len(cells) and cells[at]
        }
        if not units or None in units.values():
            return False
        self.factors.update({name: factor for name, factor in units.items() if factor})
        return True


def _reader(lines: list[str], separator: str) -> Any:
    if separator == " ":
        lines = [line.replace("\t", " ").lstrip(" ") for line in lines]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _trim(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def format_rows(rows: Iterable[Sequence[object]]) -> str:
    """CSV text. Text that a spreadsheet would run as a formula gets a leading quote, which we drop again."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in rows:
        writer.writerow([_format_cell(cell) for cell in row])
    return out.getvalue()


def _format_cell(cell: object) -> object:
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) else cell
    return f"{cell:.10g}" if isinstance(cell, float) else cell
