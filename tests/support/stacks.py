"""Small surveys of stacks on disk."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import plays
from azifrac import Layout
from scenarios import compute, grid_layout
from support.commands import set_options, succeeds
from support.segy import read_results, write_segy

SMALL = grid_layout(4, [10, 25])


def write_table(path, names, layout, first="file"):
    rows = [f"{name},{a:g},{b:g}\n" for name, a, b in zip(names, layout.azimuth, layout.angle, strict=True)]
    path.write_text(f"{first},azimuth,angle\n" + "".join(rows), encoding="utf-8")
    return path


@dataclass
class Survey:
    """Stacks on disk, with the ``data[stack, inline, crossline, sample]`` that they were written from."""

    folder: Path
    layout: Layout
    data: np.ndarray
    inlines: np.ndarray
    crosslines: np.ndarray
    step: float = 4.0
    start: int = 400

    @property
    def table(self):
        return self.folder / "stacks.csv"

    @property
    def paths(self):
        return [self.folder / f"stack{at}.sgy" for at in range(len(self.layout))]

    @property
    def bins(self):
        """The inline and the crossline of each trace."""
        return np.repeat(self.inlines, self.crosslines.size), np.tile(self.crosslines, self.inlines.size)

    def write(self, stacks=None, traces=slice(None), **options):
        """Write some stacks again, by default all, with some traces and the options of :func:`write_segy`."""
        bins = [lines[traces] for lines in self.bins]
        for at in range(len(self.layout)) if stacks is None else stacks:
            flat = self.data[at].reshape(-1, self.data.shape[3])
            write_segy(self.paths[at], flat[traces], *bins, **{"step": self.step, "start": self.start} | options)

    def compute(self, attribute="ruger", **settings):
        return compute(attribute, self.data, self.layout, self.step, start=self.start, **settings)

    def run(self, out, *options, attribute="ruger", **settings):
        """The volumes of ``azifrac run``."""
        succeeds("run", attribute, self.table, "--out", out, *options, *set_options(settings))
        return read_results(out)


@cache
def small_play(number):
    """Twelve bins square of one of the field-like plays. It is shared, so leave its arrays alone."""
    return plays.Survey(plays.PLAYS[number], 10 + number, side=12)


def write_play(folder, play, part=(slice(None), slice(None))):
    """Some bins of a play, or of the :func:`small_play` of a number, on disk, and the settings for its horizons."""
    play = small_play(play) if isinstance(play, int) else play
    data = play.data[:, part[0], part[1]].copy()
    lines = (100 + 2 * np.arange(data.shape[1]), 200 + np.arange(data.shape[2]))
    survey = Survey(folder, Layout(play.layout.azimuth, play.layout.angle), data, *lines, start=1500)
    folder.mkdir(parents=True)
    survey.write()
    write_table(survey.table, [path.name for path in survey.paths], survey.layout)
    for name, times in (("top", play.top), ("base", play.base)):
        rows = zip(*survey.bins, times[part].ravel().tolist(), strict=True)
        (folder / f"{name}.csv").write_text("inline,crossline,time\n" + "".join(f"{i},{x},{t}\n" for i, x, t in rows))
    return survey, {"top": folder / "top.csv", "base": folder / "base.csv"}


def write_survey(folder, layout=SMALL, shape=(3, 4, 40), **sampling):
    """Stacks of random amplitudes that follow Rüger's equation, with noise. Inlines step by 2."""
    random = np.random.default_rng(7)
    intercept, gradient, anisotropy, normal = random.standard_normal((4, *shape))
    azimuth, angle = (np.radians(column)[:, None, None, None] for column in (layout.azimuth, layout.angle))
    data = intercept + (gradient + anisotropy * np.cos(azimuth - 3 * normal) ** 2) * np.sin(angle) ** 2
    data = (data + 0.01 * random.standard_normal(data.shape)).astype(np.float32)
    survey = Survey(folder, layout, data, 100 + 2 * np.arange(shape[0]), 200 + np.arange(shape[1]), **sampling)
    folder.mkdir(parents=True)
    survey.write()
    write_table(survey.table, [path.name for path in survey.paths], layout)
    return survey
