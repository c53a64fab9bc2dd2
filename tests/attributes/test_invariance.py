"""What must not change the answer, on noisy data with dead traces and a mute."""

import numpy as np
import pytest

from azifrac import Layout
from odplugin.engine import arrays, prepared
from scenarios import ROCKS, azimuthal_rms, compute, grid_layout, reflectivity, rock_file, strike_miss

LAYOUT = grid_layout([0, 20, 41, 65, 95, 122, 140, 160], [8, 15, 22, 29, 36], fold=1 + np.arange(40) % 3)
SHALE = ROCKS["soft VTI shale"]
PERIODS = {"strike": 180, "phase2": 180, "phase4": 90}
SCALE_FREE = {"strike_error", "confidence", "significance", "misfit", "fluid_indicator", "crack_density", *PERIODS}
UNSIGNED = {"intensity", "r2", "r4", "r2_star"}
DIRECTIONAL = {"w11", "w12", "w21", "w22", "w23", "w24"}
SETTINGS = {"plain": {}, "pooled": {"window": 8, "stepout": 1}, "robust": {"robust": "yes"}}


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    clean = reflectivity(SHALE, 0.08, "wet", np.linspace(20, 50, 12), LAYOUT)
    volume = clean.reshape(-1, 3, 4, 1) * np.cos(np.arange(150) / 3)
    volume += 0.3 * azimuthal_rms(clean, LAYOUT).mean() * random.standard_normal(volume.shape)
    volume[random.uniform(size=volume.shape[:3]) < 0.1] = 0
    return (volume * (np.arange(150) > 2 * (LAYOUT.angle[:, None, None, None] - 15))).astype(np.float32)


@pytest.fixture(params=[(a, s) for a in ("ruger", "hti_fourier", "ortho_fourier") for s in SETTINGS], ids="-".join)
def run(request, tmp_path):
    attribute, name = request.param
    settings = SETTINGS[name] | {"rock": rock_file(SHALE, tmp_path), "fluid": "wet"}
    return lambda data, layout=LAYOUT, **more: compute(attribute, data, layout, **settings, **more)


def assert_close(found, expected, names, tolerance=1e-3):
    for name in names:
        np.testing.assert_array_equal(np.isnan(found[name]), np.isnan(expected[name]), err_msg=name)
        defined = ~np.isnan(expected[name])
        a, b = found[name][defined], expected[name][defined]
        if name == "fluid_indicator":  # a ratio, whose denominator may be near zero
            assert strike_miss(*np.degrees(np.arctan([a, b]))).max() < 50 * tolerance
        elif name in PERIODS:
            assert strike_miss(a, b, PERIODS[name]).max() < 50 * tolerance, name
        else:
            np.testing.assert_allclose(a, b, rtol=tolerance, atol=tolerance * np.median(np.abs(b)), err_msg=name)


def test_polarity(run, data):
    expected, found = run(data), run(-data)
    for name in set(found) - SCALE_FREE - UNSIGNED:
        found[name] *= -1
    for name in {"phase2", "phase4"} & set(found):
        found[name] += PERIODS[name] / 2
    assert_close(found, expected, found)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scale(run, data, scale):
    found = {name: v if name in SCALE_FREE else v / scale for name, v in run(data * np.float32(scale)).items()}
    assert_close(found, run(data), found)


def test_order_of_the_stacks(run, data):
    order = np.random.default_rng(1).permutation(len(LAYOUT))
    expected = run(data)
    assert_close(run(data[order], LAYOUT.select(order)), expected, expected)


@pytest.mark.parametrize("turn", [37.0, -180.0])
def test_rotation(run, data, turn):
    expected, found = run(data), run(data, Layout(LAYOUT.azimuth + turn, LAYOUT.angle, fold=LAYOUT.fold))
    for name in set(PERIODS) & set(found):
        found[name] -= turn
    # The search for the axis starts from fixed azimuths, and stops within a small share of its error.
    clear = expected["strike_error"] < 3
    assert clear.mean() > 0.2
    found, expected = ({name: values[clear] for name, values in each.items()} for each in (found, expected))
    assert_close(found, expected, set(found) - DIRECTIONAL, 1e-2)


def test_blocks_change_no_bit(run, data, monkeypatch):
    expected = run(data)
    monkeypatch.setattr(arrays, "tile_shape", lambda *_: (1, 2))
    monkeypatch.setattr(prepared, "SAMPLES_AT_ONCE", 1)
    for name, values in run(data).items():
        np.testing.assert_array_equal(values, expected[name], err_msg=name)


def test_an_output_asked_for_alone_changes_no_bit(run, data):
    corner = data[:, :2, :2, :60]
    for name, expected in run(corner).items():
        np.testing.assert_array_equal(run(corner, outputs=[name])[name], expected, err_msg=name)
