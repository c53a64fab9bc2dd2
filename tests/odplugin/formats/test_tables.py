"""Tables, and the numbers in them, as people save them."""

import unicodedata

import numpy as np
import pytest

from azifrac import InputError, Layout
from odplugin.formats.numbers import parse_quantity
from odplugin.formats.stacks import format_stacks_table, read_stacks_table, stack_names

PLAIN = "file,azimuth,angle\nsüd 1.sgy,0,12.5\nb.sgy,60,25\n"


@pytest.fixture
def load(tmp_path):
    def read(content):
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_stacks_table(tmp_path / "table.csv")

    return read


SAVED = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "two encodings": "Straße\n".encode("cp1252") + PLAIN.encode(),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "semicolons": "file;azimuth;angle\nsüd 1.sgy;0;12,5\nb.sgy;60,0;25\n",
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": 'file   azimuth (deg)  angle\n"süd 1.sgy"   0  12.5\n b.sgy 60\t25\n',
    "markdown": "| file | azimuth | angle |\n|---|--:|--:|\n| süd 1.sgy | 0 | 12.5 |\n| b.sgy | 60 | 25 |\n",
    "fenced": f"```csv\n{PLAIN}```\n",
    "quoted": '"file","azimuth","angle"\n"süd 1.sgy","0","12,5"\n"b.sgy", "60" ,"25"\n',
    "letter case": PLAIN.replace("file,azimuth,angle", " FILE , Azimuth , Incidence Angle"),
    "units": PLAIN.replace("azimuth,angle", "Azimuth (deg from north),angle [°]"),
    "units after a bar": PLAIN.replace("azimuth,angle", "azimuth_deg,angle in degrees"),
    "row of units": PLAIN.replace("angle\n", "angle\n,deg,(deg)\n"),
    "units in cells": PLAIN.replace("60", "60°").replace("25", "25 deg"),
    "radians": f"file,azimuth (rad),angle\nsüd 1.sgy,0,12.5\nb.sgy,{np.pi / 3},25\n",
    "title": "Stacks by azimuth and angle, 2024\nsep=,\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,\n  \n"),
    "comments": "# " + PLAIN + "# dropped, too noisy, see the report\n#end\n",
    "comment with a quote": PLAIN.replace("\nb", '\n# noisy, "far\nb'),
    "repeated header": PLAIN.replace("\nb", "\nfile,azimuth,angle\nb"),
    "other columns": ',angle,remark,file,azimuth,,\n0,12.5,"two\nlines",süd 1.sgy,0,,\n1,25,,b.sgy,60\n',
    "blank optional columns": PLAIN.replace("angle", "angle,fold,angle_width"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_the_same_table_however_it_is_saved(load, content):
    table = load(content)
    assert [stack.name for stack in table.stacks] == ["süd 1.sgy", "b.sgy"]
    found = [table.layout.azimuth, table.layout.angle, table.layout.angle_width, table.layout.fold]
    np.testing.assert_allclose(found, [[0, 60], [12.5, 25], [0, 0], [1, 1]], rtol=1e-14)


BROKEN = {
    "empty": (" \n", " is empty"),
    "spreadsheet": (b"PK\x03\x04....", "Save it as CSV"),
    "binary": (bytes(range(256)), "is not text"),
    "no header": ("a.sgy,0,10\n", "no header row with the columns azimuth and angle"),
    "no angle": ("file,azimuth,fold\na,0,10\n", "no header row with the column angle"),
    "offsets": ("file,azimuth,offset\na,0,10\n", "lists stacks by offset"),
    "a hole between spaces": ("file azimuth angle count\na 0 10 7\nb 10 7\n", "line 3 has 3 cells under a header of 4"),
    "east in either sense": ("file,azimuth (deg from east),angle\na,0,10\n", "does not say enough"),
    "magnetic": ("file,azimuth (deg from magnetic north),angle\na,0,10\n", "does not say enough"),
    "no file": ("name,azimuth,angle\na,0,10\n", "no column named file or cube"),
    "no rows": ("file,azimuth,angle\n", "a header and no rows"),
    "column twice": ("file,az,azimuth,angle\na,0,0,10\n", "line 1: two columns both give azimuth"),
    "wrong unit": ("file,azimuth,angle (m)\na,0,10\n", "line 1: the unit of angle is 'm'"),
    "word": ("Title\n\n" + PLAIN.replace("60", "NE"), "line 5: azimuth is 'NE'. Give a number in degrees"),
    "short row": (PLAIN + "c.sgy,120\n", "line 4: angle is empty"),
    "no name": (PLAIN + ",120,25\n", "line 4: the file is empty"),
    "bare decimal comma": (PLAIN.replace("12.5", "12,5"), "line 2 has 4 cells under a header of 3"),
    "open quote": ('file,azimuth,angle,remark\na,0,10,"good\nb,60,10,bad\n', "line 2: a quote is not closed"),
    "fold in part": ("file,azimuth,angle,fold\na,0,10,30\nb,60,10,\n", "line 3: fold is empty"),
    "comma for thousands": ('file,azimuth,angle,fold\na,0,10,"1,200"\n', "line 2: '1,200' could be 1.2 or 1200"),
    "point for thousands": ("file;azimuth;angle;fold\na;0;10;1.200\n", "line 2: '1.200' could be 1.2 or 1200"),
    "point among commas": ("file\tazimuth\tangle\tfold\na\t0\t12,5\t1.200\n", "'1.200' could be 1.2 or 1200"),
    "newer": ("file,azimuth,angle,format\na,0,10,99\n", "Upgrade azifrac"),
    "too long": ("file,azimuth,angle\n" + "a,0,10\n" * 5000, "rows, the most that a stacks table may have"),
}


@pytest.mark.parametrize(("content", "expected"), BROKEN.values(), ids=BROKEN)
def test_broken_tables(load, content, expected):
    with pytest.raises(InputError, match=r"table\.csv") as caught:
        load(content)
    assert expected in str(caught.value)


def test_a_point_is_decimal_where_the_table_shows_that(load):
    assert load("file;azimuth;angle;fold\na;0;12.5;1.250\n").layout.fold.tolist() == [1.25]


def test_cubes_and_components(load):
    table = load("cube,component,azimuth,angle\nSectors,az0,0,10\nSectors,az60,60,10\n")
    assert table.lists_cubes
    assert [(stack.name, stack.component) for stack in table.stacks] == [("Sectors", "az0"), ("Sectors", "az60")]


@pytest.mark.parametrize(
    ("on_disk", "typed", "encoding"),
    [
        ("near/a.sgy", "near\\a.sgy", "utf-8"),
        ("Near.SGY", "near.sgy", "utf-8"),
        ("süd.sgy", unicodedata.normalize("NFD", "süd.sgy"), "utf-8"),
        ("a b.sgy", "a\xa0b.sgy", "utf-8"),
        ("نیم\u200cفاصله.sgy", "نیم\u200cفاصله.sgy", "utf-8"),
        ("ближний.sgy", "ближний.sgy", "cp1251"),
        ("近道.sgy", "近道.sgy", "gbk"),
        ("表示.sgy", "表示.sgy", "cp932"),
    ],
)
def test_files_named_on_another_system_are_found(tmp_path, load, on_disk, typed, encoding):
    (tmp_path / on_disk).parent.mkdir(exist_ok=True)
    (tmp_path / on_disk).touch()
    (found,) = load(f"file,azimuth,angle\n{typed},0,10\n".encode(encoding)).files()
    assert found.samefile(tmp_path / on_disk)


def test_a_written_table_reads_back_and_holds_no_formula(load):
    names, layout = ["=1+1.sgy", 'a, "b".sgy', "'-c.sgy"], Layout([-22.5, 60, 120], 12.25, 30, 5, [1.125, 20, 1500])
    text = format_stacks_table(names, layout)
    table = load(text)
    assert "\n=" not in text
    assert [stack.name for stack in table.stacks] == names
    for name, column in vars(layout).items():
        np.testing.assert_array_equal(getattr(table.layout, name), column)


def test_stack_names():
    names = stack_names(Layout([0, 22.5, -30, 359.999], [5, 12.25, 30, 5.001]))
    assert names == ["az000_ang05_1", "az022.5_ang12.25", "az330_ang30", "az000_ang05_4"]


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("−1,5", "", -1.5),
        (".5", "", 0.5),
        ("1E3", "", 1000),
        ("1,234.5", "", 1234.5),
        ("1.234,5", "", 1234.5),
        ("1\u202f234,5", "", 1234.5),
        ("1’234", "", 1234),
        ("0,125", "", 0.125),
        ("１２", "", 12),
        ("1.5 s", "ms", 1500),
        ("10000 ft/s", "m/s", 3048),
        ("2.5 g/cm³", "kg/m3", 2500),
    ],
)
def test_numbers(text, unit, expected):
    assert parse_quantity(text, unit) == expected


@pytest.mark.parametrize(
    "value", ["", "nan", "1e999", "1e308 s", "1 2", "1.2.3", "1_0", "5 m", "5%", True, np.inf, [1]]
)
def test_not_numbers(value):
    assert parse_quantity(value, "ms") is None


def test_the_plausible_range_settles_a_comma():
    assert [parse_quantity("2,500", plausible=limits) for limits in ((1, 4), (300, 8000))] == [2.5, 2500]
