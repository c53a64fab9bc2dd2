"""What a run needs of its stacks, wherever they are stored."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol, Self

from azifrac.arrays import Floats, Integers
from odplugin.engine.prepared import Prepared
from odplugin.formats.bins import Bins
from odplugin.formats.footprint import Footprint
from odplugin.formats.segy.index import bin_keys
from odplugin.formats.segy.writer import Sampling
from odplugin.reporting import Reporter


class Source(Protocol):
    """Open stacks. ``sampling`` and ``bins`` are known once :meth:`footprint` has been called."""

    step: float
    depth: bool
    in_feet: bool
    slow_to_seek: bool  # whether each read costs so much that blocks should be as large as they may be
    sampling: Sampling
    bins: Bins
    paths: list[Path]

    def __enter__(self) -> Self: ...

    def __exit__(self, *_: object) -> None: ...

    def footprint(self, reporter: Reporter) -> Footprint: ...

    def origins(self) -> list[dict[str, object]]:
        """Where each stack came from, for the record."""

    def stamps(self) -> Mapping[str, object]:
        """What shows, for each stored input by its name, that it has changed. None if nothing does."""

    def read(self, keys: Integers, samples: range) -> Floats:
        """Float32 ``[stack, inline, crossline, sample]``, NaN where there is no trace. Threads may call it at once."""


def first_pass(prepared: Prepared, source: Source, reporter: Reporter) -> None:
    """Let an attribute look at a sample of all the stacks, whatever part of them is to be computed."""
    survey, whole = source.footprint(reporter), range(source.sampling.count)
    prepared.calibrate(survey, lambda rows, columns: source.read(bin_keys(rows[:, None], columns), whole), reporter)
