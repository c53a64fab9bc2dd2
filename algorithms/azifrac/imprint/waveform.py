"""The waveform method: a fractured layer's strike and strength from its whole imprint on raw stacks.

1. Cut the traces around the layer, flat on its top and pooled over the stepout (``windows``).
2. Score the layer's reflections and its delay in each stack, less what processing could imitate (``scores``).
3. Once for the survey, find the mix of those shapes that a sample of bins shares (``calibration``), and which way
   up it is (``sign``).
4. In each bin, fit that template to the second harmonic of the scores (``fit``). Without one, weigh many.
5. Turn the delay into crack density and δ(v) (``delay``).
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from azifrac.amplitude.priors import Priors
from azifrac.arrays import Core, Floats, Integers, neighbours
from azifrac.axes import wrap_axis
from azifrac.balancing.rings import Rings, ratio
from azifrac.balancing.windows import Cutter, Layer, Piece, in_squares
from azifrac.fitting.statistics import erf
from azifrac.imprint import sign
from azifrac.imprint.calibration import Calibration, calibrate, likeness
from azifrac.imprint.delay import DelayTable
from azifrac.imprint.fit import TERMS, Fit, angle_laws, excess_scatter, fit
from azifrac.imprint.scores import Measured, Scores, measure
from azifrac.layout import Layout
from azifrac.surfaces import Surface

#: The ms that a window takes above the top and below the base, and the least that it needs on each side.
ABOVE, BELOW, LEAST = 300.0, 250.0, 50.0

#: Without a template of the survey's own, ``confidence`` stops here, and χ² loses this for the choice among many.
UNCALIBRATED, _CHOICE = 0.85, 3.5
#: The chance that a bin's reflections are the reverse of the survey's, as where gas replaces water.
_REVERSED = 0.02
#: The mock layer of the null test is at most this thick, and ends this far above the top. Its window stops short
#: of the top by the last. All are in ms.
_MOCK, _GAP, _CLEAR = 80.0, 130.0, 35.0
#: Waves that the layer converts arrive below it, in step with the fractures and from bin to bin, and pass for part
#: of the delay's drift. So the survey's delay is measured with the traces below weighted down by this factor.
_FADE = 0.25
#: The least error of a strike, in degrees, and that of one that is unknown.
_FINEST, _UNKNOWN = 1.0, 22.5
#: A delay gives crack density once it is this many times its noise, and this many times all of its error.
_ABOVE_NOISE, _ABOVE_DOUBT = 3.0, 1.6


class Waveform:
    """Prepared for some rows of a layout and for one layer, with the survey's calibration if there is one."""

    def __init__(
        self,
        layout: Layout,
        rows: Integers,
        sample_step: float,
        horizons: tuple[Surface, Surface],
        priors: Priors,
        calibration: Calibration | None = None,
    ) -> None:
        self.rings, self.horizons, self.priors, self.step = Rings.of(layout, rows), horizons, priors, sample_step
        self.cutter = Cutter(self.rings, sample_step, ABOVE, BELOW, (LEAST, LEAST))
        self.table = DelayTable.of(priors, self.rings)
        self.rule, self.calibration = sign.reflection_rule(priors, layout.select(rows)), calibration
        self.widening = calibration.widening if calibration else 1.0
        #: The log odds that the survey's sign is right; None without a template.
        self.odds: float | None = None
        self.templates, self.chances = _likely_templates()
        self.delay, self.delay_resolved = 0.0, False
        if calibration and calibration.template:
            odds, delay = sign.survey_odds(calibration, priors, self.rule), calibration.delay
            template = np.copysign(1, odds) * np.array(calibration.template)
            self.odds, self.templates = abs(odds), np.array([template, [*-template[:-1], template[-1]]])
            self.delay = delay
            self.chances = np.array([1 - _REVERSED, _REVERSED if template[-1] > 0 else 1e-300])
            noise, doubt = calibration.delay_noise, np.hypot(calibration.delay_noise, calibration.delay_doubt)
            self.delay_resolved = bool(odds > 0 and delay > max(_ABOVE_NOISE * noise, _ABOVE_DOUBT * doubt))

    def calibrate(self, pieces: Iterable[Piece]) -> Calibration:
        """The first pass."""
        cutters = (self.cutter, replace(self.cutter, fade=_FADE), replace(self.cutter, below=_GAP - _CLEAR))
        parts: tuple[list[Measured], ...] = ([], [], [])
        count = 0
        for traces, inlines, crosslines, members, start in in_squares(pieces):
            bins = self._layer(inlines, crosslines)
            pools = bins.middles(members)
            layers = ((bins, pools), (bins, pools), (_mock(bins), _mock(pools)))
            for cutter, where, part in zip(cutters, layers, parts, strict=True):
                if found := self._measure(cutter, traces, start, *where, members):
                    part.append(Measured(count + found.pools, found.scores))
            count += len(members)
        layer, faded, above = (Measured.join(part) if part else None for part in parts)
        return calibrate(layer, faded, above, self.rings) if layer and faded else Calibration(0, [], None)

    def __call__(self, piece: Piece, core: Core, stepout: int) -> dict[str, Floats]:
        """Every output in the core. A bin's values fill its layer, and other samples are undefined."""
        data, inlines, crosslines, start = piece
        bins, members = self._layer(inlines[:, None], crosslines), neighbours(data.shape[1:3], core, stepout)
        layer = bins.at(members[:, members.shape[1] // 2, None])
        depth, half = start + self.step * np.arange(data.shape[3])[core[2]] - layer.top, layer.thickness / 2
        # A layer thinner than a sample still shows, at the sample nearest its middle.
        inside = np.abs(depth - half) <= np.maximum(half, self.step / 2) + 1e-3
        wanted = np.flatnonzero(inside.any(axis=1))
        traces, pools = data.reshape(len(data), -1, data.shape[3]), bins.at(members[wanted, members.shape[1] // 2])
        results = np.full((len(OUTPUTS), len(members)), np.nan, np.float32)
        if found := self._measure(self.cutter, traces, start, bins, pools, members[wanted]):
            values = self._interpret(found.scores)
            results[:, wanted[found.pools]] = [values[name] for name in OUTPUTS]
        filled = np.where(inside, results[..., None], np.float32(np.nan))
        return dict(zip(OUTPUTS, filled.reshape(len(OUTPUTS), *data[0][core].shape), strict=True))

    def _layer(self, inlines: Integers, crosslines: Integers) -> Layer:
        top, base = (horizon.at(inlines, crosslines).ravel() for horizon in self.horizons)
        return Layer(top, np.where(base > top, base - top, np.nan))

    def _measure(
        self, cutter: Cutter, traces: Floats, start: float, bins: Layer, pools: Layer, members: Integers
    ) -> Measured | None:
        """The pools whose live stacks can show a direction."""
        cuts = cutter.cut(traces, start, bins, pools, members)
        if not (parts := [Measured(cut.pools, measure(cut, self.step)) for cut in cuts]):
            return None
        found = Measured.join(parts)
        good = fit(found.scores, self.rings, np.eye(1, TERMS)).sees_azimuth()[:, 0]
        return found if good.all() else found.select(good) if good.any() else None

    def _interpret(self, scores: Scores) -> dict[str, Floats]:
        rings, pools = self.rings, np.arange(len(scores.weights))
        plain, before = fit(scores, rings, self.templates), np.log(self.chances)
        if self.odds is None:
            before = before + sign.rule_odds(likeness(scores, rings, self.templates), self.rule) / 2
        best = np.argmax(before + plain.log_evidence(1.0), axis=1)
        scatter = excess_scatter(scores, rings, self.templates[best], plain.chi_square()[pools, best])
        every = plain.widened(self.widening * scatter[:, None])
        chosen = Fit(every.b[pools, best], every.h[pools, best])

        x, covariance = chosen.posterior(1e9)
        length = np.hypot(*x.T)
        along = ratio(x, length[:, None])
        across = np.stack([-along[:, 1], along[:, 0]], axis=1)
        error = np.degrees(ratio(np.sqrt(np.einsum("pi,pij,pj->p", across, covariance, across)), length)) / 2

        # The chance that x points within 90° of where it seems to, over all the templates.
        means, spreads = every.posterior(1.0)
        weights = np.exp((after := before + every.log_evidence(1.0)) - after.max(axis=1, keepdims=True))
        spread = np.sqrt(np.einsum("pi,ptij,pj->pt", along, spreads, along))
        ahead = ratio(np.einsum("pti,pi->pt", means, along), spread)
        right = np.sum(weights * (1 + erf(ahead / np.sqrt(2))), axis=1) / 2
        right = np.clip(right / weights.sum(axis=1), 1e-9, 1 - 1e-9)
        strength, chi_square = np.hypot(*means[pools, best].T), chosen.chi_square()
        # Noise lengthens x, and the prior shortens it: crack density should have neither bias.
        unshrunk = np.hypot(*chosen.posterior(10.0)[0].T) * np.sqrt(1 - 1 / np.maximum(chi_square, 1))
        if self.odds is None:
            right = 0.5 + (2 * right - 1) * (UNCALIBRATED - 0.5)
            right = (1 + np.tanh((np.log(right / (1 - right)) + sign.prior_odds(along, self.priors)) / 2)) / 2
            right, chi_square = right.clip(1 - UNCALIBRATED, UNCALIBRATED), np.maximum(chi_square - _CHOICE, 0)
        else:
            right = 0.5 + (2 * right - 1) * np.tanh(self.odds / 2) / 2
        return {
            "intensity": strength * _size(self.templates, rings)[best],
            "strike": wrap_axis(np.degrees(np.arctan2(x[:, 1], x[:, 0])) / 2 + 90 * (right >= 0.5)),
            "strike_error": np.where(length > 0, np.minimum(np.hypot(error, _FINEST), _UNKNOWN), _UNKNOWN),
            "confidence": np.maximum(right, 1 - right),
            "significance": -np.expm1(-chi_square / 2),
            "misfit": scores.misfit,
            **self.table.look_up(unshrunk * self.delay),
        }


OUTPUTS = ("intensity", "strike", "strike_error", "confidence", "significance", "misfit", "crack_density", "delta")


def _size(templates: Floats, rings: Rings) -> Floats:
    """At the widest angle, the reflections over the traces' RMS, with the delay in radians for each period of layer."""
    widest = angle_laws(rings)[-1] @ templates.T
    return np.sqrt(np.sum(widest[:-1] ** 2, axis=0) + (2 * np.pi * widest[-1]) ** 2)


def _likely_templates() -> tuple[Floats, Floats]:
    """The delay of usual cracks, with reflections of any phase and a few strengths, and the chance of each."""
    reflections = [0, *(size * np.exp(2j * np.pi * turn / 12) for size, turn in product((0.3, 0.7, 1.6), range(12)))]
    templates = np.zeros((len(reflections), TERMS))
    templates[:, 0], templates[:, 1], templates[:, -1] = np.real(reflections), np.imag(reflections), 0.06
    return templates, np.array([3.0] + [1.0] * 36) / 39


def _mock(layer: Layer) -> Layer:
    thickness = np.minimum(layer.thickness, _MOCK)
    return Layer(layer.top - _GAP - thickness, thickness)
