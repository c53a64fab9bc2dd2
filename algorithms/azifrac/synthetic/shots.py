"""Pre-stack geometry, and the reflection from a dipping plane."""

from dataclasses import dataclass

import numpy as np

from azifrac.arrays import Floats, Integers


@dataclass(frozen=True)
class LandGeometry:
    """Receiver lines along the inlines and source lines across them, with stations two bins apart.

    Distances are in metres. The live patch reaches ``max_offset`` along the receiver lines, and
    ``aspect`` times that across them, so a value below 1 crowds the azimuths.
    """

    receiver_lines: float
    source_lines: float
    max_offset: float
    aspect: float

    def offsets(self, across: Floats, along: Floats) -> tuple[Integers, Floats, Floats]:
        """For midpoints across and along the receiver lines: each trace's midpoint, and its offset both ways."""
        parts = []
        for position, spacing, reach in (
            (across, self.receiver_lines, self.aspect * self.max_offset),
            (along, self.source_lines, self.max_offset),
        ):
            count = int(reach / spacing / 2) + 1
            offset = 2 * (spacing * np.arange(-count, count + 2) - (position % spacing)[:, None])
            parts.append(np.where(np.abs(offset) <= reach, offset, np.inf))
        midpoint, line, shot = np.nonzero(np.hypot(parts[0][:, :, None], parts[1][:, None]) <= self.max_offset)
        return midpoint, parts[0][midpoint, line], -parts[1][midpoint, shot]


@dataclass(frozen=True)
class Plane:
    """A reflector at ``depth`` metres below ``centre``, that dips by ``dip`` towards ``azimuth``, in degrees."""

    centre: Floats
    depth: float
    dip: float
    azimuth: float

    def depth_at(self, x: Floats, y: Floats) -> Floats:
        turn = np.radians(self.azimuth)
        downhill = (x - self.centre[0]) * np.sin(turn) + (y - self.centre[1]) * np.cos(turn)
        return self.depth + np.tan(np.radians(self.dip)) * downhill

    def reflect(self, source: Floats, receiver: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The ray between points ``[2, trace]``: its length, angle, azimuth and reflection point ``[2, trace]``.

        The azimuth lies in the plane, and is given as it would be if the plane were tilted back to level.
        """
        dip, turn = np.radians([self.dip, self.azimuth])
        downhill, strike = np.array([np.sin(turn), np.cos(turn)]), np.array([np.cos(turn), -np.sin(turn)])
        near, far = (self.depth_at(*end) * np.cos(dip) for end in (source, receiver))
        along_dip, along_strike = downhill @ (receiver - source) * np.cos(dip), strike @ (receiver - source)
        run = np.hypot(along_dip, along_strike)
        feet = [end - np.sin(dip) * downhill[:, None] * height for end, height in ((source, near), (receiver, far))]
        point = feet[0] + (feet[1] - feet[0]) * near / (near + far)
        azimuth = self.azimuth + np.degrees(np.arctan2(along_strike, along_dip))
        return np.hypot(run, near + far), np.degrees(np.arctan2(run, near + far)), azimuth, point
