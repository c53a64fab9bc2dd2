"""The demo: model a field-like survey, run the attributes on it, and report them beside the truth."""

import json
import subprocess
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats
from azifrac.axes import axis_difference
from odplugin.conditioning.command import condition
from odplugin.formats.atomic import require_closed
from odplugin.formats.horizons.reading import read_horizon
from odplugin.formats.output_folder import OutputFolder
from odplugin.formats.wells import WellPath
from odplugin.maps.extract import SIGNIFICANT, Extraction, Sheet, extract, open_results
from odplugin.maps.report import Contents, write_report
from odplugin.modelling.model_file import read_model
from odplugin.modelling.stacks import true_answers, write_model
from odplugin.reporting import Reporter
from odplugin.volumes.computation import Request
from odplugin.volumes.workers import in_threads
from odplugin.wording import listed

MODEL = Path(__file__).with_name("demo.toml")

_RESERVOIR, _INSIDE = 1, 24.0
_COMMON = "intensity,strike,strike_error,confidence,significance"
_TOP, _RAW, _BALANCED = "stacks/horizons/reservoir.dat", "stacks", "conditioned"
_KNOWN = ("rock=stacks/rock.toml", "fluid=wet", "stepout=1")
_LAYER = (f"top={_TOP}", "base=stacks/horizons/floor.dat")

#: For each attribute its stacks and its settings.
_RUNS = {
    "waveform": (_RAW, (*_KNOWN, *_LAYER)),
    "delta": (_RAW, (*_LAYER, "velocity=stacks/velocity.sgy", "ray=straight", "stepout=1")),
    "ruger": (_BALANCED, (*_KNOWN, "window=20")),
    "hti_fourier": (_BALANCED, (*_KNOWN, "window=20")),
    "ortho_fourier": (_BALANCED, (*_KNOWN, "window=20")),
    "ellipse": (_BALANCED, (*_KNOWN, "window=20")),
    "layer_inversion": (_BALANCED, (*_KNOWN, "wavelet=ricker:30")),
}
#: Attributes that share compiled loops run one after another, and the two groups side by side.
_GROUPS = (("ruger", "hti_fourier", "ortho_fourier", "ellipse"), ("waveform", "delta", "layer_inversion"))
_IN_LAYER = _GROUPS[1]

_COMMANDS_IN_TURN = """
import json, sys
from odplugin.cli.main import main
for arguments in json.load(sys.stdin):
    try:
        main(arguments)
    except SystemExit as stop:
        if stop.code:
            raise
"""


def run_demo(folder: Path, overwrite: bool, reporter: Reporter) -> tuple[list[tuple[str, ...]], Path]:
    """Returns a table of the errors, and the report."""
    model = read_model(MODEL)
    if overwrite:  # its parts are replaced one after another
        require_closed(path for part in (_RAW, _BALANCED, *_RUNS, "maps") for path in (folder / part).rglob("*.*"))
    with OutputFolder(folder, ["model.toml"], overwrite) as files:
        files.write_text("model.toml", MODEL.read_text(encoding="utf-8"))
        write_model(model, folder / _RAW, overwrite, reporter)
        top_file = {"top": str(folder / _TOP)}
        request = Request("condition", folder / _RAW, folder / _BALANCED, top_file, overwrite=overwrite)
        condition(request, None, None, reporter)
        with reporter.stage("Running the attributes; the first time takes longest", len(_GROUPS)) as advance:
            for _ in in_threads(partial(_run, folder, overwrite), _GROUPS):
                advance(1)
        true = {name: values.reshape(model.bins.shape) for name, values in true_answers(model, _RESERVOIR).items()}
        density, top = true["crack_density"], read_horizon(folder / _TOP)
        maps = {"intensity": density, "strike": true["strike"], "significance": 1.0 * (density > 0.005)}
        truth = Sheet(
            "Synthetic truth",
            model.bins,
            maps | {"confidence": 1 + 0 * density},
            true["top"],
            units={"intensity": "crack density"},
        )
        with open_results([folder / name for name in _RUNS], reporter) as results:
            sheets = [
                extract(result, name, Extraction(top, shift=_INSIDE * (name in _IN_LAYER)), reporter)
                for name, result in zip(_RUNS, results, strict=True)
            ]
            rows: list[tuple[str, ...]] = [
                ("attribute", "strike, median", "within 15°", "sure and wrong", "false alarms")
            ]
            rows += [_errors(sheet, true) for sheet in sheets]
            wells = [WellPath("Synthetic-1", np.array([[107.0, 108, 114], [218, 216, 209]]), by_bin=True)]
            tables = {"Errors against the synthetic truth, where crack density is above 0.04, or 0": rows}
            remark = f"The maps are read at the shale's top, and for {listed(_IN_LAYER)} {_INSIDE:g} ms below it."
            contents = Contents("Fractures in a synthetic shale", sheets, wells, [], truth, dict(tables), remark)
            return rows, write_report(contents, folder / "maps", overwrite, [], reporter)


def _run(folder: Path, overwrite: bool, names: Sequence[str]) -> None:
    """The commands that a user would give, in one process of their own: loops compile on one core per process."""
    commands = []
    for name in names:
        (stacks, settings), outputs = _RUNS[name], _COMMON + ",crack_density" * (name == "waveform")
        options = [f"--outputs={outputs}", *(f"--set={setting}" for setting in settings)]
        commands.append(["run", name, stacks, "--out", name, *options, *["--overwrite"] * overwrite])
    python = [sys.executable, "-P", "-c", _COMMANDS_IN_TURN]
    done = subprocess.run(python, input=json.dumps(commands).encode(), cwd=folder, capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("Error: ")[2]
        raise InputError(f"In {folder}, {listed(names, 'or')} failed: {said}")


def _errors(sheet: Sheet, true: Mapping[str, Floats]) -> tuple[str, ...]:
    fractured, significant = true["crack_density"] > 0.04, sheet.maps["significance"] > SIGNIFICANT
    miss = np.nan_to_num(np.abs(axis_difference(sheet.maps["strike"], true["strike"])), nan=np.inf)
    wrong = significant & (sheet.maps["confidence"] > 0.9) & (miss > 30)
    shares = (miss[fractured] <= 15, wrong[fractured], significant[true["crack_density"] == 0])
    median = np.median(miss[fractured])
    return sheet.label, f"{median:.1f}°" if median < np.inf else "none found", *(f"{s.mean():.0%}" for s in shares)
