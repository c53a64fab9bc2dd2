"""Find outlying stacks by iteratively reweighted least squares."""

import numpy as np

from azifrac.arrays import Floats, Integers
from azifrac.compiled import kernel
from azifrac.fitting import sweep
from azifrac.fitting.linear import ROUNDING, LinearModel
from azifrac.fitting.sweep import TILE, Factors, System

#: The width of Tukey's biweight in each round, in standard deviations. It starts narrow, to free the
#: fit from a whole bad sector, and ends at the usual value.
WIDTHS = (3.0, 3.0, 3.5, 4.685)

#: A narrow start can also shut out the good far stacks that lie among bad ones. Where one sector is a
#: small share of the stacks there is no need for it.
GENTLE_WIDTHS = (6.0, 5.0, 4.0, 4.685)

#: A residual beyond this many standard deviations is an outlier.
CUT = 3.5

#: The noise level is the mean of |residual| clipped at CLIP standard deviations, which for Gaussian
#: noise is CLIPPED_MEAN of them.
CLIP, CLIPPED_MEAN = 2.0, 0.7809


def stacks_needed(model: LinearModel) -> int:
    """The fewest live stacks among which an outlier can be told from the fit."""
    return 2 * int(model.supported.sum()) + 2


def without_outliers(model: LinearModel, data: Floats, widths: tuple[float, ...] = WIDTHS) -> Floats:
    """A copy of float32 ``data[row, sample]`` with NaN wherever a stack is an outlier.

    The reweighted fit only decides which values are outliers. The rest then enter an ordinary fit
    with their full weight, so that its error bars and significance keep their meaning.
    """
    leverage = np.einsum("ia,ai->i", model.system.design, model.projection())
    screened = data.copy()
    terms = int(model.supported.sum())
    leverage, needed = np.clip(leverage, 0.0, 0.95), stacks_needed(model)
    _screen(model.system, model.complete, leverage, np.array(widths), terms, needed, model.rows, screened)
    return screened


@kernel
def _screen(
    system: System,
    complete: Factors,
    leverage: Floats,
    widths: Floats,
    fitted: int,
    needed: int,
    rows: Integers,
    data: Floats,
) -> None:
    stacks, count = system.design.shape
    values, live = np.empty((stacks, TILE)), np.empty((stacks, TILE))
    share, residual = np.empty((stacks, TILE)), np.empty((stacks, TILE))
    reduced = np.empty(stacks, np.bool_)
    terms, explained = np.empty((count, TILE)), np.empty(TILE)
    present, least, allowance = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    scale, inverse = np.empty(TILE), np.empty(TILE)
    partial, gain = sweep.new_factors(count), 1.0 / np.sqrt(1.0 - leverage)
    for start in range(0, data.shape[1], TILE):
        sweep.load(data, rows, start, values, live)
        present.fill(0.0)
        least.fill(0.0)
        for i in range(stacks):
            for j in range(TILE):
                share[i, j] = live[i, j]
                present[j] += live[i, j]
                least[j] += ROUNDING * values[i, j] ** 2
        for j in range(TILE):
            least[j] = np.sqrt(least[j] / present[j])
            # Few spare stacks give a poor noise level, so the limits widen as Student's t does.
            allowance[j] = 1.0 + 5.0 / max(present[j] - fitted, 1.0)
        scale.fill(np.inf)

        for turn in range(widths.size + 1):
            factors = complete
            if sweep.find_reduced(share, reduced):
                sweep.factorise(system, share, reduced, partial)
                factors = partial
            sweep.solve(system, factors, values, share, terms, explained)
            sweep.subtract_fit(system, values, live, terms, residual)
            _update_scale(residual, gain, present, least, scale)
            if turn < widths.size:
                for j in range(TILE):
                    inverse[j] = 1.0 / (widths[turn] * allowance[j] * scale[j])
                for i in range(stacks):
                    for j in range(TILE):
                        inside = 1.0 - (residual[i, j] * inverse[j]) ** 2
                        share[i, j] = live[i, j] * inside * inside if inside > 0.0 else 0.0

        for i in range(stacks):
            row = data[rows[i], start : start + TILE]
            for j in range(row.size):
                # A stack that lost its weight no longer draws the fit to itself, which swells its residual.
                size = residual[i, j] * (1.0 - leverage[i] * (1.0 - share[i, j]))
                if (size > CUT * allowance[j] * scale[j]) & (present[j] >= needed):
                    row[j] = np.nan


@kernel
def _update_scale(residual: Floats, gain: Floats, present: Floats, least: Floats, scale: Floats) -> None:
    """Turn the residuals into standardised magnitudes, and move ``scale`` towards their noise level."""
    total = np.empty(TILE)
    for i in range(residual.shape[0]):
        for j in range(TILE):
            residual[i, j] = abs(residual[i, j]) * gain[i]
    for _ in range(3):
        total.fill(0.0)
        for i in range(residual.shape[0]):
            for j in range(TILE):
                limit = CLIP * scale[j]
                total[j] += residual[i, j] if residual[i, j] < limit else limit
        for j in range(TILE):
            scale[j] = total[j] / (CLIPPED_MEAN * present[j]) + least[j]
