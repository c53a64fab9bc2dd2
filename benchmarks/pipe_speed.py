"""Traces a second through installed scripts, for a pretend host that sends 48 stacks of 1000 samples."""

import itertools
import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from accuracy import print_table
from odplugin.opendtect.pipe.launcher import SURVEY_HEADER, TRACE_HEADER
from surveys import field_like, recommended, write_field_like
from timing import timed

ATTRIBUTES = ("waveform", "delta", "ruger", "hti_fourier", "ortho_fourier", "ellipse", "layer_inversion")
_SIDE = 12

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


@contextmanager
def pretend_host(survey, command, outputs, margin=0, rim=0):
    """Starts a script, and gives a function that sends it the next bin of a line and waits, as the host does."""
    line, side = np.pad(survey.data[:, 1 - rim : 2 + rim], [(0, 0)] * 3 + [(margin, margin)]), 2 * rim + 1
    first, count = round(survey.sampling.start / 4), line.shape[3]
    messages = itertools.cycle(
        [
            TRACE_HEADER.pack(count, first, 2, x + 1) + line[:, :, x - rim : x + rim + 1].tobytes()
            for x in range(1, _SIDE - 1)
        ]
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, command)], **pipes) as process:

        def ask():
            process.stdin.write(next(messages))
            process.stdin.flush()
            return process.stdout.read(4 * outputs * count)

        process.stdin.write(SURVEY_HEADER.pack(side * side, 48, outputs, side, side, 0.004, 25, 25, 1000, 1e6, 1000))
        if not np.isfinite(np.frombuffer(ask(), "<f4")).any():
            raise RuntimeError(f"{command[0]} computed nothing")
        yield ask


def installed(survey, stacks, folder, attribute, options):
    timed("-m", "odplugin", "opendtect", "install", stacks, "--dir", folder, *options, repeats=1)
    script = folder / f"ex_azifrac_{attribute}.py"
    panel = json.loads(unquote(subprocess.check_output([sys.executable, script, "-g"], text=True)))
    context = panel["ZSampMargin"]["Value"][1], panel.get("StepOut", {"Value": [0]})["Value"][0]
    return pretend_host(survey, [script, "-c", quote(json.dumps(panel))], len(panel["Output"]), *context)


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


def main():
    survey = field_like(side=_SIDE, times=(200, 4196), sectors=8, angles=(6, 12, 18, 24, 30, 36))
    with tempfile.TemporaryDirectory() as scratch:
        folder, stacks = Path(scratch), Path(scratch) / "stacks"
        write_field_like(stacks, survey, (_SIDE, _SIDE))
        hosts = {
            f"`{name}`": installed(survey, stacks, folder / name, name, recommended(name, survey, stacks))
            for name in ATTRIBUTES
        }
        # With no stacks to look at there is no first pass, as on clean ones.
        (folder / "stacks.csv").write_bytes((stacks / "stacks.csv").read_bytes())
        hosts["`ruger` with defaults"] = installed(survey, folder, folder / "plain", "ruger", ["--sample-step=4"])
        for name, kind in (("numpy's `lstsq` on each trace", "lstsq"), ("An echo", "echo")):
            hosts[name] = pretend_host(survey, ["-c", SIMPLE_SCRIPT, kind], 9)
        rates = pipe_rates(hosts)
    least_squares = rates["numpy's `lstsq` on each trace"]
    rows = [[name, f"{rate:,.0f}", f"{rate / least_squares:.2f}"] for name, rate in rates.items()]
    print_table("In the pipe", ["Script", "Traces a second", "Times `lstsq`'s"], rows)


if __name__ == "__main__":
    main()
