"""Velocity as a number, a table and a SEG-Y volume."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest

from azifrac import InputError
from odplugin.contract import Setting
from odplugin.engine.setting_files import Surroundings, read_setting
from odplugin.formats.footprint import Footprint
from support import patch_bytes, write_segy

SURVEY = Footprint([(100, 110), (200, 207)], (2, 1), None, (0, 2000))
TIMES = np.array([[0, 500, 750, 1000, 3000.0]])
TABLE = "time,velocity\n500,2438.4\n1000,3048\n"


def read(value):
    return read_setting(Setting("velocity", "", "velocity"), value, Surroundings(survey=lambda: SURVEY))


@pytest.fixture
def table(tmp_path):
    def run(text, unit=""):
        (tmp_path / "v.csv").write_text(text, encoding="utf-8")
        return read(f"{tmp_path / 'v.csv'}{unit}")

    return run


@pytest.mark.parametrize("value", [3048, "3048", "3,048", "10000", "10000 ft/s", "3.048 km/s"])
def test_a_number(value):
    np.testing.assert_allclose(read(value).rms(TIMES), 3048)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "time,velocity\n1000,3048\n500,2438.4\n500,2438.4\n",
        "time,velocity\n0.5,8000\n1,10000\n",
        "Vrms (ft/s);TWT (s)\n8000;0,5\n10000;1\n",
        "t v\n500 2.4384\n1000 3.048\n",
    ],
)
def test_a_table(table, text):
    np.testing.assert_allclose(table(text).rms(TIMES), [[2438.4, 2438.4, 2743.2, 3048, 3048]])


def test_slow_feet_need_their_unit(table):
    assert table("time,velocity\n0,5000\n", "#ft/s").values == pytest.approx(1524)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1100,2000", "line 4: .*imaginary interval velocity"),
        ("1000,3100", "line 4: 1000 ms has two velocities"),
        ("-5,1500", "line 4: the time is -5"),
        ("1500,0", "line 4: .*no RMS velocity"),
        ("1500,fast", "line 4: velocity is 'fast'"),
        ("1500,31000", "line 4: .*no RMS velocity"),
        ("1500,9999", "line 4: .*no RMS velocity"),
    ],
)
def test_bad_tables(table, rows, message):
    with pytest.raises(InputError, match=message):
        table(TABLE + rows)


def test_damaged_tables_give_velocities_or_a_message(table):
    pieces = [*"\n\t\x00\"',;|#(.-+ 0²٣", "", "1e308", "1e-320", "nan", "inf", "9" * 30, "ft/s", "s", "format"]
    chance, passed = random.Random(0), 0
    for _ in range(600):
        parts = re.findall(r"[\w.]+|\W", TABLE + "2000,3500\n")
        for _ in range(chance.randint(1, 3)):
            parts[chance.randrange(len(parts))] = chance.choice(chance.choice([pieces, parts]))
        with suppress(InputError):
            passed += np.isfinite(table("".join(parts)).rms(TIMES)).all()
    assert 10 < passed < 500


def field(inline, crossline, time):
    return 2000 + 10 * (inline - 100) + 5 * (crossline - 200) + 0.5 * time


def write_volume(path, unit=1.0, inlines=(100, 105, 110), change=lambda traces: traces):
    inline, crossline = (lines.ravel() for lines in np.meshgrid(inlines, [200, 204], indexing="ij"))
    traces = field(inline[:, None], crossline[:, None], np.arange(0, 2001, 20)) / unit
    return write_segy(path, change(traces), inline, crossline, step=20.0)


@pytest.mark.parametrize(("unit", "word"), [(1, ""), (0.3048, ""), (0.3048, "#ft/s"), (1000, "")])
def test_a_coarse_volume_is_linear_between_its_lines_and_held_beyond(tmp_path, unit, word):
    volume = read(f"{write_volume(tmp_path / 'v.sgy', unit)}{word}")
    inline, crossline = np.mgrid[100:111:2, 200:208].reshape(2, -1)
    expected = field(inline[:, None], np.minimum(crossline, 204)[:, None], np.minimum(TIMES, 2000))
    np.testing.assert_allclose(volume.at(inline, crossline).rms(TIMES), expected, rtol=1e-6)


def test_a_header_that_says_feet(tmp_path):
    path = write_volume(tmp_path / "v.sgy", change=lambda traces: 0 * traces + 6000)
    patch_bytes(path, 3255, b"\x00\x02")
    np.testing.assert_allclose(read(path).examples.values, 1828.8)


def test_a_dead_trace_is_not_a_velocity_of_zero(tmp_path):
    volume = read(write_volume(tmp_path / "v.sgy", change=lambda traces: traces * (np.arange(6) > 0)[:, None]))
    found = volume.at(np.array([100, 100]), np.array([200, 202])).values[:, 0]
    np.testing.assert_allclose(found, [np.nan, 2020])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inlines": (500, 505)}, "velocities of this survey"),
        ({"change": np.negative}, "no positive velocity"),
        ({"unit": 100}, "no RMS velocity"),
        ({"change": lambda traces: 3000 * np.sin(traces)}, "negative"),
    ],
)
def test_bad_volumes(tmp_path, options, message):
    with pytest.raises(InputError, match=rf"v\.sgy.*{message}"):
        read(write_volume(tmp_path / "v.sgy", **options))
