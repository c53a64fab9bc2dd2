"""Rüger's near-offset method: the AVO gradient as a function of azimuth."""

from collections.abc import Collection

import numpy as np

from azifrac.amplitude.axis import fit_axis, response_along
from azifrac.amplitude.evidence import Evidence
from azifrac.amplitude.method import AmplitudeMethod, Options, Samples
from azifrac.amplitude.models import level_model, nine_weight_model, ruger_model
from azifrac.amplitude.resolver import Resolver, choose_strike
from azifrac.arrays import Floats
from azifrac.fitting.linear import Fit
from azifrac.layout import Layout

#: The outputs that need no pool, and those that need the choice between strike and normal.
_OF_THE_FIT = frozenset({"intercept", "misfit"})
_SIGNED = frozenset({"strike", "confidence", "gradient_iso", "gradient_aniso"})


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
        if _OF_THE_FIT.issuperset(wanted):
            fit, outputs = samples.crop(self.model.fit(samples.data)), {}
        else:
            fit, _, evidence = self.gather(samples, self.model)
            outputs = self._azimuthal(samples, fit, evidence, wanted)
        outputs["intercept"], outputs["misfit"] = fit.terms[0], fit.misfit
        if fit.variance[1:3].all():
            return outputs
        undetermined = np.where(fit.variance[1:3].all(axis=0), 0.0, np.nan)
        return {name: outputs[name] + undetermined for name in wanted}

    def _azimuthal(self, samples: Samples, fit: Fit, evidence: Evidence, wanted: Collection[str]) -> dict[str, Floats]:
        cos, sin = evidence.terms[0], evidence.terms[1]
        along_axis = 2.0 * np.sqrt(cos * cos + sin * sin)
        outputs = {"intensity": along_axis, "significance": evidence.significance}
        is_signed = not _SIGNED.isdisjoint(wanted)
        if is_signed or "strike_error" in wanted:
            axis, outputs["strike_error"] = fit_axis(evidence)
        if is_signed:
            if self.options.pool:
                along_axis = 2 * response_along(fit.terms[2:], fit.covariance, axis).factors[0]
            log_odds = self._log_odds(samples, fit, evidence, axis)
            choice = choose_strike(axis, log_odds, self.options.priors.prior_strike, along_axis >= 0.0)
            outputs["strike"], outputs["confidence"] = choice.strike, choice.confidence
            outputs["gradient_aniso"] = choice.sense * along_axis
            outputs["gradient_iso"] = fit.terms[1] - 0.5 * outputs["gradient_aniso"]
        return outputs

    def _log_odds(self, samples: Samples, fit: Fit, evidence: Evidence, axis: Floats) -> Floats:
        if not self.resolver:
            return np.zeros(axis.size)
        fuller = self.gather(samples, *self.fuller_models)[2]
        spare = fuller.freedom > 0
        fuller = fuller._replace(
            noise=np.where(spare, fuller.noise, evidence.noise),
            freedom=np.where(spare, fuller.freedom, evidence.freedom),
        )
        response = response_along(fuller.terms, fuller.covariance, axis)
        return self.resolver.log_odds(response, fuller, self.spans(samples, fit))
