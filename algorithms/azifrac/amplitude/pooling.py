"""Pool the evidence of neighbouring samples and bins.

Within a pool the fractures are taken to be the same, while the size and sign of their response follow
the wavelet. The members are therefore stacked with the weights of their first principal component,
measured against the covariance that their coverage gives to noise. Noise then favours no direction,
even where azimuths are missing, and the stack is used as the evidence of a single sample would be.

The pools of one trace share their bins, so sums over those are taken once, and a pool adds up a window of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from azifrac.amplitude.correlation import PairSums, Shifts, dependence, measure_shifts, new_pair_sums, sum_pairs
from azifrac.amplitude.evidence import Evidence
from azifrac.arrays import Core, Floats, Integers, neighbours
from azifrac.compiler.kernels import inlined, kernel, subroutine
from azifrac.compiler.lanes import (
    LANES,
    Lanes,
    at_least,
    load,
    multiply_add,
    read,
    room,
    run_sum,
    spread,
    sqrt,
    store,
    where,
)
from azifrac.fitting.linear import ROUNDING, Fit, Term
from azifrac.fitting.principal import Problem, first_component, new_problem
from azifrac.fitting.statistics import significance


@dataclass(frozen=True)
class Pool:
    """How far a pool reaches on each side of its centre, in samples and in bins."""

    samples: int = 0
    bins: int = 0

    def __bool__(self) -> bool:
        return self.samples > 0 or self.bins > 0


class _Members(NamedTuple):
    """What the samples of a block bring to a pool. The last axis is the samples."""

    kind: Floats  # a number for the pairs of terms that are determined; 0 without the first
    root_weight: Floats  # scales the first pair's noise to unit variance
    terms: Floats
    covariance: Floats
    intercept: Floats
    intercept_variance: Floats
    totals: Floats  # the fit's explained, residual_sum, freedom and energy


class _Column(NamedTuple):
    """The bins around one trace. The last axis is their samples, and those that do not join count as 0."""

    joins: Floats  # [bin]: 1 or 0
    weights: Floats  # [bin]
    terms: Floats  # [bin, term]; these three are scaled by the root weight
    intercept: Floats  # [bin]
    intercept_variance: Floats  # [bin]
    moment: Floats  # [term, term]; from here on all are sums over the bins
    covariance: Floats  # [term, term]
    totals: Floats
    weight: Floats
    size: Floats
    pairs: PairSums


class _Pooled(NamedTuple):
    """:class:`Evidence` as the kernel fills it in."""

    terms: Floats
    covariance: Floats
    intercept: Floats
    intercept_variance: Floats
    noise: Floats
    freedom: Floats
    significance: Floats
    varies: Floats


def pooled_evidence(fit: Fit, intercept: Term, shape: tuple[int, ...], core: Core, pool: Pool) -> Evidence:
    """The evidence at each sample of ``core``, from fits to a block of ``shape`` that holds all of its pools.

    ``fit`` must have kept its residuals. Only members that determine the same terms as the centre
    join its pool, and a centre without data stays without evidence.
    """
    count, determined = len(fit.covariance), fit.variance[-len(fit.covariance) :: 2] > 0
    kind = sum(2.0**pair * part for pair, part in enumerate(determined)) * determined[0]
    root_weight = np.sqrt(determined[0] / (fit.covariance[0, 0] + fit.covariance[1, 1] + ~determined[0]))
    totals = np.array([fit.explained, fit.residual_sum, fit.freedom, fit.energy])
    members = _Members(kind, root_weight, fit.terms[-count:], fit.covariance, *intercept, totals)

    starts = neighbours(shape[:2], core, pool.bins) * shape[2] + core[2].indices(shape[2])[0] - pool.samples
    centres = np.ascontiguousarray(kind.reshape(shape)[core]).reshape(len(starts), -1)
    blank = (np.full(centres.size, value) for value in (0.0, 0.0, np.nan, 0.0, np.nan, 0.0))
    out = _Pooled(np.zeros((count, centres.size)), np.zeros((count, count, centres.size)), *blank)
    shifts = measure_shifts(fit.residuals, shape, pool.samples, pool.bins)
    _pool(members, shifts, starts, centres, 2 * pool.samples + 1, out)
    return Evidence(*out[:-1], out.varies > 0)


@kernel
def _pool(members: _Members, shifts: Shifts, starts: Integers, centres: Floats, window: int, out: _Pooled) -> None:
    """``centres[trace, sample]`` are the kinds in the core, and ``starts[trace, bin]`` where their columns begin."""
    count, samples = len(members.terms), centres.shape[1]
    column, problem = _new_column(shifts, count, (samples + window) // LANES + 3), new_problem(count)
    correlation, shares = room(shifts.samples.size), room(window)
    for trace in range(len(centres)):
        for kind in range(1, 2 ** (count // 2), 2):
            first, stop = _extent(centres[trace], kind)
            if first < stop:
                _admit(members, starts[trace], kind, first, stop + window - 1, column)
                _sum_bins(members, starts[trace], first, stop + window - 1, column)
                for at in range(first, stop + window - 1, LANES):
                    sum_pairs(shifts, starts[trace], column.joins, at, column.pairs)
            for at in range(first, stop, LANES):
                wanted = load(centres, trace, at) == kind
                _judge(column, shifts, at, window, problem, correlation, shares, wanted, out, trace * samples + at)


@inlined
def _new_column(shifts: Shifts, count: int, tiles: int) -> _Column:
    """For so many terms, and a trace of so many sets of lanes."""
    bins = shifts.side**2
    each, terms = room(4 * bins * tiles).reshape(4, bins, -1), room(bins * count * tiles).reshape(bins, count, -1)
    matrices = room(2 * count * count * tiles).reshape(2, count, count, -1)
    totals, sums = room(4 * tiles).reshape(4, -1), room(2 * tiles).reshape(2, -1)
    pairs = new_pair_sums(shifts, tiles)
    return _Column(each[0], each[1], terms, each[2], each[3], matrices[0], matrices[1], totals, sums[0], sums[1], pairs)


@subroutine
def _extent(kinds: Floats, kind: int) -> tuple[int, int]:
    """From the lanes that hold the first sample of a kind to just past the last."""
    first, stop = 0, kinds.size
    while first < stop and kinds[first] != kind:
        first += 1
    while first < stop and kinds[stop - 1] != kind:
        stop -= 1
    return first - first % LANES if first < stop else stop, stop


@subroutine
def _admit(members: _Members, starts: Integers, kind: int, first: int, stop: int, column: _Column) -> None:
    """Fill some samples of each bin of a column with its members of one kind."""
    for one in range(starts.size):
        for at in range(first, stop, LANES):
            there = starts[one] + at
            joins = where(read(members.kind, there) == kind, 1.0, 0.0)
            root = joins * read(members.root_weight, there)
            store(joins, column.joins, one, at)
            store(root * root, column.weights, one, at)
            store(root * read(members.intercept, there), column.intercept, one, at)
            store(root * root * read(members.intercept_variance, there), column.intercept_variance, one, at)
            for a in range(len(members.terms)):
                store(root * read(members.terms, a, there), column.terms, one, a, at)


@subroutine
def _sum_bins(members: _Members, starts: Integers, first: int, stop: int, column: _Column) -> None:
    """Fill some samples of a column's sums."""
    for at in range(first, stop, LANES):
        weight = size = spread(0.0)
        for one in range(starts.size):
            weight, size = weight + load(column.weights, one, at), size + load(column.joins, one, at)
        store(weight, column.weight, at)
        store(size, column.size, at)
        for a in range(len(members.terms)):
            for b in range(a + 1):
                moment = spread(0.0)
                for one in range(starts.size):
                    moment = multiply_add(load(column.terms, one, a, at), load(column.terms, one, b, at), moment)
                store(moment, column.moment, a, b, at)
    for a in range(len(members.terms)):
        for b in range(a + 1):
            _weighted_sum(members.covariance[a, b], starts, column.weights, first, stop, column.covariance[a, b])
    for row in range(len(members.totals)):
        _weighted_sum(members.totals[row], starts, column.joins, first, stop, column.totals[row])


@subroutine
def _weighted_sum(values: Floats, starts: Integers, weights: Floats, first: int, stop: int, out: Floats) -> None:
    """Over the bins, of one row of the block."""
    for at in range(first, stop, LANES):
        total = spread(0.0)
        for one in range(starts.size):
            total = multiply_add(load(weights, one, at), read(values, starts[one] + at), total)
        store(total, out, at)


@subroutine
def _judge(
    column: _Column,
    shifts: Shifts,
    at: int,
    window: int,
    problem: Problem,
    correlation: Floats,
    shares: Floats,
    wanted: Lanes,
    out: _Pooled,
    place: int,
) -> None:
    """The evidence of the pools whose windows start at ``at``. The ``wanted`` lanes go to ``place`` in ``out``."""
    count, size, weight = problem.terms, run_sum(column.size, at, window), run_sum(column.weight, at, window)
    determined = _pose(column, at, window, size, problem)
    largest, rest = first_component(problem)
    dependent, smoothness = dependence(shifts, column.pairs, at, window, size, correlation)
    intercept, variance, gain, sense = _stack(column, at, window, problem.gauge, correlation, shifts.lags, shares)
    gain, scale = at_least(gain, 0.5) * smoothness / weight, sense / sqrt(weight)
    # Noise swells every eigenvalue alike; what the first has above the rest is signal.
    signal = where(largest > 0.0, at_least(1.0 - rest / (determined - 1.0) / largest, 1e-6), 0.0)
    for a in range(count):
        _put(wanted, scale * signal * load(problem.pattern, a), out.terms[a], place)
        for b in range(count):
            _put(wanted, gain * load(problem.covariance, a * count + b), out.covariance[a, b], place)
    _put(wanted, scale * intercept, out.intercept, place)
    _put(wanted, gain * variance, out.intercept_variance, place)

    explained, residual_sum = run_sum(column.totals[0], at, window), run_sum(column.totals[1], at, window)
    freedom, energy = run_sum(column.totals[2], at, window), run_sum(column.totals[3], at, window)
    tested, spare = where(wanted, determined * size / dependent, 0.0), freedom / dependent
    _put(wanted, where(freedom > 0.0, residual_sum / freedom, np.nan), out.noise, place)
    _put(wanted, spare, out.freedom, place)
    _put(wanted, significance(explained, tested, residual_sum, spare), out.significance, place)
    _put(wanted, where(explained > ROUNDING * energy, 1.0, 0.0), out.varies, place)


@subroutine
def _pose(column: _Column, at: int, window: int, size: Lanes, problem: Problem) -> Lanes:
    """Fill in the members' moment and their mean covariance. Returns how many terms are determined."""
    count, each, determined = problem.terms, 1.0 / size, spread(0.0)
    for a in range(count):
        for b in range(a + 1):
            moment = run_sum(column.moment[a, b], at, window)
            covariance = each * run_sum(column.covariance[a, b], at, window)
            for entry in (a * count + b, b * count + a):
                store(moment, problem.moment, entry)
                store(covariance, problem.covariance, entry)
        determined += where(load(problem.covariance, a * count + a) > 0.0, 1.0, 0.0)
    return determined


@subroutine
def _stack(
    column: _Column, at: int, window: int, gauge: Floats, correlation: Floats, lags: int, shares: Floats
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Stack the intercepts with the members' shares wᵢ. Returns that and its variance for independent noise.

    Then come Σ wᵢ wⱼ ρᵢⱼ within each trace, which is the variance that correlated noise has in the stack, and the sign
    of the centre's share.
    """
    intercept = variance = gain = spread(0.0)
    sense, bins = spread(1.0), len(column.joins)
    for one in range(bins):
        for j in range(window):
            share = earlier = spread(0.0)
            for a in range(len(gauge)):
                share = multiply_add(load(gauge, a), load(column.terms, one, a, at + j), share)
            for lag in range(1, min(lags, j) + 1):
                earlier = multiply_add(load(shares, j - lag), load(correlation, lag), earlier)
            store(share, shares, j)
            gain = multiply_add(share, multiply_add(earlier, 2.0, share), gain)
            intercept = multiply_add(share, load(column.intercept, one, at + j), intercept)
            variance = multiply_add(share * share, load(column.intercept_variance, one, at + j), variance)
        if one == bins // 2:
            sense = where(load(shares, window // 2) < 0.0, -1.0, 1.0)
    return intercept, variance, gain, sense


@inlined
def _put(wanted: Lanes, values: Lanes, row: Floats, at: int) -> None:
    """Store only the wanted lanes."""
    store(where(wanted, values, read(row, at)), row, at)
