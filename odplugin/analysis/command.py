"""Checks the stacks, gives the commands that they support, and writes the report that opens with the answer."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from azifrac import InputError
from azifrac.averaging import block_sums
from azifrac.layout import rings_of
from odplugin.analysis import checks
from odplugin.analysis.answer import Answer, shows_fractures
from odplugin.analysis.checks import BAD, Check
from odplugin.analysis.inputs import AMPLITUDES, METHODS, Inputs, Order
from odplugin.analysis.steps import Steps, typed
from odplugin.formats.output_folder import OutputFolder
from odplugin.formats.segy.file_set import Reading, SegySet
from odplugin.formats.stacks import TABLE, read_stacks_table
from odplugin.maps import ties
from odplugin.maps.exports import exported
from odplugin.maps.extract import Extraction, Result, Sheet, extract
from odplugin.maps.flatness import with_flatness_checked
from odplugin.maps.fracture_map import bars_of
from odplugin.maps.page import Page
from odplugin.maps.report import REPORT, Contents, write_report
from odplugin.opendtect.survey.cubes import CubeSet
from odplugin.opendtect.survey.maps import check_map_names, store_maps
from odplugin.reporting import Hushed, Reporter
from odplugin.volumes.computation import Request
from odplugin.volumes.slab import Around
from odplugin.volumes.source import Source

MAPS, CONDITIONED = "maps", "conditioned"

_COMMON = ("intensity", "strike", "strike_error", "confidence", "significance")
#: Conditioned stacks reach this many ms above the top and below the base.
_ABOVE, _BELOW = 480.0, 260.0
#: Amplitude methods are computed this many ms on each side of their horizon.
_AROUND = 20.0
#: Near and far angles are compared in a square of this many bins a side.
_PATCH = 40

#: Lets the demo add its truth to what the report shows.
Amend = Callable[[Contents], Contents]


@dataclass(frozen=True)
class Outcome:
    answer: Answer
    report: Path
    sheets: Sequence[Sheet]
    stored: bool = False


def analyse(order: Order, reporter: Reporter, amend: Amend = lambda contents: contents) -> Outcome:
    table = read_stacks_table(order.stacks, order.reading.fields)
    OutputFolder(order.out, [REPORT, *[ties.TABLE] * bool(order.wells.paths)], order.overwrite, order.wells.files)
    if order.survey:
        check_map_names(order.survey, order.name, order.overwrite)
    with ExitStack() as opened:
        cubes = order.survey if table.lists_cubes else None
        source: Source = CubeSet(table, cubes) if cubes else SegySet(table.files(), order.reading)
        inputs = Inputs(order, table, opened.enter_context(source), reporter)
        order.wells.check_places(inputs.footprint, reporter)
        for note in table.notes:
            reporter.note(note)
        analysis = _Analysis(inputs, Steps(order.out, inputs.task, cubes, order.overwrite, reporter), opened, reporter)
        answer = analysis.answer()
        contents = amend(analysis.contents(answer))
        files = [table.path, *inputs.files, *order.wells.files]
        stored = bool(order.survey and answer.sheet)
        store = (lambda: _store(order, answer, reporter)) if stored else None
        report = write_report(contents, order.out, order.overwrite, files, reporter, store)
    return Outcome(answer, report, contents.sheets, stored)


class _Analysis:
    def __init__(self, inputs: Inputs, steps: Steps, opened: ExitStack, reporter: Reporter) -> None:
        self.inputs, self.order, self.steps, self.opened, self.reporter = inputs, inputs.order, steps, opened, reporter
        self.sheets: list[Sheet] = []
        #: For each method that the stacks cannot support, why not.
        self.left_out: dict[str, str] = {}

    def answer(self) -> Answer:
        inputs, layout = self.inputs, self.inputs.table.layout
        if (count := layout.count_azimuths()) < 3:
            why = f"the stacks have {count} azimuth{'s' * (count != 1)}, and a strike takes three or more"
            mend = "Two sectors can differ, but cannot show which way fractures run. Ask for four to six sectors."
            return Answer.none(why, mend, [Check("Coverage", BAD, f"{why.capitalize()}. Azimuths 180° apart are one.")])
        for method in METHODS:
            try:
                inputs.prepared(method)
            except InputError as error:
                if method == "waveform" and "three azimuths" not in str(error):
                    raise
                self.left_out[method] = str(error).removeprefix(f"{method}: ")
        if "waveform" in self.left_out:
            why, mend = "no angle has stacks at three azimuths", "Stack every sector over the same bands of angle."
            return Answer.none(why, mend, [Check("Coverage", BAD, f"{why.capitalize()}.")])
        if "wavelet" not in self.order.settings:
            self.left_out.setdefault("layer_inversion", "it is slow, and runs only if --set wavelet is given.")

        inputs.export_named_horizons()
        sheet, record = self._map("waveform", quiet=False)
        found, conditioning = self._other_methods()
        learnt = record["calibration"]
        done = [
            checks.coverage(layout, sheet),
            *found,
            checks.overburden(layout, conditioning, sheet)
            if found
            else Check("Overburden", checks.UNKNOWN, "No amplitude method ran."),
            checks.null_test(learnt["null_test"]),
        ]
        if not sheet.defined.any():
            mend = "Check the horizons, the mutes and the time range: it takes 50 ms above the top and below the base."
            return Answer.none("no bin has live stacks around the reservoir", mend, done)
        if not shows_fractures(sheet, bool(learnt["template"])):
            mend = (
                f"{sheet.significant.sum() / sheet.defined.sum():.0%} of the bins are significant, and noise alone "
                "gives about 5 %. The reservoir may have no aligned fractures, or too few to see through this noise. "
                "azifrac rock shows whether these rocks would show them. The single methods below show noise."
            )
            return Answer.none("nothing stands out from the noise", mend, done)
        done += [checks.near_and_far(self._halves(sheet)), checks.methods(sheet, self.sheets[1:])]
        return Answer.of(sheet, [*done, checks.likeness(sheet, inputs.fold(sheet))])

    def contents(self, answer: Answer) -> Contents:
        sheet, wells, horizons = answer.sheet, self.order.wells.paths, self.inputs.horizons
        commands = list(self.steps.commands)
        if self.sheets:
            place = ("--top", horizons["top"], "--base", horizons["base"], "--out", self.order.out / "again")
            commands.append(typed("map", self.order.out / "waveform", *place, *self.order.wells.options))

        def close(page: Page) -> None:
            if self.left_out and self.sheets:
                page.heading("Methods that were left out")
                page.table([("Method", "Why"), *self.left_out.items()])
            if commands:
                page.heading("Commands that repeat this")
                page.code(commands)

        files = exported(sheet, bars_of(sheet), "fractures") if sheet and sheet.bins.grid else {}
        contents = Contents(answer.headline, self.sheets, self.order.wells, folder=MAPS, files=files)
        return replace(contents, opening=lambda page: answer.open(page, wells), closing=close, trusted=bool(sheet))

    def _other_methods(self) -> tuple[list[Check], Mapping[str, Any] | None]:
        """Returns the check on balance, if it could be made, and what conditioning learnt, if it was needed."""
        inputs, stacks, conditioning, found = self.inputs, None, None, []
        if amplitudes := [method for method in AMPLITUDES if method not in self.left_out]:
            imbalance = inputs.imbalance(amplitudes[0])
            found.append(checks.balance(imbalance, inputs.source.step))
            if imbalance:
                times = inputs.times(_ABOVE, _BELOW)
                request = self._request("condition", CONDITIONED, {"top": inputs.horizons["top"]})
                conditioning = self.steps.run(replace(request, time=times))["calibration"]
                stacks = request.out / TABLE
        for method in METHODS[1:]:
            if method not in self.left_out:
                self._map(method, stacks=None if method == "delta" else stacks)
        return found, conditioning

    def _map(self, method: str, stacks: Path | None = None, quiet: bool = True) -> tuple[Sheet, dict[str, Any]]:
        """Amplitudes are read at the top, and the methods that describe a layer in its middle."""
        inputs, settings = self.inputs, self.inputs.settings_for(method)
        request = replace(self._request(method, method, settings), outputs=None if method == "waveform" else _COMMON)
        if stacks:
            request = replace(request, stacks=stacks, reading=Reading())
        side = "base" if settings.get("interface") == "base" else "top"
        around = Around((inputs.horizons[side],), _AROUND) if method in AMPLITUDES else inputs.layer
        record = self.steps.run(replace(request, around=around), quiet)
        where = Extraction(inputs.top, inputs.base, middle=True)
        if method in AMPLITUDES:
            where = Extraction(inputs.base if side == "base" else inputs.top)
        sheet = self._sheet(request.out, where, quiet)
        self.sheets.append(with_flatness_checked(sheet, Hushed(self.reporter)) if method in AMPLITUDES else sheet)
        return sheet, record

    def _halves(self, sheet: Sheet) -> list[Sheet]:
        """``waveform`` on the near angles and on the far ones, where the map has most to say."""
        inputs, settings = self.inputs, self.inputs.settings_for("waveform")
        layout, given = inputs.table.layout, inputs.prepared("waveform").job.settings
        rings = [layout.angle[ring] for ring in rings_of(layout, layout.within(given["min_angle"], given["max_angle"]))]
        if len(rings) < 2:
            return []
        split = (len(rings) + 1) // 2
        counts = block_sums((_PATCH, _PATCH))(1.0 * sheet.significant)
        corner = np.unravel_index(counts.argmax(), counts.shape)
        lines = [part[_PATCH * at :][:_PATCH] for part, at in zip(sheet.tile.lines(), corner, strict=True)]
        inlines, crosslines = ((float(part[0]), float(part[-1])) for part in lines)
        halves = []
        for name, limit in (
            ("near", {"max_angle": f"{rings[split - 1].max():g}"}),
            ("far", {"min_angle": f"{rings[split].min():g}"}),
        ):
            try:
                inputs.prepared("waveform", **limit)
            except InputError:
                return []
            request = replace(self._request("waveform", f"checks/{name}", settings | limit), outputs=_COMMON)
            self.steps.run(replace(request, around=inputs.layer, inlines=inlines, crosslines=crosslines), quiet=True)
            halves.append(self._sheet(request.out, Extraction(inputs.top, inputs.base, middle=True), True))
        return halves

    def _request(self, attribute: str, folder: str, settings: Mapping[str, str]) -> Request:
        order = self.order
        return Request(
            attribute,
            self.inputs.table.path,
            order.out / folder,
            settings,
            reading=order.reading,
            workers=order.workers,
        )

    def _sheet(self, folder: Path, where: Extraction, quiet: bool) -> Sheet:
        reporter = Hushed(self.reporter, quiet)
        result = Result(folder, self.opened, reporter)
        return extract(result, result.record["attribute"], where, reporter)


def _store(order: Order, answer: Answer, reporter: Reporter) -> None:
    sheet = answer.sheet
    assert order.survey is not None
    assert sheet is not None
    maps = {name: values for name, values in sheet.maps.items() if np.isfinite(values).any()}
    bars = bars_of(sheet) if sheet.bins.grid else None
    ends = np.dstack([bars.ends, bars.top[:, None].repeat(2, 1)]) if bars else np.zeros((0, 2, 3))
    store_maps(order.survey, order.name, sheet.bins, sheet.top, maps, ends, order.overwrite, reporter)
