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

import math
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
from azifrac.compiler.kernels import kernel
from azifrac.fitting.small import dot, invert, times
from azifrac.fitting.statistics import student_factor
from azifrac.layout import Layout

#: The log odds for a candidate that lies along ``prior_strike``: a prior that is good to about 25°.
PRIOR_LOG_ODDS = 4.0

#: The degrees of freedom of the likelihood. Its heavy tails keep data that fit no signature, such as
#: two fracture sets, from giving great odds to the less bad candidate.
_TAILS = 14  # the kernel's power of eight is _TAILS / 2 + 1

#: Those tails also make middling odds too modest, where the sign rule does not decide. Against exact reflectivity and
#: against thin beds, log odds are true when this share is added to them, up to this size.
_MODESTY, _MIDDLING = 0.4, 1.5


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
        for (signatures, metric), where, part in self.tables.parts(response, spans):
            odds = out[where]
            _weigh(part, noise[where], polarity[where], signatures, metric, odds)
            out[where] = odds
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
    y, c, count = response.factors, response.covariance, signatures.weight.size
    # One row for each number of a signature, so that the loop over the signatures is vectorised.
    table = np.empty((10, count))
    for k in range(count):
        table[9, k] = signatures.weight[k]
        for a in range(3):
            table[a, k] = signatures.shape[k, a]
            for b in range(a, 3):
                table[3 + a * (5 - a) // 2 + b, k] = signatures.scatter[k, a, b]
    likelihood, clearness = np.empty(count), np.empty(count)
    signed = (signatures.agreement != 0.5).any()
    for at in range(out.size):
        power = 0.0
        for a in range(3):
            for b in range(3):
                power += y[a, at] * metric[a, b] * y[b, at]
        if not (power > 0.0 and noise[at] > 0.0):
            continue
        size, level = np.sqrt(power), noise[at] / power
        # An undetermined factor is given no part in the signature, and unit variance.
        k1, k2 = np.float64(c[1, 1, at] > 0.0), np.float64(c[2, 2, at] > 0.0)
        positive = math.erf(polarity[at] / math.sqrt(2.0)) if signed else 0.0
        as_normal, as_strike = 0.0, 0.0
        for flip in (1.0, -1.0):
            seen = (flip * y[0, at] / size, flip * y[1, at] / size, y[2, at] / size)
            c00, c01, c02 = level * c[0, 0, at], level * c[0, 1, at], level * c[0, 2, at] * flip
            c11, c12, c22 = level * c[1, 1, at] + (1 - k1), level * c[1, 2, at] * flip, level * c[2, 2, at] + (1 - k2)
            for k in range(count):
                precision, determinant = invert(
                    (
                        c00 + table[3, k],
                        c01 + k1 * table[4, k],
                        c02 + k2 * table[5, k],
                        c11 + k1 * table[6, k],
                        c12 + k1 * k2 * table[7, k],
                        c22 + k2 * table[8, k],
                    )
                )
                expected = (table[0, k], k1 * table[1, k], k2 * table[2, k])
                lever = times(precision, expected)
                information, match = dot(lever, expected), dot(lever, seen)
                misfit = max(dot(seen, times(precision, seen)) * information - match * match, 0.0)
                # The size of the response is unknown, and is integrated out.
                tail, root = (
                    _TAILS * information / (_TAILS * information + misfit),
                    1.0 / np.sqrt(determinant * information),
                )
                tail *= tail
                tail *= tail
                likelihood[k], clearness[k] = (
                    table[9, k] * tail * tail * root,
                    match * match * root * root * determinant,
                )
                clearness[k] = math.copysign(clearness[k], match)
            total = 0.0
            for k in range(count):
                if signed:
                    same_sign = positive * math.copysign(math.erf(np.sqrt(abs(clearness[k]) / 2.0)), clearness[k])
                    likelihood[k] *= 1.0 + (2.0 * signatures.agreement[k] - 1.0) * same_sign
                total += likelihood[k]
            if flip > 0.0:
                as_normal = total
            else:
                as_strike = total
        if as_normal > 0.0 and as_strike > 0.0:
            out[at] = np.log(as_normal / as_strike)
