"""Gathers built from theory alone: constant velocity, an image source, and Rüger's two terms."""

from dataclasses import dataclass, replace

import numpy as np

from odplugin.formats.stacks import read_stacks_table
from support import read_cube, succeeds

VELOCITY, INTERCEPT, GRADIENT = 2500.0, 0.1, -0.25
ORIGIN = np.array([[500_000.0], [6_000_000.0]])
SHORT = (29, 71, 89, 109, 115, 117, 203)
NO_COORDINATES = {73: 0, 77: 0, 81: 0, 85: 0}


def reflectivity(sin2, azimuth=0.0, anisotropy=0.0, strike=35.0):
    return INTERCEPT + (GRADIENT + anisotropy * np.sin(np.radians(azimuth - strike)) ** 2) * sin2


def expected(layout, anisotropy=0.0, bend=1.0):
    """The mean of :func:`reflectivity` over each stack's sector and band."""
    nodes = np.linspace(-0.5, 0.5, 41)[1::2]
    azimuth = layout.azimuth[:, None, None] + layout.azimuth_width[0] * nodes[:, None]
    sin2 = np.sin(np.radians(layout.angle[:, None, None] + layout.angle_width[0] * nodes)) ** 2
    return reflectivity(sin2 / bend**2, azimuth, anisotropy).mean(axis=(1, 2))


def ricker(time, frequency=25):
    square = (np.pi * frequency * time / 1000) ** 2
    return (1 - 2 * square) * np.exp(-np.minimum(square, 40))


@dataclass
class Shots:
    """Traces on bins whose inlines rise to the east, and crosslines to the north."""

    lines: np.ndarray  # [2, trace]
    midpoint: np.ndarray  # [2, trace], from the origin
    offset: np.ndarray
    azimuth: np.ndarray
    spacing: float
    data: np.ndarray = None

    def __getitem__(self, rows):
        columns = self.lines[:, rows], self.midpoint[:, rows], self.offset[rows], self.azimuth[rows]
        return Shots(*columns, self.spacing, self.data[rows])

    @property
    def ends(self):
        half = self.offset / 2 * [np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))]
        return self.midpoint - half, self.midpoint + half

    def record(self, under=(0, 0), dip=0, anisotropy=0, spreading=False, flat=False, samples=170, frequency=25):
        """A plane 400 ms below the bin ``under``, dipping east."""
        normal = np.array([[-np.sin(np.radians(dip))], [0], [np.cos(np.radians(dip))]])
        point = np.array([*(self.spacing * np.array(under)), 0.2 * VELOCITY])[:, None]
        source, receiver = (np.vstack([end, 0 * end[0]]) for end in self.ends)
        ray = source + 2 * (normal.T @ (point - source)) * normal - receiver
        path = np.linalg.norm(ray, axis=0)
        azimuth = np.degrees(np.arctan2(ray[0] * normal[2] - ray[2] * normal[0], ray[1]))
        amplitude = reflectivity(1 - ((normal.T @ ray)[0] / path) ** 2, azimuth, anisotropy)
        arrival = np.full(path.size, 400.0) if flat else 1000 * path / VELOCITY
        wavelet = ricker((4.0 * np.arange(samples) - arrival[:, None]).astype(np.float32), frequency)
        return replace(self, data=(amplitude / (path if spreading else 1))[:, None].astype(np.float32) * wavelet)

    def write(self, path, headers=None, unit=1.0, feet=False):
        """``headers`` maps bytes to values, and ``unit`` is the file's unit of length in metres."""
        count, samples = self.data.shape
        places = np.vstack([ORIGIN + part for part in (*self.ends, self.spacing * self.lines)]) / unit
        fields = dict(zip((73, 77, 81, 85, 181, 185), 10 * places, strict=True))
        fields |= {189: self.lines[0], 193: self.lines[1], 37: self.offset / unit, 71: -10, 29: 1, 115: samples}
        raw = np.zeros((count, 240 + 4 * samples), np.uint8)
        for byte, values in (fields | {117: 4000} | (headers or {})).items():
            width = 2 if byte in SHORT else 4
            column = np.rint(np.broadcast_to(values, count)).astype(f">i{width}")
            raw[:, byte - 1 : byte - 1 + width] = column.view(np.uint8).reshape(count, width)
        raw[:, 240:] = self.data.astype(">f4").view(np.uint8)
        head = np.zeros(200, ">i2")
        head[[8, 10, 12, 27]] = 4000, samples, 5, 1 + feet
        path.write_bytes(b"\x40" * 3200 + head.tobytes() + raw.tobytes())
        return path


def _lines(shape, fold):
    return np.repeat(np.indices(shape).reshape(2, -1) + 1, fold, axis=1)


def regular(shape=(2, 2), offsets=range(25, 900, 50), azimuths=range(5, 180, 10), spacing=25.0):
    """Every offset at every azimuth, at the centre of every bin."""
    pairs = np.array(np.meshgrid(offsets, azimuths), float).reshape(2, -1)
    lines = _lines(shape, pairs.shape[1])
    return Shots(lines, spacing * lines, *np.tile(pairs, np.prod(shape)), spacing)


def crowded(shape=(2, 2), fold=300, longest=900, spacing=25.0, seed=0):
    """Random offsets and midpoints, with half of the traces near the azimuth 70°."""
    random, lines = np.random.default_rng(seed), _lines(shape, fold)
    count = lines.shape[1]
    azimuth = np.where(random.random(count) < 0.5, random.normal(70, 15, count), random.uniform(0, 360, count))
    midpoint = spacing * (lines + random.uniform(-0.45, 0.45, lines.shape))
    return Shots(lines, midpoint, longest * random.random(count) ** 0.7, azimuth, spacing)


def arguments(command, files, out, *options):
    """Six sectors by three bands at the true velocity, unless the options say otherwise."""
    files = files if isinstance(files, list) else [files]
    return command, *files, "--velocity", VELOCITY, "--sectors", 6, "--angles", "5:35:10", "--out", out, *options


def made(command, files, out, *options):
    """The stacks ``[stack, inline, crossline, sample]`` and their layout."""
    succeeds(*arguments(command, files, out, "--overwrite", *options))
    return read_stacks(out)


def read_stacks(folder):
    table = read_stacks_table(folder)
    return np.array([read_cube(path) for path in table.files()]), table.layout
