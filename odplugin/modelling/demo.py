"""The demo: model a fractured shale, run the attributes on it, and report them beside the truth."""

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
from odplugin.formats.atomic import require_closed
from odplugin.formats.horizon import read_horizon
from odplugin.formats.output_folder import OutputFolder
from odplugin.formats.wells import WellPath
from odplugin.maps.extract import Extraction, Sheet, extract, open_results
from odplugin.maps.report import Contents, write_report
from odplugin.modelling.model_file import read_model
from odplugin.modelling.stacks import true_answers, write_model
from odplugin.reporting import Reporter
from odplugin.volumes.workers import in_threads
from odplugin.wording import listed

MODEL = Path(__file__).with_name("demo.toml")

_SHALE = 1
_INSIDE = 20.0  # ms below the top, where a layer's own properties are read
_COMMON = "intensity,strike,strike_error,confidence,significance"
_KNOWN = ("fluid=wet", "rock=stacks/rock.toml")
_LAYER = ("velocity=stacks/velocity.sgy", "top=stacks/horizons/shale.dat", "base=stacks/horizons/floor.dat")

#: For each attribute its settings, and the output that measures how strong the fractures are.
_RUNS = {
    "ruger": ((*_KNOWN, "window=16"), "gradient_aniso"),
    "hti_fourier": ((*_KNOWN, "window=16"), "crack_density"),
    "ortho_fourier": ((*_KNOWN, "window=16"), "crack_density"),
    "ellipse": ((*_KNOWN, "stepout=1"), "crack_density"),
    "delta": (_LAYER, "delta"),
    "layer_inversion": ((*_KNOWN, "wavelet=ricker:30", "flatten=yes", "stepout=1"), "weakness_tangential"),
}
#: Attributes that share compiled loops run one after another, and the two groups side by side.
_GROUPS = (("ruger", "hti_fourier", "ortho_fourier", "ellipse"), ("delta", "layer_inversion"))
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
        require_closed(path for part in ("stacks", *_RUNS, "maps") for path in (folder / part).rglob("*.*"))
    with OutputFolder(folder, ["model.toml"], overwrite) as files:
        files.write_text("model.toml", MODEL.read_text(encoding="utf-8"))
        write_model(model, folder / "stacks", overwrite, reporter)
        with reporter.stage("Running the six attributes; the first time takes longest", len(_GROUPS)) as advance:
            for _ in in_threads(partial(_run, folder, overwrite), _GROUPS):
                advance(1)
        true = {name: values.reshape(model.bins.shape) for name, values in true_answers(model, _SHALE).items()}
        density, top = true["crack_density"], read_horizon(folder / "stacks" / "horizons" / "shale.dat")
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
                ("attribute", "strike, median", "within 5°", "off by 90°", "strength, median")
            ]
            rows += [_errors(sheet, true) for sheet in sheets]
            wells = [WellPath("Synthetic-1", np.array([[107.0, 108, 114], [218, 216, 209]]), by_bin=True)]
            tables = {"Errors against the synthetic truth, where crack density is 0.03 or more": rows}
            remark = f"The maps are read at the shale's top, and for {listed(_IN_LAYER)} {_INSIDE:g} ms below it."
            contents = Contents("Fractures in a synthetic shale", sheets, wells, [], truth, dict(tables), remark)
            return rows, write_report(contents, folder / "maps", overwrite, [], reporter)


def _run(folder: Path, overwrite: bool, names: Sequence[str]) -> None:
    """The commands that a user would give, in one process of their own: loops compile on one core per process."""
    commands = []
    for name in names:
        settings, strength = _RUNS[name]
        options = [f"--outputs={_COMMON},{strength}", *(f"--set={setting}" for setting in settings)]
        commands.append(["run", name, "stacks", "--out", name, *options, *["--overwrite"] * overwrite])
    python = [sys.executable, "-P", "-c", _COMMANDS_IN_TURN]
    done = subprocess.run(python, input=json.dumps(commands).encode(), cwd=folder, capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("Error: ")[2]
        raise InputError(f"In {folder}, {listed(names, 'or')} failed: {said}")


def _errors(sheet: Sheet, true: Mapping[str, Floats]) -> tuple[str, ...]:
    fractured, name = true["crack_density"] >= 0.03, _RUNS[sheet.label][1]
    miss = np.abs(axis_difference(sheet.maps["strike"], true["strike"]))[fractured]
    strength = np.nanmedian(np.abs(sheet.maps[name][fractured] / true[name][fractured] - 1))
    shares = (f"{np.mean(miss <= 5):.0%}", f"{np.mean(miss > 45):.1%}")
    return sheet.label, f"{np.nanmedian(miss):.1f}°", *shares, f"{strength:.0%} in {name}"
