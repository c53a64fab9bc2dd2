"""δ inversion: the anisotropy of a layer from the NMO ellipses above and below it.

1. At top and base, measure each stack's shift against a pilot of the same angle (``shifts``).
2. Turn angle and shift back into offset x and time T.
3. Fit T² = t0² + x² W(φ) + x⁴ Q(φ) (``residual``). The velocity gives the mean of W.
4. With W as a 2×2 matrix and U = W⁻¹, strip the overburden by the generalised Dix equation:
   U_layer = (t_base U_base − t_top U_top) / (t_base − t_top), which is the slope of tU against t.
5. The eigenvalues of U_layer are V_fast² and V_slow², and δ(v) = (V_slow²/V_fast² − 1)/2.

The fast direction is the strike when δ(v) < 0, as it is for cracks. Without horizons, step 4 takes the
slope through all the events of a sliding interval.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from azifrac.amplitude.axis import fit_axis
from azifrac.amplitude.evidence import Evidence
from azifrac.amplitude.resolver import PRIOR_LOG_ODDS, choose_strike
from azifrac.arrays import Core, Floats, Integers
from azifrac.fitting.statistics import paired_significance, student_factor
from azifrac.moveout.residual import fit_residual
from azifrac.moveout.shifts import ShiftEstimator, Shifts
from azifrac.surfaces import Surface
from azifrac.velocity import VelocityField, VelocityFunctions, tangent_squared

#: The log odds, with nothing else known, that the fast direction is the strike: nine to one.
FAST_IS_STRIKE = 2.2

#: Events closer than a window interfere. This is the shift, in ms, that can come of it.
TUNING_SHIFT = 2.0

#: δ fades to zero as its error passes this, so that a layer too thin to measure shows no large δ.
FADING_ERROR = 0.06

#: Below this coherence the shifts lean towards where their search began, and scatter less than they err.
CLEAR_EVENT = 0.7

#: A sliding window counts as on an event if its energy is centred within this share of its length,
#: unless the next window on that side is this many times stronger: then it holds only that event's flank.
ON_EVENT, FLANK = 0.3, 2.0

#: A window with less than this share of a neighbour's energy holds only the tail of its wavelet.
FAINT = 1e-5

# What is known of an event, and of a layer: the mean and the cosine and sine parts of tU (or of U), then
# two covariances of those parts, each as cc, cs and ss.
_MEAN, _PARTS, _SCATTER, _DOUBT = 0, slice(1, 3), slice(3, 6), slice(6, 9)


class Events(NamedTuple):
    """Reflections ``[bin, event]``; NaN where there is none."""

    time: Floats
    ellipse: Floats  # [9, bin, event]
    freedom: Floats
    misfit: Floats
    widest: Floats  # ξ of the widest stack


@dataclass(frozen=True)
class DeltaInversion:
    """Between ``horizons``, or else over a sliding ``interval`` in ms."""

    estimator: ShiftEstimator
    velocity: VelocityField
    horizons: tuple[Surface, Surface] | None = None
    interval: float = 200.0
    ray: str = "curved"
    prior_strike: float | None = None
    stepout: int = 0

    def margin(self, thickest: float = 0.0) -> int:
        """How many samples above and below a result depends on."""
        window = self.estimator.window
        span = thickest + window * (self.stepout > 0) if self.horizons else self.interval + 1.5 * window
        return int(np.ceil(span / self.estimator.sample_step)) + self.estimator.reach + 1

    def __call__(
        self, data: Floats, core: Core, inlines: Integers, crosslines: Integers, start: float
    ) -> dict[str, Floats]:
        """Every output in the core of ``data[stack, inline, crossline, sample]``."""
        step, samples = self.estimator.sample_step, np.arange(data.shape[3])[core[2]]
        flat = np.ascontiguousarray(data).reshape(len(data), -1, data.shape[3])
        bins = np.meshgrid(inlines[core[0]], crosslines[core[1]], indexing="ij")
        velocity = self.velocity.at(bins[0].ravel(), bins[1].ravel())
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            if self.horizons:
                times = np.stack([surface.at(inlines[:, None], crosslines) for surface in self.horizons], axis=-1)
                shifts = self.estimator.measure(flat, ((times - start) / step).reshape(-1, 2))
                shifts, times = self._pooled(shifts, times, core), times[core[:2]].reshape(-1, 2)
                outputs = self._describe(self._between(shifts, times, velocity))
                sample_times = start + step * samples
                inside = (sample_times >= times[:, :1] - 1e-3) & (sample_times <= times[:, 1:] + 1e-3)
                outputs = {name: np.where(inside, values, np.nan) for name, values in outputs.items()}
            else:
                nodes = self.estimator.nodes(start, data.shape[3])
                shifts = self.estimator.measure(flat, np.tile(nodes, (flat.shape[1], 1)))
                shifts = self._pooled(shifts, np.zeros((*data.shape[1:3], 1)), core)
                layers = self._sliding(shifts, start + step * nodes, velocity)
                before, rest = np.divmod(samples - nodes[0], self.estimator.half)
                outputs = self._describe(_blend(layers, before, rest / self.estimator.half))
        return {name: values.reshape(*bins[0].shape, -1) for name, values in outputs.items()}

    def _pooled(self, shifts: Shifts, times: Floats, core: Core) -> Shifts:
        """The weighted mean over the stepout, for the bins of the core.

        Errors are then reckoned from the scatter of the means, so noise that neighbours share is allowed for.
        A neighbour whose ``times[inline, crossline, window]`` differ by over a window, as across a fault, is left out.
        """
        if not self.stepout:
            return shifts
        strength = shifts.weight.sum(axis=-1, keepdims=True)
        stacked = np.concatenate(
            [
                shifts.shift * shifts.weight,
                shifts.weight,
                shifts.centre[..., None] * strength,
                shifts.coherence[..., None] * strength,
            ],
            -1,
        )
        stacked = stacked.reshape(*times.shape[:2], *stacked.shape[1:])
        around = range(-self.stepout, self.stepout + 1)
        (i0, i1), (x0, x1) = ((part.start, part.stop) for part in core[:2])
        total = np.zeros_like(stacked[core[:2]])
        for beside in ((slice(i0 + i, i1 + i), slice(x0 + x, x1 + x)) for i in around for x in around):
            total += stacked[beside] * (np.abs(times[beside] - times[core[:2]]) <= self.estimator.window)[..., None]
        total = total.reshape(-1, *total.shape[2:])
        moment, weight = np.split(total[..., :-2], 2, axis=-1)
        own = strength.reshape(*times.shape[:2], -1, 1)[core[:2]].reshape(len(total), -1, 1) > 0
        centre, coherence = np.moveaxis(total[..., -2:], -1, 0) / weight.sum(axis=-1)
        return Shifts(moment / weight, 0 * weight, weight * own, centre, coherence)

    def _events(self, shifts: Shifts, time: Floats, rms: Floats, interval: Floats) -> Events:
        """Steps 2 and 3, and U = W⁻¹."""
        xi = tangent_squared(self.estimator.sin2, rms[..., None], interval[..., None], self.ray)
        stretched = shifts.shift * (1 + shifts.shift / (2 * time[..., None]))
        fit = fit_residual(self.estimator, stretched, shifts.weight, xi)
        cos, sin = np.moveaxis(fit.ellipse, -1, 0) * 2 / time  # V²W = 1 + cos · cos 2φ + sin · sin 2φ
        mean = np.where(cos**2 + sin**2 < 0.8, time * rms**2 / (1 - cos**2 - sin**2), np.nan)
        scale = 2 * mean / time * np.maximum(CLEAR_EVENT / shifts.coherence, 1.0)
        spreads = [scale**2 * m[..., a, b] for m in (fit.scatter, fit.doubt) for a, b in _UPPER]
        widest = np.where((shifts.weight > 0) & (xi > 0), xi, 0.0).max(axis=-1)
        return Events(time, np.array([mean, -mean * cos, -mean * sin, *spreads]), fit.freedom, fit.misfit, widest)

    def _between(self, shifts: Shifts, times: Floats, velocity: VelocityFunctions) -> Floats:
        """The layer between a top and a base, as :meth:`_strip` gives it."""
        top, base = times[:, :1], times[:, 1:]
        interval = np.hstack([velocity.above(top), velocity.interval(top, base)])
        events = self._events(shifts, times, velocity.rms(times), interval)
        # A top at the surface has no overburden to strip.
        for part, value in ((events.ellipse, 0.0), (events.freedom, 1e6), (events.misfit, 0.0)):
            part[..., top[:, 0] == 0, 0] = value
        lever = np.hstack([-1 / (base - top), 1 / (base - top)])
        return self._strip(Events(*(part[..., None] for part in events)), lever[..., None], base - top)

    def _sliding(self, shifts: Shifts, times: Floats, velocity: VelocityFunctions) -> Floats:
        """The layer around each node. Where its interval holds one event or none, twice the interval is tried."""
        time = times + np.where(np.isnan(shifts.centre), 0.0, shifts.centre)
        on_event = (np.abs(shifts.centre) <= ON_EVENT * self.estimator.window) & (time > self.estimator.window / 2)
        energy = np.zeros((len(time), times.size + 2))
        energy[:, 1:-1] = shifts.weight.sum(axis=-1)
        on_event &= np.where(shifts.centre > 0, energy[:, 2:], energy[:, :-2]) < FLANK * energy[:, 1:-1]
        shifts = shifts._replace(weight=shifts.weight * on_event[..., None])
        events = self._events(shifts, time, velocity.rms(time), velocity.above(time))

        count = int(self.interval / (self.estimator.window / 2) + 0.5)
        near = np.arange(-count, count + 1)[:, None] + np.arange(times.size)
        strength = (energy[:, 1:-1] * on_event).take(near, axis=-1, mode="clip")
        known = events.ellipse[3] + events.ellipse[5] > 0
        usable = (near >= 0) & (near < times.size) & known.take(near, axis=-1, mode="clip")
        usable &= strength > FAINT * strength.max(axis=1, keepdims=True)
        events = Events(*(np.where(known, part, 0.0).take(near, axis=-1, mode="clip") for part in events))
        for part in (events.time, events.widest, events.ellipse[_MEAN]):
            part *= usable
        distance, trust = np.abs(events.time - times), 1 / (events.ellipse[3] + events.ellipse[5])

        def slope(reach: float) -> tuple[Floats, Floats]:
            weight = np.where(usable & (distance <= reach), trust, 0.0)
            offset = events.time - ((weight * events.time).sum(1) / weight.sum(1))[:, None]
            lever = weight * offset
            lever /= (lever * offset).sum(1, keepdims=True)
            return lever, 2 / np.abs(lever).sum(1)

        (lever, thickness), (wider, wider_thickness) = slope(self.interval / 2), slope(self.interval)
        enough = thickness >= min(self.interval / 3, self.estimator.window)
        wider_thickness[wider_thickness < self.estimator.window / 2] = np.nan  # one event, seen from two windows
        # Windows overlap by half, so some events are measured twice.
        events.ellipse[_SCATTER.start :] *= 1.4
        lever, thickness = np.where(enough[:, None], lever, wider), np.where(enough, thickness, wider_thickness)
        return self._strip(events, lever, thickness)

    def _strip(self, events: Events, lever: Floats, thickness: Floats) -> Floats:
        """Step 4, as a sum of the events times ``lever[bin, event, layer]``. Appends the freedom and the misfit."""
        square, size = lever * lever, np.abs(lever)
        layer = np.concatenate([(events.ellipse[:3] * lever).sum(2), (events.ellipse[3:] * square).sum(2)])
        share = (events.ellipse[3] + events.ellipse[5]) * square
        freedom = share.sum(1) ** 2 / (share**2 / np.maximum(events.freedom, 0.5)).sum(1)
        misfit = np.sqrt((size * events.misfit**2).sum(1) / size.sum(1))
        # A shift τ at the widest stack changes U_layer by 2 V_rms² τ / (ξ × thickness).
        tuning = TUNING_SHIFT * np.exp(-((2 * thickness / self.estimator.window) ** 2))
        rms_squared = events.ellipse[_MEAN].sum(1) / events.time.sum(1)
        layer[[3, 5, 6, 8]] += (2 * rms_squared * tuning / (events.widest.max(1) * thickness)) ** 2
        return np.concatenate([layer, [freedom, misfit]]) + np.where(thickness > 0, 0.0, np.nan)

    def _describe(self, layer: Floats) -> dict[str, Floats]:
        """Step 5, with the error bars."""
        shape, layer = layer.shape[1:], np.ascontiguousarray(layer).reshape(len(layer), -1)
        mean, (cos, sin), freedom, misfit = layer[_MEAN], layer[_PARTS], layer[-2], layer[-1]
        cc, cs, ss = layer[_SCATTER]
        size = np.sqrt(cos * cos + sin * sin)
        explained = (cos * cos * ss - 2 * cos * sin * cs + sin * sin * cc) / (cc * ss - cs * cs)
        significance = paired_significance(explained, np.full(size.shape, 2.0), freedom, freedom)
        one, covariance = np.ones(size.shape), np.array([[cc, cs], [cs, ss]])
        fast, error = fit_axis(Evidence(layer[_PARTS], covariance, one, one, one, freedom, significance, size > 0))

        log_odds = np.full(size.shape, -FAST_IS_STRIKE)
        if self.prior_strike is not None:
            # The prior always decides; the usual case only adds to its odds, or halves them.
            agreement = np.cos(2 * np.radians(fast - self.prior_strike))
            log_odds = np.where(agreement < 0, PRIOR_LOG_ODDS * agreement / 2, log_odds)
        strike, confidence, sign = choose_strike(fast, log_odds, self.prior_strike, np.zeros(size.shape, bool))
        sign[np.isnan(fast)] = -1.0

        cc, cs, ss = layer[_DOUBT]
        along = np.where(size > 0, (cos * cos * cc + 2 * cos * sin * cs + sin * sin * ss) / size**2, (cc + ss) / 2)
        relative = np.sqrt(along) * student_factor(freedom) / mean
        size = size / (1 + ((cc + ss) / 2 / (mean * FADING_ERROR) ** 2) ** 2)
        real = np.where(size < mean, 0.0, np.nan)
        delta = sign * size / (mean - sign * size) + real
        judged = np.where(mean > 0, 0.0, np.nan)
        outputs = {
            "intensity": np.abs(delta),
            "strike": strike + judged,
            "strike_error": error + judged,
            "confidence": 0.5 + (confidence - 0.5) * np.sqrt(significance) + judged,
            "significance": significance + judged,
            "misfit": misfit + judged,
            "delta": delta,
            "velocity_fast": np.sqrt(mean + size) + real,
            "velocity_slow": np.sqrt(mean - size),
            "delta_error": relative * (1 + delta) ** 2,
        }
        return {name: values.reshape(shape) for name, values in outputs.items()}


def _blend(layers: Floats, before: Integers, share: Floats) -> Floats:
    """The layers a ``share`` of the way from the nodes ``before`` to the next; the nearer one if the other is NaN."""
    blend = layers.take(before, axis=-1) + share * np.diff(layers).take(before, axis=-1)
    if (gaps := np.isnan(blend)).any():
        np.copyto(blend, layers.take(before + (share >= 0.5), axis=-1), where=gaps)
    return blend


_UPPER = ((0, 0), (0, 1), (1, 1))
