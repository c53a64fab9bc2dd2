"""The installed version of azifrac."""

from importlib.metadata import version

VERSION = version("azifrac")
