"""Turns what users give as settings into the values that attributes receive."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from azifrac import InputError
from odplugin.contract import Attribute, Setting
from odplugin.formats.numbers import parse_quantity
from odplugin.formats.rock import read_rock_file
from odplugin.wording import listed, quoted, suggestion

#: The kinds of setting that may name a file.
FILE_KINDS = ("file", "rock")

_YES_NO = {"true": "yes", "on": "yes", "1": "yes", "y": "yes", "false": "no", "off": "no", "0": "no", "n": "no"}


@dataclass(frozen=True)
class Surroundings:
    """What a front end knows beyond the job itself."""

    folder: Path = Path()  # where relative paths start
    stacks: Path | None = None  # the table that the layout came from, to name in messages


def complete_settings(attribute: Attribute, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every declared setting with the given value, or else its default."""
    declared = {setting.name: setting for setting in attribute.settings}
    for name in given:
        if name not in declared:
            known = suggestion(name, declared) if declared else "It takes none."
            raise InputError(f"{attribute.name} has no setting {quoted(name)}. {known}")
    return {name: s.default if _is_blank(given.get(name)) else given[name] for name, s in declared.items()}


def parse_settings(attribute: Attribute, given: Mapping[str, Any], around: Surroundings) -> dict[str, Any]:
    """Check every setting, and read the files that they name."""
    values = complete_settings(attribute, given)
    return {s.name: parse_setting(s, values[s.name], around) for s in attribute.settings}


def named_file(setting: Setting, value: Any, folder: Path) -> Path | None:
    """The file that a value names, if it names one."""
    if setting.kind not in FILE_KINDS or not isinstance(value, str | os.PathLike) or _is_blank(value):
        return None
    return folder / os.path.expanduser(os.fspath(value).strip().strip('"'))


def describe_settings(
    attribute: Attribute, given: Mapping[str, Any], parsed: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """The settings as plain numbers, words and absolute paths, which give the same job again."""
    described = {}
    for setting in attribute.settings:
        value = parsed[setting.name]
        if not isinstance(value, int | float | str | None):
            path = named_file(setting, given[setting.name], folder)
            value = str(path.resolve() if path else given[setting.name])
        described[setting.name] = value
    return described


def allowed_values(setting: Setting) -> str:
    """What a setting accepts, in words."""
    if setting.kind == "choice":
        return listed(setting.choices, "or")
    if setting.range:
        return f"{setting.range[0]:g} to {setting.range[1]:g} {setting.unit}".strip()
    return {"integer": "a whole number", "text": "text", "rock": "a rock file"}.get(setting.kind, f"a {setting.kind}")


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def parse_setting(setting: Setting, value: Any, around: Surroundings) -> Any:
    """One checked value; None if it is blank."""
    if _is_blank(value):
        return None
    if setting.kind == "text":
        return str(value)
    if setting.kind == "choice":
        word = str(value).strip().lower()
        word = _YES_NO.get(word, word) if "yes" in setting.choices else word
        for choice in setting.choices:
            if choice.lower() == word:
                return choice
    elif setting.kind in ("number", "integer"):
        number = parse_quantity(value, setting.unit, setting.range)
        low, high = setting.range or (-1e29, 1e29)
        if number is not None and low <= number <= high:
            if setting.kind == "number":
                return number
            if number == int(number):
                return int(number)
            raise InputError(f"The setting {setting.name} is {quoted(value)}. Give a whole number.")
    elif path := named_file(setting, value, around.folder):
        if not path.is_file():
            raise InputError(f"The setting {setting.name} names {path}, which is not a file. Check the path.")
        return read_rock_file(path) if setting.kind == "rock" else path
    raise InputError(f"The setting {setting.name} is {quoted(value)}. Give {allowed_values(setting)}.")
