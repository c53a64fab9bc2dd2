"""Batch jobs for ``od_process_attrib``."""

from collections.abc import Sequence
from pathlib import Path

from odplugin.formats.footprint import Footprint
from odplugin.opendtect.survey.text_files import MADE_BY, format_file


def format_range(footprint: Footprint, step: float, z_factor: int) -> list[str]:
    """The lines that give a job the cubes' own range. Without them the host resamples to the survey's step."""
    assert footprint.times is not None
    lines = ["Type: Range"]
    for axis, (first, last), apart in zip(("In", "Cross"), footprint.extent, footprint.steps, strict=True):
        lines += [f"First {axis}-line: {first}", f"Last {axis}-line: {last}", f"Step {axis}-line: {apart}"]
    lines.append("Z range: " + "`".join(f"{z / z_factor:.8g}" for z in (*footprint.times, step)))
    return [f"Output.Subsel.{line}" for line in lines]


def format_job(numbers: Sequence[int], set_key: str, cube_key: str, survey: Path, where: Sequence[str]) -> str:
    """A job that stores the entries of these ``numbers`` as the components of one cube."""
    lines = ["Output.Type: Cube", f"Attribute Set: {set_key}", f"Output.0.Attributes.MaxNrKeys: {len(numbers)}"]
    lines += [f"Output.0.Attributes.{at}: {number}" for at, number in enumerate(numbers)]
    lines += [f"Output.0.Seismic.ID: {cube_key}", *where]
    lines += [f"Data Root: {survey.parent.as_posix()}", f"Survey: {survey.name}"]
    return format_file("Parameters", [*lines, MADE_BY])
