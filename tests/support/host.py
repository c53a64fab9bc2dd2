"""A pretend OpendTect that runs installed scripts."""

import json
import os
import struct
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from urllib.parse import quote, unquote

import numpy as np

from support.common import PATIENCE


def host_environment():
    """What OpendTect gives a script: next to nothing, except on Windows.

    OpenBLAS keeps its settings, since its kernels round differently and the tests compare to the last bit.
    """
    if os.name == "nt":
        return dict(os.environ)
    bare = {"IFS": " \t\n", "PATH": "/usr/bin:/bin:/usr/sbin:/sbin", "PYTHONPATH": "/opt/opendtect/bin/python"}
    return bare | {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}


def ask_declaration(script, python=(sys.executable,)):
    """The finished process ``script -g``."""
    return subprocess.run([*python, str(script), "-g"], env=host_environment(), capture_output=True, timeout=PATIENCE)


class Host:
    """A pretend OpendTect, which runs one job of an installed script as a child process.

    ``values`` are what the user typed in the panel, by field. ``survey_step`` is the step that the
    host claims, in ms, if it is not that of the cubes. ``header`` is the size of the opening header.
    """

    def __init__(self, script, survey, values=None, python=(sys.executable,), survey_step=None, depth=False, header=44):
        self.survey, self.panel = survey, json.loads(unquote(ask_declaration(script, python).stdout.decode()))
        for name, value in (values or {}).items():
            (key,) = (key for key in self.panel if name in (key, key.partition(" (")[0]))
            self.panel[key]["Value"] = value
        self.panel |= {"Survey": "Test", "SurveyDiskLocation": str(survey.folder), "InputNames": self.panel["Inputs"]}
        self.margin = self.panel.get("ZSampMargin", {"Value": [0, 0]})["Value"]
        self.stepout = self.panel.get("StepOut", {"Value": [0, 0]})["Value"]
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*python, str(script), "-c", quote(json.dumps(self.panel, separators=(",", ":")), safe="")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=host_environment(),
            cwd=survey.folder,
        )
        self._watchdog = threading.Timer(PATIENCE, self.process.kill)
        self._watchdog.start()
        rows, columns = (2 * reach + 1 for reach in self.stepout)
        counts = (rows * columns, len(survey.data), len(self.panel["Output"]), rows, columns)
        factor = 1 if depth else 1000
        step = (survey_step or survey.step) / factor
        opening = struct.pack("<5i5fi", *counts, step, 50, 12.5, factor, 1e6, survey.data.shape[3])
        self.process.stdin.write(opening[:header])

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        running = self.process.poll() is None
        self._watchdog.cancel()
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout, self._log):
            with suppress(OSError):
                stream.close()
        assert running or kind, "the script exited, which hangs OpendTect"

    def log(self):
        """The lines of the job's log so far."""
        self._log.seek(0)
        return self._log.read().decode("ascii").splitlines()

    def ask(self, i, x, samples=None):
        """The answer ``[output, sample]`` for a range of samples in the bin at these indices."""
        data = np.nan_to_num(self.survey.data, nan=0.0)
        samples, (above, below) = samples or range(data.shape[3]), self.margin
        sent = np.arange(samples.start + above, samples.stop + below)
        neighbours = [
            data[:, a, b] if 0 <= a < data.shape[1] and 0 <= b < data.shape[2] else data[:, i, x]
            for a in range(i - self.stepout[0], i + self.stepout[0] + 1)
            for b in range(x - self.stepout[1], x + self.stepout[1] + 1)
        ]
        inside = sent.clip(0, data.shape[3] - 1)
        body = np.where(inside == sent, np.stack(neighbours, axis=1)[..., inside], 0)
        first = round(self.survey.start / self.survey.step) + samples.start
        header = struct.pack("<4i", sent.size, first, self.survey.inlines[i], self.survey.crosslines[x])
        self.process.stdin.write(header + body.astype("<f4").tobytes())
        self.process.stdin.flush()
        size = 4 * len(self.panel["Output"]) * sent.size
        reply = self.process.stdout.read(size)
        assert len(reply) == size, self.log()
        return np.frombuffer(reply, "<f4").reshape(-1, sent.size)[:, -above : sent.size - below]

    def volumes(self, samples=None):
        """Each output over the whole survey, ``[inline, crossline, sample]``."""
        rows, columns = self.survey.data.shape[1:3]
        answers = np.array([[self.ask(i, x, samples) for x in range(columns)] for i in range(rows)])
        return dict(zip(self.panel["Output"], np.moveaxis(answers, 2, 0), strict=True))
