"""One set of vertical fractures: Schoenberg's linear slip, with Hudson's weaknesses."""

import numpy as np
from numpy.typing import ArrayLike

from azifrac.arrays import Floats
from azifrac.errors import InputError
from azifrac.rocks.stiffness import Rock, rotate_stiffness

#: Hudson's first-order theory holds up to about this crack density.
HUDSON_LIMIT = 0.1

#: The share of the dry normal weakness that each fill leaves.
OPENNESS = {"wet": 0.0, "dry": 1.0}


def hudson_weaknesses(
    rock: Rock, crack_density: ArrayLike, fluid: str | float = "dry", aspect_ratio: float = 0.001
) -> tuple[Floats, Floats]:
    """The normal and tangential weakness of round cracks, to first order in crack density e.

    With g = (Vs/Vp)² taken vertically, δT = 16e / (3(3 − 2g)) and, dry, δN = 4e / (3g(1 − g)).
    ``fluid`` is ``"dry"``, ``"wet"`` (δN = 0) or a bulk modulus Kf in Pa, which divides the dry δN
    by 1 + Kf / (π a μ (1 − g)) for aspect ratio a. The theory holds to about e = 0.1.
    """
    e, g = np.asarray(crack_density, dtype=float), rock.shear_ratio
    if not (e >= 0).all():
        raise InputError("Crack density cannot be negative.")
    if isinstance(fluid, str):
        if fluid not in OPENNESS:
            raise InputError(f"fluid is '{fluid}'. Give wet, dry or a bulk modulus in Pa.")
        openness = OPENNESS[fluid]
    else:
        if fluid < 0 or aspect_ratio <= 0:
            raise InputError("The fluid's bulk modulus cannot be negative, nor the aspect ratio zero.")
        openness = 1 / (1 + fluid / (np.pi * aspect_ratio * rock.density * rock.vs**2 * (1 - g)))
    return openness * 4 * e / (3 * g * (1 - g)), 16 * e / (3 * (3 - 2 * g))


def fractured_stiffness(
    rock: Rock,
    normal: ArrayLike,
    tangential: ArrayLike,
    strike: ArrayLike = 90.0,
    horizontal: ArrayLike | None = None,
) -> Floats:
    """The stiffness ``[..., 6, 6]`` in Pa of a rock cut by vertical fractures.

    Each weakness δ adds K = δ / (c (1 − δ)) to the compliance: ``normal`` at 11, ``tangential`` at 55
    and, unless ``horizontal`` is given, at 66. An isotropic rock becomes HTI, and a VTI rock
    orthorhombic. At the default ``strike`` the fracture normal is x1.
    """
    horizontal = tangential if horizontal is None else horizontal
    weakness = np.stack(np.broadcast_arrays(normal, tangential, horizontal), axis=-1).astype(float)
    if not ((weakness >= 0) & (weakness < 1)).all():
        worst = weakness.min() if weakness.min() < 0 else weakness.max()
        raise InputError(
            f"A weakness of {worst:.3g} leaves no stable rock: it must be at least 0 and below 1. "
            "Lower the crack density."
        )
    return rotate_stiffness(with_slip(rock.stiffness(), *np.moveaxis(weakness, -1, 0)), np.subtract(strike, 90.0))


def with_slip(background: Floats, normal: ArrayLike, vertical: ArrayLike, horizontal: ArrayLike) -> Floats:
    """:func:`fractured_stiffness` with the normal along x1, for an isotropic or VTI ``background[6, 6]``.

    Inverting the compliance takes δ c_ik c_kj / c_kk from c_ij, for each weakness δ and its k of 1, 5 or 6.
    """
    lost = np.multiply.outer(normal, np.outer(background[0], background[0] / background[0, 0]))
    lost[..., 4, 4] = np.multiply(vertical, background[4, 4])
    lost[..., 5, 5] = np.multiply(horizontal, background[5, 5])
    return background - lost
