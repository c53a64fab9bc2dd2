"""Pool the evidence of neighbouring samples and bins.

Within a pool the fractures are taken to be the same, while the size and sign of their response follow
the wavelet. The members are therefore stacked with the weights of their first principal component,
measured against the covariance that their coverage gives to noise. Noise then favours no direction,
even where azimuths are missing, and the stack is used as the evidence of a single sample would be.

Seismic noise is band-limited and smooth from bin to bin, so a pool holds fewer independent samples
than members. Its correlation is measured on the residuals, inside the pool.
"""

from dataclasses import dataclass

import numpy as np

from azifrac.amplitude.evidence import Evidence
from azifrac.arrays import Core, Floats, Integers
from azifrac.compiler.kernels import kernel
from azifrac.fitting.linear import ROUNDING, Fit
from azifrac.fitting.statistics import significance

_MAX_LAG = 40

# The scalar sums over a pool, which follow the two matrices in a member's record.
_WEIGHT, _MEMBERS, _EXPLAINED, _RESIDUAL, _FREEDOM, _ENERGY, _SCALARS = range(7)


@dataclass(frozen=True)
class Pool:
    """How far a pool reaches on each side of its centre, in samples and in bins."""

    samples: int = 0
    bins: int = 0

    def __bool__(self) -> bool:
        return self.samples > 0 or self.bins > 0


def pooled_evidence(fit: Fit, trend: Fit, shape: tuple[int, ...], core: Core, pool: Pool) -> Evidence:
    """The evidence at each sample of ``core``, from fits that cover a block of ``shape``.

    ``fit`` must have kept its residuals. Only members that determine the same terms as the centre
    join its pool, and a centre without data stays without evidence.
    """
    count = fit.covariance.shape[0]
    kind = (fit.variance[-count::2] > 0).T @ (1 << np.arange(count // 2))
    weight = np.divide(1.0, fit.covariance[0, 0] + fit.covariance[1, 1], out=np.zeros(kind.size), where=kind % 2 > 0)
    kind[weight == 0] = 0
    scaled = fit.terms[-count:] * np.sqrt(weight)
    row, column = np.triu_indices(count)
    scalars = [weight, np.ones(kind.size), fit.explained, fit.residual_sum, fit.freedom, fit.energy]
    records = np.vstack([scaled[row] * scaled[column], fit.covariance[row, column] * weight, scalars])
    members = np.vstack([scaled, trend.terms[0] * np.sqrt(weight), trend.variance[0] * weight])
    products = _lagged_products(fit.residuals.reshape(-1, *shape), min(2 * pool.samples, _MAX_LAG), pool.bins)

    bounds = np.array([part.indices(size)[:2] for part, size in zip(core, shape, strict=True)])
    size = int(np.prod(bounds[:, 1] - bounds[:, 0]))
    terms, covariance = np.zeros((count, size)), np.zeros((count, count, size))
    sums, extras = np.zeros((_SCALARS, size)), np.zeros((4, size))
    _pool(
        np.ascontiguousarray(records.T).reshape(*shape, -1),
        np.ascontiguousarray(members.T).reshape(*shape, -1),
        products,
        kind.reshape(shape),
        bounds,
        np.array([pool.bins, pool.bins, pool.samples]),
        (terms, covariance, sums, extras),
    )
    intercept, intercept_variance, determined, independence = extras
    freedom = sums[_FREEDOM] * independence
    with np.errstate(invalid="ignore", divide="ignore"):
        noise = np.where(freedom > 0, sums[_RESIDUAL] / sums[_FREEDOM], np.nan)
    tested = determined * sums[_MEMBERS] * independence
    return Evidence(
        terms,
        covariance,
        intercept,
        intercept_variance,
        noise,
        freedom,
        significance(sums[_EXPLAINED], tested, sums[_RESIDUAL], freedom),
        sums[_EXPLAINED] > ROUNDING * sums[_ENERGY],
    )


@kernel
def _lagged_products(residuals: Floats, lags: int, lateral: int) -> Floats:
    """Sums over the stacks of each residual times another: ``[inline, crossline, shift, sample]``.

    The shifts are 0 to ``lags`` samples, then one inline, then one crossline.
    """
    stacks, inlines, crosslines, samples = residuals.shape
    out = np.zeros((inlines, crosslines, lags + 3, samples))
    for i in range(inlines):
        for x in range(crosslines):
            for shift in range(lags + (3 if lateral else 1)):
                di, dx, dt = _shift(shift, lags)
                if i + di < inlines and x + dx < crosslines:
                    total = out[i, x, shift]
                    for stack in range(stacks):
                        here, there = residuals[stack, i, x], residuals[stack, i + di, x + dx, dt:]
                        for j in range(there.size):
                            total[j] += np.float64(here[j]) * there[j]
    return out


@kernel
def _shift(shift: int, lags: int) -> tuple[int, int, int]:
    return int(shift == lags + 1), int(shift == lags + 2), shift if shift <= lags else 0


@kernel
def _pool(
    records: Floats,
    members: Floats,
    products: Floats,
    kind: Integers,
    bounds: Integers,
    reach: Integers,
    out: tuple[Floats, Floats, Floats, Floats],
) -> None:
    terms, covariance, sums, extras = out
    count, lags = terms.shape[0], products.shape[2] - 3
    packed = count * (count + 1) // 2
    total, box = np.empty(records.shape[3]), np.empty((3, 2), np.int64)
    moment, spread, work = np.empty((count, count)), np.empty((count, count)), np.empty((3, count, count))
    pattern, gauge = np.empty(count), np.empty(count)
    correlation, pairs, shares = np.empty(lags + 3), np.empty(lags + 3), np.empty(2 * reach[2] + 1)
    at = -1
    for i0 in range(bounds[0, 0], bounds[0, 1]):
        for x0 in range(bounds[1, 0], bounds[1, 1]):
            for j0 in range(bounds[2, 0], bounds[2, 1]):
                at += 1
                own = kind[i0, x0, j0]
                if own == 0:
                    continue
                for axis, centre in enumerate((i0, x0, j0)):
                    box[axis, 0] = max(centre - reach[axis], 0)
                    box[axis, 1] = min(centre + reach[axis] + 1, kind.shape[axis])
                total.fill(0.0)
                for i in range(box[0, 0], box[0, 1]):
                    for x in range(box[1, 0], box[1, 1]):
                        for j in range(box[2, 0], box[2, 1]):
                            if kind[i, x, j] == own:
                                for field in range(total.size):
                                    total[field] += records[i, x, j, field]
                size, weight = total[2 * packed + _MEMBERS], total[2 * packed + _WEIGHT]
                field, determined = 0, 0
                for a in range(count):
                    determined += total[packed + field] > 0.0
                    for b in range(a, count):
                        moment[a, b] = moment[b, a] = total[field]
                        spread[a, b] = spread[b, a] = total[packed + field] / size
                        field += 1
                for field in range(_SCALARS):
                    sums[field, at] = total[2 * packed + field]

                _noise_correlation(products, kind, own, box, correlation, pairs)
                dependence = 1.0
                for lag in range(1, lags + 1):
                    dependence += 2.0 * correlation[lag] ** 2 * pairs[lag] / size
                smoothness = 1.0
                for shift in range(lags + 1, lags + 3):
                    rho = max(correlation[shift], 0.0)
                    dependence *= _line_sum(rho * rho, size / (size - pairs[shift]))
                    smoothness *= _line_sum(rho, size / (size - pairs[shift]))
                extras[2, at], extras[3, at] = determined, 1.0 / dependence

                largest, rest = _principal(moment, spread, work, pattern, gauge)
                # The weights of the stack, and the variance that correlated noise has under them.
                intercept, intercept_variance, gain, sense = 0.0, 0.0, 0.0, 1.0
                for i in range(box[0, 0], box[0, 1]):
                    for x in range(box[1, 0], box[1, 1]):
                        for j in range(box[2, 0], box[2, 1]):
                            share, here = 0.0, j - box[2, 0]
                            if kind[i, x, j] == own:
                                for a in range(count):
                                    share += gauge[a] * members[i, x, j, a]
                                intercept += share * members[i, x, j, count]
                                intercept_variance += share * share * members[i, x, j, count + 1]
                            shares[here] = share
                            gain += share * share
                            for lag in range(1, min(lags, here) + 1):
                                gain += 2.0 * share * shares[here - lag] * correlation[lag]
                            if i == i0 and x == x0 and j == j0 and share < 0.0:
                                sense = -1.0
                gain = max(gain, 0.5) * smoothness / weight
                # Noise swells every eigenvalue alike; what the first has above the rest is signal.
                signal = 0.0
                if largest > 0.0:
                    signal = max(1.0 - rest / (determined - 1) / largest, 1e-6)
                for a in range(count):
                    terms[a, at] = sense * signal * pattern[a] / np.sqrt(weight)
                    for b in range(count):
                        covariance[a, b, at] = gain * spread[a, b]
                extras[0, at], extras[1, at] = sense * intercept / np.sqrt(weight), gain * intercept_variance


@kernel
def _noise_correlation(
    products: Floats, kind: Integers, own: int, box: Integers, correlation: Floats, pairs: Floats
) -> None:
    """The correlation of the residuals at each shift, and how many pairs of members it rests on."""
    lags = correlation.size - 3
    for shift in range(1, correlation.size):
        di, dx, dt = _shift(shift, lags)
        cross, first, second, found = 0.0, 0.0, 0.0, 0
        for i in range(box[0, 0], box[0, 1] - di):
            for x in range(box[1, 0], box[1, 1] - dx):
                for j in range(box[2, 0], box[2, 1] - dt):
                    if kind[i, x, j] == own and kind[i + di, x + dx, j + dt] == own:
                        cross += products[i, x, shift, j]
                        first += products[i, x, 0, j]
                        second += products[i + di, x + dx, 0, j + dt]
                        found += 1
        pairs[shift] = found
        correlation[shift] = cross / np.sqrt(first * second) if first * second > 0.0 else 0.0


@kernel
def _line_sum(rho: float, length: float) -> float:
    """The mean row sum of the correlation matrix of a line of bins, from that of adjacent ones.

    At a distance of d bins it is taken as ρ^(d(d + 1)/2). That lies between an exponential and a
    Gaussian decay, as the correlation left by migration or by mixing traces does.
    """
    total, power, factor = 1.0, 1.0, 1.0
    for distance in range(1, int(length) + 1):
        factor *= rho
        power *= factor
        total += 2.0 * power * (length - distance) / length
    return total


@kernel
def _principal(moment: Floats, spread: Floats, work: Floats, pattern: Floats, gauge: Floats) -> tuple[float, float]:
    """The first principal component of ``moment`` against the covariance ``spread``.

    Fills ``pattern`` with the stack of the members, and ``gauge`` with the vector that gives each
    member's weight in it. Returns the first eigenvalue and the sum of the others.
    """
    count = pattern.size
    inverse, power, square = work[0], work[1], work[2]
    for a in range(count):
        for b in range(count):
            inverse[a, b] = spread[a, b]
    for k in range(count):
        reciprocal = 1.0 / inverse[k, k] if spread[k, k] > 0.0 else 0.0
        inverse[k, k] = 1.0
        for b in range(count):
            inverse[k, b] *= reciprocal
        for a in range(count):
            if a != k:
                factor, inverse[a, k] = inverse[a, k], 0.0
                for b in range(count):
                    inverse[a, b] -= factor * inverse[k, b]
    trace = _product(inverse, moment, power)
    pattern.fill(0.0)
    gauge.fill(0.0)
    if not trace > 0.0:
        return 0.0, 0.0
    for _ in range(3):
        _product(power, power, square)
        _product(square, square, power)
    best = 0
    for a in range(count):
        if power[a, a] > power[best, best]:
            best = a
    energy, size = 0.0, 0.0
    for a in range(count):
        for b in range(count):
            pattern[a] += moment[a, b] * power[b, best]
            size += power[a, best] * spread[a, b] * power[b, best]
        energy += power[a, best] * pattern[a]
    for a in range(count):
        pattern[a] /= np.sqrt(energy)
        gauge[a] = power[a, best] / np.sqrt(energy)
    return energy / size, trace - energy / size


@kernel
def _product(left: Floats, right: Floats, out: Floats) -> float:
    """Store the matrix product scaled to unit trace, and return the trace that it had."""
    count, trace = out.shape[0], 0.0
    for a in range(count):
        for b in range(count):
            total = 0.0
            for k in range(count):
                total += left[a, k] * right[k, b]
            out[a, b] = total
        trace += out[a, a]
    reciprocal = 1.0 / trace
    for a in range(count):
        for b in range(count):
            out[a, b] *= reciprocal
    return trace
