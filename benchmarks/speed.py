"""The speed of whole processes on volumes, each as a ratio against a baseline that is timed just before it."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import segyio
from scipy.optimize import least_squares

from accuracy import print_table
from odplugin.formats.segy.writer import Sampling
from scenarios import grid_layout
from surveys import field_like, recommended, traces, write_field_like, write_stacks
from timing import timed

FORTY_EIGHT = grid_layout(8, np.arange(5.0, 31, 5))
BARONE = grid_layout(12, np.arange(4.0, 41, 4))
FOUR_OUTPUTS = "--outputs=intensity,strike,significance,confidence"

#: The fastest way that we know to read every sample with segyio.
READ_ONLY = """
import sys, segyio
for path in sys.argv[1:]:
    with segyio.open(path, ignore_geometry=True) as file:
        file.mmap()
        for first in range(0, file.tracecount, 1000):
            file.trace.raw[first : first + 1000]
"""


def azifrac(folder, *words, repeats=2):
    """The seconds and the peak memory of a command on the stacks in ``folder``."""
    found = []
    for _ in range(repeats):
        found.append(timed("-m", "odplugin", *words, folder, "--out", folder / "out", repeats=1))
        shutil.rmtree(folder / "out")
    return min(found)


def against_reading(job, paths, words, target="", repeats=2):
    reading, _ = timed("-c", READ_ONLY, *paths, repeats=3)
    ours, memory = azifrac(paths[0].parent, *words, repeats=repeats)
    return [job, f"{ours:.1f}", f"{reading:.2f}", f"{ours / reading:.1f}", target, f"{memory:.2f}"]


def commands(survey, folder):
    """Each job's name, and its words with the recommended settings."""
    top, base = f"--top={folder / 'top.dat'}", f"--base={folder / 'base.dat'}"
    names = ("waveform", "delta", "ruger", "hti_fourier", "ortho_fourier", "ellipse")
    jobs = {f"`{name}`": ["run", name, FOUR_OUTPUTS, *recommended(name, survey, folder)] for name in names}
    around = f"--around={folder / 'top.dat'}"
    return jobs | {
        "`hti_fourier`, `flatten=yes`": [*jobs["`hti_fourier`"], "--set=flatten=yes"],
        "`hti_fourier`, `--around` the top": [*jobs["`hti_fourier`"], around],
        "`condition`": ["condition", top],
        "`analyse`": ["analyse", top, base, *(f"--set={name}={value}" for name, value in survey.known.items())],
    }


def field(folder):
    survey = field_like(times=(1220, 2600))
    paths, small = write_field_like(folder / "large", survey, (112, 112)), folder / "small"
    write_field_like(small, survey, (35, 36))
    aims, rows, growth = {"`waveform`", "`ruger`", "`hti_fourier`", "`condition`"}, [], []
    tenths = commands(survey, small)
    for job, words in commands(survey, folder / "large").items():
        tenth, _ = azifrac(small, *tenths[job])
        rows.append(against_reading(job, paths, words, "25" * (job in aims)))
        growth.append(f"{float(rows[-1][1]) / tenth:.1f}")
    words = ["run", "layer_inversion", FOUR_OUTPUTS, *recommended("layer_inversion", survey, small), "--inlines=1:11"]
    rows.append(against_reading("`layer_inversion`, on a tenth of the inlines", paths, words, repeats=1))
    return [[*row, times] for row, times in zip(rows, [*growth, ""], strict=True)]


def write_clean(folder, layout, shape, samples):
    return write_stacks(folder, layout, traces(layout, shape[1], samples)[:, None], Sampling(0, 4, samples), shape)


def defaults(folder):
    paths = write_clean(folder, FORTY_EIGHT, (100, 100), 1000)
    return [[*against_reading("`ruger` with defaults, on the larger survey", paths, ["run", "ruger"], "5"), ""]]


def barone(folder):
    paths = write_clean(folder, BARONE, (137, 137), 51)
    ours, _ = azifrac(folder, "run", "ortho_fourier", "--set=robust=yes")
    data = []
    for path in paths:
        with segyio.open(str(path), ignore_geometry=True) as file:
            data.append(file.trace[0])
    phi = np.radians(np.arange(12) * 15)
    design = np.column_stack([np.ones(12), np.cos(2 * phi), np.sin(2 * phi), np.cos(4 * phi), np.sin(4 * phi)])
    sample, began = np.array(data, float).reshape(12, -1).T, time.perf_counter()
    for values in sample:
        least_squares(
            lambda x, y=values: design @ x - y, np.zeros(5), lambda _: design.copy(), loss="soft_l1", f_scale=0.003
        )
    loop = (time.perf_counter() - began) / len(sample) * 137 * 137 * 51 * 10
    print(f"Barone's job takes {ours:.1f} s, and scipy's robust fits {loop:,.0f} s: {loop / ours:,.0f} times as long.")
    return []


PARTS = {"field": field, "defaults": defaults, "barone": barone}


def main(parts=PARTS):
    rows = []
    for part in parts:
        with tempfile.TemporaryDirectory() as scratch:
            rows += PARTS[part](Path(scratch) / part)
    header = ["Job", "Seconds", "The read", "Times the read", "Target", "Peak GB", "Times a tenth of the survey"]
    print_table("Whole processes, with warm caches", header, rows)


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
