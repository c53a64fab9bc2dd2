"""Writes attributes.md from the attributes' own declarations."""

from collections import Counter
from pathlib import Path

from odplugin.cli.reference import output_rows, setting_rows
from odplugin.engine import registry

PAGE = Path(__file__).with_name("attributes.md")


def table(rows):
    header, *body = rows
    first, *lines = (f"| {' | '.join(line)} |" for line in (header, *([f"`{name}`", *rest] for name, *rest in body)))
    return "\n".join([first, "|---" * len(header) + "|", *lines])


def shared(tables):
    """The rows that more than two tables have, under their header."""
    counts = Counter(row for rows in tables for row in rows)
    names = Counter(row[0] for row, count in counts.items() if count > 2)
    return [row for row, count in counts.items() if count > 2 and names[row[0]] == 1]


def own(rows, common, kind):
    """The names of the common rows among these, and a table of the others."""
    named = ", ".join(f"`{row[0]}`" for row in rows[1:] if row in common)
    rest = [row for row in rows[1:] if row not in common]
    return [f"Common {kind}: {named}."] + [table([rows[0], *rest])] * bool(rest)


def page():
    attributes = [plugin.attribute for plugin in registry.load_all()[0]]
    outputs, settings = (shared(map(rows, attributes)) for rows in (output_rows, setting_rows))
    parts = [
        "# Attributes",
        "`azifrac attributes NAME` prints one in full. Give settings as `--set NAME=VALUE`, or in OpendTect's panel.\n"
        "This page is written by `python docs/make_reference.py`.",
        "## In common",
        table(outputs),
        table(settings),
    ]
    for attribute in attributes:
        parts += [f"## {attribute.name}", attribute.help]
        parts += own(output_rows(attribute), outputs, "outputs") + own(setting_rows(attribute), settings, "settings")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
