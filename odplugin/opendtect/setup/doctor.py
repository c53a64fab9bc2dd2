"""Checks the set-up from the installation down to a test trace, and says how to mend what fails."""

import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from azifrac import InputError
from odplugin.opendtect.pipe.launcher import SURVEY_HEADER, TRACE_HEADER
from odplugin.opendtect.setup import paths
from odplugin.opendtect.setup.install import installed_sets
from odplugin.opendtect.setup.scripts import read_config
from odplugin.opendtect.setup.sets import input_keys
from odplugin.opendtect.survey.binding import current_survey
from odplugin.opendtect.survey.description import Survey
from odplugin.opendtect.survey.installation import NOT_FOUND, Installation, find_installation

_AGAIN = "Run azifrac opendtect install again."
_PATIENCE = 300


class Finding(NamedTuple):
    state: Literal["ok", "note", "FAIL"]
    text: str


def examine(survey_folder: Path | None, script_folder: Path | None) -> Iterator[Finding]:
    """Without either folder, the survey is OpendTect's current one."""
    try:
        installation = find_installation()
        yield from _installation(installation, needed=not (survey_folder or script_folder))
        if script_folder:
            scripts = sorted(script_folder.glob("ex_azifrac_*.py"))
            if not scripts:
                yield Finding("FAIL", f"{script_folder} holds no script. Run azifrac opendtect install --dir.")
            for script in scripts:
                yield try_script(script.name, paths.host_interpreter(), script, installation)
        if survey_folder or (installation and not script_folder):
            yield from _survey(Survey(survey_folder or current_survey(installation)), installation)
    except InputError as error:
        yield Finding("FAIL", str(error))


def _installation(installation: Installation | None, needed: bool) -> Iterator[Finding]:
    if installation is None:
        yield Finding("FAIL" if needed else "note", NOT_FOUND)
        return
    yield Finding("ok", f"OpendTect is in {installation.folder}")
    if plugin := installation.plugin():
        version = ".".join(map(str, installation.plugin_version() or ())) or "of unknown version"
        yield Finding("ok", f"External Attribute plugin {version}, {installation.header_bytes()}-byte header: {plugin}")
    else:
        yield Finding(
            "FAIL",
            "The External Attribute plugin is missing. Add WMPlugins with OpendTect's Installation Manager. "
            "azifrac run --survey works without it.",
        )
    if all((installation.python_folder / name).is_dir() for name in ("odpy", "odbind")):
        yield Finding("ok", "odpy and ODBind are there")
    else:
        yield Finding(
            "note", "odpy or ODBind is missing: no import, run --survey or horizons by name. Use OpendTect 7 or later."
        )


def _survey(survey: Survey, installation: Installation | None) -> Iterator[Finding]:
    yield Finding("ok", f"The survey is {survey.folder}")
    keys = {survey.seismics.key(entry) for entry in survey.seismics.entries}
    found = list(installed_sets(survey.folder))
    if not found:
        yield Finding("FAIL", "It has no azifrac attribute set. Run azifrac opendtect install STACKS --survey DIR.")
    for entry, launch in found:
        if launch is None:
            yield Finding("FAIL", f"{entry.name}: its file {entry.file} is missing or names no script. {_AGAIN}")
            continue
        text = (survey.folder / "Attribs" / entry.file).read_text("utf-8", "replace")
        if lost := len(set(input_keys(text)) - keys):
            yield Finding("FAIL", f"{entry.name}: {lost} of its input cubes are no longer in the survey. {_AGAIN}")
        else:
            yield try_script(entry.name, launch[0], Path(launch[1]), installation, survey)


def try_script(
    label: str, interpreter: str, script: Path, installation: Installation | None, survey: Survey | None = None
) -> Finding:
    """Start a script as the host would, and send it one trace."""
    config = read_config(script)
    if config is None:
        return Finding("FAIL", f"{label}: {script} is missing or damaged. {_AGAIN}")
    if survey and config.get("survey", str(survey.folder.resolve())) != str(survey.folder.resolve()):
        return Finding("FAIL", f"{label}: the survey was moved or copied from {config['survey']}. {_AGAIN}")
    header = config.get("header_bytes", SURVEY_HEADER.size)
    if installation and installation.plugin() and header != installation.header_bytes():
        return Finding("FAIL", f"{label}: it was written for a {header}-byte header, not this plugin's. {_AGAIN}")
    for path in (Path(interpreter), script):
        if not path.is_file():
            return Finding("FAIL", f"{label}: {path} does not exist. {_AGAIN}")
        if paths.host_path(path) is None:
            return Finding("FAIL", f"{label}: OpendTect cannot take the path {path}. Install with a plainer --dir.")
    environment = dict(os.environ) if paths.WINDOWS else {"PATH": "/usr/bin:/bin:/usr/sbin:/sbin"}

    def start(*arguments: str, feed: bytes = b"") -> "subprocess.CompletedProcess[bytes]":
        command = [interpreter, str(script), *arguments]
        return subprocess.run(command, input=feed, capture_output=True, env=environment, timeout=_PATIENCE, check=False)

    try:
        asked = start("-g")
        if asked.returncode or asked.stderr:
            raise ValueError(asked.stderr.decode(errors="replace").strip()[-300:])
        declaration = json.loads(unquote(asked.stdout.decode("ascii")))
        declaration |= {"SurveyDiskLocation": str(survey.folder)} if survey else {}
        feed, size = _test_trace(declaration, header, survey)
        answered = start("-c", quote(json.dumps(declaration), safe=""), feed=feed)
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        return Finding("FAIL", f"{label}: the script does not answer under {interpreter} ({error}). {_AGAIN}")
    log = [line.removeprefix("azifrac: ") for line in answered.stderr.decode(errors="replace").splitlines()]
    if trouble := [line for line in log if "The output is undefined" in line or "left undefined" in line]:
        return Finding("FAIL" if config.get("ready", True) else "note", f"{label}: {trouble[0]}")
    if len(answered.stdout) != size:
        return Finding("FAIL", f"{label}: the answer has {len(answered.stdout)} bytes, not {size}. {_AGAIN}")
    return Finding("ok", f"{label}: computed a test trace")


def _test_trace(declaration: dict[str, Any], header_bytes: int, survey: Survey | None) -> tuple[bytes, int]:
    """The bytes of one position, and the size of the answer."""
    above, below = declaration["ZSampMargin"]["Value"]
    side = 2 * declaration.get("StepOut", {"Value": [0]})["Value"][0] + 1
    inputs, outputs, samples = len(declaration["Inputs"]), len(declaration["Output"]), below - above + 50
    factor, step = (survey.z_factor, survey.sample_step / survey.z_factor) if survey else (1000, 0.004)
    inline, crossline = (low for low, _ in survey.footprint.extent) if survey else (1, 1)
    opening = SURVEY_HEADER.pack(side * side, inputs, outputs, side, side, step, 25, 25, factor, 1e6, 50)
    data = np.random.default_rng(0).standard_normal(inputs * side * side * samples).astype("<f4")
    return opening[:header_bytes] + TRACE_HEADER.pack(
        samples, 250, inline, crossline
    ) + data.tobytes(), 4 * outputs * samples
