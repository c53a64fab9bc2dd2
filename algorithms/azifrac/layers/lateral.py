"""Lateral continuity: the stacks of a bin are averaged with its neighbours', the nearer counting more."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from azifrac.amplitude.coverage import angle_groups
from azifrac.arrays import Booleans, Core, Floats, Integers
from azifrac.compiler.kernels import kernel
from azifrac.layout import Layout

#: From ``stacks[stack, sample]`` and where they are missing to outputs by sample, or None to leave the bin alone.
Inverter = Callable[[Floats, Booleans], Mapping[str, Floats] | None]

_SHORTEST = 8


class Neighbourhood:
    """For some rows of a layout."""

    def __init__(self, layout: Layout, rows: Integers, stepout: int) -> None:
        self.rows, self.stepout, used = rows, stepout, layout.select(rows)
        _, same, counts = np.unique(np.round(used.angle), return_inverse=True, return_counts=True)
        self.groups = same if counts.min() >= 3 else angle_groups(used)
        distance = np.arange(-stepout, stepout + 1) / (stepout + 1)
        self.weight = np.exp(-(distance[:, None] ** 2 + distance**2)).astype(np.float32)

    def invert_each(
        self, invert: Inverter, data: Floats, core: Core, wanted: Collection[str], bins: Booleans
    ) -> tuple[dict[str, Floats], Booleans]:
        """The outputs of some ``bins`` in the core of whole traces, and the live ones that ``invert`` left alone."""
        rim, left = self.stepout, np.zeros_like(bins)
        out = {name: np.full((*bins.shape, data.shape[3]), np.nan) for name in wanted}
        for i, x in np.argwhere(bins):
            row, column = i + core[0].start, x + core[1].start
            around = data[self.rows, row - rim : row + rim + 1, column - rim : column + rim + 1]
            span = np.flatnonzero(~np.isnan(around[:, rim, rim]).all(axis=0))
            if span.size < _SHORTEST:
                continue
            part = slice(span[0], span[-1] + 1)
            mean, missing = _lateral_mean(np.ascontiguousarray(around), self.weight, self.groups)
            with np.errstate(invalid="ignore", divide="ignore"):
                found = invert(mean[:, part], missing[:, part])
            left[i, x] = found is None
            if found is not None:
                for name in wanted:
                    out[name][i, x, span] = found[name][span - span[0]]
        return {name: values[..., core[2]] for name, values in out.items()}, left


@kernel
def _lateral_mean(around: Floats, weight: Floats, groups: Integers) -> tuple[Floats, Booleans]:
    """The weighted mean over the bins of ``around[stack, inline, crossline, sample]``, and where no bin is live.

    The mean over azimuth of each group of angles is averaged apart from the rest, and stands in for what is missing.
    Otherwise a gap in one sector would turn dip, or the ringing of a filter at a mute, into anisotropy.
    """
    stacks, rows, columns, samples = around.shape
    rest, count = np.zeros((stacks, samples), np.float32), np.zeros((stacks, samples), np.float32)
    level, cover = np.zeros((groups.max() + 1, samples), np.float32), np.zeros((groups.max() + 1, samples), np.float32)
    own, live, zero = np.empty_like(level), np.empty_like(level), np.float32(0.0)
    for i, x in np.ndindex(rows, columns):
        own.fill(0.0)
        live.fill(0.0)
        for k in range(stacks):
            trace, total, number = around[k, i, x], own[groups[k]], live[groups[k]]
            for j in range(samples):
                total[j] += trace[j] if trace[j] == trace[j] else zero
                number[j] += np.float32(trace[j] == trace[j])
        own /= np.maximum(live, np.float32(1.0))
        share = weight[i, x]
        level += share * own
        cover += share * np.minimum(live, np.float32(1.0))
        for k in range(stacks):
            trace, mean, total, number = around[k, i, x], own[groups[k]], rest[k], count[k]
            for j in range(samples):
                total[j] += share * (trace[j] - mean[j]) if trace[j] == trace[j] else zero
                number[j] += share if trace[j] == trace[j] else zero
    tiny = np.float32(1e-6)
    return rest / np.maximum(count, tiny) + (level / np.maximum(cover, tiny))[groups], count == 0
