"""An attribute's panel in OpendTect: what a script declares, and the settings that come back."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from azifrac import InputError, Layout
from odplugin.contract import Attribute, Setting
from odplugin.engine.setting_files import FILE_KINDS
from odplugin.opendtect.pipe.protocol import mend_text

#: Samples asked for above and below. It is generous because the panel can lengthen a window, while
#: the margin stays as declared.
USUAL_MARGIN = 100
LARGEST_MARGIN = 1000

#: The field for the cubes' true sample step, which the host does not send.
SAMPLE_STEP = Setting("sample_step", "The cubes' sample step, if not the survey's", unit="ms", range=(0.01, 100))

#: Stands in the panel for a value that the host would damage. The script holds the real one.
AS_INSTALLED = "as installed"

_SURVIVES = re.compile(r"[A-Za-z0-9 _./:+()#-]*")


def declare(attribute: Attribute, layout: Layout, settings: Mapping[str, Any], margin: int) -> dict[str, Any]:
    """What ``-g`` prints, with ``settings`` as the values that the panel starts from."""
    declaration: dict[str, Any] = {
        "Inputs": input_labels(layout),
        "Output": [output.name for output in attribute.outputs],
        "Parallel": False,
        "ZSampMargin": {"Value": [-margin, margin], "Symmetric": True},
    }
    for setting in (*attribute.settings, SAMPLE_STEP):
        value = settings.get(setting.name)
        if setting.name == "stepout":
            declaration["StepOut"] = {"Value": [value or 0] * 2, "Same": True}
        else:
            declaration[setting.name] = _field(setting, value)
    return declaration


def input_labels(layout: Layout) -> list[str]:
    """A distinct label for each stack, kept short because they all travel on a command line."""
    labels: list[str] = []
    for azimuth, angle in zip(layout.azimuth, layout.angle, strict=True):
        label = f"az{azimuth:.4g}_ang{angle:.3g}"
        labels.append(f"{label}_{len(labels) + 1}" if label in labels else label)
    return labels


def _field(setting: Setting, value: Any) -> dict[str, Any]:
    if setting.kind == "choice" and value is not None:
        return {"Type": "Select", "Options": list(setting.choices), "Value": value}
    if setting.kind in ("number", "integer") and setting.default is not None:
        return {"Type": "Number", "Value": value}
    text = "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
    if setting.kind in FILE_KINDS:
        text = text.replace(os.sep, "/")
    if not _SURVIVES.fullmatch(text):
        return {"Type": "Text", "Value": AS_INSTALLED}
    if setting.kind in ("file", "rock"):
        return {"Type": "File", "Mode": "FileIn", "Value": text}
    return {"Type": "Text", "Value": text}


def read_settings(attribute: Attribute, parameters: Mapping[str, Any], installed: Mapping[str, Any]) -> dict[str, Any]:
    """The panel's values. A field that the host did not send keeps its installed value."""
    settings = {}
    for setting in (*attribute.settings, SAMPLE_STEP):
        field = parameters.get(setting.name)
        value = field.get("Value", AS_INSTALLED) if isinstance(field, dict) else AS_INSTALLED
        if value == AS_INSTALLED:
            value = installed.get(setting.name)
        elif isinstance(value, float):
            # The host keeps numbers as float32, and an empty field as 1e30.
            value = float(f"{value:.7g}") if abs(value) < 1e29 else None
        elif isinstance(value, str):
            value = mend_text(value)
            if setting.kind in ("file", "rock") and value.strip() and Path(value).is_dir():
                value = None  # a file chooser that was left empty gives its folder
        settings[setting.name] = value
    return settings


def read_margin(parameters: Mapping[str, Any], declaration: Mapping[str, Any]) -> tuple[int, int]:
    """How many samples the host adds above and below."""
    try:
        above, below = parameters.get("ZSampMargin", declaration["ZSampMargin"])["Value"]
        margin = -int(above), int(below)
    except (KeyError, TypeError, ValueError, OverflowError):
        margin = (-1, -1)
    if min(margin) < 0:
        raise InputError(f"The Z margin must reach up and down. Set it to -{USUAL_MARGIN} and {USUAL_MARGIN}.")
    return margin
