"""A rock described by its minerals, its porosity or density, and its fluid."""

from collections.abc import Mapping

import numpy as np

from azifrac import InputError
from azifrac.rocks.mixture import FLUIDS, MINERALS, Phase, PorousRock, mixed_rock, porosity_from_density
from odplugin.formats.toml import Section
from odplugin.wording import at_place, listed

MIXTURE_KEYS = ("minerals", "porosity", "density", "fluid")


def read_phases(top: Section) -> dict[str, Phase]:
    """The usual minerals and fluids, and those that ``[phases.NAME]`` sections add, with moduli in GPa."""
    phases = MINERALS | FLUIDS
    given = top.get("phases", {})
    own = Section(
        given,
        f"{top.place}, [phases]",
        [str(name).lower() for name in given] if isinstance(given, Mapping) else ["name"],
    )
    for name in own.values:
        section = own.section(name, ("bulk", "shear", "density"))
        bulk, shear = section.number("bulk", (1e-4, 500), unit="gpa"), section.number("shear", (0, 300), 0.0, "gpa")
        density = section.number("density", (0.01, 8000), unit="kg/m3")
        phases[name] = Phase(bulk * 1e9, shear * 1e9, density * (1000 if density < 8 else 1))
    return phases


def read_mixture(section: Section, phases: Mapping[str, Phase]) -> PorousRock:
    """Fractions may be per cent, and may be of the solid or, with the porosity, of the whole rock."""
    solids = section.section("minerals", [name for name, phase in phases.items() if phase.shear])
    fluids = [name for name, phase in phases.items() if not phase.shear]
    if "fluid" not in section:
        raise InputError(f"{section.place} needs the fluid in its pores. Give fluid, as {listed(fluids, 'or')}.")
    fluid = phases[section.choice("fluid", fluids, "")]
    fractions = np.array([solids.number(name, (0, 100), unit="%") for name in solids.values])
    minerals = [phases[name] for name in solids.values]
    if ("porosity" in section) == ("density" in section):
        raise InputError(f"{section.place} needs either porosity or density with its minerals, and not both.")
    total = fractions.sum() / (100 if fractions.sum() > 2 else 1)
    if "porosity" in section:
        porosity = section.number("porosity", (0, 45), unit="%")
        porosity /= 100 if porosity >= 1 or "%" in str(section.get("porosity")) else 1
    else:
        density = section.number("density", (1, 6000), unit="kg/m3")
        with at_place(section.place):
            shares = fractions / max(fractions.sum(), 1e-9)
            porosity = porosity_from_density(density * (1000 if density < 6 else 1), minerals, shares, fluid)
    with at_place(section.place):
        if min(abs(total - 1), abs(total + porosity - 1)) > 0.02:
            raise InputError(
                f"its minerals add up to {total:.0%}. Make them add up to 100 %, alone or with the porosity."
            )
        return mixed_rock(minerals, fractions / fractions.sum(), porosity, fluid)
