"""Runs an attribute over whole volumes, a block at a time."""
