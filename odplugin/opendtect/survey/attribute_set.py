"""An attribute set, as we write it and as OpendTect saves it."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self
from urllib.parse import quote, unquote

from odplugin.opendtect.survey.text_files import format_file

STORED, EXTERNAL = "Storage", "ExternalAttrib"


def encode(content: Mapping[str, Any]) -> str:
    """JSON as the plugin passes it around, with all but letters and digits percent-encoded."""
    text = quote(json.dumps(content, separators=(",", ":")), safe="")
    return re.sub(r"[_.~-]", lambda sign: f"%{ord(sign[0]):02X}", text)


@dataclass(frozen=True)
class SetEntry:
    """One line of the editor's list. ``inputs`` maps each of its inputs to the number of another entry."""

    definition: str
    name: str = ""
    inputs: Mapping[int, int] = field(default_factory=dict)
    more: Mapping[str, str] = field(default_factory=lambda: {"Hidden": "No", "DataType": "Other"})

    @property
    def kind(self) -> str:
        return self.definition.partition(" ")[0]

    def word(self, key: str) -> str:
        """What the definition gives for ``key=``, or nothing."""
        found = re.search(rf' {key}=(?:"([^"]*)"|(\S*))', self.definition)
        return (found[1] or found[2] or "") if found else ""

    def numbers(self, key: str) -> list[int]:
        return [int(number) for number in re.findall(r"-?\d{1,9}", self.word(key))]

    def with_words(self, **words: object) -> Self:
        definition = self.definition
        for key, value in words.items():
            text = f' {key}="{value}"' if " " in str(value) else f" {key}={value}"
            # OpendTect's own definitions end with the output.
            place = re.search(rf' {key}=(?:"[^"]*"|\S*)', definition) or re.search(r"(?= output=\S*$)|$", definition)
            assert place is not None
            definition = definition[: place.start()] + text + definition[place.end() :]
        return replace(self, definition=definition)

    @property
    def values(self) -> dict[str, Any]:
        """What an External Attribute holds for its panel's fields, by their keys."""
        try:
            fields = json.loads(unquote(self.word("encodedpars")), strict=False)
            return {key: held["Value"] for key, held in fields.items() if isinstance(held, dict) and "Value" in held}
        except (ValueError, AttributeError, RecursionError):
            return {}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        return self.with_words(encodedpars=encode({key: {"Value": value} for key, value in values.items()}))


@dataclass
class AttributeSet:
    """Entries by their numbers, which give their order, and by which jobs and sessions name them."""

    entries: dict[int, SetEntry] = field(default_factory=dict)
    version: str = "dTect V8.0.0"  # OpendTect reads some of its own attributes by the version that saved them

    @classmethod
    def parse(cls, text: str) -> Self:
        lines: dict[int, dict[str, str]] = {}
        for number, key, value in re.findall(r"(?m)^(\d{1,6})\.([^:\r\n]+): ?([^\r\n]*)", text):
            lines.setdefault(int(number), {})[key] = value
        entries = {}
        for number, own in sorted(lines.items()):
            wires = [key for key in own if re.fullmatch(r"Input\.\d{1,6}=\d{1,6}", f"{key}={own[key].strip()}")]
            inputs = {int(key.partition(".")[2]): int(own.pop(key)) for key in wires}
            own.pop("Index", None)
            entries[number] = SetEntry(own.pop("Definition", "").strip(), own.pop("UserRef", ""), inputs, own)
        version = re.match(r"dTect V\S+", text)
        return cls(entries, version[0] if version else cls.version)

    def text(self, last_lines: Iterable[str] = ()) -> str:
        lines = ["Attribute Descriptions"]
        for number, entry in sorted(self.entries.items()):
            own = {"Definition": entry.definition, "UserRef": entry.name, **entry.more}
            own |= {f"Input.{at}": str(other) for at, other in sorted(entry.inputs.items())}
            lines += [f"{number}.{key}: {value}" for key, value in own.items()]
        lines += [f"MaxNrKeys: {max(self.entries)}", "Type: 3D", *last_lines]
        return format_file("Attribute definitions", lines, self.version)

    def add(self, entry: SetEntry) -> int:
        number = max(self.entries, default=-1) + 1
        self.entries[number] = entry
        return number

    def swap(self, one: int, other: int) -> None:
        """Exchange the numbers of two entries."""
        new = {one: other, other: one}
        self.entries = {
            new.get(number, number): replace(entry, inputs={at: new.get(n, n) for at, n in entry.inputs.items()})
            for number, entry in self.entries.items()
        }

    @property
    def first_listed(self) -> SetEntry | None:
        """The entry with which the editor opens. It does not list stored cubes."""
        return next((entry for _, entry in sorted(self.entries.items()) if entry.kind != STORED), None)

    def cubes_of(self, entry: SetEntry) -> list[str | None]:
        """For each input that is set, a stored cube's ID and component as ``100010.2|0``, or None for another kind."""
        wired = (self.entries[number] for _, number in sorted(entry.inputs.items()) if number in self.entries)
        return [f"{one.word('id')}|{one.word('output') or 0}" if one.kind == STORED else None for one in wired]


def external_entries(text: str) -> list[SetEntry]:
    """The External Attributes in a set, a job or a session."""
    return [SetEntry(found) for found in re.findall(rf"\.Definition: ({EXTERNAL} [^\r\n]*)", text)]
