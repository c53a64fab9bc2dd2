"""How likely a response is, if one fracture set made it.

Take the response y at unit intensity, a signature's shape m, and P the inverse of the noise plus that signature's
scatter. The information is i = mᵀPm, and the misfit q = yᵀPy − (mᵀPy)²/i. The size of the response is unknown, and
integrating it out leaves the likelihood √(det P / i) (1 + q/14)⁻⁸. That is raised where the signs of the response
and of the intercept are as the sign rule expects, lowered where they are not, and summed over the signatures.
"""

from typing import NamedTuple

import numpy as np

from azifrac.amplitude.axis import Response
from azifrac.amplitude.signatures import Signatures
from azifrac.arrays import Floats
from azifrac.compiler.kernels import inlined, kernel
from azifrac.compiler.lanes import LANES, load, multiply_add, put, room, spread, store, take, total
from azifrac.fitting.small import Symmetric, Vector, adjugate, dot, times
from azifrac.fitting.statistics import erf

#: The degrees of freedom of the likelihood, whose power is −(_TAILS/2 + 1). Its heavy tails keep data that fit no
#: signature, such as two fracture sets, from giving great odds to the less bad candidate.
_TAILS = 14.0


class Candidates(NamedTuple):
    """The signatures, and then the same turned by 90°, along the last axis. Each half is padded to whole lanes."""

    shape: Floats  # [3]
    scatter: Floats  # [6]: the upper triangle
    weight: Floats
    lean: Floats  # from -1 to 1: the expected sign of the response times that of the intercept
    metric: Floats  # [3, 3], which measures intensity

    @classmethod
    def of(cls, signatures: Signatures, metric: Floats) -> "Candidates":
        each = np.arange(-(-signatures.weight.size // LANES) * LANES)
        shape, scatter, weight, agreement = (part.take(np.tile(each, 2), axis=0, mode="clip") for part in signatures)
        turn, (row, column) = np.repeat([[1, 1, 1], [-1, -1, 1]], each.size, axis=0), np.triu_indices(3)
        shape, scatter = shape * turn, scatter[:, row, column] * turn[:, row] * turn[:, column]
        weight *= np.tile(each < signatures.weight.size, 2)
        return cls(shape.T.copy(), scatter.T.copy(), weight, 2 * agreement - 1, metric)


class _Products(NamedTuple):
    """For each candidate. The last three are times the first, which spares a division."""

    determinant: Floats  # of P⁻¹
    information: Floats  # mᵀPm
    match: Floats  # mᵀPy
    length: Floats  # yᵀPy


def log_likelihood_ratio(response: Response, noise: Floats, polarity: Floats, candidates: Candidates) -> Floats:
    """Of each response as it stands, against it turned by 90°; 0 where there is none.

    ``noise`` is a variance, and ``polarity`` the intercept over its standard deviation.
    """
    sums = np.ones((2, noise.size))
    _weigh(response, noise, polarity if candidates.lean.any() else None, candidates, sums)
    return np.log(sums[0] / sums[1])


@kernel
def _weigh(response: Response, noise: Floats, polarity: Floats | None, candidates: Candidates, sums: Floats) -> None:
    """The two likelihoods of :func:`log_likelihood_ratio`. The candidates, and not the samples, go side by side."""
    (y, c), g, count = response, candidates.metric, candidates.weight.size
    metric = (g[0, 0], g[0, 1], g[0, 2], g[1, 1], g[1, 2], g[2, 2])
    rows, positive = room(6 * count // LANES).reshape(6, count), np.empty(noise.size)
    products, likelihood, size = _Products(rows[0], rows[1], rows[2], rows[3]), rows[4], rows[5]
    if polarity is not None:
        for at in range(0, noise.size, LANES):
            store(erf(load(polarity, at) * np.sqrt(0.5)), positive, at)
    for at in range(noise.size):
        power = dot((y[0, at], y[1, at], y[2, at]), times(metric, (y[0, at], y[1, at], y[2, at])))
        if not (power > 0.0 and noise[at] > 0.0):
            continue
        scale, level = 1.0 / np.sqrt(power), noise[at] / power
        seen = (scale * y[0, at], scale * y[1, at], scale * y[2, at])
        ss, st, s4 = level * c[0, 0, at], level * c[0, 1, at], level * c[0, 2, at]
        variance = (ss, st, s4, level * c[1, 1, at], level * c[1, 2, at], level * c[2, 2, at])
        _compare(seen, variance, candidates, products)
        _of_shapes(products, candidates, likelihood, size)
        if polarity is not None:
            _heed_signs(likelihood, size, candidates, positive[at])
        as_normal, as_strike = _sum(likelihood, 0, count // 2), _sum(likelihood, count // 2, count)
        if as_normal > 0.0 and as_strike > 0.0:
            sums[0, at], sums[1, at] = as_normal, as_strike


@inlined
def _compare(seen: Vector, noise: Symmetric, candidates: Candidates, out: _Products) -> None:
    """A response with each candidate."""
    # An undetermined factor is given no part in the signature, and unit variance.
    has_t2, has_t4 = np.float64(noise[3] > 0.0), np.float64(noise[5] > 0.0)
    shape, scatter = candidates.shape, candidates.scatter
    for k in range(out.match.size):
        expected = (shape[0, k], has_t2 * shape[1, k], has_t4 * shape[2, k])
        precision, determinant = adjugate(
            (
                scatter[0, k] + noise[0],
                multiply_add(has_t2, scatter[1, k], noise[1]),
                multiply_add(has_t4, scatter[2, k], noise[2]),
                multiply_add(has_t2, scatter[3, k], noise[3] + (1.0 - has_t2)),
                multiply_add(has_t2 * has_t4, scatter[4, k], noise[4]),
                multiply_add(has_t4, scatter[5, k], noise[5] + (1.0 - has_t4)),
            )
        )
        lever = times(precision, expected)
        out.determinant[k], out.information[k] = determinant, dot(lever, expected)
        out.match[k], out.length[k] = dot(lever, seen), dot(seen, times(precision, seen))


@inlined
def _of_shapes(products: _Products, candidates: Candidates, likelihood: Floats, size: Floats) -> None:
    """Each candidate's likelihood, and the ``size`` mᵀPy/√(2i) of the response along it. One division serves both."""
    for k in range(size.size):
        information, match = products.information[k], products.match[k]
        misfit = max(products.length[k] * information - match * match, 0.0)
        scale = information * products.determinant[k]
        widened, root, error = _TAILS * scale + misfit, np.sqrt(information), np.sqrt(2.0 * scale)
        shared = 1.0 / (widened * (root * error))
        tail = (_TAILS * scale) * (root * error) * shared
        for _ in range(3):
            tail *= tail
        likelihood[k] = candidates.weight[k] * tail * error * (widened * shared)
        size[k] = match * root * (widened * shared)


@inlined
def _heed_signs(likelihood: Floats, size: Floats, candidates: Candidates, positive: float) -> None:
    """The sign rule. ``positive`` is the expected sign of the intercept."""
    for k in range(0, size.size, LANES):
        agreement = multiply_add(take(candidates.lean, k) * positive, erf(take(size, k)), 1.0)
        put(take(likelihood, k) * agreement, likelihood, k)


@inlined
def _sum(likelihood: Floats, first: int, stop: int) -> float:
    """Over some candidates."""
    sums = spread(0.0)
    for k in range(first, stop, LANES):
        sums += take(likelihood, k)
    return total(sums)
