"""Maps of the results."""
