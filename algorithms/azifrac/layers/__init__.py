"""Fractures as properties of layers, not of the interfaces between them."""
