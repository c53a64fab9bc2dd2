"""How a survey is cut into blocks of bins."""

import math

from odplugin.contract import Plan
from odplugin.engine.prepared import SAMPLES_AT_ONCE, WITHOUT_CONTEXT, shortest_piece

#: About the most input values in one block, stepout included, unless a single bin needs more.
BLOCK_VALUES = 16_000_000


def tile_shape(stacks: int, samples: int, plan: Plan, bins: tuple[int, ...], largest: bool = False) -> tuple[int, int]:
    """Inlines and crosslines per block, for a survey of so many ``bins`` each way.

    Without a stepout, blocks run along the inlines, as files usually do. With one they are as large
    as memory allows, so that few traces are read and fitted twice. Large ones, and those of whole traces, are longer
    along the inlines, which adds little to their rim and takes fewer calls to the system.
    """
    traces = max(BLOCK_VALUES // (stacks * samples), 1)
    if rim := plan.stepout:
        piece = samples if plan.margin is None else min(samples, shortest_piece(plan.margin) + 2 * plan.margin)
        side = max(math.isqrt(2 * SAMPLES_AT_ONCE // piece) - 2 * rim, 12 * rim)
        side = min(max(math.isqrt(traces) - 2 * rim, 1), traces if largest else side)
        if side < 24 * rim:
            longest = min(traces // (side + 2 * rim) - 2 * rim, 3 * side if plan.margin is None else side)
            return _even(bins[0], side), _even(bins[1], max(longest, side))
        return _even(bins[0], side // 2), _even(bins[1], 2 * side)
    if not largest:
        traces = min(traces, max(WITHOUT_CONTEXT * SAMPLES_AT_ONCE // samples, 1))
    return max(traces // bins[1], 1), _even(bins[1], traces)


def _even(count: int, most: int) -> int:
    """The size of as few equal parts as will do."""
    return -(-count // -(-count // most))
