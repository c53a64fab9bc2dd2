"""Synthetic surveys as SEG-Y, for the speed benchmarks."""

import os

import numpy as np

from azifrac.synthetic.traces import band_limited_noise
from odplugin.formats.horizons.writing import format_horizon
from odplugin.formats.segy.writer import SegyWriter
from odplugin.formats.stacks import format_stacks_table, stack_names
from plays import FIRST_SEED, PLAYS, Survey
from scenarios import ROCKS, reflectivity


def traces(layout, count, samples, seed=0):
    """``[stack, trace, sample]``: reflections all down the trace from a fractured shale, with noise."""
    response = reflectivity(ROCKS["soft VTI shale"], 0.08, "wet", 35.0, layout)
    events = band_limited_noise([seed], count, samples, 4.0, 30)
    noise = 0.003 * np.random.default_rng(seed).standard_normal((len(layout), count, samples), np.float32)
    return (response[..., None] * events + noise).astype(np.float32)


def places(shape):
    inline, crossline = np.indices(shape).reshape(2, -1)
    return {"inline": inline + 1, "crossline": crossline + 1, "x": 25.0 * inline, "y": 25.0 * crossline}


def mirrored(values, shape):
    """``values[inline, crossline, ...]`` reflected at its edges until it has ``shape``, a row for each bin."""
    widths = [(0, max(size - held, 0)) for size, held in zip(shape, values.shape, strict=False)]
    padded = np.pad(values, widths + [(0, 0)] * (values.ndim - 2), "symmetric")
    return padded[: shape[0], : shape[1]].reshape(-1, *values.shape[2:])


def write_stacks(folder, layout, data, sampling, shape):
    """``data[stack, inline, crossline, sample]``, mirrored to fill ``shape``. Returns the files."""
    folder.mkdir(parents=True)
    names, numbers = [f"{name}.sgy" for name in stack_names(layout)], np.arange(shape[0] * shape[1])
    writer = SegyWriter(sampling, numbers.size, 1e5)
    headers = writer.trace_headers(numbers, places(shape))
    for name, values in zip(names, data, strict=True):
        writer.create(folder / name, ["Synthetic"])
        writer.write(folder / name, numbers, headers, mirrored(values, shape))
        with (folder / name).open("r+b") as file:
            os.fsync(file.fileno())  # so that writing it out does not slow what is timed
    (folder / "stacks.csv").write_text(format_stacks_table(names, layout), encoding="utf-8")
    return [folder / name for name in names]


def field_like(**shape):
    """The test bed's wet shale, with every spoiler."""
    return Survey(PLAYS[0], FIRST_SEED, **shape)


def recommended(attribute, survey, folder):
    """The options that the guide gives, for a survey that was written to ``folder``."""
    layer, settings = {"top": folder / "top.dat", "base": folder / "base.dat"}, {"stepout": 1}
    if attribute == "delta":
        settings |= layer | {"velocity": round(survey.rocks.cap.vp)}
    else:
        own = {"waveform": layer, "layer_inversion": {"wavelet": "ricker:30"}}
        settings |= survey.known | own.get(attribute, {"window": 20})
    return [f"--set={name}={value}" for name, value in settings.items()]


def write_field_like(folder, survey, shape):
    """Its stacks, ``top.dat`` and ``base.dat``. Returns the stacks' files."""
    paths = write_stacks(folder, survey.layout, survey.data, survey.sampling, shape)
    for name, times in (("top", survey.top), ("base", survey.base)):
        (folder / f"{name}.dat").write_text(format_horizon(places(shape), mirrored(times, shape)), encoding="utf-8")
    return paths
