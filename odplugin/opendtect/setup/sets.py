"""The attribute set of one script: every input wired, an entry for each output, and all that the user has added."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from odplugin.opendtect.pipe import panel
from odplugin.opendtect.setup.scripts import Script
from odplugin.opendtect.survey.attribute_set import EXTERNAL, STORED, AttributeSet, SetEntry
from odplugin.opendtect.survey.inputs import Input
from odplugin.opendtect.survey.text_files import MADE_BY

#: The editor changes the interpreter just after it has shown a set's first entry. If that is an External Attribute,
#: OpendTect crashes or blanks its inputs, so one of OpendTect's own attributes goes first. Its name sorts first too.
GUARD = SetEntry("Reference is2D=No output=2", "(keep this first)")


def entry_name(output: str) -> str:
    return f"azifrac {output}"


def script_of(entry: SetEntry) -> str:
    """The path of the azifrac script that an entry runs, or nothing."""
    path = entry.word("exfile").replace("\\", "/") if entry.kind == EXTERNAL else ""
    return path if PurePosixPath(path).match("ex_azifrac_*.py") else ""


def own_script(found: AttributeSet, attribute: str) -> str:
    """The script that one of our sets was written for, or nothing."""
    entries = sorted(found.entries.values(), key=lambda entry: not entry.name.startswith(entry_name("")))
    return next((path for path in map(script_of, entries) if path.endswith(f"/ex_azifrac_{attribute}.py")), "")


class Wiring:
    """Brings a set up to date. ``earlier`` is the configuration of the script that it was written for."""

    def __init__(self, found: AttributeSet, script: Script, earlier: Mapping[str, Any] | None) -> None:
        self.set, self.earlier = found, earlier or script.config
        path, names = own_script(found, script.attribute), {entry_name(o.name) for o in script.declared.outputs}
        served = {number: entry for number, entry in found.entries.items() if path and script_of(entry) == path}
        self.ours = {entry.name: number for number, entry in served.items() if entry.name in names}
        #: The user's entries that run this script, with their values by the settings' names.
        self.added = {n: self._values(entry) for n, entry in served.items() if n not in self.ours.values()}
        self.holds_more = any(
            entry.kind != STORED and entry.name != GUARD.name and number not in self.ours.values()
            for number, entry in found.entries.items()
        )
        #: Our entries that the user has changed, and that get the installed settings again.
        self.changed = [name for name, number in self.ours.items() if self._is_changed(found.entries[number])]

    def _values(self, entry: SetEntry) -> dict[str, Any]:
        declared = panel.field_values(self.earlier["declaration"])
        return {panel.setting_name(key): value for key, value in (declared | entry.values).items()}

    def _is_changed(self, entry: SetEntry) -> bool:
        installed, stepout = self._values(GUARD), self.earlier["declaration"].get("StepOut", {}).get("Value", [])
        values = self._values(entry)
        differ = any(panel.differ(values[name], value) for name, value in installed.items())
        return differ or max(entry.numbers("stepout"), default=0) != max(stepout, default=0)

    def fields_in_use(self, script: Script) -> set[str]:
        """The settings that need a field, because one of the user's entries has a value of its own."""
        installed = panel.field_values(script.with_fields(dict.fromkeys(script.config["settings"])).declaration)
        now = {panel.setting_name(key): value for key, value in installed.items()}
        return {
            n for held in self.added.values() for n, value in held.items() if n in now and panel.differ(value, now[n])
        }

    def update(self, script: Script, inputs: Sequence[Input], interpreter: str, path: str) -> None:
        declaration, entries = script.declaration, self.set.entries
        usual = [self.set.cubes_of(entries[number]) for number in self.ours.values()] + [self.earlier.get("cubes")]
        wired = {other for number in self.ours.values() for other in entries[number].inputs.values()}
        wires = dict(enumerate(map(self._stored, inputs)))
        # An entry keeps the panel's last value for any field that it lacks, so each gets every field.
        values = panel.field_values(declaration)
        for number, held in self.added.items():
            entry, cubes = entries[number], self.set.cubes_of(entries[number])
            if cubes in usual or len(cubes) != len(wires) or self.earlier["layout"] != script.config["layout"]:
                entry = replace(entry, inputs=wires)
            if self.earlier["declaration"].get("StepOut", {}).get("Same") and (stepout := entry.numbers("stepout")):
                entry = entry.with_words(stepout=f"{max(stepout)},{max(stepout)}")  # that panel saved 1 as 0,1
            own = {key: held.get(panel.setting_name(key), value) for key, value in values.items()}
            entries[number] = entry.with_words(interpfile=interpreter, exfile=path).with_values(own)

        words = {
            "interpfile": interpreter,
            "exfile": path,
            "zmargin": "[{},{}]".format(*declaration["ZSampMargin"]["Value"]),
        }
        if "StepOut" in declaration:
            words["stepout"] = "{},{}".format(*declaration["StepOut"]["Value"])
        model = SetEntry(EXTERNAL, inputs=wires).with_words(**words).with_values(values)
        guard = next((number for number, entry in entries.items() if entry.name == GUARD.name), None)
        guard = self.set.add(GUARD) if guard is None else guard
        entries[guard] = replace(GUARD, inputs={0: wires[0]})
        for at, name in enumerate(map(entry_name, declaration["Output"])):
            entry = replace(model.with_words(output=at), name=name)
            entries[self.ours[name] if name in self.ours else self.set.add(entry)] = entry

        needed = {number for entry in entries.values() for number in entry.inputs.values()}
        for number in wired - needed:
            if number in entries and entries[number].kind == STORED:
                del entries[number]
        if (first := self.set.first_listed) and first.kind == EXTERNAL:
            self.set.swap(guard, min(entries))  # as a rule with a stored cube, whose number nothing else holds

    def _stored(self, found: Input) -> int:
        entry = SetEntry(f"{STORED} id={found.cube.key} output={found.component}", found.label)
        same = (number for number, other in self.set.entries.items() if other.definition == entry.definition)
        number = next(same, None)
        return self.set.add(entry) if number is None else number

    def number_of(self, output: str, path: str) -> int:
        return next(n for n, e in self.set.entries.items() if e.name == entry_name(output) and script_of(e) == path)

    def text(self) -> str:
        """A set that holds the user's work is not marked as ours, and so is backed up before any change."""
        return self.set.text([] if self.holds_more else [MADE_BY])
