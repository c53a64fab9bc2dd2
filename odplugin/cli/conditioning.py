"""The command that balances stacks."""

from pathlib import Path
from typing import Annotated

from typer import Option

from azifrac import InputError
from odplugin.cli import options
from odplugin.cli.console import ConsoleReporter, say
from odplugin.formats.segy.file_set import Reading
from odplugin.formats.segy.headers import parse_fields
from odplugin.formats.stacks import TABLE
from odplugin.opendtect.survey.description import Survey
from odplugin.volumes.computation import Request
from odplugin.wording import counted


def condition(
    stacks: options.Stacks,
    top: Annotated[str, Option(metavar="HORIZON", help="The reservoir's top: ms, a file, or a name with --survey.")],
    out: options.Out,
    survey: Annotated[
        Path | None,
        Option(metavar="DIR", help="An OpendTect survey that holds the table's cubes, and gets the new ones."),
    ] = None,
    name: Annotated[str | None, Option(metavar="TEXT", help="How the names of the new cubes begin.")] = None,
    workers: options.Workers = None,
    header: options.Headers = None,
    sample_step: options.SampleStep = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Balance gain, shift, phase and spectrum between the stacks of each angle, for the amplitude attributes."""
    from odplugin.conditioning import command, page

    if not top.strip():
        raise InputError("--top is empty. Give a time in ms or a horizon file.")
    reading = Reading(parse_fields(header or []), sample_step)
    request = Request("condition", stacks, out, {"top": top}, reading=reading, workers=workers, overwrite=overwrite)
    record = command.condition(request, Survey(survey) if survey else None, name, ConsoleReporter())
    say(f"Wrote {counted(len(record['outputs']), 'cube' if survey else 'stack')}, listed in {out / TABLE}")
    say(f"Open {out / page.PAGE}")
