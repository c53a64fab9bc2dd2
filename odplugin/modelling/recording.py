"""The traces of a model's stacks, for any of its bins."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from azifrac import Layout
from azifrac.arrays import Floats, Integers
from azifrac.synthetic.amplitudes import Interface
from azifrac.synthetic.full_wave import FullWave
from azifrac.synthetic.spoilers import Spoilers, Spoiling
from azifrac.synthetic.traces import band_limited_noise, render_events, without_zeros
from azifrac.synthetic.travel_times import corrected_times, slabs_of
from odplugin.formats.segy.index import split_keys
from odplugin.modelling.bed_file import MARGIN
from odplugin.modelling.model_file import Model
from odplugin.wording import at_place
from odplugin.workers import in_threads

#: From the numbers of some bins to their traces, ``[stack, bin, sample]``.
Recorder = Callable[[Integers], Floats]


def recorder(model: Model, layout: Layout) -> Recorder:
    """Gaps and dead traces are zeros, as in real files."""
    waves = BedRecorder(model, layout) if model.beds else _layer_recorder(model, layout)

    def record(numbers: Integers) -> Floats:
        traces = waves(numbers)
        stacks, _, samples = traces.shape
        for at, number in enumerate(numbers.tolist()):
            if model.noise:
                noise = band_limited_noise((model.seed, number), stacks, samples, model.sampling.step, model.frequency)
                traces[:, at] += model.noise * noise
            if model.dead_traces:
                traces[np.random.default_rng((model.seed, number, 1)).random(stacks) < model.dead_traces, at] = 0
        for gap in model.gaps:
            traces[gap.covers(*split_keys(model.bins.keys[numbers]))] = 0
        return traces

    return record


def _layer_recorder(model: Model, layout: Layout) -> Recorder:
    """Each interface on its own."""
    interfaces = []
    for at, (upper, lower) in enumerate(pairwise(model.layers)):
        with at_place(f"{model.path}, layer {at + 2}"):
            interfaces.append(Interface(upper, lower, layout, model.exact))

    def record(numbers: Integers) -> Floats:
        layers = [layer.at(numbers) for layer in model.layers]
        slabs, events = slabs_of(layers), []
        for at, interface in enumerate(interfaces, 1):
            times = corrected_times(slabs[:at], layout, model.ray) if model.moveout else layers[at].top
            events.append((interface.coefficients(layers[at - 1], layers[at]), times))
        return render_events(events, model.sampling.times(), model.frequency)

    return record


class BedRecorder:
    """All the beds together, blended from column to column across the survey, and then spoiled."""

    def __init__(self, model: Model, layout: Layout) -> None:
        assert model.beds is not None
        self.model, self.layout, self.earth, self.reservoir = model, layout, model.beds, model.layers[1]
        top, self.step = self.reservoir.top, 1000 / (10 * model.frequency)
        self.times = np.arange(
            model.sampling.start - top.max() - MARGIN, model.sampling.end - top.min() + MARGIN, self.step
        )
        cracks = (float(self.reservoir.crack_density.max()), self.reservoir.fluid, self.reservoir.aspect_ratio)
        columns = self.earth.columns
        with at_place(model.path):
            made = dict(
                in_threads(
                    lambda at: FullWave(columns[at], cracks, layout, self.times, model.frequency), range(len(columns))
                )
            )
        self.tables = [made[at] for at in range(len(columns))]
        some = np.unique(np.linspace(0, len(model.bins) - 1, 16).astype(int))
        recorded = np.abs(self.times + top.mean() - model.sampling.times().mean()) <= np.ptp(model.sampling.times()) / 2
        self.rms = float(np.sqrt(np.mean(self.clean(some)[..., recorded] ** 2)))

    def __call__(self, numbers: Integers, spoilers: Spoilers | None = None) -> Floats:
        model, spoilers, top = self.model, spoilers or self.earth.spoilers, self.reservoir.top
        spoiling = Spoiling(spoilers, self.layout, model.frequency, float(top.mean()), model.seed)
        lines, times = split_keys(model.bins.keys[numbers]), model.sampling.times()
        traces = spoiling.apply(self.clean(numbers), top[numbers] + self.times[0], self.step, lines, times)
        if spoilers.noise:
            traces += spoilers.noise * self.rms * spoiling.noise(lines, times.size, model.sampling.step)
        return without_zeros(traces)

    def clean(self, numbers: Integers) -> Floats:
        """Before the spoilers, at ``times`` from each bin's top."""
        layer = self.reservoir.at(numbers)
        parts = (table.stacks(layer.crack_density, layer.strike) for table in self.tables)
        return np.sum(
            [share[numbers, None] * part for share, part in zip(self.earth.shares, parts, strict=True)], axis=0
        )
