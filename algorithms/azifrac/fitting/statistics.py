"""From sums of squares to error bars and significance."""

import numpy as np

from azifrac.arrays import Floats
from azifrac.compiler.kernels import inlined
from azifrac.compiler.lanes import Lanes, at_least, at_most, half_power, where


def significance(explained: Floats, terms: Floats, residual_sum: Floats, freedom: Floats) -> Floats:
    """One minus the chance that noise alone explains this much: Fisher's F test.

    ``terms`` and ``freedom`` are the degrees of freedom of the two sums of squares, and need not be
    whole. The result is NaN where either is zero.
    """
    from scipy.special import betainc  # slow to import, and not needed by the common path

    with np.errstate(invalid="ignore", divide="ignore"):
        share = explained / (explained + residual_sum)
        return np.where((freedom > 0) & (terms > 0), betainc(terms / 2, freedom / 2, share), np.nan)


@inlined
def paired_significance(explained: Lanes, terms: Lanes, residual_sum: Lanes, freedom: Lanes) -> Lanes:
    """:func:`significance` for 2, 4 or 6 terms, where its series ends after as many pairs."""
    share, half = explained / (explained + residual_sum), 0.5 * freedom
    series = 1.0 + half * share * where(terms > 2, where(terms > 4, 1.0 + 0.5 * (half + 1.0) * share, 1.0), 0.0)
    chance = at_most(half_power(1.0 - share, freedom) * series, 1.0)
    return where((freedom > 0) & (terms > 0), 1.0 - chance, np.nan)


@inlined
def student_factor(freedom: Lanes) -> Lanes:
    """How much to widen an error bar whose noise level was itself estimated.

    Twice the widened bar covers 95.4 %, as two standard deviations do. This series in 1/ν follows
    Student's quantile to 1 % from ν = 1 upwards.
    """
    x = where(freedom > 0, 1.0 / at_least(freedom, 1.0), np.nan)
    return 1.0 + x * (1.25 + x * (1.6 + x * (0.9 + x * 2.23)))
