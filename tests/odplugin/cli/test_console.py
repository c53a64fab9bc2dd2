"""What reaches a file or a pipe."""

import os
import subprocess
import sys


def listing(**environment):
    usual = {name: value for name, value in os.environ.items() if name not in ("PYTHONIOENCODING", "PYTHONUTF8")}
    command = [sys.executable, "-m", "odplugin", "attributes", "delta"]
    return subprocess.run(command, env=usual | environment, capture_output=True, check=True).stdout


def test_redirected_output_keeps_its_greek():
    assert "The size of δ(v)" in listing(LC_ALL="C.UTF-8").decode("utf-8")


def test_an_encoding_without_greek_gets_it_spelled_out():
    text = listing(PYTHONIOENCODING="ascii").decode("ascii")
    assert "The size of delta(v)" in text
    assert "90 deg question" in text
