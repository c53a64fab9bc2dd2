"""What the tests share: small SEG-Y files, the command line, and a pretend OpendTect."""

import io
import json
import os
import struct
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import pytest
import segyio

import plays
from azifrac import Layout
from odplugin.cli.main import main
from odplugin.opendtect.setup.installed import read_set
from odplugin.opendtect.survey import installation
from scenarios import compute, grid_layout

DATA = Path(__file__).parent / "data"
SHARED = Path(__file__).resolve().parents[2] / "shared"

#: Seconds after which a child process counts as hung. It allows for compiling the kernels.
PATIENCE = 300

#: A model file whose stacks have moveout.
FRACTURED_LAYER = """
survey = {inlines = [1, 3], crosslines = [1, 4], time = [900, 1400], sample_step = 2}
stacks = {sectors = 8, angles = [7.5, 12.5, 17.5, 22.5, 27.5, 32.5]}
seismic = {wavelet = "ricker:30", moveout = true, noise = 0.002, seed = 1}
layer = [
  {vp = 4000, vs = 2350, density = 2550},
  {vp = 3500, vs = 2050, density = 2420, top = 1030, fluid = "wet", crack_density = 0.08, strike = [[20, 70], [5, 99]]},
  {vp = 4000, vs = 2350, density = 2550, top = 1240},
]
"""

SMALL = grid_layout(4, [10, 25])
CUBES = [f"cube{number:03d}" for number in range(1, 9)]

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def shared(relative):
    """A file or folder under ``../shared``; without it the test is skipped."""
    if not (SHARED / relative).exists():
        pytest.skip(f"../shared/{relative} is not beside this checkout")
    return SHARED / relative


def snapshot(folder):
    """The bytes of every file under a folder."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same(found, expected):
    """Two sets of outputs are equal, with NaN in the same places, and not all NaN."""
    assert sorted(found) == sorted(expected)
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name, strict=True)
    assert any(np.isfinite(values).any() for values in expected.values())


class Result(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments):
    """Run ``azifrac`` in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Result(stop.value.code or 0, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    result = cli(*arguments)
    assert result.code == 0, result.err
    return result


def kill(process):
    """Wait until a child has gone. On Windows an environment's Python is a stub, whose own child ends after it."""
    process.kill()
    process.stdout.read()
    process.wait()


def one_error(result):
    """The message of a command that failed, and said nothing else but notes."""
    assert result.code == 1, result
    assert result.out == ""
    (message,) = [line for line in result.err.splitlines() if not line.startswith("Note: ")]
    assert message.startswith("Error: ")
    assert "azifrac has a fault" not in message
    return message


def refused(*arguments):
    """The one message of a command that must fail and leave its ``--out`` or ``--dir`` as it was."""
    folders = [Path(arguments[at + 1]) for at, flag in enumerate(arguments) if flag in ("--out", "--dir")]
    before = [(folder.exists(), snapshot(folder)) for folder in folders]
    message = one_error(cli(*arguments))
    assert [(folder.exists(), snapshot(folder)) for folder in folders] == before
    return message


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


def write_table(path, names, layout, first="file"):
    rows = [f"{name},{a:g},{b:g}\n" for name, a, b in zip(names, layout.azimuth, layout.angle, strict=True)]
    path.write_text(f"{first},azimuth,angle\n" + "".join(rows), encoding="utf-8")
    return path


@dataclass
class Survey:
    """Stacks on disk, with the ``data[stack, inline, crossline, sample]`` that they were written from."""

    folder: Path
    layout: Layout
    data: np.ndarray
    inlines: np.ndarray
    crosslines: np.ndarray
    step: float = 4.0
    start: int = 400

    @property
    def table(self):
        return self.folder / "stacks.csv"

    @property
    def paths(self):
        return [self.folder / f"stack{at}.sgy" for at in range(len(self.layout))]

    @property
    def bins(self):
        """The inline and the crossline of each trace."""
        return np.repeat(self.inlines, self.crosslines.size), np.tile(self.crosslines, self.inlines.size)

    def write(self, stacks=None, traces=slice(None), **options):
        """Write some stacks again, by default all, with some traces and the options of :func:`write_segy`."""
        bins = [lines[traces] for lines in self.bins]
        for at in range(len(self.layout)) if stacks is None else stacks:
            flat = self.data[at].reshape(-1, self.data.shape[3])
            write_segy(self.paths[at], flat[traces], *bins, **{"step": self.step, "start": self.start} | options)

    def compute(self, attribute="ruger", **settings):
        return compute(attribute, self.data, self.layout, self.step, start=self.start, **settings)

    def run(self, out, *options, attribute="ruger", **settings):
        """The volumes of ``azifrac run``."""
        succeeds("run", attribute, self.table, "--out", out, *options, *set_options(settings))
        return read_results(out)


@cache
def small_play(number):
    """Twelve bins square of one of the field-like plays. It is shared, so leave its arrays alone."""
    return plays.Survey(plays.PLAYS[number], 10 + number, side=12)


def write_play(folder, play, part=(slice(None), slice(None))):
    """Some bins of a play, or of the :func:`small_play` of a number, on disk, and the settings for its horizons."""
    play = small_play(play) if isinstance(play, int) else play
    data = play.data[:, part[0], part[1]].copy()
    lines = (100 + 2 * np.arange(data.shape[1]), 200 + np.arange(data.shape[2]))
    survey = Survey(folder, Layout(play.layout.azimuth, play.layout.angle), data, *lines, start=1500)
    folder.mkdir(parents=True)
    survey.write()
    write_table(survey.table, [path.name for path in survey.paths], survey.layout)
    for name, times in (("top", play.top), ("base", play.base)):
        rows = zip(*survey.bins, times[part].ravel().tolist(), strict=True)
        (folder / f"{name}.csv").write_text("inline,crossline,time\n" + "".join(f"{i},{x},{t}\n" for i, x, t in rows))
    return survey, {"top": folder / "top.csv", "base": folder / "base.csv"}


def set_options(settings):
    return [f"--set={name}={value}" for name, value in settings.items()]


def write_survey(folder, layout=SMALL, shape=(3, 4, 40), **sampling):
    """Stacks of random amplitudes that follow Rüger's equation, with noise. Inlines step by 2."""
    random = np.random.default_rng(7)
    intercept, gradient, anisotropy, normal = random.standard_normal((4, *shape))
    azimuth, angle = (np.radians(column)[:, None, None, None] for column in (layout.azimuth, layout.angle))
    data = intercept + (gradient + anisotropy * np.cos(azimuth - 3 * normal) ** 2) * np.sin(angle) ** 2
    data = (data + 0.01 * random.standard_normal(data.shape)).astype(np.float32)
    survey = Survey(folder, layout, data, 100 + 2 * np.arange(shape[0]), 200 + np.arange(shape[1]), **sampling)
    folder.mkdir(parents=True)
    survey.write()
    write_table(survey.table, [path.name for path in survey.paths], layout)
    return survey


def hide_opendtect(monkeypatch, home):
    """Keep a test from any real installation, and from the user's own folders."""
    for name in [name for name in os.environ if name.startswith("DTECT_")]:
        monkeypatch.delenv(name)
    for name in ("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_DATA_HOME", "PUBLIC", "ProgramData"):
        monkeypatch.setenv(name, str(home))
    usual = installation._candidates
    monkeypatch.setattr(installation, "_candidates", lambda: (p for p in usual() if p.is_relative_to(home)))


def pretend_installation(folder, version="2025.1", **modules):
    """The files by which OpendTect and its plugin are known. ``modules`` are the sources of a pretend ODBind."""
    for part in ("relinfo", "bin/lux64/Release", "bin/python/odpy", "bin/python/odbind"):
        (folder / part).mkdir(parents=True)
    if version:
        (folder / "bin/lux64/Release/libExternalAttrib.so").write_bytes(b"\x7fELF\0%b\0" % version.encode())
    for name, source in modules.items():
        (folder / f"bin/python/odbind/{name}.py").write_text(source)
    return folder


def od_file(kind, *paragraphs):
    """The bytes of one of OpendTect's text files."""
    return "".join(f"{text}\n!\n" for text in (f"dTect V8.0.0\n{kind}\n2026-01-01T00:00:00Z", *paragraphs)).encode()


def describe_od_survey(folder, inlines="100`104`2", crosslines="200`203`1", z="0.4`0.556`0.004`T"):
    """Write a ``.survey`` whose bins lie where :func:`position` puts them."""
    lines = [f"Name: {folder.name}", "Survey Data Type: Only 3D", f"In-line range: {inlines}"]
    lines += [f"Cross-line range: {crosslines}", f"Z range: {z}", "Coord-X-BinID: 500000.5`25`0"]
    lines += ["Coord-Y-BinID: 6000000`0`12.5", "Coordinate System.System name: Unlocated XY"]
    (folder / ".survey").write_bytes(od_file("Survey Info", "\n".join(lines)))


def cbvs_header(components=("",), step=0.004, start=0.4, order="<"):
    """The start of a cube's file: 40 samples, on inlines 100 to 104 by 2 and crosslines 200 to 203."""
    raw = b"dGB" + bytes([order == "<"]) + bytes(12) + struct.pack(f"{order}2i", 0, len(components))
    for name in (name.encode() for name in components):
        raw += struct.pack(f"{order}i{len(name)}s8xffi8x", len(name), name, start, step, 40)
    return raw + struct.pack(f"{order}8x6i", 100, 200, 104, 203, 2, 1)


def write_od_survey(folder, cubes):
    """An OpendTect survey with one attribute set of the user's. ``cubes`` maps names to their files' bytes."""
    listed = [f"ID: 100010`{len(cubes) + 1}", "Seismics: 1\nSeismic directory: dGB`Stream\n$Name: Seismics"]
    for part in ("Seismics", "Attribs", "Proc"):
        (folder / part).mkdir(parents=True)
    for number, (name, content) in enumerate(cubes.items(), 2):
        escaped = name.replace(":", "\\:")
        listed.append(f"{escaped}: {number}\nSeismic Data: CBVS`Stream\n$Name: c{number}.cbvs\n#Created.By: ")
        (folder / "Seismics" / f"c{number}.cbvs").write_bytes(content)
    sets = ["ID: 100080`7", "Mine: 2\nAttribute definitions: dGB`Stream\n$Name: Mine.attr\n#Type: 3D"]
    (folder / "Attribs" / "Mine.attr").write_bytes(od_file("Attribute definitions", "Attribute Descriptions"))
    for part, paragraphs in (("Seismics", listed), ("Attribs", sets)):
        (folder / part / ".omf").write_bytes(od_file("Object Management file", *paragraphs))
    describe_od_survey(folder)
    return folder


@contextmanager
def edited_set(path, save_as=None):
    """An attribute set to change, which is then saved as OpendTect saves it, without our mark."""
    found = read_set(path)
    yield found
    (save_as or path).write_bytes(found.text().encode())


def entry_named(found, name):
    return next(number for number, entry in found.entries.items() if entry.name == name)


def host_environment():
    """What OpendTect gives a script: next to nothing, except on Windows."""
    if os.name == "nt":
        return dict(os.environ)
    return {"IFS": " \t\n", "PATH": "/usr/bin:/bin:/usr/sbin:/sbin", "PYTHONPATH": "/opt/opendtect/bin/python"}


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
