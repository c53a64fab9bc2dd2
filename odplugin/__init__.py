"""Compute azifrac's attributes on arrays, or add an attribute of your own.

Only the names in ``__all__`` are public.
"""

from odplugin.contract import Attribute, Block, Job, Output, Plan, Setting, hookimpl
from odplugin.engine.arrays import compute

__all__ = ["Attribute", "Block", "Job", "Output", "Plan", "Setting", "compute", "hookimpl"]
