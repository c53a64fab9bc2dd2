"""The files that azifrac reads and writes."""
