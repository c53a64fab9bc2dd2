"""How a survey is cut into blocks of bins."""

import math

from odplugin.engine.prepared import SAMPLES_AT_ONCE

#: The most input values in one block, stepout included, unless a single bin needs more.
BLOCK_VALUES = 16_000_000


def tile_shape(stacks: int, samples: int, stepout: int, crosslines: int, largest: bool = False) -> tuple[int, int]:
    """Inlines and crosslines per block.

    Without a stepout, blocks run along the inlines, as files usually do. With one they are as large
    and as square as memory allows, so that few traces are read twice.
    """
    traces = max(BLOCK_VALUES // (stacks * samples), 1)
    if stepout:
        side = min(max(math.isqrt(traces) - 2 * stepout, 1), traces if largest else 12 * stepout)
        return side, side
    if not largest:
        traces = min(traces, max(SAMPLES_AT_ONCE // samples, 1))
    pieces = -(-crosslines // traces)
    return max(traces // crosslines, 1), -(-crosslines // pieces)
