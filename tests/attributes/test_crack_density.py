import numpy as np
import pytest

from accuracy import FLUIDS
from scenarios import ROCKS, WIDE, compute, grid_layout, noise, reflectivity, rock_file

DENSITIES = np.array([0.015, 0.0225, 0.033, 0.0575, 0.081, 0.1])
SHALE = ROCKS["soft VTI shale"]
each_fluid = pytest.mark.parametrize("fluid", FLUIDS)
each_interface = pytest.mark.parametrize("interface", ["top", "base"])


def crack_density(data, rocks, folder, attribute="ortho_fourier", layout=WIDE, **settings):
    return compute(attribute, data, layout, rock=rock_file(rocks, folder), **settings)["crack_density"]


@pytest.mark.parametrize("rocks", ROCKS.values(), ids=ROCKS)
@each_fluid
@each_interface
def test_within_five_per_cent_at_any_scale_and_polarity(interface, fluid, rocks, tmp_path):
    data = reflectivity(rocks, DENSITIES, fluid, 35, WIDE, interface)[..., None] * [1, -1, 1e-12, -3e4, 1e12]
    for attribute in ("hti_fourier", "ortho_fourier"):
        found = crack_density(data, rocks, tmp_path, attribute, fluid=fluid, interface=interface)
        assert np.abs(found / DENSITIES[:, None] - 1).max() < 0.05


@pytest.mark.parametrize("name", ["soft VTI shale", "hard sand under VTI shale"])
@each_fluid
@each_interface
def test_mutes_and_gaps_leave_it_within_five_per_cent(interface, fluid, name, tmp_path):
    angle, azimuth = WIDE.angle, WIDE.azimuth
    live = np.column_stack([angle < 15, angle < 20, angle < 30, angle > 20, angle > 30, azimuth >= 60])
    data = np.where(live[:, None], reflectivity(ROCKS[name], DENSITIES, fluid, 35, WIDE, interface)[..., None], np.nan)
    found = crack_density(data, ROCKS[name], tmp_path, fluid=fluid, interface=interface)
    assert np.abs(found / DENSITIES[:, None] - 1).max() < 0.05


@each_fluid
def test_wide_sectors_and_bands_leave_it_within_five_per_cent(fluid, tmp_path):
    layout = grid_layout(6, [10, 20, 30], azimuth_width=30, angle_width=10)
    fine = grid_layout(np.arange(30) * 6 - 12.0, np.arange(15) * 2 + 6.0)
    data = reflectivity(SHALE, DENSITIES, fluid, 35, fine).reshape(6, 5, 3, 5, -1).mean(axis=(1, 3)).reshape(18, -1)
    np.testing.assert_allclose(crack_density(data, SHALE, tmp_path, layout=layout, fluid=fluid), DENSITIES, rtol=0.05)


def test_it_is_undefined_where_the_intercept_is_lost_in_noise(tmp_path):
    found = crack_density(noise(np.random.default_rng(0), (84, 1000)), SHALE, tmp_path, fluid="wet")
    assert np.isnan(found).mean() > 0.99


def test_it_is_undefined_where_one_angle_is_live(tmp_path):
    data = np.where(WIDE.angle[:, None] > 35, reflectivity(SHALE, DENSITIES, "dry", 35), np.nan)
    assert np.isnan(crack_density(data, SHALE, tmp_path, fluid="dry")).all()


def test_it_is_zero_without_cracks_and_undefined_beyond_the_table(tmp_path):
    found = crack_density(reflectivity(SHALE, [0, 0.2], "wet", 35), SHALE, tmp_path, fluid="wet")
    np.testing.assert_allclose(found, [0, np.nan], atol=1e-4)
