"""A map in true coordinates, with north arrow, scale and wells, for a sheet's values to be drawn on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from azifrac.arrays import Floats
from azifrac.grid import Grid
from odplugin.formats.wells import WellPath
from odplugin.maps.extract import Sheet

#: Inches and dots per inch. At this size the lettering is still legible across a phone's screen.
WIDTH, DPI = 5.4, 150

BLANK = "#c9ced4"
HALO = [withStroke(linewidth=2.5, foreground="white")]


class Picture(NamedTuple):
    """A figure, with the stem of its file's name and the words that go under it."""

    name: str
    caption: str
    figure: Figure


def new_figure(title: str, height: float = WIDTH, **axes: Any) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.suptitle(title if len(title) < 56 else f"{title[:53]}...", parse_math=False, fontweight="bold")
    return figure, figure.add_subplot(**axes)


def label_blank(axes: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "grey"}
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", bbox=box, zorder=9, parse_math=False)


class Canvas:
    """Without coordinates the bins are drawn by number, and nothing that has a direction is drawn at all."""

    def __init__(self, sheet: Sheet, title: str, wells: Sequence[WellPath] = ()) -> None:
        self.sheet, self.placed = sheet, sheet.bins.grid is not None
        self.grid = sheet.bins.grid or Grid(np.zeros(2), np.array([[0.0, 1.0], [1.0, 0.0]]))
        self.limits = [
            (a - step / 2, b + step / 2) for (a, b), step in zip(sheet.bins.extent, sheet.bins.steps, strict=True)
        ]
        x, y = self.grid.position(*np.meshgrid(*self.limits))
        pad = 0.07 * max(np.ptp(x), np.ptp(y))
        shape = np.clip((np.ptp(y) + 2 * pad) / (np.ptp(x) + 2 * pad), 0.45, 1.15)
        self.figure, axes = new_figure(title, 1.7 + 4.2 * shape)
        self.axes, self.bounds = (
            axes,
            {"xlim": (x.min() - pad, x.max() + pad), "ylim": (y.min() - 1.3 * pad, y.max() + pad)},
        )
        unit = "ft" if sheet.in_feet else "m"
        axes.set(
            xlabel=f"X ({unit})" if self.placed else "Crossline", ylabel=f"Y ({unit})" if self.placed else "Inline"
        )
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=3, integer=True)
        axes.tick_params("y", labelrotation=90)
        for label in axes.get_yticklabels():
            label.set_verticalalignment("center")
        if self.placed:
            self._orient(float(np.ptp(x)), unit)
            self._mark(wells)
        else:
            axes.set_title("No coordinates, so no north, and no bars", fontsize="medium")

    def paint(self, values: Floats, opacity: Floats | None = None, **style: Any) -> AxesImage:
        """Colour the bins; those with NaN are grey."""
        style["cmap"] = style["cmap"].with_extremes(bad=BLANK)
        style["alpha"] = None if opacity is None else opacity.T
        extent = (*self.limits[0], *self.limits[1])
        image = self.axes.imshow(values.T, origin="lower", extent=extent, interpolation="nearest", **style)
        to_map = Affine2D(np.block([[self.grid.axes, self.grid.origin[:, None]], [np.array([0, 0, 1])]]))
        image.set_transform(to_map + self.axes.transData)
        self.axes.set(aspect="equal" if self.placed else "auto", **self.bounds)
        if not np.isfinite(values).any():
            label_blank(self.axes, "Undefined everywhere")
        return image

    def legend(self, image: AxesImage, label: str, **more: Any) -> Any:
        bar = self.figure.colorbar(image, ax=self.axes, location="bottom", shrink=0.9, aspect=32, pad=0.02, **more)
        bar.set_label(label, parse_math=False)
        return bar

    def _orient(self, width: float, unit: str) -> None:
        arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 1.5}
        self.axes.annotate(
            "N",
            (0.95, 0.99),
            (0.95, 0.87),
            "axes fraction",
            arrowprops=arrow,
            ha="center",
            weight="bold",
            path_effects=HALO,
        )
        power = 10 ** np.floor(np.log10(width / 4))
        length = max(step * power for step in (1, 2, 5) if step * power <= width / 4)
        bar = AnchoredSizeBar(
            self.axes.transData, length, f"{length:,.0f} {unit}", "lower left", size_vertical=length / 30
        )
        bar.patch.set(alpha=0.7, linewidth=0)
        self.axes.add_artist(bar)

    def _mark(self, wells: Sequence[WellPath]) -> None:
        for well in wells:
            x, y = well.placed(self.grid)
            style: dict[str, Any] = {"color": "#0b3d91", "path_effects": HALO, "zorder": 6}
            self.axes.plot(x, y, marker="o", markevery=[0], markersize=6, linewidth=2, **style)
            self.axes.annotate(
                well.name[:24], (x[0], y[0]), (5, 5), textcoords="offset points", parse_math=False, **style
            )
