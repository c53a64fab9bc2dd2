"""The command that lists the attributes, from their own declarations."""

from typing import Annotated

from typer import Argument

from odplugin.cli.console import complain, say, say_table
from odplugin.contract import Attribute
from odplugin.engine import registry
from odplugin.engine.settings import allowed_values


def attributes(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Show this one in full.")] = None,
) -> None:
    """List the attributes, with their outputs and settings."""
    if name is not None:
        attribute = registry.load(name).attribute
        say(f"{attribute.name}: {attribute.help}")
        for rows in (output_rows(attribute), setting_rows(attribute)):
            say()
            say_table(rows)
        return
    plugins, complaints = registry.load_all()
    for plugin in plugins:
        say(f"{plugin.attribute.name}: {plugin.attribute.help}")
        say(f"  outputs:  {', '.join(output.name for output in plugin.attribute.outputs)}")
        say(f"  settings: {', '.join(setting.name for setting in plugin.attribute.settings) or 'none'}")
        say()
    say("For units, ranges and defaults: azifrac attributes NAME")
    for complaint in complaints:
        complain(f"Note: {complaint}")


def output_rows(attribute: Attribute) -> list[tuple[str, str, str, str]]:
    return [("Output", "Unit", "Range", "Meaning")] + [
        (o.name, o.unit, f"{o.range[0]:g} to {o.range[1]:g}" if o.range else "", o.help) for o in attribute.outputs
    ]


def setting_rows(attribute: Attribute) -> list[tuple[str, str, str, str]]:
    return [("Setting", "Default", "Values", "Meaning")] + [
        (s.name, f"{s.default:g}" if isinstance(s.default, int | float) else s.default or "", allowed_values(s), s.help)
        for s in attribute.settings
    ]
