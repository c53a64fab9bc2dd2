"""Velocities as numbers, tables, picks and volumes."""
