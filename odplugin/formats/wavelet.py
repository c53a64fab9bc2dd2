"""Wavelets, as users name them."""

import re
from pathlib import Path

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from azifrac.wavelets import Wavelets, sampled_ricker
from odplugin.formats.numbers import parse_quantity
from odplugin.formats.segy.reader import SegyFile
from odplugin.formats.text import read_text
from odplugin.wording import quoted

_FINE_STEP = 0.5  # ms
_ANGLE = re.compile(r"[A-Za-z_ =(]*(\d+\.?\d*(?:[eE][+-]?\d\d?)?)(?: *[-–_] *(\d+\.?\d*))?[A-Za-z°º ()]*")


def parse_ricker(text: str, sample_step: float) -> float:
    """The peak frequency in ``ricker:30``, which the sampling must be able to carry."""
    kind, _, number = text.lower().partition(":")
    frequency, highest = parse_quantity(number, "hz"), 250 / sample_step
    if kind.strip() != "ricker" or frequency is None or not 2 <= frequency <= highest:
        raise InputError(
            f"wavelet is {quoted(text)}. Give ricker:30, with a peak frequency of 2 to {highest:g} Hz "
            f"for samples {sample_step:g} ms apart."
        )
    return frequency


def ricker_wavelet(text: str) -> Wavelets:
    values = sampled_ricker(parse_ricker(text, _FINE_STEP), _FINE_STEP)
    return Wavelets(values[None], _FINE_STEP, values.size // 2)


def read_wavelet(path: Path) -> Wavelets:
    """A SEG-Y file with a trace per wavelet, or text.

    Text is one column of amplitudes at the data's step, OpendTect's own wavelet file, or a column of times and one
    of amplitudes for each angle, under the angles. Where no time is negative, zero is the middle sample, or the
    first if the energy lies near the start.
    """
    if path.suffix.lower() in (".sgy", ".segy"):
        with SegyFile(path) as file:
            _check_size(path, file.trace_count, file.samples)
            start, step = float(file.values(file.headers_at(file.spread(1)), "delay")[0]), file.sample_step()
            stored = np.empty((file.trace_count, file.samples), np.float32)
            file.read_into(np.arange(file.trace_count), slice(None), stored)
            values = stored.astype(float)
        found = Wavelets(values, step, -start / step if start < 0 else _time_zero(values))
    else:
        found = _read_columns(path)
    _check_size(path, *found.values.shape)
    size = np.abs(found.values)
    if not (np.isfinite(size).all() and size.max() < 1e29 and size.max(axis=1).min() > 1e-30):
        raise InputError(f"{path} holds a wavelet that is all zeros, or undefined in part. Export it again.")
    if found.step is not None and not 0.05 <= found.step <= 16:
        raise InputError(f"{path}: its samples are {found.step:g} ms apart. Give a step of 0.05 to 16 ms.")
    if abs(size.sum(axis=0).argmax() - found.zero) * (found.step or 4.0) > 50:
        raise InputError(
            f"{path}: the wavelet's peak lies far from its time zero. Give a column of times, negative before it."
        )
    return found


def _check_size(path: Path, count: int, samples: int) -> None:
    if count > 100 or not 5 <= samples <= 4001:
        raise InputError(
            f"{path} holds {count:,} by {samples:,} samples. Give up to 100 wavelets of 5 to 4,001 samples."
        )


def _time_zero(values: Floats) -> float:
    """The sample at time zero, where the file does not say."""
    size, last = np.nan_to_num(np.abs(values)).clip(max=1e30).sum(axis=0), values.shape[1] - 1
    return 0.0 if size**2 @ np.arange(last + 1) < 0.3 * last * (size @ size) else last / 2


def _cells(line: str, commas_part: bool) -> list[str]:
    line = line.strip(" \t;,")
    cells = [cell.strip(' "') for cell in re.split(r"[\t;]| *, +| +(?![ ,(\[])", line) if cell.strip()]
    if len(cells) == 1 and (commas_part or "." in line or line.count(",") > 1):
        return [cell.strip(' "') for cell in line.split(",")]
    return cells


def _labels(header: str, columns: int) -> list[str]:
    """The names of the columns after the first, or none if the line does not name them all."""
    for mark in ("\t", ";", ",", None):
        cells = header.rstrip(" \t;,").split(mark)
        if len(cells) >= columns:
            return [cell.strip(' "') for cell in cells[1 - columns :]]
    return []


def _angles(path: Path, labels: list[str]) -> Floats | None:
    """The angles in labels such as ``15``, ``angle_15`` or ``10-20 deg``; None if they are names or serial numbers."""
    found = [match for label in labels if (match := _ANGLE.fullmatch(label.replace(",", ".")))]
    angles = np.array([(float(match[1]) + float(match[2] or match[1])) / 2 for match in found])
    if len(labels) < 2 or not found or np.array_equal(angles - angles[0].clip(max=1), np.arange(len(labels))):
        return None
    if np.unique(angles).size != len(labels) or angles.max() > 90:
        raise InputError(f"{path}: its wavelets are headed {quoted(', '.join(labels))}. Give each its own angle.")
    return angles


def _read_columns(path: Path) -> Wavelets:
    rows: list[list[float]] = []
    header = ""
    stated: dict[str, float | None] = {}
    for number, line in enumerate(read_text(path, "a wavelet").split("\n"), 1):
        cells = _cells(line, "," in header and ":" not in header)
        numbers = [parse_quantity(cell.replace(",", ".")) for cell in cells]
        only_angles = not rows and line.startswith((",", ";")) and all(n and n > 1 for n in numbers)
        if cells and None not in numbers and not only_angles:
            rows.append([value for value in numbers if value is not None])
            if len(rows[-1]) != len(rows[0]):
                raise InputError(
                    f"{path}, line {number} has {len(rows[-1])} numbers, and others {len(rows[0])}. Mend it."
                )
        elif rows and cells and line.strip()[0] not in "#!":
            raise InputError(f"{path}, line {number}: {quoted(line)} is not a row of numbers. Mend it.")
        elif not rows and cells:
            key, _, value = line.partition(":")
            header, stated[key.strip().lower()] = line, parse_quantity(value)
    if len(rows) < 5:
        raise InputError(f"{path} holds no wavelet. Give rows of time in ms and amplitude.")
    table = np.array(rows).T.clip(-1e30, 1e30)
    if len(table) == 1:
        rate, first = stated.get("sample rate"), stated.get("index first sample")
        step = rate and (1000 * rate if rate < 0.1 else rate)
        return Wavelets(table, step, _time_zero(table) if first is None else -first)
    times = table[0] * (1000 if np.ptp(table[0]) < 4 else 1)
    step = float(np.ptp(times)) / (times.size - 1)
    if not (step > 0 and np.abs(np.diff(times) - step).max() < 0.05 * step):
        raise InputError(
            f"{path}: its first column does not rise in even steps. Give the times first, then amplitudes."
        )
    zero = -times[0] / step if times[0] < 0 else _time_zero(table[1:])
    return Wavelets(table[1:], step, zero, _angles(path, _labels(header, len(table))))
