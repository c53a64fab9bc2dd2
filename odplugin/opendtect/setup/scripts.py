"""Writes the scripts that OpendTect's External Attribute plugin runs."""

import ast
import json
import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from azifrac import InputError
from azifrac.layout import COLUMNS
from odplugin.engine import registry
from odplugin.engine.prepared import Prepared
from odplugin.engine.setting_files import Surroundings
from odplugin.engine.settings import describe_settings, parse_setting
from odplugin.formats.atomic import write_atomically
from odplugin.formats.footprint import Footprint
from odplugin.formats.horizon import NeedsGridError
from odplugin.formats.stacks import StacksTable
from odplugin.formats.versions import FORMATS
from odplugin.opendtect.pipe import launcher, panel
from odplugin.opendtect.setup.paths import require_host_path
from odplugin.reporting import Reporter
from odplugin.volumes.segy_set import Reading, SegySet
from odplugin.wording import quoted, suggestion

_SLOT = 'CONFIG = json.loads("{}")'
_PREFIX = "CONFIG = json.loads("

#: Without a survey the step is unknown. Margins reckoned for this one also cover any coarser step.
_FINE_STEP = 2.0


@dataclass(frozen=True)
class Script:
    """One attribute for one layout. ``prepared`` is None if it cannot run until its panel is filled in."""

    config: dict[str, Any]
    prepared: Prepared | None

    @property
    def attribute(self) -> str:
        return self.config["attribute"]

    @property
    def file_name(self) -> str:
        return f"ex_azifrac_{self.attribute}.py"

    def text(self) -> str:
        """The launcher with this script's configuration, as one ASCII string that can only be data."""
        source = Path(launcher.__file__).read_text(encoding="utf-8")
        return source.replace(_SLOT, f"{_PREFIX}{json.dumps(self.config)!a})", 1)


@dataclass(frozen=True)
class Inputs:
    """What is known of the cubes when the scripts are written. ``recorded`` goes into each script."""

    around: Surroundings
    sample_step: float | None = None
    depth: bool = False
    recorded: dict[str, Any] = field(default_factory=dict)


def inputs_from_files(table: StacksTable, reading: Reading, reporter: Reporter) -> Inputs:
    """The cubes are likely to be imports of the table's files, so the first tells of them if it is there."""
    try:
        paths = table.files()[:1]
        with SegySet(paths, reading) as first:
            recorded: dict[str, Any] = {"sample_step": first.step}
    except InputError:
        return Inputs(Surroundings(stacks=table.path))

    @cache
    def footprint() -> Footprint:
        with SegySet(paths, reading) as volume:
            recorded["footprint"] = volume.footprint(reporter).as_plain()
            return volume.footprint(reporter)

    return Inputs(Surroundings(stacks=table.path, survey=footprint, reading=reading), first.step, first.depth, recorded)


def plan_scripts(
    table: StacksTable, names: Sequence[str], given: Mapping[str, str], inputs: Inputs, reporter: Reporter
) -> list[Script]:
    """A script for each named attribute, or for all. A setting goes to every attribute that has it.

    The host cannot report errors, so everything that can be checked is checked here. An attribute
    that cannot run is an error if it was named, or given a setting that no other takes. Otherwise its
    script is written for the panel to complete.
    """
    plugins, complaints = ([registry.load(name) for name in dict.fromkeys(names)], []) if names else registry.load_all()
    takers = Counter(setting.name for plugin in plugins for setting in (*plugin.attribute.settings, panel.SAMPLE_STEP))
    for name in given:
        if name not in takers:
            raise InputError(f"No attribute to install has a setting {quoted(name)}. {suggestion(name, takers)}")
    stated = parse_setting(panel.SAMPLE_STEP, given.get(panel.SAMPLE_STEP.name), inputs.around)
    step, scripts = stated or inputs.sample_step or _FINE_STEP, []
    for plugin in plugins:
        attribute = plugin.attribute
        own = {setting.name: given[setting.name] for setting in attribute.settings if setting.name in given}
        settings = describe_settings(attribute, own, inputs.around.folder) | {panel.SAMPLE_STEP.name: stated}
        prepared, reach = None, panel.USUAL_MARGIN
        try:
            prepared = Prepared(plugin, table.layout, own, step, depth=inputs.depth, around=inputs.around)
            reach = prepared.reach or panel.LARGEST_MARGIN
        except NeedsGridError:
            reach = panel.LARGEST_MARGIN // 2
            reporter.note(f"{attribute.name}'s horizons give X and Y, and can only be checked once OpendTect runs it.")
        except InputError as error:
            if names or any(takers[name] == 1 for name in own):
                raise
            complaints.append(str(error))
        if reach > panel.LARGEST_MARGIN:
            reporter.note(
                f"{attribute.name} needs {reach} samples of margin, more than OpendTect gives: "
                "it will compute whole volumes and lines, but not slices or horizons."
            )
        declaration = panel.declare(
            attribute, table.layout, settings, min(max(reach, panel.USUAL_MARGIN), panel.LARGEST_MARGIN)
        )
        if prepared and prepared.plan.stepout:
            declaration.setdefault("StepOut", {"Value": [prepared.plan.stepout] * 2, "Same": True})
        config = {
            "format": FORMATS["script"],
            "attribute": attribute.name,
            "ready": prepared is not None,
            "python": sys.executable,
            "environment": _environment(),
            "header_bytes": launcher.SURVEY_HEADER.size,
            "layout": {name: getattr(table.layout, name).tolist() for name in COLUMNS},
            "settings": settings,
            "declaration": declaration,
        }
        scripts.append(Script(config | inputs.recorded, prepared))
    if len(complaints) >= len(scripts) and not any(script.prepared for script in scripts):
        raise InputError(complaints[-1])
    for complaint in complaints:
        reporter.note(f"Not ready yet: {complaint}")
    for prepared in filter(None, (script.prepared for script in scripts)):
        for warning in prepared.warnings():
            reporter.note(warning)
    return scripts


def warm_kernels(scripts: Sequence[Script], reporter: Reporter) -> None:
    """Compile now what the first job would, and learn now if it cannot run."""
    ready = [script.prepared for script in scripts if script.prepared]
    with reporter.stage("Preparing the attributes", len(ready)) as advance:
        for prepared in ready:
            lines = np.arange(2 * prepared.plan.stepout + 1)
            trial = np.random.default_rng(0).standard_normal((len(prepared.job.layout), lines.size, lines.size, 64))
            prepared.compute(trial.astype(np.float32), lines, lines, 1000.0, range(64))
            advance(1)


def _environment() -> dict[str, str]:
    """What this Python needed to find azifrac and its kernels, and will not get from the host."""
    kept = {
        name: os.environ[name] for name in ("PYTHONPATH", "PYTHONUSERBASE", "NUMBA_CACHE_DIR") if os.environ.get(name)
    }
    return {name: os.pathsep.join(map(os.path.abspath, value.split(os.pathsep))) for name, value in kept.items()}


def read_config(path: Path) -> dict[str, Any] | None:
    """The configuration of an installed script, read without running it; None if it is not ours."""
    try:
        with path.open(encoding="utf-8") as file:
            line = next(line for line in file if line.startswith(_PREFIX))
        config = json.loads(ast.literal_eval(line.strip()[len(_PREFIX) : -1]))
    except (OSError, ValueError, SyntaxError, TypeError, StopIteration):
        return None
    return config if isinstance(config, dict) and "declaration" in config else None


def check_script_folder(scripts: Sequence[Script], folder: Path) -> None:
    """Refuse a folder that the host cannot use, or whose files are not this installation's to replace."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the scripts.")
    require_host_path(folder)
    for script in scripts:
        if not (path := folder / script.file_name).exists():
            continue
        if (old := read_config(path)) is None:
            raise InputError(f"{path} exists and was not written by azifrac. Move it, or choose another --dir.")
        owner = (old.get("survey"), old.get("name"))
        survey, name = script.config.get("survey"), script.config.get("name")
        # Scripts inside the survey are its own, even if it has been moved or copied since.
        inside = survey and name == owner[1] and path.resolve().is_relative_to(survey)
        if owner[0] and owner != (survey, name) and not inside:
            raise InputError(f"{path} serves the layout {owner[1]} of {owner[0]}. Choose another --dir.")


def write_scripts(scripts: Sequence[Script], folder: Path) -> list[Path]:
    check_script_folder(scripts, folder)
    folder.mkdir(parents=True, exist_ok=True)
    for script in scripts:
        write_atomically(folder / script.file_name, script.text())
    return [folder / script.file_name for script in scripts]
