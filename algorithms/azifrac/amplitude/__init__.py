"""Fractures from the variation of amplitude with azimuth."""
