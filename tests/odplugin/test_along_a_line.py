"""A front end that sends each bin with its neighbours gets the same bits when their fits are kept."""

from dataclasses import replace

import numpy as np
import pytest

from azifrac import memory
from azifrac_attributes import amplitude
from odplugin.engine import prepared as engine
from odplugin.engine import registry
from odplugin.engine.crew import Crew
from scenarios import ROCKS, rock_file
from support import small_play

POOLED = {"window": 20, "fluid": "wet", "reservoir": "soft"}
JOBS = {
    "ruger": ("ruger", POOLED),
    "ruger, no window": ("ruger", {}),
    "hti_fourier": ("hti_fourier", POOLED | {"stepout": 2}),
    "robust and flattened": ("ortho_fourier", POOLED | {"robust": "yes", "flatten": "yes"}),
    "ellipse": ("ellipse", POOLED | {"rock": ROCKS["soft VTI shale"]}),
    "delta": ("delta", {"velocity": 4000, "top": 1880, "base": 1950}),
    "sliding delta": ("delta", {"velocity": 4000}),
}


def along(prepared, memories, crew):
    """Each answer for a line with a dead trace, a mute and a spike, which skips a bin."""
    data, side = small_play(0).data[:, :5].astype(np.float32), 2 * prepared.plan.stepout + 1
    data[3, 1, 4], data[4::5, :, 5:8, :70], data[7, 2, 6, 90] = 0, 0, 1e4
    for x in (0, 1, 2, 3, 5, 6, 7):
        raw, lines = data[:, :side, x : x + side].copy(), np.arange(side)
        yield prepared.compute(raw, lines, x + lines, 1500.0, range(data.shape[3]), crew, memories)


def prepare(job, folder):
    attribute, settings = JOBS[job]
    if "rock" in settings:
        settings = settings | {"rock": rock_file(settings["rock"], folder)}
    prepared = engine.Prepared(registry.load(attribute), small_play(0).layout, {"stepout": 1} | settings, 4.0)
    if attribute != "delta":
        prepared.adopt({"gain": 0.1, "shift": 0.3, "gain_harmonic": 0.05, "shift_harmonic": 0.3})
    return prepared


@pytest.fixture
def slides(monkeypatch):
    """Grows each time that something is kept."""
    calls, real = [], memory._last_crossline
    monkeypatch.setattr(memory, "_last_crossline", lambda *shape: calls.append(shape) or real(*shape))
    return calls


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("job", JOBS)
def test_memory_changes_no_bit(tmp_path, monkeypatch, slides, job, threads):
    monkeypatch.setattr(engine, "_WORTH_A_THREAD", 64)
    prepared, crew = prepare(job, tmp_path), Crew(threads)
    expected = list(along(prepared, None, crew))
    assert not slides
    np.testing.assert_array_equal(list(along(prepared, [], crew)), expected)
    assert slides
    assert all(np.isfinite(answer[0]).any() for answer in expected)


def test_nothing_is_kept_of_a_huge_block(tmp_path, monkeypatch, slides):
    monkeypatch.setattr(engine, "_MOST_KEPT", 100)
    memories = []
    assert len(list(along(prepare("ruger", tmp_path), memories, Crew(1)))) == 7
    assert (memories, slides) == ([], [])


def test_an_attribute_that_alters_the_data_of_its_block_gets_no_memory(tmp_path, monkeypatch, slides):
    def altered(job, plan, block):
        return amplitude.compute_method(job, plan, replace(block, data=block.data - block.data[:, 1:2, 1:2] / 2))

    monkeypatch.setattr("azifrac_attributes.ruger.compute_method", altered)
    prepared = prepare("ruger", tmp_path)
    np.testing.assert_array_equal(list(along(prepared, [], Crew(1))), list(along(prepared, None, Crew(1))))
    assert not slides
