"""Sets azifrac up in a survey, checks it, and takes it out again."""
