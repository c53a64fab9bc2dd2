"""Which input samples count as missing, and which results as undefined."""

import numpy as np

from azifrac.arrays import Floats
from azifrac.compiler.kernels import kernel

#: Samples needed on each side of a sample to tell whether it lies in a run of zeros.
CONTEXT = 2

#: OpendTect's undefined value is 1e30; IBM floating point stores it a little below that.
UNDEFINED_FROM = 0.99999e30


def mark_missing(traces: Floats, keep: slice = slice(None), overwrite: bool = False) -> Floats:
    """A float32 copy of ``traces[..., keep]`` with NaN at every missing sample. With ``overwrite`` it may be no copy.

    Missing are NaN, infinity, magnitudes of 1e30 or more, and runs of three or more exact zeros.
    OpendTect sends undefined samples, and those past the ends of a trace, as zeros. So that every
    front end sees the same runs, those count towards a run here too.
    """
    if traces.dtype != np.float32:
        with np.errstate(over="ignore"):
            traces = traces.astype(np.float32)
    source = np.ascontiguousarray(traces)
    first, stop, _ = keep.indices(source.shape[-1])
    copy = not overwrite or stop - first < source.shape[-1]
    marked = np.empty((*source.shape[:-1], stop - first), np.float32) if copy else source
    if marked.size:
        _mark(source.reshape(-1, source.shape[-1]), first, marked.reshape(-1, stop - first), copy)
    return marked


@kernel
def mark_undefined(results: Floats) -> None:
    """Put NaN in contiguous float32 results wherever a reader would take them for undefined."""
    flat = results.reshape(-1)
    for j in range(flat.size):
        flat[j] = flat[j] if abs(flat[j]) < np.float32(1e30) else np.float32(np.nan)


@kernel
def _mark(source: Floats, first: int, marked: Floats, copy: bool) -> None:
    """The loop of :func:`mark_missing`. Without ``copy``, ``marked`` is the source itself."""
    count = source.shape[1]
    limit = np.float32(UNDEFINED_FROM)
    blank = np.ones(count + 2 * CONTEXT, np.bool_)
    for trace in range(source.shape[0]):
        values, out, suspect = source[trace, first:], marked[trace], False
        for j in range(out.size if copy else 0):
            out[j] = values[j]
        for j in range(out.size):
            suspect |= (out[j] == 0) | (not abs(out[j]) < limit)
        if not suspect:
            continue
        values, near = source[trace], blank[first:]
        for j in range(count):
            blank[j + CONTEXT] = (values[j] == 0) | (not abs(values[j]) < limit)
        for j in range(out.size):
            before, after = near[j + 1], near[j + 3]
            in_run = near[j + 2] & ((near[j] & before) | (before & after) | (after & near[j + 4]))
            out[j] = np.float32(np.nan) if in_run | (not abs(out[j]) < limit) else out[j]
