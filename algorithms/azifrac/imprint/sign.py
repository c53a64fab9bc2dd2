"""Whether a template is the right way up: if it is not, every strike of the survey is 90° wrong.

Each kind of evidence gives log odds that x points across the fractures. None can grow without bound, since each has
errors that all the bins share.
"""

import numpy as np

from azifrac.amplitude.priors import Priors
from azifrac.amplitude.resolver import PRIOR_LOG_ODDS
from azifrac.amplitude.signatures import cracked, exact_harmonics
from azifrac.arrays import Floats
from azifrac.imprint.calibration import Calibration
from azifrac.layout import Layout
from azifrac.rocks.fractures import OPENNESS

#: For each ``fluid``, the chance that the cracks are in fact wet.
_WET = {"wet": 0.9, "unknown": 0.5, "dry": 0.1}
#: The mean and standard deviation of the fourth harmonic, as a multiple of that of wet cracks.
_FOURTH_WET, _FOURTH_DRY = (1.0, 0.35), (0.0, 0.5)
#: The most log odds that the ``reservoir`` rule can give: other beds interfere with the reservoir's own reflection.
_RULE = 2.0


def survey_odds(calibration: Calibration, priors: Priors, rule: float) -> float:
    """The log odds from the delay, the fourth harmonic, the ``rule`` of :func:`reflection_rule`, and the prior."""
    doubt = np.hypot(calibration.delay_noise, calibration.delay_doubt)
    fourth = _fourth_likelihood(calibration.fourth, calibration.fourth_error, priors.fluid)
    fourth /= _fourth_likelihood(-calibration.fourth, calibration.fourth_error, priors.fluid)
    odds = delay_odds(np.array(calibration.delay / doubt)) + np.log(fourth)
    odds += rule_odds(np.array(calibration.likeness), rule) + prior_odds(np.array(calibration.direction), priors)
    return float(odds)


def delay_odds(deviations: Floats) -> Floats:
    """Waves are slower across fractures. Errors follow Student's t with four degrees of freedom, for its long tails."""
    share = deviations / np.sqrt(4 + deviations**2)
    wrong = np.clip(0.5 - share * (3 - share**2) / 4, 1e-6, 1 - 1e-6)
    return np.log((1 - wrong) / wrong)


def rule_odds(likeness: Floats, rule: float) -> Floats:
    return _RULE * np.tanh(rule * likeness)


def prior_odds(direction: Floats, priors: Priors) -> Floats:
    """For ``direction[..., 2]``, the cosine and sine of twice the azimuth of x."""
    if priors.prior_strike is None:
        return np.zeros(direction.shape[:-1])
    doubled = np.radians(2 * priors.prior_strike)
    return -PRIOR_LOG_ODDS * (direction @ [np.cos(doubled), np.sin(doubled)])


def reflection_rule(priors: Priors, layout: Layout) -> float:
    """From -1 to 1: how surely the cracks' reflection across the strike has the sign of the reservoir's own.

    Wet cracks raise the top's reflection there, so they strengthen that of a hard layer and weaken that of a soft
    one. Dry cracks can do either, and then only the rocks' exact reflectivity can tell.
    """
    hard = {"hard": 1.0, "soft": -1.0, "unknown": 0.0}[priors.reservoir]
    if priors.rock is None:
        return hard * {"wet": 1.0, "unknown": 0.3, "dry": 0.0}[priors.fluid]
    cap, reservoir = priors.rock.cap, priors.rock.reservoir
    contrast = np.log(reservoir.vp * reservoir.density / (cap.vp * cap.density))
    fills = [OPENNESS[priors.fluid]] if priors.fluid in OPENNESS else list(OPENNESS.values())
    second = exact_harmonics([cracked(priors.rock, 0.05, fill, "top") for fill in fills], layout, nodes=4)[:, 1]
    weight = layout.angle_terms()[0]
    steady = np.mean(second @ weight / (np.abs(second) @ weight))
    return float(steady * (hard or np.clip(contrast / 0.08, -1, 1)))


def _fourth_likelihood(found: float, error: float, fluid: str) -> float:
    """With long tails, as for the delay."""
    total = 0.0
    for chance, (mean, spread) in ((_WET[fluid], _FOURTH_WET), (1 - _WET[fluid], _FOURTH_DRY)):
        width = np.hypot(spread, error)
        total += chance / width * (1 + ((found - mean) / width) ** 2 / 4) ** -2.5
    return total
