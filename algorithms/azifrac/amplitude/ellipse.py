"""Lamb's method: an ellipse through the AVO gradients of the sectors, drawn in polar form."""

from collections.abc import Collection
from dataclasses import replace
from functools import reduce

import numpy as np

from azifrac.amplitude.method import Options, Samples
from azifrac.amplitude.ruger import Ruger
from azifrac.amplitude.signatures import cracked, exact_harmonics
from azifrac.amplitude.weaknesses import CRACK_DENSITIES
from azifrac.arrays import Floats, Integers
from azifrac.axes import axis_difference, wrap_axis
from azifrac.compiled import kernel
from azifrac.fitting.statistics import student_factor
from azifrac.layout import Layout
from azifrac.rocks.fractures import OPENNESS

#: A sector is dropped if it lies about this many standard deviations from the ellipse of the others.
BAD_SECTOR = 3.5

_FROM_RUGER = ("strike", "strike_error", "confidence", "significance")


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
        self.sector, self.sin2 = sector, self.used.angle_terms()[0]
        self.members = [np.flatnonzero(sector == k) for k in range(azimuths.size)]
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
        shortest, longest = self._fit(self._gradients(data), guard=False)[:2]
        return np.where([case.normal < 0.95 for case in cases], longest / shortest, np.nan)

    def compute(self, samples: Samples, wanted: Collection[str]) -> dict[str, Floats]:
        rows, core = self.options.rows, (..., *samples.core)
        gradients = self._gradients(samples.data[rows])
        fitted = self._fit(gradients, guard=True)
        data = samples.data.copy()
        data[rows] = np.where(self.sector[:, None] == fitted[4], np.nan, data[rows])
        samples = replace(samples, data=data)
        if self.options.pool:
            gradients[np.arange(len(gradients))[:, None] == fitted[4]] = np.nan
            fitted = self._fit(self._pooled(gradients.reshape(-1, *samples.shape), samples), guard=False)
        else:
            fitted = fitted.reshape(-1, *samples.shape)[core].reshape(len(fitted), -1)
        shortest, longest, direction, misfit, _ = fitted

        outputs = super().compute(samples, _FROM_RUGER)
        across = (np.abs(axis_difference(outputs["strike"], direction)) > 45) & (outputs["confidence"] > 0.5 + 1e-6)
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
        return {name: values + 0 * ratio for name, values in outputs.items()}

    def _gradients(self, data: Floats) -> Floats:
        """``[sector, sample]``, NaN where fewer than two angles are live."""
        out = np.empty((len(self.members), data.shape[1]))
        _slopes(np.ascontiguousarray(data, np.float64), self.sector, self.sin2, self.used.fold, out)
        return out

    def _fit(self, gradients: Floats, guard: bool) -> Floats:
        """``[5, sample]``: the two semi-axes, the long one's azimuth, the misfit, and the sector dropped or -1."""
        out = np.empty((5, gradients.shape[1]))
        _fit_ellipses(gradients, self.harmonics, self.blur, self.limits if guard else self.limits + np.inf, out)
        return out

    def _pooled(self, gradients: Floats, samples: Samples) -> Floats:
        """Each sector's gradient regressed on the mean of all over the pool, at the pool's RMS size."""
        pool, live = self.options.pool, ~np.isnan(gradients)
        values = np.nan_to_num(gradients)
        mean = sum(values) / np.maximum(live.sum(axis=0), 1)
        sums = np.array([values * mean, live * mean**2, 1.0 * live])
        for axis, (reach, part) in enumerate(zip((pool.bins, pool.bins, pool.samples), samples.core, strict=True), 2):
            first, stop, _ = part.indices(sums.shape[axis])
            sums = reduce(np.add, (np.take(sums, range(first + d, stop + d), axis) for d in range(-reach, reach + 1)))
        size = np.sqrt(sum(sums[1]) / sum(sums[2]))
        centre = np.where(np.asarray(live.any(axis=0))[samples.core], size, np.nan)
        return (sums[0] / sums[1] * centre).reshape(len(gradients), -1)


@kernel
def _slopes(data: Floats, sector: Integers, sin2: Floats, fold: Floats, out: Floats) -> None:
    sums = np.zeros((5, out.shape[0], out.shape[1]))
    for i in range(data.shape[0]):
        k, s = sector[i], sin2[i]
        for j in range(data.shape[1]):
            if data[i, j] == data[i, j]:
                for row, term in enumerate((1.0, s, s * s, data[i, j], s * data[i, j])):
                    sums[row, k, j] += fold[i] * term
    for k in range(out.shape[0]):
        for j in range(out.shape[1]):
            spread = sums[0, k, j] * sums[2, k, j] - sums[1, k, j] ** 2
            slope = (sums[0, k, j] * sums[4, k, j] - sums[1, k, j] * sums[3, k, j]) / spread
            out[k, j] = slope if spread > 1e-7 * sums[0, k, j] ** 2 else np.nan


@kernel
def _direct_fit(g: Floats, harmonics: Floats, without: int) -> tuple[float, float, float, float]:
    """The ellipse 1/G² = a + b cos 2φ + c sin 2φ, and its sum of squared radial residuals, taking G as positive.

    Fitzgibbon's constraint is a² − b² − c² = 1. With a = 1 his eigenproblem has one root λ ≥ 0, of a concave
    function, which Newton's method approaches from above.
    """
    n, m0, m1, m2, s00, s01, s02, s11, s12, s22 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(g.size):
        if k != without and g[k] == g[k]:
            u = g[k] * g[k]
            v, w = u * harmonics[0, k], u * harmonics[1, k]
            n, m0, m1, m2 = n + 1.0, m0 + u, m1 + v, m2 + w
            s00, s01, s02, s11, s12, s22 = s00 + u * u, s01 + u * v, s02 + u * w, s11 + v * v, s12 + v * w, s22 + w * w
    s00, s01, s02 = s00 - m0 * m0 / n, s01 - m0 * m1 / n, s02 - m0 * m2 / n
    s11, s12, s22 = s11 - m1 * m1 / n, s12 - m1 * m2 / n, s22 - m2 * m2 / n
    root, b, c = max(s00, 0.0), 0.0, 0.0
    for _ in range(12):
        determinant = (s11 + root) * (s22 + root) - s12 * s12
        b, c = (s12 * s02 - (s22 + root) * s01) / determinant, (s12 * s01 - (s11 + root) * s02) / determinant
        step = (s00 - root + b * s01 + c * s02) / (1.0 - b * b - c * c)
        root = max(root + step, 0.0)
        if abs(step) < 1e-7 * (s11 + s22):
            break
    a, total = n / (m0 + b * m1 + c * m2), 0.0
    for k in range(g.size):
        if k != without and g[k] == g[k]:
            total += (g[k] - 1.0 / np.sqrt(a * (1.0 + b * harmonics[0, k] + c * harmonics[1, k]))) ** 2
    return a, a * b, a * c, total if n >= 3 else np.nan


@kernel
def _fit_ellipses(gradients: Floats, harmonics: Floats, blur: float, limits: Floats, out: Floats) -> None:
    g = np.empty(gradients.shape[0])
    for j in range(gradients.shape[1]):
        count, size, vote = 0, 0.0, 0.0
        for k in range(g.size):
            if gradients[k, j] == gradients[k, j]:
                count, size, vote = count + 1, size + abs(gradients[k, j]), vote + np.sign(gradients[k, j])
        for k in range(g.size):
            g[k] = gradients[k, j] * count / (size if vote >= 0 else -size)
        a, b, c, total = _direct_fit(g, harmonics, -1)
        dropped = -1
        if limits[count] < np.inf and total > 1e-5:
            whole = total
            for k in range(g.size):
                if g[k] == g[k]:
                    trial = _direct_fit(g, harmonics, k)
                    if trial[3] < total and whole - trial[3] > limits[count] * trial[3] / (count - 4):
                        (a, b, c, total), dropped = trial, k
        positive, negative = False, False
        for k in range(g.size):
            if k != dropped:
                positive, negative = positive or g[k] >= 0.0, negative or g[k] <= 0.0
        eccentric, scale = np.sqrt(b * b + c * c) / blur, size / max(count, 1)
        if positive == negative or not (eccentric < a and total == total):
            scale = np.nan
        out[0, j], out[1, j] = scale / np.sqrt(a + eccentric), scale / np.sqrt(a - eccentric)
        out[2, j], out[3, j], out[4, j] = np.degrees(np.arctan2(-c, -b)) / 2, np.sqrt(total / max(count, 1)), dropped
