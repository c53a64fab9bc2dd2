"""Which header bytes look like bin numbers and coordinates."""

from itertools import combinations

import numpy as np

from azifrac.arrays import Integers
from odplugin.formats.segy.headers import OPTIONAL_WORDS, STANDARD_WIDTHS, Field
from odplugin.formats.segy.reader import SegyFile

#: Where common software puts inline and crossline, and X and Y.
_USUAL_BINS = ((189, 193), (9, 21), (5, 21), (9, 13), (17, 13), (17, 25), (221, 21), (181, 185))
_USUAL_COORDINATES = ((181, 185), (73, 77), (81, 85), (189, 193), (193, 197), (201, 205))


def sample_headers(file: SegyFile) -> Integers:
    """Runs of neighbouring headers from all through a file."""
    starts = file.spread(24)
    return file.headers_at(np.unique(np.minimum(starts[:, None] + np.arange(100), file.trace_count - 1)))


def line_bearings(file: SegyFile) -> dict[str, float]:
    """The bearings along an ``inline`` and a ``crossline``, towards higher numbers, as far as the headers show them."""
    raw = file.headers_at(file.spread(3000))
    table = np.array([file.values(raw, name) for name in ("crossline", "inline", "x", "y")]).T
    if len(table := table[table[:, 2:].any(axis=1)]) < 2:
        return {}
    numbers, places = np.hsplit(table - table.mean(axis=0), 2)
    steps, _, rank, _ = np.linalg.lstsq(numbers, places)
    lengths, varies = np.hypot(*steps.T), np.ptp(numbers, axis=0) > 0
    if rank < varies.sum() or np.quantile(np.abs(places - numbers @ steps), 0.95) >= lengths.max():
        return {}
    bearings = np.degrees(np.arctan2(*steps.T)).round(2) % 360
    return {name: float(bearings[at]) for at, name in enumerate(("inline", "crossline")) if varies[at] and lengths[at]}


def varying_fields(file: SegyFile, raw: Integers) -> dict[Field, Integers]:
    """The standard fields that are not constant, and the four-byte words of the optional part."""
    fields = {Field(byte, width) for byte, width in STANDARD_WIDTHS.items() if byte < 181}
    fields |= {Field(byte) for byte in OPTIONAL_WORDS}
    values = {field: field.extract(raw, file.order) for field in sorted(fields, key=lambda f: f.byte)}
    return {field: numbers for field, numbers in values.items() if np.ptp(numbers) > 0}


def guess_bin_fields(file: SegyFile) -> tuple[Field, Field] | None:
    """Two fields that each repeat, and that together give every trace a bin of its own."""
    values = varying_fields(file, sample_headers(file))
    lines = {
        field.byte: field
        for field, numbers in values.items()
        if np.unique(numbers).size <= 0.8 * numbers.size and np.abs(numbers).max() < 200_000
    }
    for first, second in (*_USUAL_BINS, *combinations(lines, 2)):
        if first in lines and second in lines:
            a, b = values[lines[first]], values[lines[second]]
            if np.unique(a * 2**32 + b).size == a.size:
                swap = (first, second) not in _USUAL_BINS and np.mean(np.diff(a) != 0) > np.mean(np.diff(b) != 0)
                return (lines[second], lines[first]) if swap else (lines[first], lines[second])
    return None


def guess_coordinate_fields(file: SegyFile, bins: tuple[Field, Field]) -> tuple[Field, Field] | None:
    """Two neighbouring fields, other than the bin numbers, that are both linear in those."""
    raw = sample_headers(file)
    values = varying_fields(file, raw)
    plane = np.column_stack([np.ones(len(raw)), *(field.extract(raw, file.order) for field in bins)])

    def is_linear(field: Field) -> bool:
        if field not in values or field in bins:
            return False
        numbers = values[field] - values[field].mean()
        return bool(np.std(numbers - plane @ np.linalg.lstsq(plane, numbers)[0]) < 0.02 * np.std(numbers))

    for first, second in (*_USUAL_COORDINATES, *((byte, byte + 4) for byte in range(181, 234, 4))):
        if is_linear(Field(first)) and is_linear(Field(second)):
            return Field(first), Field(second)
    return None
