"""The small notations of the command line."""

from collections.abc import Iterable

from azifrac import InputError
from odplugin.formats.numbers import Range, parse_quantity
from odplugin.wording import at_place, quoted


def split_assignments(assignments: Iterable[str], flag: str = "--set") -> dict[str, str]:
    """``NAME=VALUE`` pairs from the command line."""
    given: dict[str, str] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        name = name.strip().lower().replace("-", "_")
        if not equals or not name:
            raise InputError(f"{flag} {quoted(assignment)} is not NAME=VALUE. Leave no space around the =.")
        if given.setdefault(name, value.strip()) != value.strip():
            raise InputError(f"{flag} gives {quoted(name)} twice, with different values. Keep one.")
    return given


def parse_range(text: str, flag: str, unit: str = "") -> Range:
    """``A:B`` with both ends included, or one number for a range of one."""
    with at_place(flag):
        ends = [parse_quantity(part, unit) for part in text.split(":")]
    if len(ends) > 2 or ends[0] is None or ends[-1] is None:
        raise InputError(f"{flag} {quoted(text)} is not a range. Write FIRST:LAST, as in {flag} 100:250.")
    if ends[0] > ends[-1]:
        raise InputError(f"{flag} {quoted(text)} runs backwards. Put the smaller number first.")
    return ends[0], ends[-1]
