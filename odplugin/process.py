"""Settings of the whole process, for our own programs. A program that imports azifrac keeps its own."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

#: glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, in bytes.
_MALLOC = {-1: 2**28, -2: 2**26, -3: 2**25}


def tune() -> None:
    """Call it before numpy loads."""
    # We keep every core busy ourselves.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # numba makes so many lasting objects that searching them for garbage, as it loads and at exit, slows a short job.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # Each block needs the memory that the last one freed, and the system would clear it again page by page.
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            for option, size in _MALLOC.items():
                ctypes.CDLL(None).mallopt(option, size)
