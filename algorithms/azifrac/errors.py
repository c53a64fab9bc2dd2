"""The one error that a user's mistake raises."""


class InputError(ValueError):
    """Something given to azifrac cannot be used. The message names the place and the mend."""
