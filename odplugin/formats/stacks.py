"""The stacks table: which file or cube holds which azimuth and angle."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from azifrac import InputError, Layout
from azifrac.layout import COLUMNS, MAX_STACKS, column_problem
from odplugin.formats.table import Column, Row, Table, format_rows
from odplugin.formats.text import LEGACY
from odplugin.formats.versions import FORMATS, check_format
from odplugin.wording import at_place, quoted

_COLUMNS = (
    Column("file", ("filename", "path", "filepath", "segy")),
    Column("cube", ("cubename",)),
    Column("component"),
    Column("azimuth", ("az", "azi", "azim"), "degrees", required=True),
    Column("angle", ("incidence", "incidenceangle", "ang"), "degrees", required=True),
    Column("azimuth_width", ("sectorwidth",), "degrees"),
    Column("angle_width", (), "degrees"),
    Column("fold"),
    Column("gain_error"),
    Column("shift_error", (), "ms"),
    Column("format"),
)
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1256", "cp850", "mac_roman", "cp932", "gbk", "cp949")


@dataclass(frozen=True)
class Stack:
    """One row: the name of its file or cube, the cube's component if any, and where the row stands."""

    name: str
    component: str
    place: str


@dataclass(frozen=True)
class StacksTable:
    path: Path
    stacks: tuple[Stack, ...]
    layout: Layout
    lists_cubes: bool

    def files(self) -> list[Path]:
        """The file of each stack. Every one must exist."""
        if self.lists_cubes:
            raise InputError(
                f"{self.path} lists OpendTect cubes. Add --survey, or for SEG-Y name its first column file."
            )
        return [_locate(self.path.parent, stack) for stack in self.stacks]


def read_stacks_table(path: Path) -> StacksTable:
    """Read a stacks table, or the ``stacks.csv`` of a folder. The files that it lists are not opened."""
    if (path / "stacks.csv").is_file():
        path = path / "stacks.csv"
    elif path.is_dir():
        raise InputError(f"{path} is a folder that holds no stacks.csv. Give the stacks table itself.")
    if path.suffix.lower() in (".sgy", ".segy"):
        raise InputError(
            f"{path} is one stack. Give a table of all of them, with the columns file,azimuth,angle. "
            "If it holds gathers, azifrac stack makes the stacks and their table."
        )
    table = Table(path, "a stacks table", _COLUMNS, most_rows=MAX_STACKS)
    source = next((name for name in ("file", "cube") if name in table.positions), None)
    if source is None:
        raise InputError(f"{path} has no column named file or cube. Start it with: file,azimuth,angle")
    stacks, values = [], []
    for row in table.rows:
        stated = row.number("format", default=1)
        with at_place(row.place):
            check_format("stacks table", stated)
        values.append([_layout_value(row, name) for name in COLUMNS])
        if not row.text(source):
            raise InputError(f"{row.place}: the {source} is empty. Name it, or remove the row.")
        stacks.append(Stack(row.text(source), row.text("component"), row.place))
    with at_place(path):
        return StacksTable(path, tuple(stacks), Layout(*zip(*values, strict=True)), source == "cube")


def format_stacks_table(
    names: Sequence[str], layout: Layout, source: str = "file", components: Sequence[str] = ()
) -> str:
    """The text of a stacks table."""
    stated = [name for name in COLUMNS if not name.endswith("_error") or getattr(layout, name).any()]
    columns = [getattr(layout, name).tolist() for name in stated]
    labels = {source: names} | ({"component": components} if any(components) else {})
    rows = [(*row, FORMATS["stacks table"]) for row in zip(*labels.values(), *columns, strict=True)]
    return format_rows([(*labels, *stated, "format"), *rows])


def stack_names(layout: Layout) -> list[str]:
    """A name for each stack, such as ``az030_ang12.5``."""
    return [
        f"az{int(azimuth):03d}{f'{azimuth % 1:.3g}'[1:]}_ang{int(angle):02d}{f'{angle % 1:.3g}'[1:]}"
        for azimuth, angle in zip((layout.azimuth % 360).round(2) % 360, layout.angle.round(2), strict=True)
    ]


def _layout_value(row: Row, name: str) -> float:
    default = 0.0 if name.endswith(("_width", "_error")) else None
    if name == "fold" and all(other.is_blank(name) for other in row.table.rows):
        default = 1.0
    value = row.number(name, COLUMNS[name][:2], default)
    if problem := column_problem(name, value):
        raise InputError(f"{row.place}: {problem}")
    return value


def _locate(folder: Path, stack: Stack) -> Path:
    """Find a file whose name may have been typed on another system."""
    spellings = [stack.name]
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            spellings.append(stack.name.encode(LEGACY, "surrogateescape").decode(page))
    spellings += [name.replace("\\", "/") for name in spellings]
    for name in dict.fromkeys(spellings):
        with suppress(OSError, ValueError):
            if (path := folder / os.path.expanduser(name)).is_file():
                return path

    def folded(name: str) -> str:
        visible = (letter for letter in name if unicodedata.category(letter) != "Cf")
        return unicodedata.normalize("NFKC", "".join(visible)).casefold()

    path = folder / stack.name.replace("\\", "/")
    with suppress(OSError, ValueError):
        alike = [entry for entry in path.parent.iterdir() if folded(entry.name) == folded(path.name)]
        if len(alike) == 1 and alike[0].is_file():
            return alike[0]
    raise InputError(
        f"{stack.place}: there is no file {quoted(stack.name, 250)}. Paths start from the table's folder, "
        f"{folder.resolve()}. Mend the name, or save the table as UTF-8 if it has accented letters."
    )
