"""The commands that set azifrac up in OpendTect."""

from pathlib import Path
from typing import Annotated

from typer import Option

from odplugin.cli import options
from odplugin.cli.console import ConsoleReporter, say
from odplugin.formats.arguments import split_assignments
from odplugin.formats.stacks import read_stacks_table
from odplugin.volumes.segy_set import Reading


def install(
    stacks: options.Stacks,
    folder: Annotated[Path, Option("--dir", metavar="DIR", help="The folder for the scripts.")],
    settings: options.Settings = None,
    attribute: Annotated[list[str] | None, Option(metavar="NAME", help="Only this attribute; repeat for each.")] = None,
    sample_step: options.SampleStep = None,
) -> None:
    """Write a script for each attribute, for OpendTect's External Attribute plugin."""
    from odplugin.opendtect.scripts import inputs_from_files, plan_scripts, warm_kernels, write_scripts

    table = read_stacks_table(stacks)
    given = split_assignments(settings or []) | ({"sample_step": str(sample_step)} if sample_step else {})
    reporter = ConsoleReporter()
    scripts = plan_scripts(table, attribute or [], given, inputs_from_files(table, Reading(), reporter), reporter)
    warm_kernels(scripts, reporter)
    for path in write_scripts(scripts, folder):
        say(f"Wrote {path}")
    say("In OpendTect, add an External Attribute, choose a script, and give it the cubes in the table's order.")
