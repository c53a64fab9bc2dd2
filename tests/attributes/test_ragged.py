"""At the edge of a survey every bin has its own dead stacks and mutes, and no attribute may stop there."""

import numpy as np
import pytest

from odplugin.engine import registry
from scenarios import compute, grid_layout, noise


@pytest.mark.parametrize(("azimuths", "angles"), [(4, [10, 22.5, 35]), (6, [12, 28]), (5, [10, 20, 30])])
@pytest.mark.parametrize("attribute", registry.installed_names())
def test_dead_stacks_and_mutes_give_answers_or_undefined(attribute, azimuths, angles):
    layout, random = grid_layout(azimuths, angles), np.random.default_rng(0)
    event = noise(random, (1, 5, 6, 100), 4.0)
    data = event * (1 + layout.angle[:, None, None, None] / 30) + 0.1 * noise(random, (len(layout), 5, 6, 100), 4.0)
    data *= random.uniform(size=(*data.shape[:3], 1)) > 0.2
    data *= np.arange(100) >= random.uniform(0, 1.5, (*data.shape[:3], 1)) * layout.angle[:, None, None, None]
    needed = {"delta": {"velocity": 3000}, "waveform": {"top": 260, "base": 300}}
    found = compute(attribute, data, layout, 4.0, **needed.get(attribute, {}))
    assert np.isfinite(found["intensity"]).any()
    assert not any(np.isinf(values).any() for values in found.values())
    assert not (found["intensity"] < 0).any()
