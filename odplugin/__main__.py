"""The ``azifrac`` command, which is also ``python -m odplugin`` for when that is not on the PATH."""

import atexit
import gc
import os


def main() -> None:
    # We keep every core busy ourselves. This must be said before numpy loads.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # numba makes so many lasting objects that searching them for garbage, as it loads and at exit, slows a short job.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    from odplugin.cli import main as commands

    commands.main()


if __name__ == "__main__":
    main()
