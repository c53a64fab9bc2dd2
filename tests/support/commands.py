"""Runs the command line, and checks how it ends."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from odplugin.cli.main import main
from support.common import snapshot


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


def set_options(settings):
    return [f"--set={name}={value}" for name, value in settings.items()]
