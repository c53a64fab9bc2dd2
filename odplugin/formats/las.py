"""Well logs in LAS 1.2, 2.0 and 3.0.

lasio reads the header. It leaves LAS 3's log sections empty, and one bad cell turns a curve into text or moves the
cells after it, so the rows are read here.
"""

import io
import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from odplugin.formats.text import read_text
from odplugin.wording import counted, quoted

#: LAS 3 names its log's sections, beside others such as ~Core_Data. Before it, the first letter alone counts.
_CURVES = (r"(?i)~log_definition", r"(?i)~curve", r"(?i)~c(?!\w*_(?:data|definition|parameter))")
_DATA = (r"(?i)~log_data", r"(?i)~a", r"(?i)~log\b")
_OVERFLOW = re.compile(r"\*+|#{3,}")
_TOUCHING = re.compile(r"(?<=[\d.])-(?=\d)")
_CELL = re.compile(r'"[^"]*"|\S+')


@dataclass(frozen=True)
class Well:
    """``curves`` maps each name to its values, NaN where null, and its unit as written.

    A name that comes twice is NAME:1 and NAME:2. ``words`` holds the curves that are text.
    """

    name: str
    depth: Floats
    depth_unit: str
    curves: Mapping[str, tuple[Floats, str]]
    words: Mapping[str, list[str]] = field(default_factory=dict)
    header: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def is_las(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*~(?:v|well)", text[:50_000]))


def read_las(path: Path) -> Well:
    sections = re.split(r"(?m)^[ \t]*(?=~)", read_text(path, "a LAS file", megabytes=500))
    curves, data = (next((s for m in marks for s in sections if re.match(m, s)), None) for marks in (_CURVES, _DATA))
    if curves is None or data is None:
        raise InputError(f"{path} cannot be read as LAS: it lacks the section ~Curve or ~A. Export it again.")
    header, columns = _read_header(path, [s for s in sections if re.match(r"(?i)~[vw]", s)], curves)
    lines = [line for line in data.split("\n")[1:] if line.strip() and not line.lstrip().startswith("#")]
    records = list(_records(lines, len(columns), header))
    rows = [cells for cells in records if len(cells) == len(columns)]
    if len(rows) <= len(records) / 2 or not columns:
        raise InputError(
            f"{path} cannot be read as LAS: it names {counted(len(columns), 'curve')}, and "
            f"{len(rows):,} of its {counted(len(records), 'row')} have as many values. Export it again."
        )
    null, numbers, words = _number(header.get("NULL", "")), dict[str, tuple[Floats, str]](), {}
    for (name, unit), cells in zip(columns, zip(*rows, strict=True), strict=True):
        values = np.array([_number(cell) for cell in cells])
        if (
            numbers
            and np.mean(np.isnan(values) & [cell[:1].isalpha() and cell.lower() != "nan" for cell in cells]) > 0.5
        ):
            words[name] = list(cells)
        else:
            numbers[name] = np.where((values == null) | ~(np.abs(values) < 1e29), np.nan, values), unit
    depth, unit = numbers.pop(columns[0][0])
    if not np.isfinite(depth).any():
        raise InputError(f"{path} has no depths in its ~A section. Export it again.")
    lost = len(records) - len(rows)
    notes = (f"{path}: left out {counted(lost, 'row')} with more or fewer values than curves.",) if lost else ()
    return Well(str(path), depth, unit, numbers, words, header, notes)


def _read_header(path: Path, sections: list[str], curves: str) -> tuple[dict[str, str], list[tuple[str, str]]]:
    """The values of the version and well sections, and the name and unit of each curve."""
    import lasio

    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    # LAS 3's lines have the form of 2.0's.
    text = (
        re.sub(r"(?im)^(\s*VERS\s*\.\s*)3[.\d]*", r"\g<1>2.0", "".join(sections))
        + "\n~Curve\n"
        + curves.partition("\n")[2]
    )
    try:
        # As an open file, because lasio takes a short string for a name or an address.
        las = lasio.read(io.StringIO(text), ignore_data=True)
        header = {item.mnemonic.upper(): str(item.value).strip() for item in (*las.version, *las.well)}
        return header, [(curve.mnemonic, curve.unit) for curve in las.curves]
    except Exception as error:
        reason = str(error).strip().rpartition("\n")[2]
        raise InputError(f"{path} cannot be read as LAS: {quoted(reason, 150)}. Export it again.") from None


def _records(lines: list[str], count: int, header: Mapping[str, str]) -> Iterator[list[str]]:
    """The cells at each depth. In a wrapped file the depth stands alone on its line."""
    first = lines[0] if lines else ""
    mark = next((mark for mark in ",;" if first.rstrip(" ,;").count(mark) == count - 1 > 0), None)
    mark = mark or {"COMMA": ",", "TAB": "\t" if "\t" in first else None}.get(header.get("DLM", "").upper())
    rows = (_cells(line, mark) for line in lines)
    if header.get("WRAP", "").upper() != "YES":
        yield from (cells[:count] if not any(cells[count:]) else cells for cells in rows)
        return
    record: list[str] = []
    for cells in rows:
        if len(record) >= count or (len(cells) == 1 and 1 < len(record) < count - 1):
            yield record
            record = []
        record = record + cells
    yield from [record] * bool(record)


def _cells(line: str, mark: str | None) -> list[str]:
    if mark:
        cells = re.findall(rf'(?:^|{mark}) *("[^"]*"|[^{mark}]*)', line) if '"' in line else line.split(mark)
    else:
        line = _OVERFLOW.sub(" nan ", line) if "*" in line or "#" in line else line
        cells = _CELL.findall(line) if '"' in line else _TOUCHING.sub(" -", line).split()
    return [cell.strip(' \t"') for cell in cells]


def _number(cell: str) -> float:
    """NaN for whatever is no number, such as ``******`` or ``-1.#IND``."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
