"""Rüger's near-offset method: the AVO gradient as a function of azimuth."""

from collections.abc import Collection

import numpy as np

from azifrac.amplitude.axis import fit_axis, response_along
from azifrac.amplitude.method import AmplitudeMethod, Options, Samples
from azifrac.amplitude.models import level_model, nine_weight_model, ruger_model
from azifrac.amplitude.resolver import Resolver, choose_strike
from azifrac.arrays import Floats
from azifrac.axes import is_along
from azifrac.layout import Layout


class Ruger(AmplitudeMethod):
    """R = A + (B_iso + B_ani cos²ψ) sin²θ, with ψ the azimuth from the fracture normal.

    The fit is A + (B + C cos 2φ + D sin 2φ) sin²θ. Then |B_ani| = 2√(C² + D²), the azimuth
    ½ atan2(D, C) is the normal if B_ani > 0 and the strike if not, and B_iso = B − B_ani/2. The
    equation holds to about 30°, and needs three azimuths and two angles.

    It cannot tell the sign of B_ani. With nothing known B_ani is taken as positive, at a confidence
    of 0.5. Once the priors describe the rocks, the resolver weighs the fuller fit of the same stacks.
    """

    def __init__(self, layout: Layout, options: Options) -> None:
        super().__init__(layout, options, ruger_model(layout, options.rows))
        self.resolver = None
        if options.priors.describe_rocks:
            self.resolver = Resolver(self.used, options.priors)
            self.fuller_models = nine_weight_model(layout, options.rows), level_model(layout, options.rows)
        if len(self.used) <= 4:
            self.withhold(
                ["strike_error", "significance", "misfit"], "four stacks leave none spare to measure the noise"
            )

    def compute(self, samples: Samples, wanted: Collection[str]) -> dict[str, Floats]:
        fit, _, evidence = self.gather(samples, self.model)
        intercept, gradient = fit.terms[:2]
        axis, error = fit_axis(evidence)
        intensity = 2 * np.sqrt(evidence.terms[0] ** 2 + evidence.terms[1] ** 2)
        along_axis = intensity
        if self.options.pool:
            along_axis = 2 * response_along(fit.terms[2:], fit.covariance, axis).factors[0]

        log_odds: Floats | float = 0.0
        if self.resolver:
            fuller = self.gather(samples, *self.fuller_models)[2]
            spare = fuller.freedom > 0
            fuller = fuller._replace(
                noise=np.where(spare, fuller.noise, evidence.noise),
                freedom=np.where(spare, fuller.freedom, evidence.freedom),
            )
            response = response_along(fuller.terms, fuller.covariance, axis)
            log_odds = self.resolver.log_odds(response, fuller, self.spans(samples, fit))
        strike, confidence = choose_strike(axis, log_odds, self.options.priors.prior_strike, along_axis >= 0)
        anisotropic = np.where(is_along(strike, axis), -along_axis, along_axis)

        outputs = {
            "intercept": intercept,
            "gradient_iso": gradient - anisotropic / 2,
            "gradient_aniso": anisotropic,
            "intensity": intensity,
            "strike": strike,
            "strike_error": error,
            "confidence": confidence,
            "significance": evidence.significance,
            "misfit": fit.misfit(),
        }
        if (determined := (fit.variance[1] > 0) & (fit.variance[2] > 0)).all():
            return outputs
        undetermined = np.where(determined, 0.0, np.nan)
        return {name: outputs[name] + undetermined for name in wanted}
