"""``ellipse`` against known ellipses, exact reflectivity and noise."""

import numpy as np
import pytest

from azifrac import InputError, Layout
from azifrac.amplitude.ellipse import _fit_ellipses
from azifrac.amplitude.pooling import Pool
from azifrac.amplitude.sectors import pooled_gradients
from azifrac.arrays import box_sums
from scenarios import ROCKS, WIDE, compute, grid_layout, reflectivity, rock_file, strike_miss

NEAR = grid_layout(12, [8, 15, 22, 29])


def stacks(gradient, layout=NEAR, noise=0.0, shape=(3,)):
    """Amplitudes whose AVO gradient is a function of the azimuth in radians."""
    values = 0.1 + gradient(np.radians(layout.azimuth)) * np.sin(np.radians(layout.angle)) ** 2
    extra = noise * np.random.default_rng(1).standard_normal((len(layout), *shape))
    return values.reshape(-1, *(1,) * len(shape)) + extra


def ellipse(ratio, long_axis=35.0, size=-0.2):
    return lambda phi: size / np.hypot(np.cos(phi - np.radians(long_axis)), ratio * np.sin(phi - np.radians(long_axis)))


@pytest.mark.parametrize("ratio", [1.05, 1.3, 2.0])
@pytest.mark.parametrize(("long_axis", "size"), [(0, -0.2), (35, 0.2), (172, -2e4)])
@pytest.mark.parametrize("layout", [NEAR, grid_layout([5, 50, 120], [10, 25])], ids=["twelve", "three"])
def test_a_known_ellipse(ratio, long_axis, size, layout):
    found = compute("ellipse", stacks(ellipse(ratio, long_axis, size), layout), layout)
    np.testing.assert_allclose(found["axis_ratio"], ratio, rtol=1e-3)
    np.testing.assert_allclose(found["gradient_max"], abs(size), rtol=1e-3)
    np.testing.assert_allclose(found["gradient_min"], abs(size) / ratio, rtol=1e-3)
    assert strike_miss(found["strike"], long_axis).max() < 0.05
    assert (found["confidence"] == 0.5).all()


@pytest.mark.parametrize("ratio", [1.1, 1.3, 1.5])
def test_the_ratio_of_a_gradient_that_follows_ruger(ratio):
    found = compute("ellipse", stacks(lambda phi: -0.2 * (1 + (ratio - 1) * np.cos(phi - 1) ** 2)), NEAR)
    np.testing.assert_allclose(found["axis_ratio"], ratio, rtol=0.03)


@pytest.mark.parametrize("mean", [0.0, 0.05, 0.08, -0.09, 0.097])
def test_undefined_where_the_gradient_changes_sign(mean):
    found = compute("ellipse", stacks(lambda phi: mean + 0.1 * np.cos(2 * phi - 0.2)), NEAR)
    assert all(np.isnan(values).all() for values in found.values())


@pytest.mark.parametrize("factor", [-1.0, 0.3, 2.0, 10.0])
@pytest.mark.parametrize("pool", [{}, {"window": 8, "stepout": 1}], ids=["single", "pooled"])
def test_one_bad_sector_is_dropped(factor, pool):
    def gradient(phi):
        return ellipse(1.3)(phi) * np.where(np.isclose(phi, np.radians(120)), factor, 1)

    found = compute("ellipse", stacks(gradient, noise=1e-4, shape=(3, 3, 9)), NEAR, **pool)
    np.testing.assert_allclose(found["axis_ratio"], 1.3, rtol=0.03)
    assert strike_miss(found["strike"], 35).max() < 2


def test_pooling_lowers_the_scatter_across_a_change_of_polarity():
    data = stacks(ellipse(1.3), noise=2e-3, shape=(5, 5, 40)) * np.resize([1, 1, -1, -1], 40)
    single, pooled = (
        compute("ellipse", data, NEAR, **pool)["axis_ratio"] for pool in ({}, {"window": 12, "stepout": 1})
    )
    assert np.std(pooled) < np.nanstd(single) / 3
    assert np.mean(pooled) == pytest.approx(1.3, rel=0.01)


@pytest.mark.parametrize("sectors", [6, 12])
@pytest.mark.parametrize("pool", [{}, {"window": 8}], ids=["single", "pooled"])
def test_significance_is_calibrated_on_noise(sectors, pool):
    layout = grid_layout(sectors, [8, 15, 22, 29])
    found = compute("ellipse", stacks(ellipse(1.0), layout, 1e-3, (20_000,)), layout, **pool)["significance"]
    assert np.mean(found > 0.95) == pytest.approx(0.05, abs=0.02)
    assert np.mean(found > 0.99) < 0.02


def test_the_direct_fit_solves_fitzgibbons_eigenproblem():
    random = np.random.default_rng(0)
    for _ in range(200):
        phi = np.radians(np.arange(0, 180, 20) + random.uniform(0, 15, 9))
        g = ellipse(random.uniform(1, 3), random.uniform(0, 180), 1.0)(phi) * random.uniform(0.7, 1.3, 9)
        x, y = g * np.cos(phi), g * np.sin(phi)
        design = np.column_stack([x * x, x * y, y * y])
        centred = design - design.mean(axis=0)
        vectors = np.linalg.eig(np.linalg.solve([[0, 0, 2], [0, -1, 0], [2, 0, 0]], centred.T @ centred))[1].real
        (conic,) = vectors.T[4 * vectors[0] * vectors[2] > vectors[1] ** 2]
        a, b, c = conic / (design.mean(axis=0) @ conic)
        harmonics, found = np.array([np.cos(2 * phi), np.sin(2 * phi)]), np.empty((5, 1))
        _fit_ellipses(g[:, None].copy(), harmonics, 1.0, np.full(10, np.inf), found)
        (short, long), doubled = found[:2, 0] ** -2, np.radians(2 * found[2, 0])
        twice = [short + long, (long - short) * np.cos(doubled), (long - short) * np.sin(doubled)]
        np.testing.assert_allclose(np.divide(twice, 2), [(a + c) / 2, (a - c) / 2, b / 2], atol=1e-5)


@pytest.mark.parametrize("name", ROCKS)
@pytest.mark.parametrize("scale", [1.0, -300.0])
def test_wet_crack_density_and_strike(tmp_path, name, scale):
    densities = np.array([0.02, 0.033, 0.06, 0.087, 0.1])
    data = scale * reflectivity(ROCKS[name], densities, "wet", 35.0)
    found = compute("ellipse", data, WIDE, rock=rock_file(ROCKS[name], tmp_path), fluid="wet")
    np.testing.assert_allclose(found["crack_density"], densities, rtol=0.1)
    assert strike_miss(found["strike"], 35).max() < 1


def test_crack_density_needs_rocks():
    found = compute("ellipse", stacks(ellipse(1.3)), NEAR, outputs=["crack_density", "axis_ratio"])
    assert np.isnan(found["crack_density"]).all()
    assert np.isfinite(found["axis_ratio"]).all()


def test_pooled_gradients_equal_their_twin():
    random, core = np.random.default_rng(0), (slice(1, 3), slice(1, 2), slice(2, 38))
    gradients = random.normal(1, 1, (5, 4, 3, 40))
    gradients[random.uniform(size=gradients.shape) < 0.2], gradients[:, 1, 1, 9] = np.nan, np.nan
    live = np.isfinite(gradients)
    mean = np.nansum(gradients, axis=0) / live.sum(axis=0).clip(1)
    parts = np.nan_to_num(gradients) * mean, live * mean**2, 1.0 * live
    products, squares, counts = (box_sums(part, core, (1, 1, 2)) for part in parts)
    size = np.where(live.any(axis=0)[core], np.sqrt(squares.sum(axis=0) / counts.sum(axis=0)), np.nan)
    found = pooled_gradients(gradients.reshape(5, -1), gradients.shape[1:], core, Pool(2, 1))
    np.testing.assert_allclose(found, (products / squares * size).reshape(5, -1))


def test_sectors_need_two_angles():
    layout = Layout([0, 45, 90, 135, 20, 65, 110, 155], [10] * 4 + [25] * 4)
    with pytest.raises(InputError, match="three sectors that each have two angles"):
        compute("ellipse", stacks(ellipse(1.3), layout), layout)
