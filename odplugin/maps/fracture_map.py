"""The fracture map: intensity in colour under bars along the strike, in true map coordinates."""

from collections.abc import Mapping

import numpy as np
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap

from azifrac.arrays import Floats

#: A bar is drawn where significance reaches this, and is crossed where confidence falls below that.
SIGNIFICANT, CONFIDENT = 0.95, 0.8

_BARS_ACROSS = 20

# The dark end is left off, so that black bars show everywhere.
_INTENSITY = ListedColormap(cm.lajolla_r(np.linspace(0, 0.62, 256)))


def draw_fracture_map(axes: Axes, x: Floats, y: Floats, values: Mapping[str, Floats], label: str) -> None:
    """Draw maps ``[inline, crossline]`` of intensity, strike, significance and confidence."""
    intensity = values["intensity"]
    highest = float(np.nanquantile(intensity, 0.995)) if np.isfinite(intensity).any() else 1.0
    mesh = axes.pcolormesh(x, y, intensity, shading="nearest", cmap=_INTENSITY, vmin=0, vmax=highest)
    axes.figure.colorbar(mesh, ax=axes, label=label, shrink=0.8)

    spacing = [np.hypot(np.diff(x, axis=axis), np.diff(y, axis=axis)).mean() for axis in (0, 1)]
    gap = max(max(step * count for step, count in zip(spacing, x.shape, strict=True)) / _BARS_ACROSS, *spacing)
    chosen = tuple(slice(round(gap / step) // 2, None, round(gap / step)) for step in spacing)
    shown = values["significance"][chosen] >= SIGNIFICANT
    doubtful = shown & (values["confidence"][chosen] < CONFIDENT)
    for where, turn in ((shown, 0), (doubtful, 90)):
        bearing = np.radians(values["strike"][chosen][where] + turn)
        centre = np.column_stack([x[chosen][where], y[chosen][where]])
        half = 0.42 * gap * np.column_stack([np.sin(bearing), np.cos(bearing)])
        axes.add_collection(LineCollection(list(np.stack([centre - half, centre + half], 1)), colors="black", lw=1.1))
    axes.set(aspect="equal", xlabel="X (m)", ylabel="Y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
