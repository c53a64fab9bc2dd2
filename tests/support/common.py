"""What any test may need."""

import os
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parents[1] / "data"
SHARED = Path(__file__).resolve().parents[3] / "shared"

#: Seconds after which a child process counts as hung. It allows for compiling the kernels.
PATIENCE = 300

#: A model file whose stacks have moveout.
FRACTURED_LAYER = """
survey = {inlines = [1, 3], crosslines = [1, 4], time = [900, 1400], sample_step = 2}
stacks = {sectors = 8, angles = [7.5, 12.5, 17.5, 22.5, 27.5, 32.5]}
seismic = {wavelet = "ricker:30", moveout = true, noise = 0.002, seed = 1}
layer = [
  {vp = 4000, vs = 2350, density = 2550},
  {vp = 3500, vs = 2050, density = 2420, top = 1030, fluid = "wet", crack_density = 0.08, strike = [[20, 70], [5, 99]]},
  {vp = 4000, vs = 2350, density = 2550, top = 1240},
]
"""

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def shared(relative):
    """A file or folder under ``../shared``; without it the test is skipped."""
    if not (SHARED / relative).exists():
        pytest.skip(f"../shared/{relative} is not beside this checkout")
    return SHARED / relative


def snapshot(folder):
    """The bytes of every file under a folder."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same(found, expected):
    """Two sets of outputs are equal, with NaN in the same places, and not all NaN."""
    assert sorted(found) == sorted(expected)
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name, strict=True)
    assert any(np.isfinite(values).any() for values in expected.values())
