"""The table of wells to show on maps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from azifrac.grid import Grid
from odplugin.formats.table import Column, Table

_COLUMNS = (
    Column("name", ("well", "wellname", "uwi"), required=True),
    Column("x", ("easting", "east")),
    Column("y", ("northing", "north")),
    Column("inline", ("il", "inl")),
    Column("crossline", ("xl", "crl", "xline")),
)


@dataclass(frozen=True)
class WellPath:
    """``points[2, point]``, from the wellhead on, as X and Y or as inline and crossline."""

    name: str
    points: Floats
    by_bin: bool

    def placed(self, grid: Grid) -> tuple[Floats, Floats]:
        return grid.position(*self.points) if self.by_bin else (self.points[0], self.points[1])


def read_wells(path: Path) -> list[WellPath]:
    """Rows of the same name are the points of one well's path."""
    table = Table(path, "a table of wells", _COLUMNS)
    pair = next((pair for pair in (("x", "y"), ("inline", "crossline")) if table.positions.keys() >= set(pair)), None)
    if pair is None:
        raise InputError(
            f"{path} does not say where the wells are. Give the columns name,x,y or name,inline,crossline."
        )
    points: dict[str, list[list[float]]] = {}
    for row in table.rows:
        points.setdefault(row.text("name"), []).append([row.number(name, (1000, 1e8)) for name in pair])
    if len(points) > 1000:
        raise InputError(f"{path} has {len(points):,} wells, and a map can show 1,000. Keep those of this survey.")
    return [WellPath(name, np.array(rows).T, pair[0] == "inline") for name, rows in points.items()]
