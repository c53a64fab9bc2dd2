"""What part of the midpoints and offsets each trace stands for, as a migration's sum needs."""

import numpy as np

from azifrac.arrays import Floats, Integers


def offset_shares(group: Integers, offset: Floats) -> tuple[Floats, Floats, Floats]:
    """Divide the offset axis among the traces of each group, halfway between neighbours.

    Returns the lower and upper end of each trace's interval, and one over the number of traces that have that
    offset. The intervals of a group leave no gap, so uneven offsets do not leave their mark on the amplitudes.
    """
    keys, which, counts = np.unique(
        group.astype(np.int64) * 2**20 + np.rint(offset).astype(np.int64), return_inverse=True, return_counts=True
    )
    distinct = (keys % 2**20).astype(float)
    same = np.diff(keys >> 20) == 0
    gaps = np.where(same, np.diff(distinct), np.nan) / 2
    before, after = np.append(np.nan, gaps), np.append(gaps, np.nan)
    # The first and the last reach outwards as far as they do inwards.
    low = np.maximum(distinct - np.nan_to_num(np.where(np.isnan(before), after, before)), 0.0)
    high = distinct + np.nan_to_num(np.where(np.isnan(after), before, after))
    return low[which], high[which], 1 / counts[which]


def band_coverage(low: Floats, high: Floats, edges: Floats) -> Floats:
    """The share ``[sector, band, sample]`` of each band that the recorded offsets reach, for a flat reflector.

    ``low`` and ``high`` are the offsets ``[cell, sector]`` that some cells of midpoints span, and ``edges`` are
    those ``[edge, sample]`` of the bands.
    """
    grid = np.linspace(0, max(high.max(), 1.0), 65)
    covered = (np.clip(grid, low[..., None], high[..., None]) - low[..., None]).mean(axis=0)
    reached = np.array([np.interp(edges, grid, row) for row in covered])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.diff(reached, axis=1) / np.diff(edges, axis=0)
