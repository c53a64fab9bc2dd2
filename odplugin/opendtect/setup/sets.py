"""The text of attribute sets and batch jobs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from odplugin.formats.footprint import Footprint
from odplugin.opendtect.setup.scripts import Script
from odplugin.opendtect.survey.inputs import Input

#: The line by which we know a file that we wrote. OpendTect drops it when it saves the file itself.
MADE_BY = "Made by: azifrac"


def format_set(script: Script, inputs: Sequence[Input], interpreter: str, script_path: str) -> str:
    """A set with an entry for each input, then one for each output, wired to all the inputs."""
    declaration = script.config["declaration"]
    above, below = declaration["ZSampMargin"]["Value"]
    words = [f"interpfile={_word(interpreter)}", f"exfile={_word(script_path)}", f"zmargin=[{above},{below}]"]
    if "StepOut" in declaration:
        words.append("stepout={},{}".format(*declaration["StepOut"]["Value"]))
    # No values are stored, so that the settings are the script's until the panel changes them.
    definition = f"ExternalAttrib {' '.join(words)} encodedpars=%7B%7D"
    entries = [(f"Storage id={found.cube.key} output={found.component}", found.label) for found in inputs]
    entries += [(f"{definition} output={at}", f"azifrac {name}") for at, name in enumerate(declaration["Output"])]
    lines = ["Attribute Descriptions"]
    for number, (text, label) in enumerate(entries):
        lines += [f"{number}.Definition: {text}", f"{number}.UserRef: {label}"]
        lines += [f"{number}.Hidden: No", f"{number}.DataType: Other"]
        if number >= len(inputs):
            lines += [f"{number}.Input.{at}: {at}" for at in range(len(inputs))]
    return _stream("Attribute definitions", [*lines, f"MaxNrKeys: {len(entries) - 1}", "Type: 3D"])


def format_range(footprint: Footprint, step: float, z_factor: int) -> list[str]:
    """The lines that give a job the cubes' own range. Without them the host resamples to the survey's step."""
    assert footprint.times is not None
    lines = ["Type: Range"]
    for axis, (first, last), apart in zip(("In", "Cross"), footprint.extent, footprint.steps, strict=True):
        lines += [f"First {axis}-line: {first}", f"Last {axis}-line: {last}", f"Step {axis}-line: {apart}"]
    lines.append("Z range: " + "`".join(f"{z / z_factor:.8g}" for z in (*footprint.times, step)))
    return [f"Output.Subsel.{line}" for line in lines]


def format_job(script: Script, inputs: int, set_key: str, cube_key: str, survey: Path, where: Sequence[str]) -> str:
    """A job for ``od_process_attrib`` that stores every available output as a component of one cube."""
    assert script.prepared is not None
    outputs = script.config["declaration"]["Output"]
    numbers = [inputs + at for at, name in enumerate(outputs) if name not in script.prepared.plan.unavailable]
    lines = ["Output.Type: Cube", f"Attribute Set: {set_key}", f"Output.0.Attributes.MaxNrKeys: {len(numbers)}"]
    lines += [f"Output.0.Attributes.{at}: {number}" for at, number in enumerate(numbers)]
    lines += [f"Output.0.Seismic.ID: {cube_key}", *where]
    lines += [f"Data Root: {survey.parent.as_posix()}", f"Survey: {survey.name}"]
    return _stream("Parameters", lines)


def launch_paths(text: str) -> tuple[str, str] | None:
    """The interpreter and the script that a set names, whether we wrote it or OpendTect saved it."""
    found = [
        re.search(rf'(?m)^\d+\.Definition: ExternalAttrib.* {key}=(?:"([^"]*)"|(\S*))', text)
        for key in ("interpfile", "exfile")
    ]
    return (found[0][1] or found[0][2], found[1][1] or found[1][2]) if found[0] and found[1] else None


def input_keys(text: str) -> list[str]:
    """The IDs of the cubes that a set reads."""
    return re.findall(r"(?m)^\d+\.Definition: Storage id=([\d.]+)", text)


def _word(text: str) -> str:
    return f'"{text}"' if " " in text else text


def _stream(kind: str, lines: Iterable[str]) -> str:
    """OpendTect's text format. A value cannot hold a line break, so none can start a line of its own."""
    body = (re.sub(r"[\x00-\x1f]", " ", line) for line in lines)
    return "\n".join(["dTect V8.0.0", kind, "2026-01-01T00:00:00Z", "!", *body, MADE_BY, "!", ""])
