"""The generalised Dix step, against numpy's weighted line fit."""

import numpy as np
import pytest

from azifrac.moveout.stripping import FREEDOM, MISFIT, OVERLAP, Events, layer_between, sliding_layers

WINDOW, NODES = 64.0, 500 + 32.0 * np.arange(30)


def events_at(times):
    random = np.random.default_rng(0)
    parts = np.array([[9e6], [2e5], [-1e5]]) * times + 1e7 * random.standard_normal((3, times.size))
    variance = 1e14 * random.uniform(1, 4, times.size)
    ellipse = np.vstack([parts, np.outer([1, 0.2, 1.5, 2, 0.1, 2], variance)])
    ones = np.ones((1, times.size))
    return Events(times[None], ellipse[:, None], 40 * ones, 0.3 * ones, 0.33 * ones)


def test_between_two_events_is_dix_with_their_variances_added():
    events = events_at(np.array([1000.0, 1400.0]))
    layer, (top, base) = layer_between(events, WINDOW)[:, 0, 0], events.ellipse[:, 0].T
    np.testing.assert_allclose(layer[:3], (base - top)[:3] / 400)
    np.testing.assert_allclose(layer[3:FREEDOM], (base + top)[3:] / 400**2)
    assert layer[FREEDOM] == pytest.approx(40 * (top[3] + base[3]) ** 2 / (top[3] ** 2 + base[3] ** 2))
    assert layer[MISFIT] == pytest.approx(0.3)


@pytest.mark.parametrize("base", [1000.0, 900.0, np.nan])
def test_a_layer_without_thickness_is_undefined(base):
    assert np.isnan(layer_between(events_at(np.array([1000.0, base])), WINDOW)).all()


def test_a_layer_thinner_than_the_window_is_less_sure_than_its_noise_says():
    events = events_at(np.array([1000.0, 1020.0]))
    assert layer_between(events, WINDOW)[3, 0, 0] > 10 * events.ellipse[3].sum() / 20**2


def test_a_sliding_layer_is_the_weighted_slope_through_the_events_of_its_interval():
    times = NODES + np.random.default_rng(1).uniform(-10, 10, NODES.size)
    events, energy = events_at(times), np.ones((1, NODES.size))
    events.ellipse[:, 0, 12], energy[0, 17] = np.nan, 1e-7
    layers = sliding_layers(events, energy, NODES, 400.0, WINDOW)[:, 0]
    for at, node in enumerate(NODES):
        used = (np.abs(times - node) <= 200) & ~np.isin(np.arange(NODES.size), (12, 17))
        ellipse = events.ellipse[:, 0, used]
        fit, spread = np.polyfit(times[used], ellipse[:3].T, 1, w=ellipse[3] ** -0.5, cov="unscaled")
        np.testing.assert_allclose(layers[:3, at], fit[0])
        assert layers[3, at] == pytest.approx(OVERLAP * spread[0, 0, 0], rel=1e-4)


def test_an_interval_with_one_event_is_doubled_and_then_given_up():
    events, energy = events_at(NODES), np.zeros((1, NODES.size))
    energy[0, [5, 10]] = 1.0
    layers, (top, base) = sliding_layers(events, energy, NODES, 200.0, WINDOW)[0, 0], events.ellipse[0, 0, [5, 10]]
    assert np.flatnonzero(np.isfinite(layers)).tolist() == list(range(4, 12))
    np.testing.assert_allclose(layers[4:12], (base - top) / 160)
