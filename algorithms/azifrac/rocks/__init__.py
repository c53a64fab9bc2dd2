"""Elastic rocks, and the fractures in them."""
