"""RMS velocity as one number or a table."""

from pathlib import Path

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from azifrac.velocity import VelocityFunctions
from odplugin.formats.horizons.reading import SECONDS_BELOW
from odplugin.formats.numbers import FOOT
from odplugin.formats.table import Column, Table, format_rows
from odplugin.formats.versions import FORMATS, check_format
from odplugin.wording import at_place

#: RMS velocities in m/s. Beyond these a number without a unit can only be in km/s or ft/s.
SLOWEST, FASTEST = 300.0, 7500.0

#: RMS velocities in ft/s are mostly above this, which is a little below that of water.
FEET_FROM = 4500.0

_COLUMNS = (
    Column("time", ("twt", "t", "t0"), "ms", required=True),
    Column("velocity", ("vrms", "v", "vel", "rms", "rmsvelocity", "vnmo", "vstack"), "m/s", required=True),
    Column("format"),
)


def unit_of_velocities(largest: float) -> float:
    """The factor to m/s for velocities that state no unit, from the largest of them."""
    return 1000.0 if largest < FASTEST / 1000 else FOOT if largest > FASTEST else 1.0


def check_velocity(value: float) -> None:
    if not SLOWEST <= value <= FASTEST:
        raise InputError(f"a velocity of {value:g} m/s is no RMS velocity. Give {SLOWEST:g} to {FASTEST:g} m/s.")


def constant_velocity(value: float) -> VelocityFunctions:
    check_velocity(value)
    return VelocityFunctions(np.zeros(1), np.full((1, 1), value))


def read_velocity_table(path: Path, factor: float | None = None) -> VelocityFunctions:
    """A table of ``time,velocity``, in any order. ``factor`` is the user's word on the unit, if the header has none."""
    table = Table(path, "a velocity table", _COLUMNS)
    times = np.array([row.number("time", (0, 30_000)) for row in table.rows])
    values = np.array([row.number("velocity", (SLOWEST, FASTEST / FOOT)) for row in table.rows])
    if "time" not in table.factors and times.max() < SECONDS_BELOW:
        times = 1000 * times
    if "velocity" not in table.factors and not any(row.text("velocity")[-1].isalpha() for row in table.rows):
        if values.min() < FASTEST / 1000:  # km/s, in which 3.048 has no thousands separator
            values = np.array([row.number("velocity", (0, FASTEST / 1000)) for row in table.rows])
        usual = float(np.median(values))  # one wild row must not change the unit of the rest
        values = values * (factor or unit_of_velocities(values.max() if usual > FEET_FROM else usual))
    kept: list[int] = []
    for at in np.argsort(times, kind="stable"):
        stated = table.rows[at].number("format", default=1)
        with at_place(table.rows[at].place):
            check_format("velocity table", stated)
            check_velocity(values[at])
            if times[at] < 0:
                raise InputError(f"the time is {times[at]:g} ms. Give two-way times from 0 down.")
            if kept and (times[at], values[at]) == (times[kept[-1]], values[kept[-1]]):
                continue
            if kept and times[at] == times[kept[-1]]:
                raise InputError(f"{times[at]:g} ms has two velocities. Give one function, or a SEG-Y volume.")
            if kept and values[at] ** 2 * times[at] <= values[kept[-1]] ** 2 * times[kept[-1]]:
                raise InputError(
                    f"the fall from {values[kept[-1]]:g} m/s at {times[kept[-1]]:g} ms to {values[at]:g} m/s at "
                    f"{times[at]:g} ms gives an imaginary interval velocity. Give RMS, not interval, velocities."
                )
        kept.append(int(at))
    return VelocityFunctions(times[kept], values[None, kept])


def format_velocity_table(times: Floats, values: Floats) -> str:
    rows = [
        (time, value, FORMATS["velocity table"]) for time, value in zip(times.tolist(), values.tolist(), strict=True)
    ]
    return format_rows([("time", "velocity", "format"), *rows])
