"""An old output that another program has open: nothing changes, the work is kept, and the message names the file.

On Windows the file is really open. Elsewhere the system's refusal is imitated.
"""

import os
import stat
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from odplugin.formats import atomic
from odplugin.formats.output_folder import OutputFolder
from odplugin.formats.segy.writer import SegyWriter
from odplugin.opendtect.survey import run as survey_run
from scenarios import ROCKS, rock_file
from support import (
    FRACTURED_LAYER,
    SMALL,
    cbvs_header,
    cli,
    hide_opendtect,
    one_error,
    refused,
    snapshot,
    succeeds,
    write_od_survey,
    write_table,
)

GATHERS = FRACTURED_LAYER.replace(
    "seismic =", "gathers = {receiver_lines = 200, source_lines = 200, max_offset = 1200}\nseismic ="
)


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(atomic, "_WAITS", (0,))


@contextmanager
def held_open(path):
    def refusing(move):
        def guarded(source, target):
            if path in (Path(source), Path(target)):
                error = PermissionError(13, "The file is being used by another process")
                error.winerror = 32
                raise error
            move(source, target)

        return guarded

    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace") if os.name != "nt" else ():
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield


def fails_when_opened_meanwhile(path, *command):
    """The message of a command during whose work a file is opened."""
    publish = OutputFolder._publish
    with ExitStack() as held, pytest.MonkeyPatch.context() as patch:
        patch.setattr(OutputFolder, "_publish", lambda it: (held.enter_context(held_open(path)), publish(it)))
        return one_error(cli(*command))


def visible(folder):
    return {name: content for name, content in snapshot(folder).items() if not name.startswith("unfinished")}


@pytest.fixture(scope="module")
def modelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modelled")
    (folder / "model.toml").write_text(GATHERS)
    (folder / "other.toml").write_text(GATHERS.replace("seed = 1", "seed = 2"))
    succeeds("model", folder / "model.toml", "--out", folder / "data")
    return folder


@pytest.fixture(params=["stack", "model", "run"])
def commands(request, modelled, survey):
    """A command, and another that writes the same names."""
    stack = ("stack", modelled / "data" / "gathers.sgy", "--sectors", 4, "--angles", "5:25:10", "--velocity")
    return {
        "stack": ((*stack, 3900), (*stack, 4000)),
        "model": (("model", modelled / "model.toml"), ("model", modelled / "other.toml")),
        "run": (("run", "ruger", survey.table), ("run", "ruger", survey.table, "--set", "window=16")),
    }[request.param]


@pytest.mark.parametrize("which", [0, -1])
def test_finished_work_is_kept_and_then_put_in_place(commands, out, tmp_path, monkeypatch, which):
    succeeds(*commands[0], "--out", out)
    succeeds(*commands[1], "--out", tmp_path / "expected")
    before, again = snapshot(out), (*commands[1], "--out", out, "--overwrite")
    held = out / sorted(before)[which]
    message = fails_when_opened_meanwhile(held, *again)
    assert f"{held} is open in another program" in message
    assert "the finished work is kept. Close it" in message
    assert visible(out) == before != snapshot(tmp_path / "expected")
    with held_open(held):
        assert f"{held} is open" in refused(*again)
    monkeypatch.setattr(SegyWriter, "write", lambda *_: pytest.fail("The work was done again."))
    succeeds(*again)
    assert snapshot(out) == snapshot(tmp_path / "expected")


def test_kept_work_is_not_taken_for_another_task(commands, out):
    succeeds(*commands[0], "--out", out)
    before = snapshot(out)
    fails_when_opened_meanwhile(out / min(before), *commands[1], "--out", out, "--overwrite")
    succeeds(*commands[0], "--out", out, "--overwrite")
    assert snapshot(out) == before


def test_kept_work_is_not_taken_once_an_input_has_changed(out, tmp_path):
    (source := tmp_path / "input").write_text("one")
    out.mkdir()
    (out / "a").write_text("old")
    with pytest.raises(atomic.InUseError), ExitStack() as held, OutputFolder(out, ["a"], True, [source], task=1) as it:
        it.write_text("a", "new"), held.enter_context(held_open(out / "a"))
    source.write_text("three")
    with OutputFolder(out, ["a"], True, [source], task=1) as folder:
        assert not folder.finished
        folder.write_text("a", "newer")
    assert snapshot(out) == {"a": b"newer"}


def test_a_report_and_a_picture_change_nothing(survey, out, tmp_path):
    survey.run(tmp_path / "results")
    draw = ("map", tmp_path / "results", "--out", out, "--overwrite", "--top")
    rock = ("rock", rock_file(ROCKS["soft VTI shale"], tmp_path), "--out", out / "rock", "--overwrite")
    succeeds(*draw, 440), succeeds(*rock)
    before = snapshot(out)
    for command, held in (((*draw, 480), next(out.glob("*.dat"))), (rock, out / "rock.png")):
        assert f"{held} is open" in fails_when_opened_meanwhile(held, *command)
        assert snapshot(out) == before


def test_the_demo_does_not_start(out):
    (out / "maps").mkdir(parents=True)
    (out / "maps" / "ruger.dat").touch()
    with held_open(out / "maps" / "ruger.dat"):
        assert "ruger.dat is open" in one_error(cli("demo", out, "--overwrite"))
    assert list(snapshot(out)) == ["maps/ruger.dat"]


def test_a_survey_and_a_table_stay_as_they_were(tmp_path, monkeypatch):
    hide_opendtect(monkeypatch, tmp_path / "home")
    names = [f"az{azimuth:g}_ang{angle:g}" for azimuth, angle in zip(SMALL.azimuth, SMALL.angle, strict=True)]
    site = write_od_survey(tmp_path / "survey", dict.fromkeys(names, cbvs_header()))
    table = write_table(tmp_path / "cubes.csv", names, SMALL, "cube")
    before = snapshot(tmp_path)
    with held_open(site / "Seismics" / ".omf"), held_open(table):
        assert ".omf is open" in refused("opendtect", "install", table, "--survey", site, "--attribute", "ruger")
        assert "cubes.csv is open" in refused("opendtect", "table", site, "--out", table, "--overwrite")
        with pytest.raises(atomic.InUseError):
            atomic.write_atomically(table, "new")
    assert snapshot(tmp_path) == before


def test_a_run_whose_cubes_cannot_be_stored_is_not_computed_again(survey, tmp_path, monkeypatch):
    def store(_, volumes, *__):
        if not stored:
            stored.append({})
            raise atomic.InUseError([Path("strike.cbvs")])
        stored.append({name: path.read_bytes() for name, path in volumes.items()})

    site, stored = write_od_survey(tmp_path / "survey", {}), []
    survey.run(tmp_path / "expected", "--outputs", "strike")
    monkeypatch.setattr(survey_run, "check_names", lambda *_: None)
    monkeypatch.setattr(survey_run, "store_cubes", store)
    command = ("run", "ruger", survey.table, "--survey", site, "--outputs", "strike")
    assert "strike.cbvs is open" in one_error(cli(*command))
    monkeypatch.setattr(SegyWriter, "write", lambda *_: pytest.fail("The work was done again."))
    succeeds(*command)
    assert stored[1] == {"azifrac ruger strike": (tmp_path / "expected" / "strike.sgy").read_bytes()}


def test_a_file_that_is_let_go_in_time_is_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "table.csv").write_text("old")
    with ExitStack() as held:
        held.enter_context(held_open(path))
        monkeypatch.setattr(atomic, "_WAITS", (0.01,))
        monkeypatch.setattr(atomic.time, "sleep", lambda wait: wait and held.close())
        atomic.require_closed([path])
    atomic.write_atomically(path, "new")
    assert path.read_text() == "new"


def test_a_read_only_result_is_replaced_when_asked(survey, out):
    survey.run(out, "--outputs", "strike")
    (out / "strike.sgy").chmod(stat.S_IREAD)
    survey.run(out, "--outputs", "strike", "--overwrite")
    assert sorted(snapshot(out)) == ["run.json", "strike.sgy"]
