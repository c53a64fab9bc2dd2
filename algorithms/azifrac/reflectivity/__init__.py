"""PP reflection coefficients between anisotropic rocks."""
