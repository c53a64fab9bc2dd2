"""``python -m odplugin`` is the ``azifrac`` command, for when that is not on the PATH."""

from odplugin.cli.main import main

main()
