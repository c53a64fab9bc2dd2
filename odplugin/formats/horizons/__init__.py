"""Horizons as points and as grids."""
