"""Offset-vector tiles, files by sector, azimuths from other zeros, and stacks by offset."""

import numpy as np
import pytest

from azifrac import Layout
from gather_support import NO_COORDINATES, VELOCITY, arguments, read_stacks, reflectivity, regular, ricker
from scenarios import compute, strike_miss
from support import Survey, patch_bytes, refused, succeeds

SHOTS = regular().record(anisotropy=0.08, flat=True)
EAST, NORTH = (SHOTS.offset * turn(np.radians(SHOTS.azimuth)) for turn in (np.sin, np.cos))


def assert_right(folder, sample=100):
    found = compute("ruger", *read_stacks(folder), 4.0, prior_strike=30, max_angle=40)
    assert strike_miss(found["strike"][..., sample], 35).max() < 0.5
    np.testing.assert_allclose(found["gradient_aniso"][..., sample], 0.08, rtol=0.02)


def stack(path, out, *options):
    return succeeds(*arguments("stack", path, out, "--nmo-applied", *options)).err


@pytest.mark.parametrize(
    ("names", "parts"),
    [
        (("offset_x", "offset_y"), (EAST, NORTH)),
        (("offset_x", "offset_y"), (10 * EAST, 10 * NORTH)),  # under the coordinates' scalar
        (("offset_inline", "offset_crossline"), (NORTH, EAST)),
    ],
)
def test_offset_vectors(tmp_path, out, names, parts):
    path = SHOTS.write(tmp_path / "a.sgy", NO_COORDINATES | dict(zip((233, 237), parts, strict=True)))
    assert "offset_x=BYTE" in refused(*arguments("stack", path, out))
    stack(path, out, f"--header={names[0]}=233", f"--header={names[1]}=237")
    assert_right(out)


@pytest.mark.parametrize(
    ("values", "header"),
    [
        ((SHOTS.azimuth - 5) / 10, "233:4:10,degrees,north-clockwise,5"),
        (SHOTS.azimuth, "233,degrees,inline-clockwise"),
        (90 - SHOTS.azimuth, "233,degrees,crossline-anticlockwise"),
    ],
)
def test_azimuths_from_another_zero(tmp_path, out, values, header):
    stack(SHOTS.write(tmp_path / "a.sgy", NO_COORDINATES | {233: values}), out, "--azimuth-header", header)
    assert_right(out)


def test_sector_numbers_without_their_zero_are_doubted(tmp_path, out):
    path = SHOTS.write(tmp_path / "a.sgy", NO_COORDINATES | {233: (SHOTS.azimuth - 5) / 10})
    assert "numbers of sectors" in stack(path, out, "--azimuth-header", "233:4:10,degrees,north-clockwise")


def test_one_file_of_angle_gathers_for_each_sector(tmp_path, out):
    paths = []
    for azimuth in (0, 60, 120):
        shots = regular(offsets=range(6, 36, 2), azimuths=[azimuth])
        amplitude = reflectivity(np.sin(np.radians(shots.offset)) ** 2, azimuth, 0.08)
        shots.data = amplitude[:, None] * ricker(4.0 * np.arange(170) - 400)
        paths.append(shots.write(tmp_path / f"{azimuth:03d}.sgy", NO_COORDINATES))
    command = ("stack", *paths, "--angle-header", 37, "--sectors", 3, "--angles", "5:35:10", "--out", out)
    assert "--azimuths" in refused(*command)
    assert "one for each" in refused(*command, "--azimuths", "0,60")
    assert "060.sgy 60°" in succeeds(*command, "--azimuths", "0,60,120").err
    assert_right(out)


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("said", [True, False])
def test_a_wrong_word_on_the_moveout_is_doubted(tmp_path, out, flat, said):
    path = regular().record(flat=flat).write(tmp_path / "a.sgy")
    notes = succeeds(*arguments("stack", path, out, *["--nmo-applied"] * said)).err
    assert ("seem to be flat" in notes, "seem to hold their moveout" in notes) == (flat and not said, said and not flat)


def test_an_unstated_unit_is_doubted(tmp_path):
    patch_bytes(path := SHOTS.write(tmp_path / "a.sgy", unit=0.3048), 3255, bytes(2))
    assert "--units ft" in stack(path, tmp_path / "a")
    assert "--units" not in stack(path, tmp_path / "b", "--units", "ft")
    assert_right(tmp_path / "b")


@pytest.mark.parametrize("cell", ["{0}", "{1}-{2}"])
def test_stacks_by_offset_give_the_right_gradient_at_every_time(tmp_path, out, cell):
    azimuth, offset = np.repeat([0, 60, 120], 3), np.tile([300, 700, 1100], 3)
    times, data = 4.0 * np.arange(200, 350), 0
    for time in (900, 1100, 1300):
        amplitude = reflectivity(offset**2 / (offset**2 + (VELOCITY * time / 1000) ** 2), azimuth, 0.08)
        data = data + amplitude[:, None] * ricker(times - time)
    layout, lines = Layout(azimuth, 10), np.arange(1, 3)
    survey = Survey(tmp_path, layout, np.tile(data[:, None, None], (1, 2, 2, 1)), lines, lines, start=800)
    survey.write()
    rows = (
        f"{p.name},{a},{cell.format(x, x - 20, x + 20)}\n"
        for p, a, x in zip(survey.paths, azimuth, offset, strict=True)
    )
    survey.table.write_text("file,azimuth,offset\n" + "".join(rows))
    assert "azifrac stack" in refused("run", "ruger", survey.table, "--out", out)
    succeeds("stack", survey.table, "--velocity", VELOCITY, "--out", out)
    assert_right(out, [25, 75, 125])
