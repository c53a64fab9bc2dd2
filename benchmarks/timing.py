"""Times whole processes."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np


def timed(*command, repeats=2):
    """The best time in seconds, and the peak memory in GB where the system tells it."""
    seconds, memory = [], np.nan
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Python's own cache is one of the warm ones
    for _ in range(repeats):
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        status = Path(f"/proc/{process.pid}/status")
        while process.poll() is None:
            with suppress(OSError, IndexError):
                memory = int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e6
            time.sleep(0.02)
        seconds.append(time.perf_counter() - began)
        if process.returncode:
            raise RuntimeError(f"{command} failed")
    return min(seconds), memory
