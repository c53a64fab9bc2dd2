"""Layer anisotropy from the variation of travel time with azimuth."""
