"""Lamb's method: an ellipse through the AVO gradients of the sectors, drawn in polar form."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from azifrac.amplitude.method import Options, Samples
from azifrac.amplitude.ruger import Ruger
from azifrac.amplitude.sectors import Sectors, pooled_gradients
from azifrac.amplitude.signatures import cracked, exact_harmonics
from azifrac.amplitude.weaknesses import CRACK_DENSITIES
from azifrac.arrays import Floats
from azifrac.axes import axis_difference, wrap_axis
from azifrac.compiler.kernels import kernel, subroutine
from azifrac.compiler.lanes import (
    LANES,
    Lanes,
    any_of,
    arctan2,
    at_least,
    double,
    like,
    load,
    room,
    single,
    spread,
    sqrt,
    store,
    where,
)
from azifrac.fitting.statistics import student_factor
from azifrac.layout import Layout
from azifrac.rocks.fractures import OPENNESS

#: A sector is dropped if it lies about this many standard deviations from the ellipse of the others.
BAD_SECTOR = 3.5

_FROM_RUGER = frozenset({"strike", "strike_error", "confidence", "significance"})


class Ellipse(Ruger):
    """Each sector has its own intercept and gradient G. A centred ellipse is fitted to the points |G|(φ) by
    Fitzgibbon's direct method, without the one sector whose removal helps most, if it helps beyond chance.

    There is no ellipse where G changes sign. The axis ratio is free of the wavelet, and gives crack density
    through exact reflectivity, on the branch from zero where it is monotonic. The error bars and the choice between
    strike and normal are those of Rüger's fit to the same sectors; with nothing known the long axis is the strike.
    """

    def __init__(self, layout: Layout, options: Options) -> None:
        super().__init__(layout, options)
        azimuths, sector = np.unique(wrap_axis(np.round(self.used.azimuth)), return_inverse=True)
        self.members = [np.flatnonzero(sector == k) for k in range(azimuths.size)]
        self.sector, self.sectors = sector, Sectors.of(self.used, self.members)
        self.usable = sum(self.used.select(rows).count_angles() > 1 for rows in self.members)
        doubled = np.array([np.exp(2j * np.radians(self.used.azimuth[rows])).mean() for rows in self.members])
        self.harmonics = np.array([doubled.real, doubled.imag]) / np.abs(doubled)
        self.blur = float(np.sinc(self.used.azimuth_width / 180).mean())
        spare = np.arange(azimuths.size + 1) - 4.0
        self.limits = np.nan_to_num((BAD_SECTOR * student_factor(spare) ** 2) ** 2, nan=np.inf)
        if self.usable < 5:
            self.notes.append("The guard against a bad sector takes five sectors, so it is off.")
        priors = options.priors
        if priors.rock and priors.fluid != "unknown":
            self.ratios = self.expected_ratios(priors.fluid)
            falls = np.flatnonzero(~(np.diff(self.ratios) > 0))
            self.ratios = self.ratios[: falls[0] + 1 if falls.size else None]
            if self.ratios.size < 3 or self.ratios[-1] < 1.02:
                self.withhold(["crack_density"], "in these rocks the axis ratio does not grow with crack density")
            elif (end := CRACK_DENSITIES[self.ratios.size - 1]) < 0.1:
                self.notes.append(f"In these rocks the axis ratio measures crack density only up to {end:g}.")
        else:
            self.withhold(["crack_density"], "it needs a rock file (rock) and fluid set to wet or dry")

    def expected_ratios(self, fluid: str) -> Floats:
        """The axis ratio that this fit finds in exact reflectivity, at each of ``CRACK_DENSITIES``."""
        priors = self.options.priors
        assert priors.rock is not None
        cases = [cracked(priors.rock, e, OPENNESS[fluid], priors.interface) for e in CRACK_DENSITIES]
        r0, r2, r4 = exact_harmonics(cases, self.used).transpose(1, 2, 0)
        data = r0 + r2 * self.used.harmonic(2)[0][:, None] + r4 * self.used.harmonic(4)[0][:, None]
        shortest, longest = self._fit(
            self.sectors.gradients(np.ascontiguousarray(data, np.float32), np.arange(len(data))), guard=False
        )[:2]
        return np.where([case.normal < 0.95 for case in cases], longest / shortest, np.nan)

    def compute(self, samples: Samples, wanted: Collection[str]) -> dict[str, Floats]:
        rows, core = self.options.rows, (..., *samples.core)
        gradients = self.sectors.gradients(samples.data, self.model.rows)
        fitted = self._fit(gradients, guard=True)
        data, guarded = samples.data.copy(), np.flatnonzero(fitted[4] >= 0)
        stack, at = np.nonzero(self.sector[:, None] == fitted[4, guarded])
        data[rows[stack], guarded[at]] = np.nan
        samples = replace(samples, data=data)
        if self.options.pool:
            gradients[fitted[4, guarded].astype(int), guarded] = np.nan
            fitted = self._fit(pooled_gradients(gradients, samples.shape, samples.core, self.options.pool), guard=False)
        else:
            fitted = fitted.reshape(-1, *samples.shape)[core].reshape(len(fitted), -1)
        shortest, longest, direction, misfit, _ = fitted

        needed = _FROM_RUGER.intersection(wanted) | ({"confidence"} if "strike" in wanted else set())
        outputs = super().compute(samples, needed) if needed else {}
        if "strike" in wanted:
            across = np.abs(axis_difference(outputs["strike"], direction)) > 45
            across &= outputs["confidence"] > 0.5 + 1e-6
            outputs["strike"] = wrap_axis(direction + 90.0 * across) + 0 * outputs["strike"]
        ratio = longest / shortest
        outputs |= {"gradient_min": shortest, "gradient_max": longest, "axis_ratio": ratio, "misfit": misfit}
        outputs["intensity"] = longest - shortest
        if "crack_density" in wanted and "crack_density" not in self.unavailable:
            densities = CRACK_DENSITIES[: self.ratios.size]
            outputs["crack_density"] = np.interp(-1 / ratio, -1 / self.ratios, densities, right=np.nan)
            # The table holds for the whole range of angles, and a mute changes the gradient.
            for ends in (self.groups == 0, self.groups == self.groups.max()):
                muted = np.isnan(data[rows[ends]]).mean(axis=0).reshape(samples.shape)[samples.core].ravel() > 0.5
                outputs["crack_density"][muted] = np.nan
        return {name: outputs[name] + 0 * ratio for name in wanted if name in outputs}

    def _fit(self, gradients: Floats, guard: bool) -> Floats:
        """``[5, sample]``: the two semi-axes, the long one's azimuth, the misfit, and the sector dropped or -1."""
        out = np.empty((5, gradients.shape[1]))
        _fit_ellipses(gradients, self.harmonics, self.blur, self.limits if guard else self.limits + np.inf, out)
        return out


@subroutine
def _direct_fit(g: Floats, harmonics: Floats, without: Lanes, tolerance: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The ellipse 1/G² = a + b cos 2φ + c sin 2φ, and its sum of squared radial residuals, taking G as positive.

    Fitzgibbon's constraint is a² − b² − c² = 1. With a = 1 his eigenproblem has one root λ ≥ 0, of a concave
    function, which Newton's method approaches from above. The sector ``without`` is left out, and sets the precision.
    """
    n = m0 = m1 = m2 = s00 = s01 = s02 = s11 = s12 = s22 = b = c = total = like(0.0, without)
    for k in range(g.shape[0]):
        u = like(load(g, k), n) * like(load(g, k), n)
        used = (u == u) & (without != k)
        n, u = where(used, n + 1.0, n), where(used, u, 0.0)
        v, w = u * harmonics[0, k], u * harmonics[1, k]
        m0, m1, m2 = m0 + u, m1 + v, m2 + w
        s00, s01, s02, s11, s12, s22 = s00 + u * u, s01 + u * v, s02 + u * w, s11 + v * v, s12 + v * w, s22 + w * w
    each = 1.0 / n
    s00, s01, s02 = s00 - m0 * m0 * each, s01 - m0 * m1 * each, s02 - m0 * m2 * each
    s11, s12, s22 = s11 - m1 * m1 * each, s12 - m1 * m2 * each, s22 - m2 * m2 * each
    root, moving = at_least(s00, 0.0), n >= 3
    for _ in range(12):
        inverse = 1.0 / ((s11 + root) * (s22 + root) - s12 * s12)
        b = where(moving, (s12 * s02 - (s22 + root) * s01) * inverse, b)
        c = where(moving, (s12 * s01 - (s11 + root) * s02) * inverse, c)
        step = (s00 - root + b * s01 + c * s02) / (1.0 - b * b - c * c)
        root = at_least(root + step, 0.0)
        moving &= ~(abs(step) < tolerance * (s11 + s22))
        if not any_of(moving):
            break
    a = n / (m0 + b * m1 + c * m2)
    for k in range(g.shape[0]):
        value = like(load(g, k), n)
        miss = value - 1.0 / sqrt(a * (1.0 + b * harmonics[0, k] + c * harmonics[1, k]))
        total += where((value == value) & (without != k), miss * miss, 0.0)
    return a, a * b, a * c, where(n >= 3, total, np.nan)


@subroutine
def _suspect(g: Floats, harmonics: Floats) -> tuple[Lanes, Lanes]:
    """The sector whose removal helps most, and about what sum of squares that leaves. Ties fall as float32 rounds."""
    least, sector = single(np.inf), single(-1.0)
    for k in range(len(g)):
        left = _direct_fit(g, harmonics, single(k), 1e-4)[3]
        better = (load(g, k) == load(g, k)) & (left < least)
        least, sector = where(better, left, least), where(better, single(k), sector)
    return double(sector), double(least)


@kernel
def _fit_ellipses(gradients: Floats, harmonics: Floats, blur: float, limits: Floats, out: Floats) -> None:
    """The rows of :meth:`Ellipse._fit`. ``limits[n]`` is the F statistic at which one of n sectors is dropped."""
    sectors = gradients.shape[0]
    g = room(sectors)
    for at in range(0, gradients.shape[1], LANES):
        count = size = vote = spread(0.0)
        limit, dropped = spread(np.inf), spread(-1.0)
        for k in range(sectors):
            value = load(gradients, k, at)
            count, size = count + where(value == value, 1.0, 0.0), size + where(value == value, abs(value), 0.0)
            vote += where(value > 0.0, 1.0, where(value < 0.0, -1.0, 0.0))
        for k in range(sectors):
            store(load(gradients, k, at) * (count / where(vote >= 0, size, -size)), g, k)
            limit = where(count == k + 1, limits[k + 1], limit)
        a, b, c, total = _direct_fit(g, harmonics, dropped, 1e-7)
        most = where(total > 1e-5, total / (1.0 + limit / (count - 4)), 0.0)  # what the F statistic allows a trial
        if any_of(most > 0.0):
            suspect, left = _suspect(g, harmonics)
            if any_of(left < 2.0 * most):
                trial = _direct_fit(g, harmonics, suspect, 1e-7)
                better = (left < 2.0 * most) & (trial[3] < most)
                a, b, c = where(better, trial[0], a), where(better, trial[1], b), where(better, trial[2], c)
                total, dropped = where(better, trial[3], total), where(better, suspect, dropped)
        positive = negative = spread(False)
        for k in range(sectors):
            positive |= (dropped != k) & (load(g, k) >= 0.0)
            negative |= (dropped != k) & (load(g, k) <= 0.0)
        eccentric, one_sign = sqrt(b * b + c * c) / blur, (positive | negative) & ~(positive & negative)
        scale = where(one_sign & (eccentric < a) & (total == total), size / count, np.nan)
        axes = scale / sqrt(a + eccentric), scale / sqrt(a - eccentric)
        for row, values in enumerate((*axes, arctan2(-c, -b) * (90 / np.pi), sqrt(total / count), dropped)):
            store(values, out, row, at)
