"""``layer_inversion`` and ``ellipse`` give the same numbers through every front end."""

import numpy as np
import pytest

from layer_accuracy import layered
from scenarios import ROCKS, WIDE
from support import Host, Survey, assert_same, set_options, succeeds, write_table

JOBS = {"layer_inversion": {"wavelet": "ricker:30", "stepout": 1}, "ellipse": {"window": 12, "stepout": 1}}
pytestmark = pytest.mark.parametrize("attribute", JOBS)


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    rows = np.flatnonzero((WIDE.azimuth % 30 == 0) & (WIDE.angle % 10 == 7.5))
    data = layered(ROCKS["hard limestone"], "wet", [(180, 220, 35)], level=0.2)[0][rows].astype(np.float32)
    data[3, 0, 0] = data[3::4, ..., :30] = 0
    lines = np.array([100, 102, 104]), np.array([200, 201, 202])
    survey = Survey(tmp_path_factory.mktemp("cubes"), WIDE.select(rows), data, *lines, 2.0, 400)
    survey.write()
    write_table(survey.table, [path.name for path in survey.paths], survey.layout)
    return survey


def test_a_run_equals_arrays(cubes, out, attribute):
    expected = cubes.compute(attribute, **JOBS[attribute])
    assert np.isfinite(expected["strike"][..., 90]).all()
    assert_same(cubes.run(out, attribute=attribute, **JOBS[attribute]), expected)


def test_a_part_that_starts_inside_the_layer_equals_the_whole(cubes, out, attribute):
    found = cubes.run(out, "--time", "600:640", "--inlines", "102:102", attribute=attribute, **JOBS[attribute])
    assert_same(found, {name: v[1:2, :, 100:121] for name, v in cubes.compute(attribute, **JOBS[attribute]).items()})


def test_the_pipe_equals_arrays(cubes, out, attribute):
    succeeds("opendtect", "install", cubes.table, "--dir", out, "--attribute", attribute, *set_options(JOBS[attribute]))
    expected = cubes.compute(attribute, **JOBS[attribute])
    with Host(out / f"ex_azifrac_{attribute}.py", cubes) as host:
        assert_same(host.volumes(), expected)
        assert_same(host.volumes(range(91, 92)), {name: v[..., 91:92] for name, v in expected.items()})
