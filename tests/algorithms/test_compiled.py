"""The kernel cache, in child processes. Files block the cache folders, since permissions do not stop root."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX folders")

SCRIPT = """
from azifrac.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), "cached" if double.stats.cache_hits else "compiled")
"""

# Without HOME, Python asks the password database; send that to a place that cannot be written.
BLOCK_HOME = "import pwd, types; pwd.getpwuid = lambda _: types.SimpleNamespace(pw_dir=__file__)\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "installed").mkdir()
    (tmp_path / "installed" / "__pycache__").touch()
    script = tmp_path / "installed" / "script.py"
    script.write_text(BLOCK_HOME + SCRIPT)

    def child():
        environment = {"TMPDIR": str(tmp_path)}
        return subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True, check=True)

    return lambda: child().stdout.strip()


@pytest.fixture
def private(tmp_path):
    return tmp_path / f"azifrac-kernels-{os.getuid()}"


def test_kernels_are_cached_with_no_home_and_an_unwritable_installation(run, private):
    assert [run(), run()] == ["42 compiled", "42 cached"]
    assert list(private.rglob("*.nbc"))
    assert private.stat().st_mode & 0o077 == 0


def test_kernels_run_where_nothing_can_be_written(run, private):
    private.touch()
    assert run() == "42 compiled"


def test_a_folder_that_others_can_write_is_not_used(run, private):
    private.mkdir()
    private.chmod(0o777)
    assert run() == "42 compiled"
    assert not list(private.iterdir())
