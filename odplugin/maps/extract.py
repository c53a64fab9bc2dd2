"""Takes the values of result volumes along a horizon."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from azifrac.arrays import Floats
from azifrac.missing import UNDEFINED_FROM
from odplugin.reporting import Reporter
from odplugin.volumes.segy_set import Reading, SegySet

_BINS_AT_ONCE = 1024


def along_horizon(folder: Path, names: Sequence[str], times: Floats) -> dict[str, Floats]:
    """Each output at the sample nearest to ``times``, which holds one time per bin of the volumes."""
    values = np.full((len(names), times.size), np.nan)
    with SegySet([folder / f"{name}.sgy" for name in names], Reading()) as volumes:
        volumes.index(Reporter())
        sampling = volumes.sampling
        nearest = np.rint((times - sampling.start) / sampling.step)
        inside = np.flatnonzero((nearest >= 0) & (nearest < sampling.count))
        for first in range(0, inside.size, _BINS_AT_ONCE):
            bins = inside[first : first + _BINS_AT_ONCE]
            traces = volumes.read(volumes.bins.keys[bins], range(sampling.count))
            values[:, bins] = traces[:, np.arange(bins.size), nearest[bins].astype(int)]
    values[~(np.abs(values) < UNDEFINED_FROM)] = np.nan
    return dict(zip(names, values, strict=True))
