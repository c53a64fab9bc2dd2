"""What an analysis is given, read and checked before any long work."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from azifrac.moveout.checks import check_horizons
from odplugin.contract import Setting
from odplugin.engine import registry
from odplugin.engine.prepared import Prepared
from odplugin.engine.sample import sample_blocks
from odplugin.engine.setting_files import Surroundings, named_file, read_setting
from odplugin.engine.settings import parse_setting
from odplugin.formats.atomic import write_atomically
from odplugin.formats.horizons.writing import format_horizon
from odplugin.formats.output_folder import stamp
from odplugin.formats.segy.file_set import Reading
from odplugin.formats.segy.index import bin_keys
from odplugin.formats.stacks import StacksTable
from odplugin.maps.extract import Sheet
from odplugin.maps.report import Wells
from odplugin.opendtect.survey.binding import read_named_horizon
from odplugin.opendtect.survey.description import Survey
from odplugin.reporting import Reporter
from odplugin.volumes.slab import Around
from odplugin.volumes.source import Source, first_pass
from odplugin.wording import quoted, suggestion

AMPLITUDES = ("ruger", "hti_fourier", "ortho_fourier", "ellipse")
METHODS = ("waveform", "delta", *AMPLITUDES, "layer_inversion")

#: What the guide recommends. With straight rays, δ and its strike do not depend on the velocity that stands in.
_USUAL = {"stepout": "1"}
_OWN = {name: {"window": "20"} for name in AMPLITUDES}
_NO_VELOCITY = {"velocity": "3500", "ray": "straight"}
_SQUARES = 50


@dataclass(frozen=True)
class Order:
    """The arguments of ``azifrac analyse``."""

    stacks: Path
    top: str
    base: str
    out: Path
    settings: Mapping[str, str] = field(default_factory=dict)
    wells: Wells = field(default_factory=Wells)
    survey: Survey | None = None
    name: str = "azifrac fractures"
    reading: Reading = field(default_factory=Reading)
    workers: int | None = None
    overwrite: bool = False


class Inputs:
    """The open stacks with the horizons and settings. ``task`` is all that the volumes depend on."""

    def __init__(self, order: Order, table: StacksTable, source: Source, reporter: Reporter) -> None:
        self.order, self.table, self.source, self.reporter = order, table, source, reporter
        if source.depth:
            raise InputError(f"{table.path}: the stacks are in depth, and analyse needs time. Use azifrac run ruger.")
        survey = order.survey
        named = cache(lambda name: read_named_horizon(survey.folder, name)) if survey else None
        self.around = Surroundings(
            Path(), table.path, lambda: source.footprint(reporter), order.reading, named, reporter
        )
        self.declared = {name: {s.name: s for s in registry.load(name).attribute.settings} for name in METHODS}
        known = {n: s for each in self.declared.values() for n, s in each.items() if n not in ("top", "base")}
        for name, value in order.settings.items():
            if name not in known:
                raise InputError(f"analyse has no setting {quoted(name)}. {suggestion(name, known)}")
            parse_setting(known[name], value, self.around)
        self.horizons = {"top": order.top, "base": order.base}
        settings = {Setting(f"--{name}", "", "horizon"): text for name, text in self.horizons.items()}
        self.top, self.base = (read_setting(setting, text, self.around) for setting, text in settings.items())
        check_horizons(self.top, self.base, 0.0)
        self.footprint = source.footprint(reporter)
        given = settings | {known[name]: value for name, value in order.settings.items()}
        self.files = [found[0] for setting, value in given.items() if (found := named_file(setting, value, Path()))]
        self.task = {
            "stacks": [source.origins(), source.stamps(), repr(order.reading)],
            "files": stamp([table.path, *self.files]),
            "settings": {**order.settings, **self.horizons},
            "horizons": [float(np.nansum(surface.values)) for surface in (self.top, self.base)],
        }

    def export_named_horizons(self) -> None:
        """Horizons of the survey become files, which every step can read."""
        bins = self.source.bins
        for (name, text), surface in zip(self.horizons.items(), (self.top, self.base), strict=True):
            if surface.first and not named_file(Setting(name, "", "horizon"), text, Path()):
                place, path = bins.header_values(np.arange(len(bins))), self.order.out / "horizons" / f"{name}.dat"
                content = format_horizon(place, surface.at(place["inline"], place["crossline"])).encode()
                if not (path.is_file() and path.read_bytes() == content):
                    if path.exists() and not self.order.overwrite:
                        raise InputError(f"{path} exists. Choose another folder, or add --overwrite to replace it.")
                    path.parent.mkdir(parents=True, exist_ok=True)
                    write_atomically(path, content)
                self.horizons[name] = str(path)

    def settings_for(self, method: str) -> dict[str, str]:
        given = {**self.order.settings, **self.horizons}
        usual = _USUAL | _OWN.get(method, {}) | ({} if "velocity" in given else _NO_VELOCITY)
        return {name: value for name, value in (usual | given).items() if name in self.declared[method]}

    def prepared(self, method: str, **more: str) -> Prepared:
        """Raises InputError if the stacks cannot support the method."""
        around = Surroundings(
            survey=self.around.survey, reading=self.order.reading, named_horizon=self.around.named_horizon
        )
        settings = self.settings_for(method) | more
        return Prepared(registry.load(method), self.table.layout, settings, self.source.step, around=around)

    def imbalance(self, method: str) -> Mapping[str, Any] | None:
        """What an amplitude method's first pass finds over all the angles."""
        first_pass(prepared := self.prepared(method, max_angle="80", flatten="no"), self.source, self.reporter)
        return prepared.job.calibration

    @property
    def layer(self) -> Around:
        return Around(tuple(self.horizons.values()), 0.0)

    def times(self, above: float, below: float) -> tuple[float, float]:
        """From so many ms above the top to so many below the base, over the survey's bins."""
        place = self.source.bins.header_values(np.arange(len(self.source.bins)))
        first, last = (surface.at(place["inline"], place["crossline"]) for surface in (self.top, self.base))
        step = self.source.step
        return float(np.floor(np.nanmin(first) - above - step)), float(np.ceil(np.nanmax(last) + below + step))

    def fold(self, sheet: Sheet) -> Floats:
        """The share of the stacks that is live at the top, in a sample of a sheet's bins."""
        fold, source, (inlines, crosslines) = np.full(sheet.top.shape, np.nan), self.source, sheet.tile.lines()

        def read(rows: np.ndarray, columns: np.ndarray) -> Floats:
            return source.read(bin_keys(rows[:, None], columns), range(source.sampling.count))

        for block in islice(sample_blocks(self.footprint, [self.top], read, Reporter()), _SQUARES):
            at = np.nan_to_num((self.top.at(block.inlines[:, None], block.crosslines) - block.start) / source.step)
            live = np.take_along_axis(
                np.isfinite(block.data).mean(axis=0), at.astype(int).clip(0, source.sampling.count - 1)[..., None], -1
            )
            rows, columns = np.isin(inlines, block.inlines), np.isin(crosslines, block.crosslines)
            fold[np.ix_(rows, columns)] = live[: rows.sum(), : columns.sum(), 0]
        return fold
