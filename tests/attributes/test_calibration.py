"""Whether significance and strike_error mean what they say, and what robust=yes withstands."""

import numpy as np
import pytest

from accuracy import CONDITIONS, calibration, corrupted_error
from scenarios import ROCKS, azimuthal_rms, compute, grid_layout, noise, reflectivity, strike_miss

each_attribute = pytest.mark.parametrize("attribute", ["ruger", "hti_fourier", "ortho_fourier"])


@each_attribute
@pytest.mark.parametrize("condition", CONDITIONS.values(), ids=CONDITIONS)
def test_significance_and_strike_error_are_calibrated(condition, attribute):
    false_alarms, covered = calibration(attribute, **condition)
    assert 0.03 <= false_alarms <= 0.07
    assert 0.91 <= min(covered) <= max(covered) <= 0.98


@each_attribute
@pytest.mark.parametrize("whole_sector", [False, True], ids=["scattered", "whole sector"])
@pytest.mark.parametrize("size", [3, 10, 30, 1000])
def test_robust_withstands_one_corrupted_stack_in_twelve(size, whole_sector, attribute):
    assert corrupted_error(attribute, "no", whole_sector, size) > 2
    assert max(corrupted_error(attribute, "yes", whole_sector, size, seed) for seed in (0, 7)) <= 2


@each_attribute
@pytest.mark.parametrize("size", [3, 30])
def test_robust_withstands_one_bad_sector_in_eight(size, attribute):
    layout = grid_layout(8, [10, 17, 24, 30])
    exact = reflectivity(ROCKS["soft VTI shale"], 0.1, "wet", 35, layout)
    level = azimuthal_rms(exact, layout)
    clean = exact + 0.15 * level * noise(np.random.default_rng(0), (32, 800))
    dirty = clean + size * level * (layout.azimuth[:, None] == np.arange(800) % 8 * 22.5)
    misses = [
        strike_miss(compute(attribute, data, layout, outputs=["strike"], robust=choice)["strike"], 35, 90)
        for data, choice in ((dirty, "yes"), (clean, "no"))
    ]
    assert np.linalg.norm(misses[0]) <= 2 * np.linalg.norm(misses[1])
