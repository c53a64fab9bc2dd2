"""What a sample of a survey says of its template, and of how far to trust the fit.

The template holds the wavelet's phase and polarity and the rocks' contrast, which change slowly. It is the one that
explains most over the sample: each pool has an x of its own, drawn from a Gaussian, and expectation-maximisation
finds the template with those integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from azifrac.arrays import Floats
from azifrac.balancing.rings import Rings, ratio, ring_mean
from azifrac.imprint.fit import TERMS, Fit, Harmonic, angle_laws, checked_fit, delay_law
from azifrac.imprint.scores import DELAY, Measured, Scores

#: The standard deviation of each term beforehand, wide enough for strong fractures among quiet beds.
_EXPECTED = np.array([*[0.7, 0.7, 0.35, 0.35, 0.2, 0.2, 0.1, 0.1, 0.2] * 2, 0.05])
#: No pool counts for more than one of this χ², since no template is exact.
_MOST = 200.0
#: The log evidence that a template must have. Noise alone reaches about half of it.
_DETECTED = 20.0
_ROUNDS = 40
#: What an overburden that does not drift evenly, and the layer's own multiples, can fake of a delay, in periods.
_FALSE_DELAY = 0.0045
#: Where half of a window is faded, the noise of the other half has about this many times the mean power.
_FADED_NOISE = 2.0
#: The share of a delay that converted waves add or take away, in plain windows and in faded ones.
_CONVERTED = np.array([0.35, 0.12])
#: The median of χ² with two degrees of freedom.
_MEDIAN = 2 * np.log(2)


@dataclass(frozen=True)
class Calibration:
    """``template`` is that of the survey's usual fractures, for which x has length 1. It is empty if none showed."""

    pools: int
    template: list[float]
    null_test: float | None  # χ² in the rock above the top, over what noise gives; None if there was no room
    overfit: float = 1.0  # the same ratio, as it comes from choosing the template on these data
    delay: float = 0.0  # the template's last term, measured apart
    delay_noise: float = 0.0  # its standard deviation from noise
    delay_doubt: float = 0.0  # and from what pooling does not shrink
    fourth: float = 0.0  # the fourth harmonic, as a multiple of what wet cracks would give
    fourth_error: float = 1e3
    likeness: float = 0.0  # the template's reflection in the pilot, in standard deviations of the beds
    direction: Sequence[float] = (0.0, 0.0)  # the mean of x over the mean of its length

    @property
    def widening(self) -> float:
        """The factor on every variance."""
        return max(self.null_test or 1.0, 1.0) * self.overfit


class _Normal(NamedTuple):
    """For each pool, the normal equations for every term of a template at once."""

    sums: Floats  # [pool, term, 2]
    gram: Floats  # [pool, ring, term, term]
    coverage: Floats  # [pool, ring, 2, 2]

    @classmethod
    def of(cls, scores: Scores, rings: Rings, weight: Floats) -> "_Normal":
        laws, harmonic = angle_laws(rings), Harmonic.of(scores, rings.second)
        sums = np.sum(laws.swapaxes(1, 2) @ harmonic.sums, axis=1) * weight[:, None, None]
        return cls(sums, laws.swapaxes(1, 2) @ scores.gram @ laws, harmonic.coverage * weight[:, None, None, None])

    def fit(self, template: Floats) -> Fit:
        energy = self.gram @ template @ template
        return Fit(template @ self.sums, np.sum(energy[..., None, None] * self.coverage, axis=1))

    def regress(self, x: Floats, square: Floats) -> tuple[Floats, Floats]:
        """The template and its covariance, given each pool's mean of x and of x xᵀ."""
        information = np.tensordot(np.sum(self.coverage * square[:, None], axis=(2, 3)), self.gram, 2)
        covariance = np.linalg.inv(information + np.diag(_EXPECTED**-2.0))
        return covariance @ np.einsum("ptc,pc->t", self.sums, x), covariance

    def first_guess(self) -> Floats:
        """The direction in which the sums stand out most from their noise."""
        noise = np.tensordot(np.trace(self.coverage, axis1=2, axis2=3), self.gram, 2)
        inverse = np.linalg.inv(np.linalg.cholesky(noise + len(self.sums) * np.diag(_EXPECTED**-2.0)))
        white = inverse @ self.sums
        return inverse.T @ np.linalg.eigh(np.einsum("pic,pjc->ij", white, white))[1][:, -1] * np.sqrt(len(white))

    def maximise(self, template: Floats) -> Floats:
        for _ in range(_ROUNDS):
            x, square = _moments(self.fit(template), 1.0)
            template = self.regress(x, square)[0] * np.sqrt(np.mean(np.trace(square, axis1=1, axis2=2)) / 2)
        return template


def calibrate(layer: Measured, faded: Measured, above: Measured | None, rings: Rings) -> Calibration:
    """From the ``layer``, the same with the traces below it ``faded``, and a mock layer ``above`` it."""
    scores = layer.scores
    template, weight = _find_template(scores, rings)
    null_test = None if above is None else _null_test(above.scores, rings, template)
    found = _Normal.of(scores, rings, weight).fit(template)
    if found.log_evidence(1.0).sum() < _DETECTED:
        return Calibration(layer.pools.size, [], null_test)

    x, square = _moments(found, 1.0)
    strength = np.sum(x**2, axis=1)
    usual = np.sqrt(np.sum(strength**2) / np.sum(strength))
    template, x, square, counts = template * usual, x / usual, square / usual**2, strength / strength.sum()

    def delay_in(other: Measured) -> tuple[float, float]:
        """The delay that goes with x, and its variance."""
        _, own, theirs = np.intersect1d(layer.pools, other.pools, return_indices=True)
        terms, covariance = _Normal.of(other.select(theirs).scores, rings, weight[own]).regress(x[own], square[own])
        return terms[-1], covariance[-1, -1]

    delay, noise = _blend(*np.array([delay_in(layer), delay_in(faded)]).T)
    widening = max(null_test or 1.0, 1.0)
    doubt = _FALSE_DELAY * (counts @ scores.period) / (counts @ scores.thickness) / delay_law(rings).max()
    if above is not None:
        mock, variance = delay_in(above)
        thinner = above.scores.thickness.mean() / scores.thickness.mean()
        doubt = np.hypot(doubt, thinner * np.sqrt(max(mock**2 - variance, 0)))
    template, x = (np.copysign(1, delay) * part for part in (template, x))
    fourth, fourth_error = _fourth_harmonic(scores, rings, template, x, weight)
    return Calibration(
        pools=layer.pools.size,
        template=template.tolist(),
        null_test=null_test,
        overfit=float(1 + TERMS / np.trace(found.h, axis1=1, axis2=2).sum()),
        delay=float(abs(delay)),
        delay_noise=float(noise * np.sqrt(widening)),
        delay_doubt=float(doubt),
        fourth=fourth,
        fourth_error=fourth_error * float(np.sqrt(widening)),
        likeness=float(counts @ likeness(scores, rings, template[None])[:, 0]),
        direction=(x.sum(axis=0) / np.hypot(*x.T).sum()).tolist(),
    )


def _blend(delays: Floats, variances: Floats) -> tuple[float, float]:
    """A delay and its noise, from plain windows, which have less noise, and faded ones, which have less bias."""
    noise = np.sqrt(variances * [1, _FADED_NOISE])
    weights = 1 / (noise**2 + (_CONVERTED * np.abs(delays).max()) ** 2)
    return weights @ delays / weights.sum(), weights @ noise / weights.sum()


def _find_template(scores: Scores, rings: Rings) -> tuple[Floats, Floats]:
    """The template, and the weight that each pool had in it."""
    normal = _Normal.of(scores, rings, np.ones(len(scores.weights)))
    template = normal.maximise(normal.first_guess())
    plain, checked = normal.fit(template), checked_fit(scores, rings, template)
    weight = ratio(checked.h[:, 0, 0, 0], plain.h[:, 0, 0]) / (1 + checked.chi_square()[:, 0] / _MOST)
    return _Normal.of(scores, rings, weight).maximise(template), weight


def likeness(scores: Scores, rings: Rings, templates: Floats) -> Floats:
    """``[pool, template]``: how strongly the near pilots hold each template's top and base, against random beds."""
    form = np.tensordot(rings.s, angle_laws(rings), 1)[:2] @ templates.T
    near = (scores.weights.sum(axis=-1) > 0) / (rings.s + 0.05) ** 2
    return (ring_mean(scores.likeness, near) @ ratio(form, np.hypot(*form)))[:, 0]


def _moments(found: Fit, prior: float) -> tuple[Floats, Floats]:
    x, covariance = found.posterior(prior)
    return x, covariance + x[:, :, None] * x[:, None]


def _null_test(above: Scores, rings: Rings, template: Floats) -> float:
    """The median χ² of the template or of a delay alone, if that is more. Five more pools are taken to be noise."""
    delay = np.eye(TERMS)[-1] * _EXPECTED[-1]
    median = max(np.median(checked_fit(above, rings, shape).chi_square()) for shape in (template, delay))
    return float((median / _MEDIAN) ** (len(above.weights) / (len(above.weights) + 5)))


def _fourth_harmonic(scores: Scores, rings: Rings, template: Floats, x: Floats, weight: Floats) -> tuple[float, float]:
    """Wet cracks give r4/r2 = tan²θ/4 in their reflections, and the opposite in their delay."""
    shapes = angle_laws(rings) @ template * ratio(rings.t, 4 * rings.s)[:, None]
    shapes[:, DELAY] *= -1
    lower = np.concatenate([np.ones((*rings.fold.shape, 1)), rings.second], axis=-1)
    weighted = (lower * scores.weights[..., None]).swapaxes(2, 3)
    free = rings.fourth - lower @ np.linalg.pinv(weighted @ lower, rtol=1e-9, hermitian=True) @ weighted @ rings.fourth
    harmonic = Harmonic.of(scores, free)
    doubled = ratio(np.stack([x[:, 0] ** 2 - x[:, 1] ** 2, 2 * x[:, 0] * x[:, 1]], axis=1), np.hypot(*x.T)[:, None])
    total = np.einsum("p,rs,prsc,pc->", weight, shapes, harmonic.sums, doubled)
    energy = np.einsum("rs,prsu,ru->pr", shapes, scores.gram, shapes)
    information = np.einsum("p,pr,pc,prcd,pd->", weight, energy, doubled, harmonic.coverage, doubled) + 1e-6
    return float(total / information), float(information**-0.5)
