"""The symmetry planes of one fracture set, leaving aside which of the two is the strike.

Seen from the right azimuth φ0, every azimuthal term is a pure cosine of φ − φ0. The estimate is the
azimuth at which the sine terms are smallest against their covariance. It repeats every 90°.
"""

from typing import NamedTuple, cast

import numpy as np

from azifrac.amplitude.evidence import Evidence
from azifrac.arrays import Floats
from azifrac.compiled import kernel
from azifrac.fitting.small import Symmetric, Vector, dot, invert, times
from azifrac.fitting.statistics import student_factor

#: Twice this error, in degrees, spans every possible axis.
NO_DIRECTION = 22.5

#: The information on the azimuth, per square radian, below which a response is weak.
_WEAK = 16.0

# The three pairs of terms. Given plain numbers, numba would compile a kernel afresh for each.
_S2, _T2, _T4 = cast(list[int], np.arange(3))

_SCAN = 12
_STEP = np.pi / 2 / _SCAN
_SCAN_COS, _SCAN_SIN = np.cos(2 * _STEP * np.arange(_SCAN)), np.sin(2 * _STEP * np.arange(_SCAN))


class Response(NamedTuple):
    """The factors of s cos 2ψ, t cos 2ψ and t cos 4ψ, with ψ measured from a given azimuth.

    An undetermined factor is 0 with variance 0. The covariance is for noise of unit variance.
    """

    factors: Floats  # [3, sample]
    covariance: Floats  # [3, 3, sample]


def fit_axis(evidence: Evidence) -> tuple[Floats, Floats]:
    """The azimuth of a symmetry plane and its standard error, in degrees; NaN where nothing varies."""
    with np.errstate(invalid="ignore", divide="ignore"):
        noise = evidence.noise * student_factor(evidence.freedom) ** 2
        if evidence.terms.shape[0] == 2:
            (cos, sin), c = evidence.terms, evidence.covariance
            axis = np.arctan2(sin, cos) / 2
            across = sin * sin * c[0, 0] - 2 * cos * sin * c[0, 1] + cos * cos * c[1, 1]
            slope, rival = np.sqrt(noise * across) / (2 * (cos * cos + sin * sin)), np.zeros(1)
        else:
            axis, slope, rival = np.empty((3, noise.size))
            _search(evidence.terms, evidence.covariance, noise, axis, slope, rival)
        # The sine of the doubled error is Gaussian, not the error itself (Fieller's interval).
        error = np.maximum(np.arcsin(np.minimum(4 * slope, 1.0)) / 4, rival / 2)
    return np.where(evidence.varies, np.degrees(axis), np.nan), np.where(evidence.varies, np.degrees(error), np.nan)


def response_along(terms: Floats, covariance: Floats, azimuth: Floats) -> Response:
    """The best response of one fracture set with a symmetry plane at ``azimuth`` degrees.

    Where the azimuth is NaN nothing varies, and any azimuth gives the same.
    """
    out = Response(np.empty((3, azimuth.size)), np.empty((3, 3, azimuth.size)))
    doubled = np.radians(2 * np.nan_to_num(azimuth))
    terms, covariance = np.ascontiguousarray(terms), np.ascontiguousarray(covariance)
    _project(terms, covariance, np.cos(doubled), np.sin(doubled), out.factors, out.covariance)
    return out


@kernel
def _gather(terms: Floats, covariance: Floats, at: int, c: Floats, v: Floats) -> None:
    """Copy one sample. An undetermined term becomes a lone 0 of unit variance, which has no effect."""
    for a in range(terms.shape[0]):
        c[a] = terms[a, at]
        for b in range(terms.shape[0]):
            v[a, b] = covariance[a, b, at]
        if not v[a, a] > 0.0:
            v[a, a] = 1.0


@kernel
def _form(v: Floats, a: int, b: int, left: tuple[float, float], right: tuple[float, float]) -> float:
    """The covariance of pair ``a`` seen along ``left`` with pair ``b`` seen along ``right``."""
    upper = v[2 * a, 2 * b] * right[0] + v[2 * a, 2 * b + 1] * right[1]
    lower = v[2 * a + 1, 2 * b] * right[0] + v[2 * a + 1, 2 * b + 1] * right[1]
    return left[0] * upper + left[1] * lower


@kernel
def _sines(c: Floats, v: Floats, cos: float, sin: float) -> tuple[Vector, Symmetric]:
    """The sine terms about the azimuth whose double has this cosine and sine, and their precision."""
    two, four = (-sin, cos), (-2.0 * sin * cos, cos * cos - sin * sin)
    sines = (c[0] * two[0] + c[1] * two[1], c[2] * two[0] + c[3] * two[1], c[4] * four[0] + c[5] * four[1])
    spread = (
        _form(v, _S2, _S2, two, two),
        _form(v, _S2, _T2, two, two),
        _form(v, _S2, _T4, two, four),
        _form(v, _T2, _T2, two, two),
        _form(v, _T2, _T4, two, four),
        _form(v, _T4, _T4, four, four),
    )
    return sines, invert(spread)[0]


@kernel
def _cosine(c: Floats, v: Floats, pair: int, cos: float, sin: float) -> tuple[float, Vector]:
    """One cosine term, and its covariance with the three sine terms."""
    two, four = (-sin, cos), (-2.0 * sin * cos, cos * cos - sin * sin)
    along = (four[1], -four[0]) if pair == 2 else (cos, sin)
    links = (_form(v, pair, _S2, along, two), _form(v, pair, _T2, along, two), _form(v, pair, _T4, along, four))
    return c[2 * pair] * along[0] + c[2 * pair + 1] * along[1], links


@kernel
def _search(terms: Floats, covariance: Floats, noise: Floats, axis: Floats, slope: Floats, rival: Floats) -> None:
    """Scan the azimuths, then refine the best by Gauss-Newton steps.

    ``slope`` is the linearised error. ``rival`` is the distance to the farthest azimuth that lies within
    two standard deviations of the best, or 0 if that is too near for the scan to tell.
    """
    c, v, misfits = np.zeros(6), np.eye(6), np.empty(_SCAN)
    for at in range(axis.size):
        _gather(terms, covariance, at, c, v)
        best = 0
        for k in range(_SCAN):
            sines, precision = _sines(c, v, _SCAN_COS[k], _SCAN_SIN[k])
            misfits[k] = dot(sines, times(precision, sines))
            if misfits[k] < misfits[best]:
                best = k
        azimuth, least, information = best * _STEP, misfits[best], 0.0
        for _ in range(8):
            cos, sin = np.cos(2.0 * azimuth), np.sin(2.0 * azimuth)
            sines, precision = _sines(c, v, cos, sin)
            pull = times(precision, sines)
            (y0, l0), (y1, l1) = _cosine(c, v, _S2, cos, sin), _cosine(c, v, _T2, cos, sin)
            y2, l2 = _cosine(c, v, _T4, cos, sin)
            turn = (2.0 * (y0 - dot(l0, pull)), 2.0 * (y1 - dot(l1, pull)), 4.0 * (y2 - dot(l2, pull)))
            least, information = min(least, dot(sines, pull)), dot(turn, times(precision, turn))
            if not information > 0.0:
                break
            step = min(max(dot(turn, pull) / information, -_STEP), _STEP)
            azimuth += step
            if abs(step) < 1e-5 or step * step * information < 1e-4 * noise[at]:
                break
        # In a weak response the direction of each further pair is itself mostly noise, so the limit on
        # the misfit rises from that of one degree of freedom towards that of one per pair (Moreira).
        further = int(covariance[2, 2, at] > 0.0) + int(covariance[4, 4, at] > 0.0)
        level = noise[at] * (1.0 + further * _WEAK / (_WEAK + information / noise[at]))
        axis[at], slope[at], rival[at] = azimuth, np.sqrt(level / information), 0.0
        for k in range(_SCAN):
            if misfits[k] < least + 4.0 * level:
                here = np.sqrt(max(misfits[k] - least, 0.0) / level)
                for side in (-1, 1):
                    there = np.sqrt(max(misfits[(k + side) % _SCAN] - least, 0.0) / level)
                    edge = k + side * (2.0 - here) / (there - here) if there > 2.0 else k
                    distance = abs((edge * _STEP - azimuth + np.pi / 4) % (np.pi / 2) - np.pi / 4)
                    if distance > _STEP:
                        rival[at] = max(rival[at], distance)


@kernel
def _project(terms: Floats, covariance: Floats, cos: Floats, sin: Floats, factors: Floats, spread: Floats) -> None:
    """The cosine terms and their covariance, given that the sine terms are zero."""
    c, v = np.zeros(6), np.eye(6)
    pairs = terms.shape[0] // 2
    factors.fill(0.0)
    spread.fill(0.0)
    for at in range(cos.size):
        _gather(terms, covariance, at, c, v)
        sines, precision = _sines(c, v, cos[at], sin[at])
        two, four = (cos[at], sin[at]), (cos[at] ** 2 - sin[at] ** 2, 2.0 * sin[at] * cos[at])
        for a in range(pairs):
            if covariance[2 * a, 2 * a, at] > 0.0:
                value, links = _cosine(c, v, a, cos[at], sin[at])
                lever = times(precision, links)
                factors[a, at] = value - dot(lever, sines)
                for b in range(a + 1):
                    direct = _form(v, a, b, four if a == 2 else two, four if b == 2 else two)
                    shared = direct - dot(lever, _cosine(c, v, b, cos[at], sin[at])[1])
                    spread[a, b, at] = spread[b, a, at] = shared
