"""``azifrac migrate`` against theory, and its limits."""

from dataclasses import replace

import numpy as np
import pytest

import gather_cases
from gather_support import GRADIENT, INTERCEPT, crowded, expected, made, regular
from scenarios import compute, strike_miss
from support import write_segy

SECTORS, PEAK = range(0, 180, 30), 15


def only(inline, crossline):
    return "--inlines", f"{inline}:{inline}", "--crosslines", f"{crossline}:{crossline}", "--time", "340:460"


@pytest.fixture
def migrate(tmp_path):
    def run(shots, *options, **writing):
        return made("migrate", shots.write(tmp_path / "g.sgy", **writing), tmp_path / "out", *options)

    return run


@pytest.fixture(scope="module")
def level():
    return regular((19, 19), range(50, 900, 100), SECTORS, 40.0)


@pytest.fixture(scope="module")
def sloping():
    """The reflection from below bin (4, 12) reaches the surface around inline 13."""
    return regular((28, 23), range(50, 1200, 100), SECTORS, 35.0)


@pytest.fixture(scope="module")
def small():
    return crowded((6, 6), 60).record(spreading=True)


def peak_time(trace):
    before, at, after = trace[PEAK - 1 : PEAK + 2]
    return 400 + 2 * (before - after) / (before - 2 * at + after)


def ruger(stacks, layout):
    found = compute("ruger", stacks[:, 0, 0, PEAK, None], layout, prior_strike=20)
    return {name: values[0] for name, values in found.items()}


def assert_true(stacks, layout, limit=0.04):
    np.testing.assert_allclose(stacks[:, 0, 0, PEAK], expected(layout), atol=limit * INTERCEPT)
    assert max(abs(peak_time(trace) - 400) for trace in stacks[:, 0, 0]) < 1
    found = ruger(stacks, layout)
    assert found["intensity"] < 0.05 * abs(GRADIENT)
    assert found["gradient_iso"] / found["intercept"] == pytest.approx(GRADIENT / INTERCEPT, rel=0.1)


@pytest.mark.parametrize("spreading", [True, False])
def test_a_flat_reflector_has_its_time_amplitude_and_avo(migrate, level, spreading):
    assert_true(*migrate(level.record(spreading=spreading), *only(10, 10), *["--corrected"] * (not spreading)))


def test_crowded_random_traces_are_weighted_by_their_share(migrate):
    """A single bin is speckled, since few random traces lie in its Fresnel zone. The mean of some is true."""
    area = "--inlines", "12:18", "--crosslines", "12:18", "--time", "340:460", "--workers", 1
    stacks, layout = migrate(crowded((29, 29), 80, 1000).record(spreading=True), *area)
    assert np.isnan(stacks[..., PEAK]).mean() < 0.1
    assert np.sqrt(np.nanmean((stacks[..., PEAK].T - expected(layout)) ** 2)) < 0.07 * INTERCEPT
    assert_true(np.nanmean(stacks, axis=(1, 2), keepdims=True), layout)


def test_dead_traces_do_not_weaken_their_sector(migrate, level):
    shots = level.record(spreading=True)
    shots.data[(shots.azimuth == 60) & (np.random.default_rng(0).random(len(shots.data)) < 0.15)] = 0
    assert_true(*migrate(shots, *only(10, 10)))


@pytest.mark.parametrize("spreading", [True, False])
def test_a_dip_of_30_degrees_fakes_no_anisotropy(migrate, sloping, spreading):
    assert gather_cases.unmigrated_anisotropy() == pytest.approx(0.19, abs=0.02)
    shots = sloping.record((4, 12), 30, spreading=spreading, samples=220, frequency=20)
    assert_true(*migrate(shots, *only(4, 12), *["--corrected"] * (not spreading)))


def test_a_dipping_reflector_keeps_its_strike(migrate, sloping):
    found = ruger(*migrate(sloping.record((4, 12), 30, 0.08, True, samples=220, frequency=20), *only(4, 12)))
    assert strike_miss(found["strike"], 35) < 5
    assert found["gradient_aniso"] == pytest.approx(0.08, rel=0.2)


@pytest.mark.parametrize("limit", [("--aperture", 120), ("--max-dip", 12)])
def test_the_limits_shut_out_a_steeper_reflector(migrate, sloping, limit):
    stacks, _ = migrate(sloping.record((4, 12), 30, spreading=True, samples=220), *only(4, 12), *limit)
    assert np.abs(stacks[..., PEAK]).max() < 0.15 * INTERCEPT


def test_anti_aliasing_quietens_the_image_above_a_reflector(migrate, monkeypatch):
    shots = regular((15, 15), range(50, 600, 100), SECTORS, 60.0).record(spreading=True, frequency=35)
    options = *only(8, 8), "--time", "240:340", "--angles", "5:25:10"
    quiet = migrate(shots, *options)[0]
    monkeypatch.setattr("azifrac.gathers.kirchhoff.CUTOFF", 1e3)
    assert np.std(quiet) < 0.3 * np.std(migrate(shots, *options)[0])


def test_velocity_varies_with_time(migrate, level, tmp_path):
    (table := tmp_path / "v.csv").write_text(f"time,velocity\n200,{(2 * 2500**2 - 2800**2) ** 0.5}\n400,2500\n")
    shots = level.record(spreading=True)
    for ray, bend in (("straight", 1), ("curved", 2800 / 2500)):
        stacks, layout = migrate(shots, *only(10, 10), "--velocity", table, "--ray", ray)
        np.testing.assert_allclose(stacks[:, 0, 0, PEAK], expected(layout, bend=bend), atol=0.04 * INTERCEPT)


def test_each_image_point_has_its_own_velocity(migrate, small, tmp_path):
    speeds = np.repeat([2300.0, 2700], 2)[:, None] + (4.0 * np.arange(170) - 400)
    volume = write_segy(tmp_path / "v.sgy", speeds, [1, 1, 6, 6], [1, 6, 1, 6])
    found, _ = migrate(small, "--velocity", volume, "--ray", "straight", "--time", "380:420")
    for row, sample, speed in ((0, 0, 2280), (2, 5, 2460), (5, 10, 2720)):
        constant, _ = migrate(small, "--velocity", speed, "--time", "380:420")
        np.testing.assert_allclose(found[:, row, :, sample], constant[:, row, :, sample], atol=1e-6)
    assert np.nanmax(found) > 0.01


def test_order_files_workers_and_area_change_nothing(migrate, small, tmp_path):
    options = "--aperture", 70
    whole, _ = migrate(small, "--workers", 1, *options)
    rows = np.array_split(np.random.default_rng(0).permutation(len(small.data)), 3)
    files = [small[part].write(tmp_path / f"{at}.sgy") for at, part in enumerate(rows)]
    np.testing.assert_allclose(made("migrate", files, tmp_path / "b", "--workers", 4, *options)[0], whole, atol=1e-7)
    np.testing.assert_allclose(migrate(small, *only(2, 5), *options)[0], whole[:, 1:2, 4:5, 85:116], atol=1e-7)
    assert np.nanmax(whole) > 0.005


def test_feet_give_the_image_of_metres(migrate):
    shots = regular((6, 6), range(50, 900, 100), SECTORS).record(spreading=True)
    metres, _ = migrate(shots, *only(3, 3))
    np.testing.assert_allclose(migrate(shots, *only(3, 3), unit=0.3048, feet=True)[0], metres, atol=0.01 * metres.max())


def test_bands_and_sectors_without_traces_are_missing(migrate):
    shots = regular((6, 6), range(50, 600, 100), SECTORS).record(spreading=True)
    shots.data[shots.azimuth == 90] = 0
    stacks, layout = migrate(shots, *only(3, 3))
    np.testing.assert_array_equal(np.isnan(stacks[:, 0, 0, PEAK]), (layout.angle == 30) | (layout.azimuth == 90))


def test_a_delay_is_honoured(migrate, small):
    late, _ = migrate(replace(small, data=small.data[:, 50:]), *only(3, 3), headers={109: 200})
    np.testing.assert_allclose(late, migrate(small, *only(3, 3))[0], atol=1e-5)
