"""A linear model of the stacks, fitted at every sample with whatever stacks are live there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from azifrac.arrays import Booleans, Floats, Integers
from azifrac.compiled import kernel
from azifrac.fitting import sweep
from azifrac.fitting.sweep import TILE, Factors, System

#: A term is undetermined where less than this share of its column is independent of the earlier ones.
_RANK_TOLERANCE = 1e-7

#: The least noise variance there can be, as a share of the data's mean square: float32 rounding.
ROUNDING = 1e-14


class Fit(NamedTuple):
    """The fit at each sample. A term that the live stacks cannot determine is 0, with variance 0."""

    terms: Floats  # [term, sample]
    variance: Floats  # [term, sample], for noise of unit variance
    covariance: Floats  # [paired term, paired term, sample], for noise of unit variance
    explained: Floats  # the sum of squares that the paired terms account for
    residual_sum: Floats  # the sum of squared residuals, never below the rounding of the data
    freedom: Floats  # live stacks less determined terms
    live: Floats  # the number of live stacks
    energy: Floats  # the sum of squares of the data
    residuals: Floats  # [stack, sample], 0 where missing; empty unless asked for

    def determined(self, term: int) -> Floats:
        """One term, with NaN where it is undetermined."""
        return np.where(self.variance[term] > 0, self.terms[term], np.nan)

    def misfit(self) -> Floats:
        """The root-mean-square residual over the root-mean-square amplitude."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(self.freedom > 0, np.sqrt(self.residual_sum / self.energy), np.nan)


class LinearModel:
    """Plain terms followed by pairs of a cosine and a sine term, each given as one value per stack.

    Where the live stacks cannot determine every term, the later ones are dropped, and a pair is
    dropped whole, so that the answer does not depend on where north is. ``rows`` says which rows of
    the data the stacks are.
    """

    def __init__(
        self, plain: Sequence[Floats], pairs: Sequence[tuple[Floats, Floats]], fold: Floats, rows: Integers
    ) -> None:
        design = np.ascontiguousarray(np.column_stack([*plain, *(term for pair in pairs for term in pair)]))
        weight = fold / fold.mean()
        normal = np.einsum("i,ia,ib->ab", weight, design, design)
        size = normal.diagonal().copy()
        size[len(plain) :] = size[len(plain) :].reshape(-1, 2).mean(axis=1).repeat(2)
        self.rows = np.ascontiguousarray(rows, dtype=np.int64)
        self.system = System(design, weight, normal, _RANK_TOLERANCE * size, len(plain))
        self.complete = sweep.new_factors(design.shape[1])
        sweep.factorise(self.system, np.ones((len(rows), TILE)), np.zeros(len(rows), bool), self.complete)

    @property
    def supported(self) -> Booleans:
        """For each term, whether the layout determines it when no sample is missing."""
        return self.complete.reciprocal[:, 0] > 0

    def projection(self) -> Floats:
        """The matrix ``[term, stack]`` that fits complete data."""
        upper = -np.triu(self.complete.matrix[..., 0])
        return (upper + np.triu(upper, 1).T) @ (self.system.design.T * self.system.weight)

    def fit(self, data: Floats, keep_residuals: bool = False) -> Fit:
        """Fit float32 ``data[row, sample]``, in which NaN is missing."""
        count, (stacks, terms) = data.shape[1], self.system.design.shape
        paired = terms - self.system.first_pair
        explained, residual_sum, freedom, live, energy = np.empty((5, count))
        out = Fit(
            np.empty((terms, count)),
            np.empty((terms, count)),
            np.empty((paired, paired, count)),
            explained,
            residual_sum,
            freedom,
            live,
            energy,
            np.empty((stacks if keep_residuals else 0, count), np.float32),
        )
        _fit(self.system, self.complete, data, self.rows, out)
        return out


@kernel
def _fit(system: System, complete: Factors, data: Floats, rows: Integers, out: Fit) -> None:
    stacks, count = system.design.shape
    first = system.first_pair
    values, live, residual = np.empty((stacks, TILE)), np.empty((stacks, TILE)), np.empty((stacks, TILE))
    reduced = np.empty(stacks, np.bool_)
    terms, explained, sums = np.empty((count, TILE)), np.empty(TILE), np.empty((4, TILE))
    partial = sweep.new_factors(count)
    for start in range(0, data.shape[1], TILE):
        sweep.load(data, rows, start, values, live)
        factors = complete
        if sweep.find_reduced(live, reduced):
            sweep.factorise(system, live, reduced, partial)
            factors = partial
        sweep.solve(system, factors, values, live, terms, explained)
        sweep.subtract_fit(system, values, live, terms, residual)

        sums.fill(0.0)
        for i in range(stacks):
            weight = system.weight[i]
            for j in range(TILE):
                sums[0, j] += live[i, j]
                sums[1, j] += weight * values[i, j] ** 2
                sums[2, j] += residual[i, j] ** 2
        for a in range(count):
            for j in range(TILE):
                sums[3, j] += factors.reciprocal[a, j] > 0.0

        width = min(TILE, data.shape[1] - start)
        for j in range(width):
            out.live[start + j] = sums[0, j]
            out.energy[start + j] = sums[1, j]
            out.residual_sum[start + j] = sums[2, j] + ROUNDING * sums[1, j]
            out.freedom[start + j] = sums[0, j] - sums[3, j]
            out.explained[start + j] = explained[j]
        for a in range(count):
            _store(terms[a], 1.0, out.terms[a, start : start + width])
            _store(factors.matrix[a, a], -1.0, out.variance[a, start : start + width])
        for a in range(first, count):
            for b in range(first, count):
                target = out.covariance[a - first, b - first, start : start + width]
                _store(factors.matrix[min(a, b), max(a, b)], -1.0, target)
        for i in range(out.residuals.shape[0]):
            _store(residual[i], 1.0, out.residuals[i, start : start + width])


@kernel
def _store(source: Floats, sign: float, target: Floats) -> None:
    for j in range(target.size):
        target[j] = sign * source[j]
