"""Wavelets, as users name them."""

import re
from pathlib import Path

import numpy as np

from azifrac import InputError
from azifrac.wavelets import Wavelets, sampled_ricker
from odplugin.formats.numbers import parse_quantity
from odplugin.formats.segy.reader import SegyFile
from odplugin.formats.text import read_text
from odplugin.wording import quoted

_FINE_STEP = 0.5  # ms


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
    of amplitudes for each angle, under the angles. Where no time is negative, zero is the middle sample.
    """
    if path.suffix.lower() in (".sgy", ".segy"):
        with SegyFile(path) as file:
            _check_size(path, file.trace_count, file.samples)
            start, step = float(file.values(file.headers_at(file.spread(1)), "delay")[0]), file.sample_step()
            values = np.array(file.read_run(0, file.trace_count), float)
        found = Wavelets(values, step, -start / step if start < 0 else (values.shape[1] - 1) / 2)
    else:
        found = _read_columns(path)
    _check_size(path, *found.values.shape)
    size = np.abs(found.values)
    if not (np.isfinite(size).all() and size.max() < 1e29 and size.max(axis=1).all()):
        raise InputError(f"{path} holds a wavelet that is all zeros, or undefined in part. Export it again.")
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


def _read_columns(path: Path) -> Wavelets:
    rows: list[list[float]] = []
    labels: list[str] = []
    stated: dict[str, float | None] = {}
    for number, line in enumerate(read_text(path, "a wavelet").split("\n"), 1):
        line = line.strip(" \t;,")
        cells = [cell.strip(' "') for cell in re.split(r"[\t;]|,? +(?![(\[])", line) if cell.strip()]
        if len(cells) == 1 and ("." in line or line.count(",") > 1 or labels[1:] or re.search(r"[a-zA-Z]{2}", line)):
            cells = [cell.strip(' "') for cell in line.split(",")]
        numbers = [parse_quantity(cell.replace(",", ".")) for cell in cells]
        if cells and None not in numbers:
            rows.append([value for value in numbers if value is not None])
            if len(rows[-1]) != len(rows[0]):
                raise InputError(
                    f"{path}, line {number} has {len(rows[-1])} numbers, and others {len(rows[0])}. Mend it."
                )
        elif rows and line and line[0] not in "#!":
            raise InputError(f"{path}, line {number}: {quoted(line)} is not a row of numbers. Mend it.")
        elif not rows and line:
            key, _, value = line.partition(":")
            labels, stated[key.strip().lower()] = cells, parse_quantity(value)
    if len(rows) < 5:
        raise InputError(f"{path} holds no wavelet. Give rows of time in ms and amplitude.")
    table = np.array(rows).T
    if len(table) == 1:
        rate, first = stated.get("sample rate"), stated.get("index first sample")
        step = rate and (1000 * rate if rate < 0.1 else rate)
        return Wavelets(table, step, (table.size - 1) / 2 if first is None else -first)
    times = table[0] * (1000 if np.ptp(table[0]) < 4 else 1)
    step = float(np.ptp(times)) / (times.size - 1)
    if not (step > 0 and np.abs(np.diff(times) - step).max() < 0.05 * step):
        raise InputError(
            f"{path}: its first column does not rise in even steps. Give the times first, then amplitudes."
        )
    named = [re.search(r"\d+(\.\d+)?", label) for label in labels[1:]]
    angles = np.array([float(found[0]) for found in named if found])
    usable = len(table) > 2 and np.unique(angles).size == len(named) == len(table) - 1 and angles.max() >= 10
    return Wavelets(
        table[1:], step, -times[0] / step if times[0] < 0 else (times.size - 1) / 2, angles if usable else None
    )
