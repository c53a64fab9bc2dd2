"""Small SEG-Y files, written and read by segyio."""

import json

import numpy as np
import segyio


def write_segy(path, traces, inline, crossline, *, step=4.0, start=0, sample_format=5, endian="big", headers=None):
    """Write ``traces[trace, sample]`` with segyio. ``headers`` maps bytes to one value, or one per trace."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = sample_format, endian, len(traces)
    spec.samples = start + step * np.arange(traces.shape[1])
    x, y = position(np.asarray(inline), np.asarray(crossline))
    fields = {189: inline, 193: crossline, 71: -10, 181: np.rint(10 * x), 185: np.rint(10 * y), 29: 1, 109: start}
    fields |= {115: traces.shape[1], 117: round(1000 * step)} | (headers or {})
    columns = {byte: np.broadcast_to(values, len(traces)) for byte, values in fields.items()}
    with segyio.create(str(path), spec) as file:
        for at, trace in enumerate(traces):
            file.header[at] = {byte: int(values[at]) for byte, values in columns.items()}
            file.trace[at] = np.array(trace, file.dtype)
    return path


def position(inline, crossline):
    """The X and Y that :func:`write_segy` gives a bin."""
    return 500_000.5 + 25.0 * inline, 6_000_000 + 12.5 * crossline


def patch_bytes(path, byte, content):
    """Overwrite part of a file, from a byte counted from 1."""
    with path.open("r+b") as file:
        file.seek(byte - 1)
        file.write(content)


def read_headers(path, *starts):
    """For each starting byte, that field of every trace, as segyio reads it."""
    with segyio.open(str(path), ignore_geometry=True) as file:
        return [file.attributes(start)[:] for start in starts]


def read_cube(path):
    """``[inline, crossline, sample]`` through segyio, with NaN for 1e30 and for absent traces."""
    (_, rows), (_, columns) = (np.unique(lines, return_inverse=True) for lines in read_headers(path, 189, 193))
    with segyio.open(str(path), ignore_geometry=True) as file:
        traces = file.trace.raw[:]
    cube = np.full((rows.max() + 1, columns.max() + 1, traces.shape[1]), np.nan, np.float32)
    cube[rows, columns] = np.where(traces == np.float32(1e30), np.nan, traces)
    return cube


def read_run(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def read_results(folder):
    return {name: read_cube(folder / f"{name}.sgy") for name in read_run(folder)["outputs"]}
