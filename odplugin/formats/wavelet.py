"""Wavelets, as users name them."""

from azifrac import InputError
from odplugin.formats.numbers import parse_quantity
from odplugin.wording import quoted


def parse_ricker(text: str, sample_step: float) -> float:
    """The peak frequency in ``ricker:30``, which the sampling must be able to carry."""
    kind, _, number = text.lower().partition(":")
    frequency, highest = parse_quantity(number, "hz"), 250 / sample_step
    if kind.strip() != "ricker" or frequency is None or not 2 <= frequency <= highest:
        raise InputError(
            f"wavelet is {quoted(text)}. Give ricker:30, with a peak frequency of 2 to {highest:g} Hz "
            f"for samples {sample_step:g} ms apart."
        )
    return frequency
