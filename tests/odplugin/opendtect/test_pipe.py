"""Installed scripts, run as OpendTect runs them."""

import json
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

from odplugin.engine import registry
from scenarios import ROCKS, grid_layout, rock_file
from support import Host, ask_declaration, assert_same, cli, refused, set_options, succeeds, write_survey

WITHOUT_NUMPY = (sys.executable, "-S", "-I")

#: As on Windows, where the script must copy each trace.
WITHOUT_SPLICE = (
    sys.executable,
    "-c",
    "import os, runpy, sys; vars(os).pop('splice', 0); del sys.argv[0]; runpy.run_path(sys.argv[0], None, '__main__')",
)


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    """Stacks with a mute, a dead trace, and zeros at the very ends of some traces."""
    survey = write_survey(tmp_path_factory.mktemp("cubes") / "stacks", grid_layout(6, [10, 20, 30]))
    survey.data[2::3, :, :, :9] = survey.data[4, 1, 1] = survey.data[6, :, :, 0] = survey.data[7, :, :, -2:] = 0
    survey.write()
    return survey


@pytest.fixture
def install(cubes, tmp_path):
    def script(attribute="ruger", *options, **settings):
        options = ("--dir", tmp_path / "scripts", "--attribute", attribute, *options, *set_options(settings))
        succeeds("opendtect", "install", cubes.table, *options)
        return tmp_path / "scripts" / f"ex_azifrac_{attribute}.py"

    return script


def assert_undefined_with_one_reason(host, reason):
    assert np.isnan(list(host.volumes().values())).all()
    (line,) = host.log()
    assert reason in line


@pytest.mark.parametrize(
    ("attribute", "settings"),
    [("ruger", {}), ("hti_fourier", {"window": 24, "robust": "yes"}), ("ortho_fourier", {"stepout": 1, "window": 8})],
)
def test_traces_and_slices_equal_a_run(cubes, install, out, attribute, settings):
    expected = cubes.run(out, attribute=attribute, **settings)
    with Host(install(attribute, **settings), cubes) as host:
        assert_same(host.volumes(), expected)
        for at in (0, 9, 39):
            assert_same(host.volumes(range(at, at + 1)), {name: v[..., at : at + 1] for name, v in expected.items()})
        assert len(set(host.log())) == len(host.log())


def test_panel_values_under_a_python_without_numpy(cubes, install, out, tmp_path):
    rock = rock_file(ROCKS["soft VTI shale"], tmp_path).as_posix()
    settings = {"window": 16.0, "fluid": "wet", "prior_strike": "30", "rock": rock}
    with Host(install(), cubes, settings | {"StepOut": [2, 2]}, WITHOUT_NUMPY) as host:
        assert_same(host.volumes(), cubes.run(out, stepout=2, **settings))


@pytest.mark.parametrize("python", [(sys.executable,), WITHOUT_SPLICE], ids=["splice", "copy"])
@pytest.mark.parametrize("header", [40, 44])
def test_traces_and_answers_larger_than_any_pipe(tmp_path, python, header):
    long = write_survey(tmp_path / "long", shape=(1, 2, 32_000))
    succeeds("opendtect", "install", long.table, "--dir", tmp_path / "scripts", "--attribute", "ruger")
    with Host(tmp_path / "scripts" / "ex_azifrac_ruger.py", long, python=python, header=header) as host:
        assert_same(host.volumes(), long.compute())


def test_a_path_that_the_host_would_damage_stays_in_the_script(cubes, install, out, tmp_path):
    (tmp_path / "Süd's").mkdir()
    rock = rock_file(ROCKS["soft VTI shale"], tmp_path / "Süd's")
    with Host(install("hti_fourier", rock=rock), cubes) as host:
        assert "Süd" not in str(host.panel["rock (file)"])
        assert_same(host.volumes(), cubes.run(out, attribute="hti_fourier", rock=rock))


def test_the_cubes_step_overrides_that_of_the_survey(cubes, install, out):
    with Host(install("ruger", "--sample-step", 4, window=16), cubes, survey_step=8) as host:
        assert_same(host.volumes(), cubes.run(out, window=16))


def test_a_depth_survey(cubes, install, out):
    with Host(install(window=16), cubes, depth=True) as host:
        assert_same(host.volumes(), cubes.run(out, "--depth", window=16))


def test_too_short_a_margin_gives_undefined_and_never_other_numbers(cubes, install, out):
    expected = cubes.run(out, window=40)["strike"]
    with Host(install(window=40), cubes, {"ZSampMargin": [-2, 2]}) as host:
        np.testing.assert_array_equal(host.volumes()["strike"][..., 5:-5], expected[..., 5:-5])
        assert np.isnan(host.ask(0, 0, range(20, 21))).all()
        assert sum("need a Z margin of -7 and 7" in line for line in host.log()) == 1


def test_every_declaration_is_plain_ascii_and_needs_no_listed_file(tmp_path):
    rows = "".join(f"Süd {a} {b},{a},{b}\n" for a in range(0, 180, 30) for b in (10, 20, 30))
    (tmp_path / "cubes.csv").write_text("cube,azimuth,angle\n" + rows, encoding="utf-8")
    succeeds("opendtect", "install", tmp_path / "cubes.csv", "--dir", tmp_path)
    for name in registry.installed_names():
        answer = ask_declaration(tmp_path / f"ex_azifrac_{name}.py", WITHOUT_NUMPY)
        assert (answer.returncode, answer.stderr) == (0, b"")
        text = unquote(answer.stdout.decode("ascii"))
        assert text.isascii()
        assert "\\" not in text
        declaration, attribute = json.loads(text), registry.load(name).attribute
        assert declaration["Output"] == [output.name for output in attribute.outputs]
        assert (len(set(declaration["Inputs"])), declaration["Parallel"]) == (18, False)
        usual = {setting.name for setting in attribute.settings if not setting.advanced} - {"stepout"}
        assert {key.partition(" (")[0] for key in declaration} >= usual


@pytest.mark.parametrize(
    ("values", "reason"),
    [({"window": -4.0}, "window is '-4.0'. Give 0 to 400 ms"), ({"rock": "absent.toml"}, "which is not a file")],
)
def test_a_bad_setting(cubes, install, values, reason):
    with Host(install(), cubes, values) as host:
        assert_undefined_with_one_reason(host, reason)


def test_the_doctor_shows_what_a_script_said_until_it_no_longer_holds(cubes, install):
    script = install()

    def job(**values):
        with Host(script, cubes, values) as host:
            host.ask(0, 0)
        result = cli("opendtect", "doctor", "--dir", script.parent)
        return result.code, [line[:4] for line in result.out.splitlines() if "Give 0 to 400 ms" in line]

    assert job(window=900.0) == (1, ["FAIL"])
    script.with_suffix(".log").write_text(script.with_suffix(".log").read_text() * 500)
    assert job() == (0, ["note"])
    assert len(script.with_suffix(".log").read_text().splitlines()) < 100
    install()
    assert job() == (0, [])


def test_a_log_that_cannot_be_written_costs_nothing(cubes, install):
    (script := install()).with_suffix(".log").mkdir()
    with Host(script, cubes) as host:
        assert_same(host.volumes(), cubes.compute())


def test_the_wrong_number_of_inputs(cubes, install):
    with Host(install(), replace(cubes, data=cubes.data[:5])) as host:
        assert_undefined_with_one_reason(host, "OpendTect sends 5 inputs")


def test_a_missing_interpreter(cubes, install, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", str(tmp_path / "deleted" / "python"))
        script = install()
    with Host(script, cubes, python=WITHOUT_NUMPY) as host:
        assert_undefined_with_one_reason(host, "cannot be started")


def test_a_broken_installation(cubes, install, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise ImportError('half upgraded')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with Host(install(), cubes) as host:
        assert np.isnan(list(host.volumes().values())).all()
        assert sum("Install azifrac again" in line for line in host.log()) == 1


@pytest.mark.skipif(not Path("/proc/self/task", str(os.getpid()), "children").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize("python", [(sys.executable,), WITHOUT_SPLICE], ids=["splice", "copy"])
def test_a_worker_killed_midway(cubes, install, python):
    with Host(install(), cubes, python=python) as host:
        assert np.isfinite(host.ask(0, 0)).any()
        assert host.log() == []
        (worker,) = Path(f"/proc/{host.process.pid}/task/{host.process.pid}/children").read_text().split()
        os.kill(int(worker), signal.SIGKILL)
        assert_undefined_with_one_reason(host, "stopped with code -9")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--set windw=8", "Did you mean window?"),
        ("--set window=9000", "Give 0 to 400 ms"),
        ("--attribute ruger --set max_angle=12", "too few angles"),
    ],
)
def test_install_checks_what_it_can(cubes, out, options, expected):
    assert expected in refused("opendtect", "install", cubes.table, "--dir", out, *options.split())


def test_install_replaces_only_its_own_scripts(cubes, install):
    install()
    script = install(window=20)
    assert json.loads(unquote(ask_declaration(script).stdout.decode()))["window (ms)"]["Value"] == 20
    script.write_text("# mine")
    assert "was not written by azifrac" in refused("opendtect", "install", cubes.table, "--dir", script.parent)
