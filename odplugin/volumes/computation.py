"""One run's work, a block at a time. Any thread or cluster worker can do any block, and all write the same bytes."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from azifrac import InputError, Layout
from azifrac.arrays import Floats, Integers
from odplugin.engine import registry
from odplugin.engine.prepared import Prepared
from odplugin.engine.setting_files import Surroundings
from odplugin.engine.tiling import tile_shape
from odplugin.formats.bins import Tile
from odplugin.formats.numbers import Range
from odplugin.formats.segy.file_set import Reading
from odplugin.formats.segy.writer import Sampling, SegyWriter
from odplugin.formats.stacks import StacksTable, read_stacks_table
from odplugin.reporting import Reporter
from odplugin.volumes.journal import Done
from odplugin.volumes.slab import Around, extent
from odplugin.volumes.source import Source, first_pass

UNDEFINED = 1e30


@dataclass(frozen=True)
class Request:
    """The arguments of ``azifrac run``."""

    attribute: str
    stacks: Path
    out: Path
    settings: Mapping[str, str] = field(default_factory=dict)
    outputs: Sequence[str] | None = None
    time: Range | None = None
    inlines: Range | None = None
    crosslines: Range | None = None
    reading: Reading = field(default_factory=Reading)
    undefined: float = UNDEFINED
    workers: int | None = None
    overwrite: bool = False
    scheduler: str | None = None
    around: Around | None = None
    plugin: registry.Plugin | None = None  # for a command whose attribute is its own
    table: StacksTable | None = None  # for one that gives the stacks another layout

    def read_table(self) -> StacksTable:
        return self.table or read_stacks_table(self.stacks, self.reading.fields)

    def load(self) -> registry.Plugin:
        return self.plugin or registry.load(self.attribute)


def chosen_samples(sampling: Sampling, time: Range | None) -> range:
    samples = sampling.between(*time) if time else range(sampling.count)
    if time and not samples:
        raise InputError(f"--time {time[0]:g}:{time[1]:g} holds no sample. The data have {sampling}.")
    return samples


class Computation:
    """A prepared attribute with its stacks, the bins and samples to compute, and the files to fill.

    ``calibrate`` makes the attribute's first pass, or hands it the numbers of one that was made elsewhere.
    """

    def __init__(
        self,
        request: Request,
        layout: Layout,
        source: Source,
        drafts: Sequence[Path],
        reporter: Reporter,
        calibrate: Callable[[Prepared, Source, Reporter], None] = first_pass,
    ) -> None:
        self.request, self.source, self.drafts = request, source, drafts
        around = Surroundings(
            stacks=request.stacks,
            survey=lambda: source.footprint(reporter),
            reading=request.reading,
            named_horizon=getattr(source, "named_horizon", None),
            reporter=reporter,
        )
        plugin, outputs = request.load(), request.outputs
        # The settings are checked first, since a mistake in them should not wait for the scan of the headers.
        self.prepared = Prepared(
            plugin, layout, request.settings, source.step, outputs=outputs, depth=source.depth, around=around
        )
        source.footprint(reporter)
        self.bins = source.bins.within(request.inlines, request.crosslines)
        self.samples = chosen_samples(source.sampling, request.time)
        self.slab = request.around.read(around) if request.around else None
        if self.slab:
            chosen = source.sampling.part(self.samples)
            self.samples = extent(*self.slab.samples(self.bins.keys, source.sampling, self.samples))
            if not self.samples:
                raise InputError(f"The slab of --around misses the chosen bins and times, which are {chosen}.")
        self.writer = SegyWriter(source.sampling.part(self.samples), len(self.bins), self.bins.reach, source.in_feet)
        calibrate(self.prepared, source, reporter)
        self.shape = tile_shape(
            len(layout), source.sampling.count, self.prepared.plan, self.bins.shape, source.slow_to_seek
        )

    @cached_property
    def tiles(self) -> list[Tile]:
        return list(self.bins.tiles(self.shape))

    def numbers(self, block: int) -> Integers:
        """For each place in a block, the number of its bin, or -1."""
        return self.bins.find(self.tiles[block].keys().ravel())

    def fill(self, block: int) -> Done:
        """Read, compute and write one block."""
        tile, numbers = self.tiles[block], self.numbers(block)
        results = self._in_slab(tile) if self.slab else self._compute(tile, self.samples)
        if (numbers < 0).any():
            numbers, results = numbers[numbers >= 0], results[:, numbers >= 0]
        headers = self.writer.trace_headers(numbers, self.bins.header_values(numbers))
        checksum, counts = 0, []
        for draft, traces in zip(self.drafts, results, strict=True):
            undefined = np.isnan(traces)
            counts.append(int(np.count_nonzero(undefined)))
            if counts[-1]:
                traces[undefined] = self.request.undefined
            checksum = _add_to_checksum(self.writer.write(draft, numbers, headers, traces), checksum)
        return Done(block, _sealed(checksum, counts), counts)

    def _compute(self, tile: Tile, samples: range) -> Floats:
        """``[output, bin, sample]``."""
        sampling, rim, reach = self.source.sampling, self.prepared.plan.stepout, self.prepared.reach
        reach = sampling.count if reach is None else reach
        read = range(max(samples.start - reach, 0), min(samples.stop + reach, sampling.count))
        raw, wanted = (
            self.source.read(tile.keys(rim), read),
            range(samples.start - read.start, samples.stop - read.start),
        )
        results = self.prepared.compute(raw, *tile.lines(rim), sampling.part(read).start, wanted)
        return results.reshape(len(results), -1, len(samples))

    def _in_slab(self, tile: Tile) -> Floats:
        """The same for all the run's samples, with NaN outside each bin's slab."""
        assert self.slab is not None
        first, stop = self.slab.samples(tile.keys().ravel(), self.source.sampling, self.samples)
        results = np.full((len(self.drafts), first.size, len(self.samples)), np.nan, np.float32)
        if samples := extent(first, stop):
            inside = (first[:, None] <= np.array(samples)) & (np.array(samples) < stop[:, None])
            part = results[..., samples.start - self.samples.start : samples.stop - self.samples.start]
            np.copyto(part, self._compute(tile, samples), where=inside)
        return results

    def is_intact(self, done: Done) -> bool:
        """Whether the files hold what a block is said to have written."""
        if not 0 <= done.block < len(self.tiles):
            return False
        numbers, checksum = self.numbers(done.block), 0
        for draft in self.drafts:
            checksum = _add_to_checksum(self.writer.read_back(draft, numbers[numbers >= 0]), checksum)
        return _sealed(checksum, done.undefined) == done.checksum


def _add_to_checksum(records: Integers, checksum: int) -> int:
    """A checksum with the bytes ``[trace, byte]`` added. Taking it of each trace's sum is several times faster."""
    return zlib.crc32(records.view("<u4").sum(axis=1, dtype=np.uint32).astype("<u4").data, checksum)


def _sealed(checksum: int, counts: list[int]) -> int:
    """The counts reach the record without being taken again, so the checksum covers them too."""
    return zlib.crc32(ascii(counts).encode(), checksum)
