"""The one command from stacks to an answer."""

from pathlib import Path
from typing import Annotated

from typer import Option

from azifrac import InputError
from odplugin.cli import maps, options
from odplugin.cli.console import ConsoleReporter, say, say_table
from odplugin.formats.arguments import split_assignments
from odplugin.formats.segy.file_set import Reading
from odplugin.formats.segy.headers import parse_fields
from odplugin.opendtect.survey.description import Survey
from odplugin.wording import quoted


def analyse(
    stacks: options.Stacks,
    top: Annotated[str, Option(metavar="HORIZON", help="The reservoir's top: ms, a file, or a name with --survey.")],
    base: Annotated[str, Option(metavar="HORIZON", help="The reservoir's base.")],
    out: options.Out,
    settings: options.Settings = None,
    wells: maps.WellsOption = None,
    picks: maps.Picks = None,
    pick_depths: maps.PickDepths = None,
    pick_classes: maps.PickClasses = None,
    survey: Annotated[
        Path | None, Option(metavar="DIR", help="An OpendTect survey that has the cubes or horizons, and gets the map.")
    ] = None,
    name: Annotated[str, Option(metavar="TEXT", help="The name of the new horizon.")] = "azifrac fractures",
    workers: options.Workers = None,
    header: options.Headers = None,
    sample_step: options.SampleStep = None,
    overwrite: options.Overwrite = False,
) -> None:
    """From stacks and a reservoir's two horizons to one fracture map, checked, in one report."""
    from odplugin.analysis import command
    from odplugin.analysis.inputs import Order
    from odplugin.maps.well_pictures import tie_summary
    from odplugin.opendtect.survey.maps import bars_name

    if not (top.strip() and base.strip()):
        raise InputError("--top or --base is empty. Give each a time in ms or a horizon file.")
    reporter, reading = ConsoleReporter(), Reading(parse_fields(header or []), sample_step)
    known = maps.read_well_options(wells, picks, pick_depths, pick_classes, reporter)
    host = Survey(survey) if survey else None
    order = Order(
        stacks, top, base, out, split_assignments(settings or []), known, host, name, reading, workers, overwrite
    )
    done = command.analyse(order, reporter)
    say(f"{done.answer.headline}.")
    say_table([(check.name, check.state) for check in done.answer.checks])
    if done.answer.sheet and (summary := tie_summary(known.tied_to(done.answer.sheet))):
        say(summary)
    if done.stored:
        say(f"Stored the horizon {quoted(name)} and the polygon {quoted(bars_name(name))} in {survey}")
    say(f"Open {done.report}")
