"""Run azifrac from this folder with nothing installed but Python.

    python install/bootstrap.py demo     or any other azifrac command
    python install/bootstrap.py test     the tests; further arguments go to pytest

The first call makes an environment in .venv and installs azifrac there. Later calls reuse it.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def must(command: "list[str]", failure: str) -> None:
    if subprocess.call(command, cwd=str(ROOT)) != 0:
        sys.exit("Error: " + failure)


def install(extras: str) -> None:
    """Bring the environment up to date, unless it already is."""
    stamp = ENVIRONMENT / "azifrac.stamp"
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(str(ROOT))).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() in (state + extras, state + "[dev]"):
        return
    if sys.version_info < (3, 11):
        sys.exit("Error: azifrac needs Python 3.11 or later, and this is {}.{}.".format(*sys.version_info))
    print("Installing azifrac into {}. This takes a minute or two, once.".format(ENVIRONMENT), flush=True)
    if not (PYTHON.exists() and stamp.exists()):
        must(
            [sys.executable, "-m", "venv", str(ENVIRONMENT)],
            "Python could not make an environment. On Debian and Ubuntu, install python3-venv.",
        )
    must(
        [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", "." + extras],
        "the installation failed, as pip says above. Check the network connection and try again.",
    )
    stamp.write_text(state + extras)


def main(arguments: "list[str]") -> int:
    if arguments[:1] == ["test"]:
        install("[dev]")
        return subprocess.call([str(PYTHON), "-m", "pytest", "-n", "auto"] + arguments[1:], cwd=str(ROOT))
    install("")
    return subprocess.call([str(PYTHON), "-P", "-m", "odplugin"] + arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
