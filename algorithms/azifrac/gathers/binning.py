"""The sectors and angle bands that traces are stacked into."""

from dataclasses import dataclass

import numpy as np

from azifrac.arrays import Floats, Integers
from azifrac.layout import Layout


@dataclass(frozen=True)
class Binning:
    """Even sectors, the first centred on north, by ``bands`` even bands of ``width`` degrees from ``first``."""

    sectors: int
    first: float
    width: float
    bands: int

    @property
    def edges(self) -> Floats:
        return self.first + self.width * np.arange(self.bands + 1)

    def layout(self, fold: Floats | float = 1.0, gain_error: float = 0.0, shift_error: float = 0.0) -> Layout:
        """Every band of the first sector, then of the next."""
        azimuths, angles = np.arange(self.sectors) * 180 / self.sectors, self.edges[:-1] + self.width / 2
        places, widths = (
            (np.repeat(azimuths, self.bands), np.tile(angles, self.sectors)),
            (180 / self.sectors, self.width),
        )
        return Layout(*places, *widths, fold, gain_error, shift_error)

    def sector(self, east: Floats, north: Floats) -> Integers:
        """The sector of each offset vector."""
        turns = np.arctan2(east.astype(float), north.astype(float)) / np.pi * self.sectors
        return np.floor(turns + 0.5 + 1e-4).astype(np.int64) % self.sectors


def area_weights(east: Floats, north: Floats, tile: float) -> Floats:
    """One over the number of a gather's traces in each one's tile of offset vectors.

    Crowded offsets and azimuths then count for the area that they cover. A vector and its reverse are one.
    """
    cells = np.abs(np.rint(east / tile) * 2**20 + np.rint(north / tile))
    _, which, counts = np.unique(cells, return_inverse=True, return_counts=True)
    return 1 / counts[which]
