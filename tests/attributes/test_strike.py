"""Strike or normal, on exact reflectivity."""

from itertools import product

import numpy as np
import pytest

from accuracy import FLUIDS, WAVELET, noisy_peaks, priors, sweep
from azifrac import InputError
from scenarios import ROCKS, WIDE, azimuthal_rms, compute, grid_layout, noise, reflectivity, rock_file, strike_miss

ATTRIBUTES = ("ruger", "hti_fourier", "ortho_fourier")
SHALE = ROCKS["soft VTI shale"]
each_attribute = pytest.mark.parametrize("attribute", ATTRIBUTES)
each_rock = pytest.mark.parametrize("rocks", ROCKS.values(), ids=ROCKS)
each_fluid = pytest.mark.parametrize("fluid", FLUIDS)


@each_rock
@each_fluid
@each_attribute
def test_barones_sweep_with_rock_and_fluid(attribute, fluid, rocks, tmp_path):
    assert sweep(attribute, rocks, fluid, given=priors(("rock", "fluid"), rocks, fluid, tmp_path)) >= 0.99


@each_rock
@pytest.mark.parametrize("attribute", ATTRIBUTES[1:])
def test_barones_sweep_of_wet_cracks_with_nothing_known(attribute, rocks):
    assert sweep(attribute, rocks, "wet") >= 0.99


@each_rock
@each_fluid
@pytest.mark.parametrize("window", [0, 20])
def test_the_base_gives_the_strike_of_the_top(window, fluid, rocks, tmp_path):
    strikes = np.array([10, 75, 130])
    sides = [reflectivity(rocks, 0.1, fluid, strikes, interface=side)[..., None] * WAVELET for side in ("top", "base")]
    given = priors(("rock", "fluid"), rocks, fluid, tmp_path)
    for attribute in ("ruger", "ortho_fourier"):
        found = compute(attribute, np.concatenate(sides, axis=2), outputs=["strike"], window=window, **given)
        assert strike_miss(found["strike"], strikes[:, None])[:, np.tile(np.abs(WAVELET) > 0.1, 2)].max() < 5


@each_rock
@each_fluid
def test_a_window_finds_the_strike_in_white_noise_as_strong_as_the_signal(fluid, rocks, tmp_path):
    given = priors(("rock", "fluid"), rocks, fluid, tmp_path) | {"window": 20}
    found, truth = noisy_peaks("ortho_fourier", rocks, fluid, given, count=200)
    assert np.mean(strike_miss(found["strike"], truth) <= 5) >= 0.95


@each_fluid
def test_band_limited_noise_as_strong_as_the_signal_scatters_the_strike_but_does_not_turn_it(fluid, tmp_path):
    given = priors(("rock", "fluid"), SHALE, fluid, tmp_path) | {"window": 20}
    found, truth = noisy_peaks("ortho_fourier", SHALE, fluid, given, band_limited=True)
    miss = strike_miss(found["strike"], truth)
    assert np.mean(miss < 45) >= 0.99
    assert 0.91 <= np.mean(miss <= 2 * found["strike_error"]) <= 0.98


@pytest.fixture(scope="module")
def noisy():
    """For each rock, fluid and interface: data with noise of 0.3 and 1 times the signal, and the strikes."""
    random, cases = np.random.default_rng(0), []
    for rocks, fluid, side in product(ROCKS.values(), FLUIDS, ("top", "base")):
        strikes = random.uniform(0, 180, 6)
        clean = reflectivity(rocks, [0.03, 0.06, 0.1] * 2, fluid, strikes, interface=side)
        added = azimuthal_rms(clean)[:, None] * np.repeat([0.3, 1], 30) * noise(random, (*clean.shape, 60))
        cases.append((rocks, fluid, (clean[..., None] + added) * random.choice([-1, 1], 60), strikes[:, None]))
    return cases


@pytest.mark.parametrize("known", ["", "fluid", "reservoir", "fluid reservoir", "rock", "rock fluid"])
@pytest.mark.parametrize("attribute", ["ruger", "hti_fourier"])
def test_confidence_is_the_share_that_is_right(attribute, known, noisy, tmp_path):
    right, confidence = [], []
    for rocks, fluid, data, strikes in noisy:
        given = priors(known.split(), rocks, fluid, tmp_path)
        found = compute(attribute, data, outputs=["strike", "confidence"], **given)
        right.append(strike_miss(found["strike"], strikes) < 45)
        confidence.append(found["confidence"])
    right, confidence = np.array(right), np.array(confidence)
    for level in (slice(30), slice(30, None)):
        assert confidence[..., level].mean() == pytest.approx(right[..., level].mean(), abs=0.1)
    assert np.sum(~right & (confidence > 0.95)) <= 0.05 * np.sum(confidence > 0.95)


@each_rock
@each_fluid
@pytest.mark.parametrize("interface", ["top", "base"])
def test_a_mute_does_not_turn_the_strike(interface, fluid, rocks, tmp_path):
    live = np.column_stack([WIDE.angle < limit for limit in (10, 15, 20, 30)] + [WIDE.angle > a for a in (20, 30, 35)])
    data = np.where(
        live[:, None], reflectivity(rocks, [0.015, 0.05, 0.1], fluid, 35, WIDE, interface)[..., None], np.nan
    )
    found = compute("hti_fourier", data, interface=interface, **priors(("rock", "fluid"), rocks, fluid, tmp_path))
    assert strike_miss(found["strike"], 35).max() < 1


@each_attribute
@pytest.mark.parametrize("prior", [0, 50, 170, -100])
def test_a_prior_strike_only_chooses_between_the_candidates(attribute, prior):
    data = noise(np.random.default_rng(0), (len(WIDE), 300))
    free, led = (compute(attribute, data, prior_strike=value) for value in (None, prior))
    assert strike_miss(led["strike"], free["strike"], 90).max() < 1e-4
    assert np.mean(strike_miss(led["strike"], prior) <= 45) > 0.9
    for name in ("intensity", "strike_error", "significance"):
        np.testing.assert_array_equal(led[name], free[name])


def test_clear_data_overrule_a_wrong_prior(tmp_path):
    given = priors(("rock", "fluid"), SHALE, "wet", tmp_path)
    found = compute("ortho_fourier", reflectivity(SHALE, 0.1, "wet", 35), prior_strike=125, **given)
    assert found["strike"] == pytest.approx(35, abs=0.1)


@each_rock
@each_fluid
def test_reservoir_without_fluid_settles_the_strike_at_the_top(fluid, rocks, tmp_path):
    assert sweep("hti_fourier", rocks, fluid, given=priors(("reservoir",), rocks, fluid, tmp_path)) >= 0.99


@each_attribute
def test_four_azimuths_and_nothing_known_give_even_odds(attribute):
    layout = grid_layout(4, [10, 20, 30])
    found = compute(attribute, reflectivity(SHALE, 0.1, "wet", [10, 35, 100], layout), layout)
    assert found["confidence"] == pytest.approx(0.5)


def test_at_even_odds_the_fourier_strike_holds_from_lobe_to_lobe():
    layout = grid_layout(4, [10, 20, 30])
    strike = compute("hti_fourier", reflectivity(SHALE, 0.1, "wet", 35, layout) * WAVELET, layout)["strike"]
    assert np.ptp(strike) < 0.01


@each_fluid
@pytest.mark.parametrize("widest", [50, 60])
@pytest.mark.parametrize("known", [("rock", "fluid"), ("reservoir", "fluid")], ids=["rock", "reservoir"])
def test_stacks_to_far_angles(known, widest, fluid, tmp_path):
    layout, strikes = grid_layout(8, np.linspace(10, widest, 6)), np.array([10, 75, 130])
    for rocks in (SHALE, ROCKS["soft shale under limestone"]):
        data = reflectivity(rocks, [0.02, 0.05, 0.1], fluid, strikes, layout)
        found = compute("ortho_fourier", data, layout, **priors(known, rocks, fluid, tmp_path))
        assert strike_miss(found["strike"], strikes).max() < 1
        if "rock" in known:
            np.testing.assert_allclose(found["crack_density"], [0.02, 0.05, 0.1], rtol=0.05)


def test_stacks_past_the_critical_angle_of_the_rocks_are_refused(tmp_path):
    layout = grid_layout(6, [20, 40, 60])
    with pytest.raises(InputError, match=r"critical angle of 58°.*Lower max_angle"):
        compute("hti_fourier", np.ones((18, 1)), layout, rock=rock_file(ROCKS["hard limestone"], tmp_path))


def test_a_reservoir_that_contradicts_the_rock_is_refused(tmp_path):
    with pytest.raises(InputError, match="reservoir=hard, but"):
        compute("ruger", np.ones((84, 1)), rock=rock_file(SHALE, tmp_path), reservoir="hard")
