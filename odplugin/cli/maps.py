"""The command that draws maps and writes the report."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from azifrac import InputError
from odplugin.cli import options
from odplugin.cli.console import ConsoleReporter, say, say_table
from odplugin.contract import Setting
from odplugin.engine.setting_files import Surroundings, named_file, read_setting
from odplugin.formats.wells import read_wells
from odplugin.maps.extract import Extraction, extract, open_results
from odplugin.opendtect.survey.binding import read_named_horizon
from odplugin.wording import listed, quoted


def map_results(
    results: Annotated[list[Path], Argument(metavar="RESULTS", help="Folders that azifrac run wrote.")],
    top: Annotated[str, Option(metavar="HORIZON", help="A time in ms, a horizon file, or a name with --survey.")],
    out: options.Out,
    base: Annotated[str | None, Option(metavar="HORIZON", help="Average from the top down to this.")] = None,
    shift: Annotated[float, Option(metavar="MS", min=-5000, max=5000, help="Read this far below the horizons.")] = 0,
    smooth: Annotated[int, Option(metavar="BINS", min=0, max=50, help="Smooth over this many bins each side.")] = 0,
    wells: Annotated[Path | None, Option(metavar="TABLE", help="Wells to show: name,x,y.")] = None,
    bins: Annotated[
        list[str] | None, Option("--bin", metavar="INLINE/CROSSLINE[/MS]", help="Show the fit here; repeat for more.")
    ] = None,
    survey: Annotated[Path | None, Option(metavar="DIR", help="The OpendTect survey that has the horizons.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw fracture maps, and write them as a report, as pictures and as horizon data for OpendTect."""
    from odplugin.maps.flatness import with_flatness_checked
    from odplugin.maps.report import Contents, labels_for, summary_rows, write_report

    if len(results) > 12 or len(bins or []) > 20:
        raise InputError("A report takes up to 12 results and 20 --bin. Make several.")
    reporter, paths = ConsoleReporter(), read_wells(wells) if wells else []
    probes = [_probe(text) for text in bins or []]
    with open_results(results, reporter) as opened:
        footprint, depth = opened[0].footprint, opened[0].sampling.depth
        if any(result.sampling.depth != depth for result in opened):
            raise InputError("Some of these results are in depth and some in time. Map each kind on its own.")
        named = (lambda name: read_named_horizon(survey, name)) if survey else None
        around = Surroundings(survey=lambda: footprint, named_horizon=named)
        given = {Setting(flag, "", "horizon"): text for flag, text in (("--top", top), ("--base", base)) if text}
        if not top.strip():
            raise InputError("--top is empty. Give a time in ms or a horizon file.")
        surfaces = [read_setting(setting, text, around) for setting, text in given.items()]
        where = Extraction(surfaces[0], surfaces[1] if base else None, shift, smooth, depth)
        sheets = [
            extract(result, label, where, reporter) for result, label in zip(opened, labels_for(opened), strict=True)
        ]
        sheets = [with_flatness_checked(sheet, reporter) for sheet in sheets]
        if paths and not footprint.grid:
            reporter.note("The wells are not drawn, since the results have no grid of coordinates.")
        if (grid := footprint.grid) and (
            off := [w.name for w in paths if not footprint.holds(*grid.bin(*w.placed(grid))).any()]
        ):
            reporter.note(
                f"These wells lie off the survey: {listed(map(quoted, off[:10]))}{' and more' * (len(off) > 10)}."
            )
        inputs = [found[0] for setting, text in given.items() if (found := named_file(setting, text, Path()))]
        contents = Contents(f"Fractures {where}", sheets, paths, probes)
        report = write_report(contents, out, overwrite, [*inputs, *filter(None, [wells])], reporter)
    say_table(summary_rows(sheets))
    say(f"Open {report}")


def _probe(text: str) -> tuple[int, int, float | None]:
    found = re.fullmatch(r"\s*(-?\d{1,9})[/,:](-?\d{1,9})(?:[/,:](\d{1,6}(?:\.\d+)?))?\s*", text)
    if not found:
        raise InputError(
            f"--bin {quoted(text)} is not a bin. Write INLINE/CROSSLINE, or add a time as in 110/220/1040."
        )
    return int(found[1]), int(found[2]), float(found[3]) if found[3] else None
