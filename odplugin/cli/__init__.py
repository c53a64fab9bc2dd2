"""The ``azifrac`` command."""
