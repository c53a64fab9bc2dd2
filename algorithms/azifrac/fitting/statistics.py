"""From sums of squares to error bars and significance."""

import numpy as np

from azifrac.arrays import Floats


def significance(explained: Floats, terms: Floats, residual_sum: Floats, freedom: Floats) -> Floats:
    """One minus the chance that noise alone explains this much: Fisher's F test.

    ``terms`` and ``freedom`` are the degrees of freedom of the two sums of squares, and need not be
    whole. The result is NaN where either is zero.
    """
    from scipy.special import betainc  # slow to import, and not needed by the common path

    with np.errstate(invalid="ignore", divide="ignore"):
        share = explained / (explained + residual_sum)
        return np.where((freedom > 0) & (terms > 0), betainc(terms / 2, freedom / 2, share), np.nan)


def paired_significance(explained: Floats, terms: Floats, residual_sum: Floats, freedom: Floats) -> Floats:
    """:func:`significance` for 2, 4 or 6 terms, where its series ends after as many pairs."""
    with np.errstate(invalid="ignore", divide="ignore"):
        share = explained / (explained + residual_sum)
        half = freedom / 2
        series = 1 + half * share * ((terms > 2) + (terms > 4) * (half + 1) / 2 * share)
        chance = np.minimum((1 - share) ** half * series, 1.0)
    return np.where((freedom > 0) & (terms > 0), 1 - chance, np.nan)


def student_factor(freedom: Floats) -> Floats:
    """How much to widen an error bar whose noise level was itself estimated.

    Twice the widened bar covers 95.4 %, as two standard deviations do. This series in 1/ν follows
    Student's quantile to 1 % from ν = 1 upwards.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.where(freedom > 0, 1 / np.maximum(freedom, 1.0), np.nan)
    return 1 + x * (1.25 + x * (1.6 + x * (0.9 + x * 2.23)))
