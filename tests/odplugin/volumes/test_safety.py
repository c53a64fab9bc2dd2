"""Inputs stay as they are, and results are either whole or absent."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from azifrac import InputError
from odplugin.formats.atomic import write_atomically
from odplugin.formats.output_folder import OutputFolder
from odplugin.formats.segy.writer import SegyWriter
from odplugin.volumes.record import read_record
from odplugin.workers import in_threads
from support import assert_same, cli, kill, posix_only, read_run, refused, snapshot, succeeds

# A run that stops, once its volumes are written and before they are published, until it is killed.
PAUSED_RUN = """
import sys
from odplugin.cli.main import main
from odplugin.formats.output_folder import OutputFolder
OutputFolder.write_text = lambda *_: (print("paused", flush=True), sys.stdin.read())
main(sys.argv[1:])
"""


@contextmanager
def paused_run(survey, out):
    command = [sys.executable, "-c", PAUSED_RUN, "run", "ruger", str(survey.table), "--out", str(out)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "paused\n"
            yield
        finally:
            kill(process)


def fail_writes(monkeypatch, error):
    def write(*_):
        raise error

    monkeypatch.setattr(SegyWriter, "write", write)


def test_inputs_are_not_altered(survey, out):
    before = snapshot(survey.folder)
    survey.run(out)
    succeeds("inspect", survey.paths[0])
    assert snapshot(survey.folder) == before


def test_an_input_is_never_replaced(survey):
    survey.paths[0].rename(survey.folder / "strike.sgy")
    survey.table.write_text(survey.table.read_text().replace("stack0", "strike"))
    message = refused("run", "ruger", survey.table, "--out", survey.folder, "--overwrite")
    assert "strike.sgy is one of the inputs" in message


def test_results_are_kept_unless_asked(survey, out):
    survey.run(out)
    assert "run.json exists. Choose another folder, or add --overwrite" in refused(
        "run", "ruger", survey.table, "--out", out
    )


def test_overwrite_replaces_results_and_nothing_else(survey, out):
    survey.run(out)
    (out / "notes.txt").write_text("mine")
    assert_same(survey.run(out, "--overwrite", window=16), survey.compute(window=16))
    assert (out / "notes.txt").read_text() == "mine"


def test_volumes_left_from_an_earlier_run_are_pointed_out(survey, out):
    survey.run(out, "--outputs", "strike,misfit")
    result = succeeds("run", "ruger", survey.table, "--out", out, "--outputs", "strike", "--overwrite")
    assert "misfit.sgy is from an earlier run" in result.err


def test_a_finished_run_leaves_only_its_results(survey, out):
    survey.run(out, "--outputs", "strike")
    assert sorted(path.name for path in out.iterdir()) == ["run.json", "strike.sgy"]


def test_two_runs_cannot_share_a_folder(survey, out):
    with paused_run(survey, out):
        drafts = sorted(out.rglob("*"))
        result = cli("run", "ruger", survey.table, "--out", out, "--overwrite")
        assert (result.code, "Another azifrac is writing to" in result.err) == (1, True)
        assert sorted(out.rglob("*")) == drafts


def test_a_killed_run_leaves_nothing_that_looks_finished_and_can_be_repeated(survey, out):
    with paused_run(survey, out):
        assert list(out.rglob("*.part"))
    assert not [path for path in out.rglob("*") if path.suffix in (".sgy", ".json")]
    assert_same(survey.run(out), survey.compute())
    assert not (out / "unfinished").exists()


def test_ctrl_c_leaves_nothing(survey, out, monkeypatch):
    fail_writes(monkeypatch, KeyboardInterrupt())
    assert cli("run", "ruger", survey.table, "--out", out).code != 0
    assert not out.exists()


def test_a_full_disk_keeps_the_earlier_results(survey, out, monkeypatch):
    survey.run(out)
    fail_writes(monkeypatch, OSError(errno.ENOSPC, "No space left on device"))
    assert "Make room on the disk" in refused("run", "ruger", survey.table, "--out", out, "--overwrite")


def test_too_little_space_is_refused_at_the_start(survey, out, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    assert "The results need 0.1 MB" in refused("run", "ruger", survey.table, "--out", out)


def test_results_that_appear_while_a_run_prepares_are_kept(out):
    late = OutputFolder(out, ["a.txt"], overwrite=False)
    with OutputFolder(out, ["a.txt"], overwrite=False) as early:
        early.write_text("a.txt", "first")
    with pytest.raises(InputError, match="exists"), late:
        late.write_text("a.txt", "second")
    assert snapshot(out) == {"a.txt": b"first"}


def test_names_that_differ_only_in_punctuation_do_not_share_a_draft(out):
    names = ["a.b.txt", "a_b.txt", "a/b.txt", "a+b.txt"]
    with OutputFolder(out, names, overwrite=False) as folder:
        for name in names:
            folder.write_text(name, name)
    assert snapshot(out) == {name: name.encode() for name in names}


@posix_only
def test_an_atomic_write_keeps_permissions_and_leaves_no_draft(tmp_path):
    path = tmp_path / "script.py"
    path.write_text("old")
    path.chmod(0o750)
    write_atomically(path, "new")
    assert (snapshot(tmp_path), path.stat().st_mode & 0o777) == ({"script.py": b"new"}, 0o750)


def test_an_error_in_one_piece_stops_the_rest():
    started = []

    def work(piece):
        started.append(piece)
        raise InputError("bad piece")

    with pytest.raises(InputError, match="bad piece"):
        list(in_threads(work, range(1000), workers=2))
    assert len(started) <= 4


def test_the_record_reads_back(survey, out):
    survey.run(out)
    assert read_record(out) == read_run(out)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"attribute": "ruger"', "is damaged"),
        ("[1]", "is damaged"),
        ("9" * 5000, "is damaged"),
        ('{"attribute": "ruger", "outputs": {}, "format": 99}', "Upgrade azifrac"),
    ],
    ids=["cut short", "a list", "a long number", "newer"],
)
def test_unusable_records(tmp_path, text, expected):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(InputError, match=expected):
        read_record(tmp_path)


def test_a_write_that_the_disk_refuses_early_is_not_forgotten(survey, out, monkeypatch):
    """The system may tell of it only to the first who asks, and the blocks may read back well from its cache."""
    asked, sync = threading.Event(), os.fsync

    def fails_once(handle):
        if not asked.is_set():
            asked.set()
            raise OSError(errno.EIO, "Input/output error")
        sync(handle)

    monkeypatch.setattr(os, "fsync", fails_once)
    monkeypatch.setattr("odplugin.volumes.run.format_record", lambda _: str(asked.wait(60)))
    assert "Input/output error" in refused("run", "ruger", survey.table, "--out", out)


def test_short_writes_are_taken_up(survey, out, monkeypatch):
    expected, write = survey.run(out), getattr(os, "pwrite", None)
    if write:
        monkeypatch.setattr(os, "pwrite", lambda handle, content, place: write(handle, content[:1000], place))
    assert_same(survey.run(out, "--overwrite"), expected)
    monkeypatch.delattr(os, "pwrite", raising=False)
    assert_same(survey.run(out, "--overwrite"), expected)
