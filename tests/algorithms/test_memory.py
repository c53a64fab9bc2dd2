"""What is kept from one block to the next along a line."""

import numpy as np
import pytest

from azifrac.compiler.lanes import LANES
from azifrac.memory import NO_MEMORY, Memory

LINE = np.random.default_rng(0).standard_normal((2, 3, 150, 21)).astype(np.float32)
LINE[0, 1, 1, 5] = np.nan
INLINES = np.arange(3)


def visit(memory, x, key="double", inlines=INLINES, start=0.0, line=LINE):
    """Doubles the block at a crossline as a kernel would. Returns how many samples that took."""
    data = line[:, :, x : x + 3].copy()
    flat = data.reshape(2, -1)
    with memory.at(data, inlines, x + np.arange(3), start):
        values, bins, tiles = memory.recall(key, flat.shape)
        for at in tiles:
            values[:, at : at + LANES] = 2 * flat[:, at : at + LANES]
    np.testing.assert_array_equal(values, 2 * flat)
    return np.arange(9)[bins].tolist()


def test_only_the_last_crossline_is_new_all_along_a_line():
    memory = Memory()
    assert [visit(memory, x) for x in range(148)] == [list(range(9))] + [[2, 5, 8]] * 147


def changed():
    line = LINE.copy()
    line[1, 2, 2, -1] = np.nextafter(line[1, 2, 2, -1], 9)
    return line


@pytest.mark.parametrize(
    "second",
    [
        {"x": 0},
        {"x": 2},
        {"x": 1, "key": "other"},
        {"x": 1, "inlines": INLINES + 1},
        {"x": 1, "start": 4.0},
        {"x": 1, "line": changed()},
        {"x": 1, "line": LINE[..., 1:]},
    ],
    ids=["again", "a jump", "another key", "another inline", "another time", "one bit", "shorter"],
)
def test_anything_else_is_all_new(second):
    memory = Memory()
    visit(memory, 0)
    assert len(visit(memory, **second)) == 9


def test_a_key_that_misses_a_block_is_forgotten():
    memory = Memory()
    assert [len(visit(memory, x, key)) for x, key in enumerate("aabaa")] == [9, 3, 9, 9, 3]


def test_a_failure_forgets_what_may_be_half_filled():
    memory = Memory()
    visit(memory, 0)

    def fail():
        with memory.at(LINE[:, :, 1:4].copy(), INLINES, np.arange(1, 4), 0.0):
            memory.recall("double", (2, 189))
            raise ValueError("half way")

    with pytest.raises(ValueError, match="half way"):
        fail()
    assert len(visit(memory, 2)) == 9


def test_a_key_that_is_asked_for_twice_gets_a_new_array():
    memory = Memory()
    visit(memory, 0)
    with memory.at(LINE[:, :, 1:4].copy(), INLINES, np.arange(1, 4), 0.0):
        first, second = (memory.recall("double", (2, 189)) for _ in range(2))
    assert (first.has_slid, second.has_slid, np.shares_memory(first.values, second.values)) == (True, False, False)


def test_outside_a_block_nothing_is_kept():
    first, second = (NO_MEMORY.recall("key", (2, 40)) for _ in range(2))
    assert not np.shares_memory(first.values, second.values)
    assert second.tiles.tolist() == [0, 16, 32]
