"""Lets a test call a step that only kernels call."""

import numba


def compiled(step):
    """``step`` as a kernel has it, and not as plain Python."""
    return numba.njit(lambda *arguments: step(*arguments), error_model="numpy")
