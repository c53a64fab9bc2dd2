"""The decorators behind every compiled kernel."""

import getpass
import os
import re
import stat
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: the order of every sum is fixed, so a result cannot depend on its place in a block.
_OPTIONS = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, and keep the machine code for later processes.

    numba stores it beside the source or in the home folder. OpendTect gives its scripts no home, and
    a shared installation is read-only, so the next choice is a private temporary folder, and the
    last is to compile in each process.
    """
    # numba notices changes only in a kernel's own file, but builds in the kernels and constants of others.
    function.__qualname__ += f"_{_source_stamp()}"
    with suppress(RuntimeError):
        return numba.njit(cache=True, **_OPTIONS)(function)
    previous = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_folder())
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Function) -> Function:
    """A step that is built into each kernel that calls it. Called from outside a kernel, it is plain Python."""
    return register_jitable(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Function) -> Function:
    """A larger step for kernels to call. It cannot make arrays, and so need not count the references to them."""
    return register_jitable(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


@cache
def _source_stamp() -> str:
    """Changes whenever any file that kernels are built from does, as after an update."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    built_in = (text for text in sources if re.search(rb"azifrac.compiled import|from numba", text))
    return f"{zlib.crc32(b''.join(built_in)):08x}"


def _private_folder() -> Path:
    """A temporary folder that only this user can write, since what it holds will be executed."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"azifrac-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if isinstance(user, int) and (status.st_uid != user or status.st_mode & 0o022 or not stat.S_ISDIR(status.st_mode)):
        raise PermissionError(f"{folder} is not private")
    return folder
