"""Writes attributes.md from the attributes' own declarations."""

from pathlib import Path

from odplugin.cli.reference import output_rows, setting_rows
from odplugin.engine import registry

PAGE = Path(__file__).with_name("attributes.md")


def table(rows):
    header, *body = rows
    lines = [header, ["---"] * len(header), *([f"`{name}`", *rest] for name, *rest in body)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def page():
    parts = [
        "# Attributes",
        "`azifrac attributes NAME` prints the same. Give settings as `--set NAME=VALUE`, or in OpendTect's panel.\n"
        "This page is written by `python docs/make_reference.py`.",
    ]
    listed = {}
    for plugin in sorted(registry.load_all()[0], key=lambda plugin: plugin.attribute.name != "ruger"):
        attribute = plugin.attribute
        settings = table(setting_rows(attribute))
        first = listed.setdefault(settings, attribute.name)
        settings = settings if first == attribute.name else f"Its settings are those of `{first}`."
        parts += [f"## {attribute.name}", attribute.help, table(output_rows(attribute)), settings]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
