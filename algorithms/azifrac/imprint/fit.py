"""Fits a template to the second harmonic of the scores.

A template says how much of each shape a layer adds at each angle: a s + b t of each reflection, and a delay in
proportion to s + t/2, which lies between the law of wet cracks and that of dry ones. A stack at azimuth φ holds the
template times x·(cos 2φ, sin 2φ). The length of x is the strength of the fractures. Since the delay is positive,
x points, as a doubled angle, across them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats
from azifrac.balancing.rings import Rings, ratio, ring_mean
from azifrac.fitting.batches import invert_each
from azifrac.imprint.scores import DELAY, SHAPES, Scores

#: A template is the a of each reflection shape, then the b of each, and last the delay.
TERMS = 2 * DELAY + 1

_IDENTITY = np.eye(2)


def delay_law(rings: Rings) -> Floats:
    return rings.s + rings.t / 2


@lru_cache(maxsize=4)
def angle_laws(rings: Rings) -> Floats:
    """``[ring, shape, term]``: from a template to the shapes of each ring."""
    laws, each = np.zeros((rings.s.size, SHAPES, TERMS)), np.arange(DELAY)
    laws[:, each, each], laws[:, each, DELAY + each] = rings.s[:, None], rings.t[:, None]
    laws[:, DELAY, -1] = delay_law(rings)
    return laws


class Harmonic(NamedTuple):
    """The sums over azimuth of least squares, with each ring's mean taken out."""

    sums: Floats  # [pool, ring, shape, 2]
    coverage: Floats  # [pool, ring, 2, 2]

    @classmethod
    def of(cls, scores: Scores, columns: Floats) -> "Harmonic":
        centred = columns - ring_mean(columns, scores.weights)
        weighted = centred * scores.weights[..., None]
        return cls(scores.values.swapaxes(2, 3) @ weighted, centred.swapaxes(2, 3) @ weighted)


class Fit(NamedTuple):
    """The normal equations H x = b of each template, scaled so that H⁻¹ is the covariance of x."""

    b: Floats  # [pool, template, 2]
    h: Floats  # [pool, template, 2, 2]

    def widened(self, variance: Floats | float) -> "Fit":
        """With the noise of each pool and template that many times more powerful."""
        factor = np.asarray(variance)[..., None]
        return Fit(self.b / factor, self.h / factor[..., None])

    def posterior(self, prior: float) -> tuple[Floats, Floats]:
        """The mean and covariance of x, whose two parts have this variance beforehand."""
        covariance = invert_each(self.h + _IDENTITY / prior)
        return (covariance @ self.b[..., None])[..., 0], covariance

    def chi_square(self) -> Floats:
        """What x explains. It has two degrees of freedom where there are no fractures."""
        return np.vecdot(self.b, self.posterior(1e9)[0])

    def log_evidence(self, prior: float) -> Floats:
        """The log of how much likelier the scores are with the template than without it."""
        x, covariance = self.posterior(prior)
        return (np.vecdot(self.b, x) + np.log(_determinant(covariance) / prior**2)) / 2

    def sees_azimuth(self) -> np.ndarray:
        """Whether the live stacks determine both parts of x."""
        return _determinant(self.h) > 1e-4 * (self.h[..., 0, 0] + self.h[..., 1, 1]) ** 2


def _determinant(m: Floats) -> Floats:
    return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]


def fit(scores: Scores, rings: Rings, templates: Floats) -> Fit:
    """For ``templates[template, term]``, with the noise that the spectrum of the residual shows."""
    shapes, harmonic = angle_laws(rings) @ templates.T, Harmonic.of(scores, rings.second)
    energy = np.sum(shapes * (scores.gram @ shapes), axis=2)
    b = np.sum(shapes.swapaxes(1, 2) @ harmonic.sums, axis=1)
    return Fit(b, np.sum(energy[..., None, None] * harmonic.coverage[:, :, None], axis=1))


def excess_scatter(scores: Scores, rings: Rings, templates: Floats, explained: Floats) -> Floats:
    """How many times more the stacks scatter about the fit of ``templates[pool, term]`` than their noise allows.

    Errors that follow the strong reflections, and angles that disagree, show here. The result is at least 1.
    """
    shapes = angle_laws(rings) @ templates[:, None, :, None]
    held, energy = scores.values @ shapes, np.sum(shapes * (scores.gram @ shapes), axis=(2, 3))
    squares = np.sum(scores.weights * (held - ring_mean(held, scores.weights))[..., 0] ** 2, axis=-1)
    spare = np.sum(np.maximum((scores.weights > 0).sum(axis=-1) - 1, 0) * (energy > 0), axis=1) - 2
    return np.maximum(ratio(ratio(squares, energy).sum(axis=1) - explained, np.maximum(spare, 0)), 1.0)


def checked_fit(scores: Scores, rings: Rings, template: Floats) -> Fit:
    """The fit of one template, widened by its excess scatter."""
    plain = fit(scores, rings, template[None])
    each = np.broadcast_to(template, (len(scores.weights), TERMS))
    return plain.widened(excess_scatter(scores, rings, each, plain.chi_square()[:, 0])[:, None])
