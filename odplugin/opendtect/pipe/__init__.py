"""The way of a trace from the External Attribute plugin to an attribute, and back."""
