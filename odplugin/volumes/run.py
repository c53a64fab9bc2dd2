"""Computes an attribute from stacks to SEG-Y volumes."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats, Integers
from azifrac.layout import COLUMNS
from odplugin.engine import registry
from odplugin.engine.prepared import Prepared, choose_outputs
from odplugin.engine.setting_files import Surroundings, named_file
from odplugin.engine.settings import complete_settings, describe_settings
from odplugin.engine.tiling import tile_shape
from odplugin.formats.atomic import OutputFolder
from odplugin.formats.numbers import Range
from odplugin.formats.segy.writer import Sampling, SegyWriter
from odplugin.formats.stacks import StacksTable, read_stacks_table
from odplugin.reporting import Reporter
from odplugin.volumes.bins import Bins, Tile
from odplugin.volumes.record import RECORD, format_record, read_record
from odplugin.volumes.segy_set import Reading, SegySet
from odplugin.volumes.source import Source
from odplugin.volumes.workers import in_threads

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


@dataclass(frozen=True)
class Computation:
    """A prepared attribute with its stacks, and the bins and samples to compute."""

    prepared: Prepared
    source: Source
    bins: Bins
    samples: range

    @property
    def samples_read(self) -> range:
        count = self.source.sampling.count
        reach = count if self.prepared.reach is None else self.prepared.reach
        return range(max(self.samples.start - reach, 0), min(self.samples.stop + reach, count))

    def tiles(self) -> list[Tile]:
        stacks, rim = len(self.prepared.job.layout), self.prepared.plan.stepout
        shape = tile_shape(stacks, self.source.sampling.count, rim, self.bins.shape[1], self.source.slow_to_seek)
        return list(self.bins.tiles(shape))

    def compute(self, tile: Tile) -> tuple[Integers, Floats]:
        """Which of the bins lie in a tile, and their results ``[output, bin, sample]``."""
        rim, read = self.prepared.plan.stepout, self.samples_read
        raw = self.source.read(tile.keys(rim), read)
        wanted = range(self.samples.start - read.start, self.samples.stop - read.start)
        results = self.prepared.compute(raw, *tile.lines(rim), self.source.sampling.part(read).start, wanted)
        numbers = self.bins.find(tile.keys().ravel())
        results = results.reshape(len(results), numbers.size, -1)
        return numbers[numbers >= 0], results if (numbers >= 0).all() else results[:, numbers >= 0]


def run(
    request: Request, reporter: Reporter, open_source: Callable[[StacksTable], Source] | None = None
) -> dict[str, Any]:
    """Check everything, compute, and publish the volumes together. Returns the run's record.

    The stacks are the table's SEG-Y files, unless ``open_source`` finds them elsewhere.
    """
    plugin = registry.load(request.attribute)
    outputs = choose_outputs(plugin.attribute, request.outputs)
    settings = complete_settings(plugin.attribute, request.settings)
    described = describe_settings(plugin.attribute, settings, Path())
    named = [found[0] for s in plugin.attribute.settings if (found := named_file(s, settings[s.name], Path()))]
    table, names = read_stacks_table(request.stacks), [f"{name}.sgy" for name in outputs]

    with open_source(table) if open_source else SegySet(table.files(), request.reading) as source:
        paths = source.paths
        folder = OutputFolder(request.out, [*names, RECORD], request.overwrite, [table.path, *paths, *named])
        around = Surroundings(
            stacks=table.path,
            survey=lambda: source.footprint(reporter),
            reading=request.reading,
            named_horizon=getattr(source, "named_horizon", None),
        )
        prepared = Prepared(
            plugin, table.layout, settings, source.step, outputs=outputs, depth=source.depth, around=around
        )
        source.footprint(reporter)
        bins = source.bins.within(request.inlines, request.crosslines)
        computation = Computation(prepared, source, bins, chosen_samples(source.sampling, request.time))
        for note in (*_repeated_files(table, paths), *prepared.warnings(), *prepared.plan.notes):
            reporter.note(note)
        writer = SegyWriter(source.sampling.part(computation.samples), len(bins), bins.reach, source.in_feet)
        folder.require_space(len(names) * writer.file_bytes)

        stale = _stale_volumes(request.out, names)
        with folder:
            undefined = _write_volumes(computation, writer, folder, described, request, reporter)
            record = _record(computation, table, described, undefined, request, reporter)
            folder.write_text(RECORD, format_record(record))
    for name in stale:
        reporter.note(f"{request.out / name} is from an earlier run, and has been left as it was.")
    if min(undefined.values()) == len(bins) * len(computation.samples):
        reporter.note(
            "Every sample of the result is undefined: nowhere did the live stacks determine it. "
            "Look at the stacks with azifrac inspect, and check the settings."
        )
    return record


def chosen_samples(sampling: Sampling, time: Range | None) -> range:
    samples = sampling.between(*time) if time else range(sampling.count)
    if time and not samples:
        raise InputError(f"--time {time[0]:g}:{time[1]:g} holds no sample. The data have {sampling}.")
    return samples


def _repeated_files(table: StacksTable, paths: Sequence[Path]) -> list[str]:
    seen = set()
    for stack, path in zip(table.stacks, paths, strict=False):
        if path.resolve() in seen:
            return [f"{stack.place} lists {path.name} again. If that is a slip, the results are wrong."]
        seen.add(path.resolve())
    return []


def _stale_volumes(folder: Path, names: Sequence[str]) -> list[str]:
    """The volumes of the run being replaced that this one does not write."""
    try:
        earlier = [f"{name}.sgy" for name in read_record(folder)["outputs"]]
    except InputError:
        return []
    return [name for name in earlier if name not in names and (folder / name).is_file()]


def _write_volumes(
    computation: Computation,
    writer: SegyWriter,
    folder: OutputFolder,
    settings: Mapping[str, Any],
    request: Request,
    reporter: Reporter,
) -> dict[str, int]:
    """Fill the drafts, and count the undefined samples of each."""
    attribute, outputs = computation.prepared.plugin.attribute, computation.prepared.job.outputs
    drafts = {name: folder.draft(f"{name}.sgy") for name in outputs}
    for output in attribute.outputs:
        if output.name in drafts:
            remarks = [
                f"azifrac {attribute.name}: {output.name}" + (f" ({output.unit})" if output.unit else ""),
                output.help,
                f"Undefined samples hold {request.undefined:g}",
                " ".join(f"{name}={value}" for name, value in settings.items() if value is not None),
            ]
            writer.create(drafts[output.name], remarks)

    def work(tile: Tile) -> tuple[int, Integers]:
        numbers, results = computation.compute(tile)
        undefined = np.isnan(results)
        results[undefined] = request.undefined
        headers = writer.trace_headers(numbers, computation.bins.header_values(numbers))
        for draft, traces in zip(drafts.values(), results, strict=True):
            writer.write(draft, numbers, headers, traces)
        return numbers.size, np.array([np.count_nonzero(part) for part in undefined])

    counts = np.zeros(len(outputs), np.int64)
    with (
        reporter.stage(f"Computing {attribute.name}", len(computation.bins)) as advance,
        closing(in_threads(work, computation.tiles(), request.workers)) as finished,
    ):
        for _, (traces, undefined) in finished:
            counts += undefined
            advance(traces)
    return dict(zip(outputs, counts.tolist(), strict=True))


def _record(
    computation: Computation,
    table: StacksTable,
    settings: Mapping[str, Any],
    undefined: Mapping[str, int],
    request: Request,
    reporter: Reporter,
) -> dict[str, Any]:
    prepared, bins = computation.prepared, computation.bins
    return {
        "attribute": prepared.plugin.attribute.name,
        "settings": settings,
        "table": str(table.path.resolve()),
        "inputs": [
            origin | {name: float(getattr(table.layout, name)[at]) for name in COLUMNS}
            for at, origin in enumerate(computation.source.origins())
        ],
        "headers": {name: asdict(place) for name, place in request.reading.fields.items()},
        "sampling": asdict(computation.source.sampling.part(computation.samples)),
        "inlines": [*bins.extent[0], bins.steps[0]],
        "crosslines": [*bins.extent[1], bins.steps[1]],
        "traces": len(bins),
        "outputs": {
            o.name: {"file": f"{o.name}.sgy", "unit": o.unit, "range": o.range, "axis": o.axis}
            for o in prepared.plugin.attribute.outputs
            if o.name in undefined
        },
        "undefined_value": request.undefined if np.isfinite(request.undefined) else "nan",
        "undefined": undefined,
        "notes": list(reporter.notes),
    }
