"""The ``azifrac`` command, which is also ``python -m odplugin`` for when that is not on the PATH."""

import os


def main() -> None:
    # We keep every core busy ourselves. This must be said before numpy loads.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from odplugin.cli import main as commands

    commands.main()


if __name__ == "__main__":
    main()
