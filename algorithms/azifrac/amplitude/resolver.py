"""Which of the two symmetry planes is the strike.

Turning the fractures by 90° flips r2 and keeps r4. Reversing the polarity, or moving to another lobe of
the wavelet, flips r2, r4 and the intercept together. The two candidates are weighed by likelihood, and
nothing in the weighing depends on polarity, lobe or scale:

1. Only one candidate gives r2(θ) and r4(θ) the shape of a signature. This fourth-order evidence needs
   far angles, and is weak for dry cracks, whose r4 is near zero.
2. ``fluid``, ``vp_vs`` and ``rock`` narrow the signatures down.
3. The sign rule: for a fractured layer between unfractured ones, the response has the sign of the
   intercept if the layer is hard, and the opposite sign if it is soft.
4. ``prior_strike`` favours the nearer candidate.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from azifrac.amplitude.axis import Response
from azifrac.amplitude.coverage import SpanTables
from azifrac.amplitude.evidence import Evidence
from azifrac.amplitude.models import response_metric
from azifrac.amplitude.priors import Priors
from azifrac.amplitude.signatures import Signatures, build_signatures
from azifrac.arrays import Booleans, Floats, Integers
from azifrac.compiler.kernels import kernel, subroutine
from azifrac.compiler.lanes import LANES, Lanes, any_of, at_least, load, log, multiply_add, spread, sqrt, store, where
from azifrac.fitting.small import Symmetric, Vector, dot, invert, times
from azifrac.fitting.statistics import erf, student_factor
from azifrac.layout import Layout

#: The log odds for a candidate that lies along ``prior_strike``: a prior that is good to about 25°.
PRIOR_LOG_ODDS = 4.0

#: The degrees of freedom of the likelihood. Its heavy tails keep data that fit no signature, such as
#: two fracture sets, from giving great odds to the less bad candidate.
_TAILS = 14  # the kernel's power of eight is _TAILS / 2 + 1

#: Those tails also make middling odds too modest, where the sign rule does not decide. Against exact reflectivity and
#: against thin beds, log odds are true when this share is added to them, up to this size.
_MODESTY, _MIDDLING = 0.4, 1.5

_ROOT_HALF = 0.5**0.5


class Resolver:
    """The odds that the data and the rocks give, for one layout."""

    def __init__(self, layout: Layout, priors: Priors) -> None:
        self.tables = SpanTables(layout, partial(_signatures_and_metric, priors, layout))
        self.metric = response_metric(layout)
        self.modesty = _MODESTY if priors.reservoir == "unknown" and priors.rock is None else 0.0

    def log_odds(self, response: Response, evidence: Evidence, spans: Integers | None = None) -> Floats:
        """The log odds that the azimuth of ``response`` is the fracture normal and not the strike.

        ``spans`` says which angles are live at each sample; without it all are taken to be.
        """
        out = np.zeros(evidence.noise.size)
        noise = evidence.noise * student_factor(evidence.freedom)
        with np.errstate(invalid="ignore", divide="ignore"):
            polarity = np.nan_to_num(evidence.intercept / np.sqrt(noise * evidence.intercept_variance))
        for (signatures, metric), held, part in self.tables.parts(response, spans):
            odds = out[held]
            _weigh(part, noise[held], polarity[held], signatures, metric, odds)
            out[held] = odds
        return out + self.modesty * out.clip(-_MIDDLING, _MIDDLING) if self.modesty else out


def _signatures_and_metric(priors: Priors, layout: Layout, rows: Integers) -> tuple[Signatures, Floats]:
    return build_signatures(priors, layout, rows), response_metric(layout.select(rows))


class Choice(NamedTuple):
    strike: Floats
    confidence: Floats
    sense: Floats  # -1 where the axis is the strike, and else 1


def choose_strike(axis: Floats, log_odds: Floats, prior_strike: float | None, usual: Booleans) -> Choice:
    """Decide from the log odds that ``axis`` is the fracture normal. At even odds, ``usual`` says whether it is."""
    if prior_strike is not None:
        log_odds = log_odds - PRIOR_LOG_ODDS * np.cos(2 * np.radians(axis - prior_strike))
    found = np.empty((3, axis.size))
    _choose(axis, log_odds, usual, found)
    return Choice(found[0], found[1], found[2])


@kernel
def _choose(axis: Floats, odds: Floats, usual: Booleans, found: Floats) -> None:
    """The rows of a :class:`Choice`. A strike that float32 would round to 180° becomes 0."""
    strike, confidence, sense = found[0], found[1], found[2]
    for at in range(axis.size):
        is_normal = (odds[at] > 1e-6) | (usual[at] & (not odds[at] < -1e-6))
        turned = axis[at] + 90.0 * is_normal
        turned -= 180.0 * np.floor(turned * (1 / 180))
        strike[at] = 0.0 if (np.float32(turned) >= 180.0) | (turned < 0.0) else turned
        confidence[at], sense[at] = 0.5 + 0.0 * axis[at], 1.0 if is_normal | np.isnan(axis[at]) else -1.0
    for at in range(axis.size):
        if odds[at] != 0.0:
            confidence[at] *= 2.0 / (1.0 + np.exp(-abs(odds[at])))


@kernel
def _weigh(
    response: Response, noise: Floats, polarity: Floats, signatures: Signatures, metric: Floats, out: Floats
) -> None:
    """The log of how much likelier each response is as it stands than turned by 90°; 0 where there is none."""
    y, c, signed = response.factors, response.covariance, (signatures.agreement != 0.5).any()
    for at in range(0, out.size, LANES):
        power = spread(0.0)
        for a in range(3):
            for b in range(3):
                power += load(y, a, at) * metric[a, b] * load(y, b, at)
        scale, level = 1.0 / sqrt(power), load(noise, at) / power
        if not any_of(level < np.inf):
            continue
        s2, t2, t4 = scale * load(y, 0, at), scale * load(y, 1, at), scale * load(y, 2, at)
        ss, st, s4 = level * load(c, 0, 0, at), level * load(c, 0, 1, at), level * load(c, 0, 2, at)
        tt, t4_link, t44 = level * load(c, 1, 1, at), level * load(c, 1, 2, at), level * load(c, 2, 2, at)
        positive = erf(load(polarity, at) * _ROOT_HALF)
        as_normal = _likelihood((s2, t2, t4), (ss, st, s4, tt, t4_link, t44), positive, signatures, signed)
        as_strike = _likelihood((-s2, -t2, t4), (ss, st, -s4, tt, -t4_link, t44), positive, signatures, signed)
        store(where((level > 0.0) & (as_normal > 0.0) & (as_strike > 0.0), log(as_normal / as_strike), 0.0), out, at)


@subroutine
def _likelihood(seen: Vector, noise: Symmetric, positive: Lanes, signatures: Signatures, signed: bool) -> Lanes:
    """Of a response y of unit intensity, over the signatures. ``positive`` is the expected sign of its intercept.

    With P the inverse of its noise plus a signature's scatter, and m the signature's shape, the information is
    i = mᵀPm and the misfit q = yᵀPy − (mᵀPy)²/i. The size of the response is unknown, and integrating it out
    leaves √(det P / i) (1 + q/14)⁻⁸. If ``signed``, that is raised where the signs are as the sign rule expects.
    """
    # An undetermined factor is given no part in the signature, and unit variance.
    has_t2, has_t4 = where(noise[3] > 0.0, 1.0, 0.0), where(noise[5] > 0.0, 1.0, 0.0)
    t2_noise, t4_noise, total = noise[3] + (1.0 - has_t2), noise[5] + (1.0 - has_t4), spread(0.0)
    for k in range(signatures.weight.size):
        shape, scatter = signatures.shape[k], signatures.scatter[k]
        precision, determinant = invert(
            (
                noise[0] + scatter[0, 0],
                multiply_add(has_t2, scatter[0, 1], noise[1]),
                multiply_add(has_t4, scatter[0, 2], noise[2]),
                multiply_add(has_t2, scatter[1, 1], t2_noise),
                multiply_add(has_t2 * has_t4, scatter[1, 2], noise[4]),
                multiply_add(has_t4, scatter[2, 2], t4_noise),
            )
        )
        expected = (spread(shape[0]), has_t2 * shape[1], has_t4 * shape[2])
        lever = times(precision, expected)
        information, match = dot(lever, expected), dot(lever, seen)
        misfit = at_least(dot(seen, times(precision, seen)) * information - match * match, 0.0)
        tail, root = _TAILS * information / (_TAILS * information + misfit), 1.0 / sqrt(information)
        for _ in range(3):
            tail *= tail
        likelihood = signatures.weight[k] * tail * root / sqrt(determinant)
        if signed:
            likelihood *= 1.0 + (2.0 * signatures.agreement[k] - 1.0) * positive * erf(match * root * _ROOT_HALF)
        total += likelihood
    return total
