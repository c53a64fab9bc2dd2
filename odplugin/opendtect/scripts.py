"""Writes the scripts that OpendTect's External Attribute plugin runs."""

import ast
import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from azifrac import InputError
from azifrac.layout import COLUMNS
from odplugin.engine import registry
from odplugin.engine.prepared import Prepared
from odplugin.engine.settings import Surroundings, complete_settings, describe_settings, parse_settings
from odplugin.formats.atomic import write_atomically
from odplugin.formats.stacks import StacksTable
from odplugin.formats.versions import FORMATS
from odplugin.opendtect import launcher, panel
from odplugin.reporting import Reporter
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


def plan_scripts(
    table: StacksTable,
    names: Sequence[str],
    given: Mapping[str, str],
    reporter: Reporter,
    sample_step: float | None = None,
) -> list[Script]:
    """A script for each named attribute, or for all. A setting goes to every attribute that has it.

    The host cannot report errors, so everything that can be checked is checked here.
    """
    plugins, complaints = ([registry.load(name) for name in names], []) if names else registry.load_all()
    known = sorted({setting.name for plugin in plugins for setting in plugin.attribute.settings})
    for name in given:
        if name not in known:
            raise InputError(f"No attribute to install has a setting {quoted(name)}. {suggestion(name, known)}")
    scripts, around = [], Surroundings(stacks=table.path)
    for plugin in plugins:
        attribute = plugin.attribute
        own = complete_settings(attribute, {s.name: given[s.name] for s in attribute.settings if s.name in given})
        settings = describe_settings(attribute, own, parse_settings(attribute, own, around), around.folder)
        try:
            prepared = Prepared(plugin, table.layout, own, sample_step or _FINE_STEP, around=around)
        except InputError as error:
            if names:
                raise
            prepared = None
            complaints.append(str(error))
        settings[panel.SAMPLE_STEP.name] = sample_step
        reach = panel.USUAL_MARGIN if prepared is None else prepared.reach or panel.LARGEST_MARGIN
        margin = min(max(reach, panel.USUAL_MARGIN), panel.LARGEST_MARGIN)
        declaration = panel.declare(attribute, table.layout, settings, margin)
        if prepared and prepared.plan.stepout:
            declaration.setdefault("StepOut", {"Value": [prepared.plan.stepout] * 2, "Same": True})
        config = {
            "format": FORMATS["script"],
            "attribute": attribute.name,
            "python": sys.executable,
            "environment": _environment(),
            "header_bytes": launcher.SURVEY_HEADER.size,
            "layout": {name: getattr(table.layout, name).tolist() for name in COLUMNS},
            "settings": settings,
            "declaration": declaration,
        }
        scripts.append(Script(config, prepared))
    if not any(script.prepared for script in scripts):
        raise InputError(complaints[-1])
    for complaint in complaints:
        reporter.note(f"Not ready until this is mended: {complaint}")
    return scripts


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
    """Refuse to replace any file that we did not write."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the scripts.")
    for script in scripts:
        if (path := folder / script.file_name).exists() and read_config(path) is None:
            raise InputError(f"{path} exists and was not written by azifrac. Move it, or choose another --dir.")


def write_scripts(scripts: Sequence[Script], folder: Path) -> list[Path]:
    check_script_folder(scripts, folder)
    folder.mkdir(parents=True, exist_ok=True)
    for script in scripts:
        write_atomically(folder / script.file_name, script.text())
    return [folder / script.file_name for script in scripts]
