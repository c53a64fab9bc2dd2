"""Lamb's rock model: minerals, pores, cracks and a fluid.

1. The frame is the mean of the Hashin-Shtrikman-Walpole bounds of the minerals with dry pores.
2. Dry Hudson cracks are put in the frame.
3. Brown and Korringa's equation saturates pores and cracks together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from azifrac.arrays import Floats
from azifrac.errors import InputError
from azifrac.rocks.stiffness import Rock


class Phase(NamedTuple):
    """A mineral or a fluid: moduli in Pa, density in kg/m3."""

    bulk: float
    shear: float
    density: float


#: As in Lamb (2012).
MINERALS = {
    "calcite": Phase(77e9, 32e9, 2750),
    "clay": Phase(21e9, 7e9, 2600),
    "quartz": Phase(37e9, 44e9, 2650),
    "pyrite": Phase(143e9, 121e9, 4870),
    "kerogen": Phase(2.9e9, 2.7e9, 1300),
}
FLUIDS = {"gas": Phase(0.07e9, 0, 200), "water": Phase(2.6e9, 0, 1050)}


def hashin_shtrikman(fractions: ArrayLike, bulk: ArrayLike, shear: ArrayLike) -> tuple[Floats, Floats]:
    """The lower and upper bound on the bulk modulus, and on the shear modulus, of any number of phases.

    This is Berryman's form, which holds whether or not the stiffest phase in bulk is so in shear.
    """
    f, k, mu = np.array([fractions, bulk, shear], dtype=float)
    f, k, mu = f[f > 0], k[f > 0], mu[f > 0]

    def shifted_mean(moduli: Floats, shift: float) -> float:
        return 0.0 if (moduli + shift).min() == 0 else float(f.sum() / np.sum(f / (moduli + shift)) - shift)

    def zeta(k: float, mu: float) -> float:
        return mu / 6 * (9 * k + 8 * mu) / (k + 2 * mu) if mu else 0.0

    ends = ((k.min(), mu.min()), (k.max(), mu.max()))
    return np.array([shifted_mean(k, 4 / 3 * m) for _, m in ends]), np.array(
        [shifted_mean(mu, zeta(*end)) for end in ends]
    )


def brown_korringa(dry: Floats, mineral_bulk: float, fluid_bulk: float, porosity: float) -> Floats:
    """The stiffness ``[..., 6, 6]`` of a saturated rock of any symmetry, at seismic frequency.

    S_sat = S_dry − b bᵀ / (β_dry − β_0 + φ(β_fluid − β_0)), with b_i = Σ_{j≤3} (S_dry − S_0)_ij,
    for an isotropic mineral.
    """
    compliance = np.linalg.inv(dry)
    b = compliance[..., :3].sum(axis=-1) - np.array([1, 1, 1, 0, 0, 0]) / (3 * mineral_bulk)
    storage = b[..., :3].sum(axis=-1) + porosity * (1 / fluid_bulk - 1 / mineral_bulk)
    return np.linalg.inv(compliance - b[..., :, None] * b[..., None, :] / storage[..., None, None])


@dataclass(frozen=True)
class PorousRock(Rock):
    """A saturated isotropic rock that remembers its pores, since its cracks share their fluid."""

    porosity: float = 0.1
    mineral_bulk: float = 37e9
    fluid_bulk: float = 2.6e9

    def frame(self) -> Rock:
        """The rock with its pores empty, by Gassmann's equation run backwards; its density is left as it is."""
        shear = self.density * self.vs**2
        saturated, ratio = (
            self.density * self.vp**2 - 4 / 3 * shear,
            self.porosity * self.mineral_bulk / self.fluid_bulk,
        )
        dry = (saturated * (ratio + 1 - self.porosity) - self.mineral_bulk) / (
            ratio + saturated / self.mineral_bulk - 1 - self.porosity
        )
        return Rock(float(np.sqrt((max(dry, 0.01 * shear) + 4 / 3 * shear) / self.density)), self.vs, self.density)

    def saturate(self, dry: Floats) -> Floats:
        return brown_korringa(dry, self.mineral_bulk, self.fluid_bulk, self.porosity)


def porosity_from_density(density: float, minerals: Sequence[Phase], fractions: Floats, fluid: Phase) -> float:
    grains = float(fractions @ [mineral.density for mineral in minerals])
    if not fluid.density < density < grains:
        raise InputError(f"density is {density:g}, and its minerals alone weigh {grains:.0f} kg/m3. Give a lower one.")
    return (grains - density) / (grains - fluid.density)


def mixed_rock(minerals: Sequence[Phase], fractions: Floats, porosity: float, fluid: Phase) -> PorousRock:
    """The unfractured, saturated rock. ``fractions`` are those of the solid, and sum to one.

    The lower bound with empty pores is zero, so the frame has half the moduli of the upper one. That suits a
    shale, and is too soft for a tight sandstone or limestone.
    """
    if not 0.001 <= porosity <= 0.45:
        raise InputError(f"the porosity comes to {porosity:.3g}. The model holds from 0.001 to 0.45.")
    bulk, shear, density = np.array(minerals).T
    mineral_bulk = float(hashin_shtrikman(fractions, bulk, shear)[0].mean())
    phases = np.append(fractions * (1 - porosity), porosity), np.append(bulk, 0), np.append(shear, 0)
    k, mu = (float(bounds.mean()) for bounds in hashin_shtrikman(*phases))
    rho = float((1 - porosity) * fractions @ density + porosity * fluid.density)
    frame = Rock(np.sqrt((k + 4 / 3 * mu) / rho), np.sqrt(mu / rho), rho)
    c33 = brown_korringa(frame.stiffness(), mineral_bulk, fluid.bulk, porosity)[2, 2]
    return PorousRock(float(np.sqrt(c33 / rho)), float(frame.vs), rho, 0, 0, 0, porosity, mineral_bulk, fluid.bulk)


def backus_average(vp: Floats, vs: Floats, density: Floats) -> Rock:
    """The VTI rock that thin isotropic beds of equal thickness make for a long wave."""
    modulus, mu = density * vp**2, density * vs**2
    lame = modulus - 2 * mu
    c33, c44, c66 = 1 / np.mean(1 / modulus), 1 / np.mean(1 / mu), np.mean(mu)
    c13 = c33 * np.mean(lame / modulus)
    c11 = np.mean(4 * mu * (lame + mu) / modulus) + c13**2 / c33
    delta = ((c13 + c44) ** 2 - (c33 - c44) ** 2) / (2 * c33 * (c33 - c44))
    rho = np.mean(density)
    values = np.sqrt(c33 / rho), np.sqrt(c44 / rho), rho, (c11 - c33) / (2 * c33), delta, (c66 - c44) / (2 * c44)
    return Rock(*map(float, values))
