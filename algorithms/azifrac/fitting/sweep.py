"""Weighted least squares on a tile of samples at once, by the sweep operator.

Every loop ends in the samples of the tile, so the compiler vectorises across them. Each sample has
its own weights. Its normal matrix is that of the whole layout, less the weight that each stack has
lost there: a stack that is whole throughout the tile costs nothing, and the result at a sample is the
same to the last bit whichever samples share its tile.
"""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Booleans, Floats, Integers
from azifrac.compiled import kernel

TILE = 64


class System(NamedTuple):
    """What depends on the layout alone."""

    design: Floats  # [stack, term]
    weight: Floats  # [stack]
    normal: Floats  # [term, term], with every stack live
    floor: Floats  # [term]: a pivot below this means that the data cannot determine the term
    first_pair: int  # from here on the terms come as cosine and sine, kept or dropped together


class Factors(NamedTuple):
    """The swept normal matrices of one tile."""

    matrix: Floats  # [term, term, sample]: minus the inverse, in the upper triangle
    columns: Floats  # [pivot, term, sample]: each pivot's column as it stood when swept
    reciprocal: Floats  # [pivot, sample]: one over the pivot, or 0 where the term was dropped


@kernel
def new_factors(terms: int) -> Factors:
    return Factors(np.zeros((terms, terms, TILE)), np.zeros((terms, terms, TILE)), np.zeros((terms, TILE)))


@kernel
def load(data: Floats, rows: Integers, start: int, values: Floats, live: Floats) -> None:
    """Copy a tile of ``data[stack, sample]`` to ``values``, with 0 in it and in ``live`` where missing."""
    count = min(TILE, data.shape[1] - start)
    for i in range(rows.size):
        source = data[rows[i], start : start + count]
        for j in range(count):
            present = source[j] == source[j]
            values[i, j] = source[j] if present else 0.0
            live[i, j] = 1.0 if present else 0.0
        for j in range(count, TILE):
            values[i, j] = 0.0
            live[i, j] = 1.0


@kernel
def find_reduced(share: Floats, reduced: Booleans) -> bool:
    """Flag the stacks that have less than their whole weight somewhere in the tile."""
    found = False
    for i in range(share.shape[0]):
        count = 0
        for j in range(TILE):
            count += share[i, j] != 1.0
        reduced[i] = count > 0
        found |= count > 0
    return found


@kernel
def factorise(system: System, share: Floats, reduced: Booleans, out: Factors) -> None:
    """Build and sweep the normal matrices, where each stack keeps ``share`` of its weight."""
    design, matrix = system.design, out.matrix
    terms = design.shape[1]
    work, keep = np.empty(TILE), np.empty(TILE, np.bool_)
    for a in range(terms):
        for b in range(a, terms):
            for j in range(TILE):
                matrix[a, b, j] = system.normal[a, b]
    for i in range(design.shape[0]):
        if reduced[i]:
            for j in range(TILE):
                work[j] = system.weight[i] * (1.0 - share[i, j])
            for a in range(terms):
                for b in range(a, terms):
                    product = design[i, a] * design[i, b]
                    if product != 0.0:
                        for j in range(TILE):
                            matrix[a, b, j] -= product * work[j]

    for k in range(terms):
        floor, column, reciprocal = system.floor[k], out.columns[k], out.reciprocal[k]
        if k < system.first_pair:
            for j in range(TILE):
                keep[j] = matrix[k, k, j] > floor
        elif (k - system.first_pair) % 2 == 0:
            for j in range(TILE):
                first, second = matrix[k, k, j] - floor, matrix[k + 1, k + 1, j] - floor
                keep[j] = (first > 0.0) & (first * second > matrix[k, k + 1, j] ** 2)
        for j in range(TILE):
            reciprocal[j] = 1.0 / matrix[k, k, j] if keep[j] else 0.0
        for a in range(terms):
            entry = matrix[min(a, k), max(a, k)]
            for j in range(TILE):
                column[a, j] = entry[j]
        for a in range(terms):
            for j in range(TILE):
                work[j] = column[a, j] * reciprocal[j]
            for b in range(a, terms):
                for j in range(TILE):
                    matrix[a, b, j] -= work[j] * column[b, j]
            if a != k:
                entry = matrix[min(a, k), max(a, k)]
                for j in range(TILE):
                    entry[j] = work[j]
        for a in range(k + 1, terms):
            for j in range(TILE):
                matrix[k, a, j] = column[a, j] * reciprocal[j]
        for j in range(TILE):
            matrix[k, k, j] = -reciprocal[j]


@kernel
def solve(system: System, factors: Factors, values: Floats, share: Floats, terms: Floats, explained: Floats) -> None:
    """Fit ``terms[term, sample]``; ``explained`` is the sum of squares that the paired terms account for."""
    design = system.design
    work = np.empty(TILE)
    terms.fill(0.0)
    explained.fill(0.0)
    for i in range(design.shape[0]):
        for j in range(TILE):
            work[j] = system.weight[i] * share[i, j] * values[i, j]
        for a in range(design.shape[1]):
            factor = design[i, a]
            if factor != 0.0:
                for j in range(TILE):
                    terms[a, j] += factor * work[j]
    for k in range(design.shape[1]):
        for j in range(TILE):
            work[j] = terms[k, j] * factors.reciprocal[k, j]
        if k >= system.first_pair:
            for j in range(TILE):
                explained[j] += terms[k, j] * work[j]
        for a in range(design.shape[1]):
            for j in range(TILE):
                terms[a, j] -= factors.columns[k, a, j] * work[j]
        for j in range(TILE):
            terms[k, j] = work[j]


@kernel
def subtract_fit(system: System, values: Floats, live: Floats, terms: Floats, residual: Floats) -> None:
    """The residuals, scaled to equal variance, and 0 where a sample is missing."""
    design = system.design
    work = np.empty(TILE)
    for i in range(design.shape[0]):
        for j in range(TILE):
            work[j] = values[i, j]
        for a in range(design.shape[1]):
            factor = design[i, a]
            if factor != 0.0:
                for j in range(TILE):
                    work[j] -= factor * terms[a, j]
        scale = np.sqrt(system.weight[i])
        for j in range(TILE):
            residual[i, j] = scale * live[i, j] * work[j]
