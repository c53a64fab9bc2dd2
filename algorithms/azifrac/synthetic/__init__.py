"""Synthetic seismic data from layered, fractured rocks."""
