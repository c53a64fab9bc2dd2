"""The demo: model a fractured shale, run the attributes on it, and compare them with the truth."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from azifrac.arrays import Floats
from azifrac.axes import axis_difference
from odplugin.formats.atomic import OutputFolder
from odplugin.maps.extract import along_horizon
from odplugin.maps.fracture_map import draw_fracture_map
from odplugin.modelling.model_file import Model, read_model
from odplugin.modelling.stacks import true_answers, write_model
from odplugin.reporting import Reporter
from odplugin.volumes.run import Request, run

MODEL = Path(__file__).with_name("demo.toml")

_SHOWN = ("intensity", "strike", "strike_error", "confidence", "significance")
_SHALE = 1
_INSIDE = 20.0  # ms below the top, where a layer's own properties are read


def run_demo(folder: Path, overwrite: bool, reporter: Reporter) -> tuple[list[tuple[str, ...]], Path]:
    """Returns a table of the errors, and the picture."""
    stacks = folder / "stacks"
    known = {"window": "16", "fluid": "wet", "rock": str(stacks / "rock.toml")}
    layer = {"top": "horizons/shale.dat", "base": "horizons/floor.dat", "velocity": "velocity.sgy"}
    runs = {
        "ruger": (known, ("intercept", "gradient_aniso")),
        "hti_fourier": (known, ("crack_density", "fluid_indicator")),
        "ortho_fourier": (known, ("crack_density", "r2_star")),
        "delta": ({name: str(stacks / file) for name, file in layer.items()}, ("delta",)),
    }
    model = read_model(MODEL)
    truth = true_answers(model, _SHALE)
    with OutputFolder(folder, ["model.toml", "map.png"], overwrite) as files:
        files.write_text("model.toml", MODEL.read_text(encoding="utf-8"))
        write_model(model, stacks, overwrite, reporter)
        found = {}
        for name, (settings, own) in runs.items():
            outputs = (*_SHOWN, *own)
            run(Request(name, stacks, folder / name, settings, outputs, overwrite=overwrite), _Quiet(reporter))
            found[name] = along_horizon(folder / name, outputs, truth["top"] + (_INSIDE if name == "delta" else 0))
        _draw(model, truth, found).savefig(files.draft("map.png"), format="png", dpi=110)
    header = ("attribute", "strike, median", "within 5°", "off by 90°", "strength, median")
    return [header, *((name, *_errors(values, truth)) for name, values in found.items())], folder / "map.png"


class _Quiet(Reporter):
    """Shows progress and keeps the notes to the run's record."""

    def __init__(self, outer: Reporter) -> None:
        super().__init__()
        self.stage = outer.stage  # type: ignore[method-assign]


def _errors(values: Mapping[str, Floats], truth: Mapping[str, Floats]) -> tuple[str, ...]:
    fractured = truth["crack_density"] >= 0.03
    miss = np.abs(axis_difference(values["strike"], truth["strike"]))[fractured]
    strength = ""
    for name in values.keys() & {"crack_density", "delta"}:
        strength = f"{np.nanmedian(np.abs(values[name][fractured] / truth[name][fractured] - 1)):.0%} in {name}"
    return f"{np.nanmedian(miss):.1f}°", f"{np.mean(miss <= 5):.0%}", f"{np.mean(miss > 45):.1%}", strength


def _draw(model: Model, truth: Mapping[str, Floats], found: Mapping[str, Mapping[str, Floats]]) -> Figure:
    density = truth["crack_density"]
    certain = {"significance": 1.0 * (density > 0.005), "confidence": np.ones(density.size)}
    panels = {"Synthetic truth": {"intensity": density, "strike": truth["strike"]} | certain, **found}
    figure = Figure(figsize=(17, 5 * -(-len(panels) // 3)), layout="constrained")
    figure.suptitle("Fractures in a synthetic shale. Bars lie along the strike, where it is significant.")
    x, y = model.bins.positions.reshape(2, *model.bins.shape)
    for at, (name, values) in enumerate(panels.items()):
        axes = figure.add_subplot(-(-len(panels) // 3), 3, at + 1, title=name)
        maps = {key: column.reshape(x.shape) for key, column in values.items()}
        draw_fracture_map(
            axes, x, y, maps, "crack density" if at == 0 else "|δ(v)|" if name == "delta" else "intensity"
        )
    return figure
