"""``run --around`` computes a slab, with the values of the whole run inside it."""

import numpy as np
import pytest

from odplugin.engine import tiling
from scenarios import grid_layout
from support import assert_same, read_run, refused, write_survey

TOP = 520 + 37.0 * np.arange(4)[:, None] + 9.5 * np.arange(5)
BASE = TOP + 61


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    survey = write_survey(tmp_path_factory.mktemp("slab") / "stacks", grid_layout(6, [10, 20, 30]), (4, 5, 150))
    for name, times in (("top.dat", TOP), ("base.dat", BASE)):
        rows = [f"{i} {x} {time}\n" for i, x, time in zip(*survey.bins, times.ravel(), strict=True)]
        (survey.folder / name).write_text("".join(rows[:7] + rows[8:] if name == "base.dat" else rows))
    return survey


def slab_of(whole, top, base):
    times = 400 + 4.0 * np.arange(150)
    inside = (times > top[..., None] - 4) & (times < base[..., None] + 4)
    kept = np.flatnonzero(inside.any(axis=(0, 1)))
    return {name: np.where(inside, values, np.nan)[..., kept[0] : kept[-1] + 1] for name, values in whole.items()}


@pytest.mark.parametrize(
    ("attribute", "settings"),
    [("ruger", {}), ("hti_fourier", {"window": 20, "stepout": 1, "flatten": "yes"}), ("delta", {"velocity": 3000})],
)
@pytest.mark.parametrize("block_values", [1, tiling.BLOCK_VALUES])
def test_the_values_inside_are_unchanged(survey, out, monkeypatch, attribute, settings, block_values):
    expected = slab_of(survey.compute(attribute, **settings), TOP - 10, TOP + 10)
    monkeypatch.setattr(tiling, "BLOCK_VALUES", block_values)
    options = ("--around", survey.folder / "top.dat", "--margin", 10)
    assert_same(survey.run(out, *options, attribute=attribute, **settings), expected)


def test_two_horizons_in_either_order_and_a_hole(survey, out, monkeypatch):
    monkeypatch.chdir(survey.folder)
    monkeypatch.setattr(tiling, "BLOCK_VALUES", 1)
    base = np.where(np.arange(20).reshape(4, 5) == 7, np.nan, BASE)
    found = survey.run(out, "--around", "base.dat", "--around", "top.dat")
    assert_same(found, slab_of(survey.compute(), TOP - 50, base + 50))
    files = [str((survey.folder / name).resolve()) for name in ("base.dat", "top.dat")]
    assert read_run(out)["slab"] == {"horizons": files, "margin": 50}


def test_a_range_of_times_cuts_the_slab(survey, out):
    found = survey.run(out, "--around", 600, "--time", "580:900")
    assert_same(found, {name: values[..., 45:64] for name, values in survey.compute().items()})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--margin", 10], "Give its horizon with --around"),
        (["--around", 600, "--margin", -1], "Give 0 or more ms"),
        (["--around", 600] * 3, "once or twice"),
        (["--around", " "], "once or twice"),
        (["--around", "absent.dat"], "absent.dat, which is not a file"),
        (["--around", 500, "--time", "700:800"], "misses the chosen bins and times"),
    ],
)
def test_a_bad_slab_gets_one_message(survey, out, options, words):
    assert words in refused("run", "ruger", survey.table, "--out", out, *options)
    assert not out.exists()
