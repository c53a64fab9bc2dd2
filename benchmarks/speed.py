"""The speed of whole processes, each as a ratio against a baseline timed in the same run."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np
import segyio
from scipy.optimize import least_squares

from accuracy import print_table
from azifrac.synthetic.traces import band_limited_noise
from odplugin.formats.segy.writer import Sampling, SegyWriter
from odplugin.formats.stacks import format_stacks_table, stack_names
from odplugin.opendtect.pipe.launcher import SURVEY_HEADER, TRACE_HEADER
from scenarios import ROCKS, grid_layout, reflectivity

FORTY_EIGHT = grid_layout(8, np.arange(5.0, 31, 5))
BARONE = grid_layout(12, np.arange(4.0, 41, 4))

READ_ONLY = """
import sys, segyio
for path in sys.argv[1:]:
    with segyio.open(path, ignore_geometry=True) as file:
        for first in range(0, file.tracecount, 1000):
            file.trace.raw[first : first + 1000]
"""

#: Scripts that speak the host's protocol for 48 inputs and 9 outputs.
SIMPLE_SCRIPT = """
import struct, sys
import numpy as np
source, sink = sys.stdin.buffer, sys.stdout.buffer
source.read(44)
phi, s = np.radians(np.repeat(np.arange(8) * 22.5, 6)), np.sin(np.radians(np.tile(np.arange(5, 31, 5), 8))) ** 2
while header := source.read(16):
    count = struct.unpack("<4i", header)[0]
    data = np.frombuffer(source.read(192 * count), "<f4").reshape(48, count)
    reply = np.zeros((9, count), "<f4")
    if sys.argv[1] == "lstsq":
        design = np.column_stack([np.ones(48), s, s * np.cos(2 * phi), s * np.sin(2 * phi)])
        (a, b, c, d), misfit, _, _ = np.linalg.lstsq(design, data, rcond=None)
        size = 2 * np.hypot(c, d)
        reply[:5] = a, b - size / 2, size, (np.degrees(np.arctan2(d, c)) / 2 + 90) % 180, np.sqrt(misfit / 44)
    sink.write(reply.tobytes())
    sink.flush()
"""


def traces(layout, count, samples, seed=0):
    """``[stack, trace, sample]``: reflections all down the trace from a fractured shale, with noise."""
    response = reflectivity(ROCKS["soft VTI shale"], 0.08, "wet", 35.0, layout)
    events = band_limited_noise([seed], count, samples, 4.0, 30)
    noise = 0.003 * np.random.default_rng(seed).standard_normal((len(layout), count, samples), np.float32)
    return (response[..., None] * events + noise).astype(np.float32)


def write_stacks(folder, layout, inlines, crosslines, samples):
    folder.mkdir()
    names, line = [f"{name}.sgy" for name in stack_names(layout)], traces(layout, crosslines, samples)
    writer = SegyWriter(Sampling(0, 4, samples), inlines * crosslines, 1e5)
    numbers = np.arange(inlines * crosslines)
    inline, crossline = np.divmod(numbers, crosslines)
    headers = writer.trace_headers(
        numbers, {"inline": inline + 1, "crossline": crossline + 1, "x": 25 * inline, "y": 25 * crossline}
    )
    for name, values in zip(names, line, strict=True):
        writer.create(folder / name, ["Synthetic"])
        writer.write(folder / name, numbers, headers, np.tile(values, (inlines, 1)))
        with (folder / name).open("r+b") as file:
            os.fsync(file.fileno())  # so that writing it out does not slow what is timed
    (folder / "stacks.csv").write_text(format_stacks_table(names, layout), encoding="utf-8")
    return [folder / name for name in names]


def timed(*command, repeats=2):
    """The best time in seconds, and the peak memory in GB where the system tells it."""
    seconds, memory = [], np.nan
    for _ in range(repeats):
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        status = Path(f"/proc/{process.pid}/status")
        while process.poll() is None:
            with suppress(OSError, IndexError):
                memory = int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e6
            time.sleep(0.02)
        seconds.append(time.perf_counter() - began)
        if process.returncode:
            raise RuntimeError(f"{command} failed")
    return min(seconds), memory


def run(attribute, folder, *options):
    return timed("-m", "odplugin", "run", attribute, folder, "--out", folder / "out", "--overwrite", *options)


def barone(folder):
    paths = write_stacks(folder, BARONE, 137, 137, 51)
    ours, _ = run("ortho_fourier", folder, "--set=robust=yes")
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
    return [
        "Barone's job, against a loop of scipy's robust fits",
        f"{ours:.1f} s, {loop:,.0f} s",
        f"{loop / ours:,.0f} times faster",
        "1000",
    ]


def volumes(folder):
    folder.mkdir()
    paths = write_stacks(folder / "large", FORTY_EIGHT, 100, 100, 1000)
    write_stacks(folder / "small", FORTY_EIGHT, 10, 100, 1000)
    reading, _ = timed("-c", READ_ONLY, *paths)
    (large, memory), (small, _) = (run("ruger", folder / size) for size in ("large", "small"))
    return [
        [
            "ruger on 48 stacks of 100 × 100 × 1000, against segyio reading them",
            f"{large:.1f} s, {reading:.1f} s",
            f"{large / reading:.1f} times as long",
            "5",
        ],
        ["Ten times the survey", f"{large:.1f} s, {small:.1f} s", f"{large / small:.1f} times as long", "12"],
        ["Peak memory of the larger", "", f"{memory:.2f} GB", "1 GB"],
    ]


@contextmanager
def pretend_host(command, outputs, margin):
    """Starts a script, and gives a function that sends it one trace and waits for the answer, as the host does."""
    data = np.pad(traces(FORTY_EIGHT, 1, 1000)[:, 0], ((0, 0), (margin, margin)))
    message, size = TRACE_HEADER.pack(data.shape[1], 0, 1, 1) + data.tobytes(), 4 * outputs * data.shape[1]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, command)], **pipes) as process:

        def ask():
            process.stdin.write(message)
            process.stdin.flush()
            return process.stdout.read(size)

        process.stdin.write(SURVEY_HEADER.pack(1, 48, outputs, 1, 1, 0.004, 25, 25, 1000, 1e6, 1000))
        if not np.isfinite(np.frombuffer(ask(), "<f4")).any():
            raise RuntimeError(f"{command[0]} computed nothing")
        yield ask


def installed(script):
    panel = json.loads(unquote(subprocess.check_output([sys.executable, script, "-g"], text=True)))
    command = [script, "-c", quote(json.dumps(panel))]
    return pretend_host(command, len(panel["Output"]), panel["ZSampMargin"]["Value"][1])


def pipe_rates(hosts, rounds=15, seconds=0.2):
    """Traces a second for each host. They take turns, so that a slow spell of the machine falls on all alike."""
    with ExitStack() as running:
        asks = {name: running.enter_context(host) for name, host in hosts.items()}
        rates = {name: [] for name in asks}
        for _ in range(rounds):
            for name, ask in asks.items():
                count, began = 0, time.perf_counter()
                while (taken := time.perf_counter() - began) < seconds:
                    ask()
                    count += 1
                rates[name].append(count / taken)
    return {name: np.median(found) for name, found in rates.items()}


def pipe(folder):
    folder.mkdir()
    (folder / "stacks.csv").write_text(format_stacks_table(stack_names(FORTY_EIGHT), FORTY_EIGHT), encoding="utf-8")
    options = "--dir", folder, "--set=velocity=3000", "--sample-step=4"
    timed("-m", "odplugin", "opendtect", "install", folder, *options, repeats=1)
    ours = {path.stem.removeprefix("ex_azifrac_"): installed(path) for path in sorted(folder.glob("ex_azifrac_*.py"))}
    rates = pipe_rates(ours | {kind: pretend_host(["-c", SIMPLE_SCRIPT, kind], 9, 0) for kind in ("lstsq", "echo")})
    ruger = rates["ruger"]
    return [
        [
            f"ruger in the pipe, against {name}",
            f"{ruger:,.0f}, {rates[kind]:,.0f} traces/s",
            f"{ruger / rates[kind]:.2f} times as fast",
            target,
        ]
        for kind, name, target in (("lstsq", "lstsq per trace", "3"), ("echo", "an echo", ""))
    ] + [
        [f"{name} in the pipe", "", f"{rates[name]:,.0f} traces/s", "" if name == "layer_inversion" else "300"]
        for name in ours
        if name != "ruger"
    ]


def main(parts=("barone", "volumes", "pipe")):
    rows = []
    for part in parts:
        with tempfile.TemporaryDirectory() as scratch:
            found = {"barone": lambda folder: [barone(folder)], "volumes": volumes, "pipe": pipe}[part](
                Path(scratch) / part
            )
        rows += found
    print_table("Whole processes, with warm caches", ["Job", "Ours, baseline", "Result", "Target"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ("barone", "volumes", "pipe"))
