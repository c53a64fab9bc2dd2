"""What the data say about the variation with azimuth at each sample."""

from typing import NamedTuple

import numpy as np

from azifrac.arrays import Booleans, Floats
from azifrac.fitting.linear import ROUNDING, Fit
from azifrac.fitting.statistics import paired_significance


class Evidence(NamedTuple):
    """Azimuthal terms with their uncertainty, from one sample or pooled from many.

    The terms are the cosine and sine factors of s·2φ and, if there are six, of t·2φ and t·4φ. A pair
    that the data cannot determine is 0 with variance 0. Variances are for noise of unit variance.
    """

    terms: Floats  # [term, sample]
    covariance: Floats  # [term, term, sample]
    intercept: Floats
    intercept_variance: Floats
    noise: Floats  # the variance of the noise; NaN where no stack is spare to measure it
    freedom: Floats  # the degrees of freedom of that estimate
    significance: Floats
    varies: Booleans  # whether the variation with azimuth rises above the rounding of the data


def sample_evidence(fit: Fit, trend: Fit) -> Evidence:
    """The evidence of each sample alone. The first term of ``trend`` is the intercept."""
    count = fit.covariance.shape[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        noise = np.where(fit.freedom > 0, fit.residual_sum / fit.freedom, np.nan)
    determined = np.count_nonzero(fit.variance[-count:], axis=0).astype(float)
    return Evidence(
        fit.terms[-count:],
        fit.covariance,
        trend.terms[0],
        trend.variance[0],
        noise,
        fit.freedom,
        paired_significance(fit.explained, determined, fit.residual_sum, fit.freedom),
        fit.explained > ROUNDING * fit.energy,
    )
