"""The plugin's ways of starting a script on Windows."""

import os
import sys
import venv
from pathlib import Path

import pytest

from odplugin.opendtect.setup import launching, paths
from odplugin.opendtect.setup.installed import read_set
from scenarios import grid_layout
from support import cbvs_header, cli, edited_set, refused, snapshot, succeeds, write_od_survey, write_table

pytestmark = pytest.mark.usefixtures("no_opendtect")
windows_only = pytest.mark.skipif(os.name != "nt", reason="needs Windows")

SET = "Attribs/azifrac_ruger_cubes.attr"


def install_command(table, site):
    return "opendtect", "install", table, "--survey", site, "--attribute", "ruger"


def many_stacks(tmp_path, name_length):
    layout = grid_layout(18, [5, 10, 15, 20, 25, 30])
    names = [f"{at}".ljust(name_length, "_") for at in range(len(layout))]
    site = write_od_survey(tmp_path / "survey", dict.fromkeys(names, cbvs_header()))
    return write_table(tmp_path / "cubes.csv", names, layout, "cube"), site


def test_which_interpreters_are_taken_for_conda(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(paths, "WINDOWS", True)
    root = tmp_path_factory.mktemp("c") / "Mini conda"
    (root / "envs" / "geo").mkdir(parents=True)
    batch, own = root / "Scripts" / "activate.bat", root / "envs" / "geo"
    assert launching.activation(str(root / "python.exe")) == (batch, "base")
    assert launching.activation(str(own / "Scripts" / "python.exe")) is None
    assert launching.activation(str(root.parent / "python.exe")) is None
    line = launching.command(str(own / "python.exe"), Path("a.py"), ["-g"], "P")
    assert line == f'"{batch}" geo ^& set PYTHONPATH=P ^& python.exe a.py -g'


def test_a_command_that_is_too_long_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "WINDOWS", True)
    table, site = many_stacks(tmp_path, 110)
    before = snapshot(site)
    assert "where 32,766 fit" in refused(*install_command(table, site))
    assert snapshot(site) == before


def test_a_command_that_is_too_long_only_for_conda_gets_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "WINDOWS", True)
    assert "too long for a conda Python" in succeeds(*install_command(*many_stacks(tmp_path, 24))).err


@windows_only
def test_with_only_a_conda_python_install_makes_one_that_starts(table, site, tmp_path, monkeypatch):
    (conda := tmp_path / ".conda" / "envs" / "geo" / "python.exe").parent.mkdir(parents=True)
    conda.touch()
    monkeypatch.setattr(launching, "_candidates", lambda: [conda])
    succeeds(*install_command(table, site))
    assert read_set(site / SET).entries[9].word("interpfile").endswith("azifrac/cubes/python/Scripts/python.exe")
    assert "computed a test trace" in succeeds("opendtect", "doctor", "--survey", site).out
    succeeds("opendtect", "uninstall", "--survey", site)
    assert not (site / "azifrac").exists()


@windows_only
def test_the_doctor_goes_through_activate_as_the_plugin_does(tmp_path):
    """As far as the declaration. Wine's cmd would garble the percent signs of a job's text."""
    table, site = many_stacks(tmp_path, 24)
    succeeds(*install_command(table, site))
    venv.create(own := tmp_path / "conda" / "envs" / "geo")
    (own / "python.exe").touch()
    with edited_set(site / SET) as found:
        for number, entry in found.entries.items():
            if entry.word("interpfile"):
                found.entries[number] = entry.with_words(interpfile=(own / "python.exe").as_posix())
    assert "activate.bat, which is missing" in cli("opendtect", "doctor", "--survey", site).out
    (tmp_path / "conda" / "Scripts").mkdir()
    # As in conda's own, the words after the name come back to life when they are passed on.
    batch = f'@echo off\r\nset "PATH={own / "Scripts"};%PATH%"\r\ntype nul > "{tmp_path / "activated"}"\r\ntitle %*\r\n'
    (tmp_path / "conda" / "Scripts" / "activate.bat").write_bytes(batch.encode())
    assert "where 8,191 fit" in cli("opendtect", "doctor", "--survey", site).out
    assert (tmp_path / "activated").exists()


@windows_only
def test_folders_with_spaces_and_with_other_letters(table, site, tmp_path):
    for name in ("My scripts (2019)", "Jörg's scripts"):
        (tmp_path / name).mkdir()
        succeeds(*install_command(table, site), "--dir", tmp_path / name)
        path = read_set(site / SET).entries[9].word("exfile")
        assert path.isascii()
        assert Path(path).samefile(tmp_path / name / "ex_azifrac_ruger.py")
        assert "computed a test trace" in succeeds("opendtect", "doctor", "--survey", site).out


def test_the_chosen_python_outlives_our_environment(tmp_path):
    assert Path(launching.choose_interpreter(tmp_path)).samefile(sys._base_executable)
