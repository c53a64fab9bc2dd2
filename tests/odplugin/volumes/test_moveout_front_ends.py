"""``delta`` and ``flatten`` give the same numbers through every front end, however the data are cut."""

import csv
import re

import numpy as np
import pytest

from moveout_accuracy import elliptical_stacks
from odplugin.engine import prepared, tiling
from odplugin.opendtect.setup.scripts import read_config
from scenarios import grid_layout, noise, strike_miss
from support import (
    DATA,
    Host,
    Survey,
    assert_same,
    position,
    read_results,
    refused,
    set_options,
    succeeds,
    write_segy,
    write_table,
)

LAYOUT = grid_layout(6, [10, 20, 30])
INLINES, CROSSLINES = np.array([100, 102, 104]), np.array([200, 201, 202])
#: The base dips, and the last inline lies beyond a fault.
BASE = 1200 + np.array([[0], [30], [130]]) + 10.5 * np.arange(3)
TOP = BASE - 160


def write_cubes(folder, step, start):
    stacks = [elliptical_stacks([(3000, top, 0, 0), (3000, 160, -0.1, 35)], 1.0, LAYOUT)[0] for top in TOP.ravel()]
    data = np.stack([np.pad(one, ((0, 0), (0, 400)))[:, start : 1500 : int(step)] for one in stacks], axis=1)
    data = (data + 0.03 * noise(np.random.default_rng(0), data.shape, step)).reshape(18, 3, 3, -1)
    data[2::3, 0, 0, :40] = data[4, 1, 1] = 0
    survey = Survey(folder, LAYOUT, data.astype(np.float32), INLINES, CROSSLINES, step, start)
    survey.write()
    write_table(survey.table, [path.name for path in survey.paths], LAYOUT)
    places = list(zip(*position(*survey.bins), strict=True))
    rows = [
        f'"{name}"\t{x}\t{y}\t{time}\n'
        for name, times in (("top", TOP), ("base", BASE))
        for (x, y), time in zip(places, times.ravel(), strict=True)
    ]
    (folder / "layer.dat").write_text("".join(rows))
    return survey


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    return write_cubes(tmp_path_factory.mktemp("cubes"), 2.0, 900)


@pytest.fixture(scope="module")
def offset_cubes(tmp_path_factory):
    """Their samples lie halfway between multiples of the step."""
    return write_cubes(tmp_path_factory.mktemp("offset"), 4.0, 902)


def job(name, cubes):
    """The attribute, its settings for files, and those that differ for arrays."""
    layer = {"velocity": 3000, "top": f"{cubes.folder}/layer.dat#top", "base": f"{cubes.folder}/layer.dat#base"}
    return {
        "layer": ("delta", layer, {"top": TOP, "base": BASE}),
        "pooled layer": ("delta", layer | {"stepout": 1}, {"top": TOP, "base": BASE}),
        "sliding": ("delta", {"velocity": 3000}, {}),
        "pooled sliding": ("delta", {"velocity": 3000, "stepout": 1, "interval": 100}, {}),
        "flatten": ("ruger", {"flatten": "yes", "window": 16, "stepout": 1}, {}),
    }[name]


@pytest.mark.parametrize("name", ["layer", "pooled layer", "sliding", "pooled sliding", "flatten"])
def test_run_equals_compute_however_it_is_cut(offset_cubes, tmp_path, monkeypatch, name):
    attribute, settings, for_arrays = job(name, offset_cubes)
    expected = offset_cubes.compute(attribute, **settings | for_arrays)
    assert_same(offset_cubes.run(tmp_path / "whole", attribute=attribute, **settings), expected)
    monkeypatch.setattr(tiling, "BLOCK_VALUES", 1)
    monkeypatch.setattr(prepared, "SAMPLES_AT_ONCE", 1)
    for first, last in ((43, 45), (60, 83)):
        options = ("--time", f"{902 + 4 * first}:{902 + 4 * last}", "--inlines", "102:104")
        part = offset_cubes.run(tmp_path / str(first), *options, attribute=attribute, **settings)
        assert_same(part, {name: values[1:, :, first : last + 1] for name, values in expected.items()})


def install(cubes, folder, attribute, settings):
    succeeds("opendtect", "install", cubes.table, "--dir", folder, "--attribute", attribute, *set_options(settings))
    return folder / f"ex_azifrac_{attribute}.py"


@pytest.mark.parametrize("name", ["pooled layer", "sliding", "flatten"])
def test_the_pipe_equals_a_run_though_the_host_claims_another_step(cubes, out, tmp_path, name):
    attribute, settings, _ = job(name, cubes)
    expected = cubes.run(out, attribute=attribute, **settings)
    with Host(install(cubes, tmp_path / "scripts", attribute, settings), cubes, survey_step=4.0) as host:
        assert_same(host.volumes(), expected)
        for at in (86, 121):
            assert_same(host.volumes(range(at, at + 1)), {name: v[..., at : at + 1] for name, v in expected.items()})


def test_a_short_margin_says_which_is_needed(cubes, out, tmp_path):
    attribute, settings, _ = job("layer", cubes)
    script = install(cubes, tmp_path / "scripts", attribute, settings)
    with Host(script, cubes, {"ZSampMargin": [-20, 20]}) as host:
        assert np.isnan(host.ask(0, 0, range(100, 101))).all()
        (needed,) = map(int, re.findall(r"need a Z margin of -(\d+)", "".join(host.log())))
    with Host(script, cubes, {"ZSampMargin": [-needed, needed]}) as host:
        expected = cubes.run(out, attribute=attribute, **settings)
        assert_same(host.volumes(range(100, 101)), {name: v[..., 100:101] for name, v in expected.items()})


def test_the_margin_of_an_earlier_release_still_computes_slices(cubes, out, tmp_path):
    attribute, settings, _ = job("layer", cubes)
    expected = cubes.run(out, attribute=attribute, **settings)
    script = install(cubes, tmp_path / "scripts", attribute, settings)
    earlier = read_config(script)["declaration"]["ZSampMargin"]["Value"][1] - 128  # without four windows of 64 ms
    with Host(script, cubes, {"ZSampMargin": [-earlier, earlier]}) as host:
        assert_same(host.volumes(range(140, 141)), {name: v[..., 140:141] for name, v in expected.items()})
        assert "may differ from a volume" in "".join(host.log())


def test_a_velocity_volume_equals_its_number(cubes, tmp_path):
    _, settings, _ = job("layer", cubes)
    path = write_segy(tmp_path / "v.sgy", np.full((4, 60), 3000), [96, 96, 104, 104], [200, 204] * 2, step=32.0)
    found = cubes.run(tmp_path / "volume", attribute="delta", **settings | {"velocity": path})
    assert_same(found, cubes.run(tmp_path / "number", attribute="delta", **settings))
    assert np.nanmedian(found["delta"]) == pytest.approx(-0.1, rel=0.1)


def test_bad_input_gets_one_message(cubes, out, tmp_path):
    _, settings, _ = job("layer", cubes)

    def message(*options, **changes):
        return refused("run", "delta", cubes.table, "--out", out, *options, *set_options(settings | changes))

    (tmp_path / "far.dat").write_text("900 200 1000\n901 200 1000\n")
    falling = np.tile(np.interp(np.arange(60) * 32, [1000, 1300], [4000, 2000]), (2, 1))
    write_segy(tmp_path / "v.sgy", falling, [100, 104], [200, 200], step=32.0)
    assert "Swap them" in message(top=settings["base"], base=settings["top"])
    assert "far.dat lies off the survey" in message(top=tmp_path / "far.dat")
    assert "layer.dat#NAME" in message(top=cubes.folder / "layer.dat")
    assert "Write #interval or #rms" in message(velocity=tmp_path / "v.sgy")
    assert "imaginary interval velocity between" in message(velocity=f"{tmp_path / 'v.sgy'}#rms")
    assert "in depth" in message("--depth")
    assert "in depth" in refused("run", "ruger", cubes.table, "--out", out, "--depth", "--set=flatten=yes")


def test_crossed_horizons_and_holes_are_undefined_only_there(cubes):
    top = np.where([[0, 1, 0], [0, 0, 0], [0, 0, 0]], BASE + 20, TOP)
    top[1, 0] = np.nan
    found = cubes.compute("delta", velocity=3000, top=top, base=BASE, stepout=1)["delta"]
    np.testing.assert_array_equal(np.isfinite(found).any(axis=-1), top < BASE)


def test_a_modelled_base_carries_its_moveout(tmp_path, out):
    small = (DATA / "layers.toml").read_text(encoding="utf-8").partition("[[gap]]")[0]
    for name, span in {"inlines": [101, 104], "crosslines": [201, 205], "time": [900, 1400]}.items():
        small, changed = re.subn(rf"(?m)^{name} = .*", f"{name} = {span}", small)
        assert changed == 1
    (tmp_path / "model.toml").write_text(small, encoding="utf-8")
    made = tmp_path / "made"
    succeeds("model", tmp_path / "model.toml", "--out", made)
    files = {"velocity": "velocity.sgy", "top": "horizons/shale.dat", "base": "horizons/floor.dat"}
    succeeds("run", "delta", made / "stacks.csv", "--out", out, *set_options({k: made / v for k, v in files.items()}))
    found = {name: values[..., (1140 - 900) // 4].ravel() for name, values in read_results(out).items()}
    with (made / "truth.csv").open() as file:
        delta, strike = np.array([(row["delta"], row["strike"]) for row in csv.DictReader(file)], float).T
    strong = delta < -0.04
    assert strong.sum() > 5
    assert np.mean(np.abs(found["delta"] - delta) <= 2 * found["delta_error"]) >= 0.8
    assert strike_miss(found["strike"], strike)[strong].max() < 5
