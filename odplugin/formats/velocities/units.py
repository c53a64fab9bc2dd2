"""The unit and the kind of some velocities: what the user says, what the file says, and what their size allows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from azifrac import InputError
from odplugin.formats.numbers import FOOT, unit_factor
from odplugin.formats.statements import stated_speed_unit, stated_velocities
from odplugin.wording import quoted

#: Velocities in m/s. Beyond these a number without a unit can only be in km/s or ft/s.
SLOWEST, FASTEST = 300.0, 7500.0

#: RMS velocities in ft/s are mostly above this, which is a little below that of water.
FEET_FROM = 4500.0


class Said(NamedTuple):
    """The factor to m/s, and ``rms`` or ``interval``; None where it is not said."""

    factor: float | None = None
    kind: str | None = None

    @classmethod
    def by_user(cls, text: str) -> "Said":
        """From what follows the ``#`` after a file's name."""
        said = cls()
        for word in filter(None, (word.strip().lower() for word in re.split("[#,]", text))):
            if word in ("rms", "interval"):
                said = said._replace(kind=word)
            elif factor := unit_factor(word, "m/s"):
                said = said._replace(factor=factor)
            else:
                raise InputError("after the # give the unit of the velocities, m/s or ft/s, or rms or interval.")
        return said

    def or_by_file(self, lines: Sequence[str]) -> "Said":
        """With what some lines of a header add."""
        unit, kinds = stated_speed_unit(lines), [] if self.kind else stated_velocities(lines)
        if len(kinds) > 1:
            raise InputError(
                f"it names both {kinds[0].says} and {kinds[1].says} velocities, as in {quoted(kinds[0].line)}. "
                "Say which it holds, by writing #rms or #interval after the file's name."
            )
        if kinds and kinds[0].says == "average":
            raise InputError(f"it holds average velocities, by {quoted(kinds[0].line)}. Give RMS or interval ones.")
        return Said(self.factor or (unit_factor(unit, "m/s") if unit else None), kinds[0].says if kinds else self.kind)


def unit_of_velocities(largest: float) -> float:
    """The factor to m/s for velocities that state no unit, from the largest of them."""
    return 1000.0 if largest < FASTEST / 1000 else FOOT if largest > FASTEST else 1.0


def check_velocity(value: float) -> None:
    if not SLOWEST <= value <= FASTEST:
        raise InputError(f"a velocity of {value:g} m/s is no RMS velocity. Give {SLOWEST:g} to {FASTEST:g} m/s.")
