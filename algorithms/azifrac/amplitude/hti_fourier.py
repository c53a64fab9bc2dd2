"""Downton and Roure's azimuthal Fourier coefficients, for one fracture set in an isotropic rock."""

from collections.abc import Collection

import numpy as np

from azifrac.amplitude.fourier import FourierMethod
from azifrac.amplitude.method import Options, Samples
from azifrac.amplitude.models import ring_model
from azifrac.arrays import Floats
from azifrac.axes import wrap_axis
from azifrac.fitting.linear import ROUNDING, LinearModel
from azifrac.layout import Layout

_AT_ONE_ANGLE = ("r0", "r2", "r4", "phase2", "phase4")


class HtiFourier(FourierMethod):
    """At one angle, R = r0 + r2 cos 2(φ − φ2) + r4 cos 4(φ − φ4). With g = (Vs/Vp)², over the angles,

    r2 = ½ B_ani s + ½ g(g − 1) ΔδN t, with B_ani = g(ΔδT − (1 − 2g) ΔδN), and
    r4 = κ t / 8, with κ = g(ΔδT − g ΔδN).

    The magnitudes and phases are given at the widest angle in use, where they are strongest. For one
    fracture set φ2 − φ4 is a multiple of 45°. The fluid indicator g ΔδN/ΔδT is free of the wavelet:
    0 for wet cracks and (3 − 2g)/(4(1 − g)) for dry ones.
    """

    fourth_order = ("r4", "phase4", "kappa", "fluid_indicator")
    across_angles = ("gradient_aniso",)

    def __init__(self, layout: Layout, options: Options) -> None:
        super().__init__(layout, options)
        self.ring: LinearModel | None = None
        for angle in np.unique(self.used.angle)[::-1]:
            rows = options.rows[self.used.within(angle - 1.0, angle)]
            if layout.select(rows).count_azimuths() >= 3:
                self.ring = ring_model(layout, rows)
                self.notes.append(f"r0, r2, r4 and the phases are those at {angle:g}°, the widest angle in use.")
                if not self.ring.supported[3]:
                    self.withhold(["r4", "phase4"], f"the stacks at {angle:g}° have fewer than five azimuths")
                break
        else:
            self.withhold(_AT_ONE_ANGLE, "no angle has stacks at three azimuths")

    def compute(self, samples: Samples, wanted: Collection[str]) -> dict[str, Floats]:
        outputs = {}
        if self.ring and not set(wanted).isdisjoint(_AT_ONE_ANGLE):
            fit = self.ring.fit(samples.crop(samples.data))
            outputs["r0"] = np.where(fit.variance[1] > 0, fit.terms[0], np.nan)
            for order in (2, 4):
                cos, sin = fit.determined(order - 1), fit.determined(order)
                size = np.hypot(cos, sin)
                phase = wrap_axis(np.degrees(np.arctan2(sin, cos)) / order, 360 / order)
                outputs[f"r{order}"] = size
                outputs[f"phase{order}"] = np.where(size**2 * fit.live > ROUNDING * fit.energy, phase, np.nan)
        if set(wanted) <= set(_AT_ONE_ANGLE):
            return outputs

        one = self.fit_one_set(samples, wanted)
        factors, covariance = one.own
        outputs["gradient_aniso"] = np.where(covariance[1, 1] > 0, 2 * factors[0], np.nan)
        outputs["kappa"] = np.where(covariance[2, 2] > 0, 8 * factors[2], np.nan)
        if "fluid_indicator" in wanted:
            normal, tangential = self.weaknesses(one.pooled, one.spans)
            indicator = self.weaknesses.shear_ratio * normal / tangential
            outputs["fluid_indicator"] = np.where(np.isnan(one.outputs["strike"]), np.nan, indicator)
        return outputs | one.outputs
