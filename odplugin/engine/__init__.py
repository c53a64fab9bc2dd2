"""Finds attributes, checks their settings and feeds them blocks, for every front end alike."""
