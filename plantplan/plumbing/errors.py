"""Errors of the front door."""

from decomposition.errors import InputError


class BreachError(InputError):
    """A schedule that was handed in breaks rules of its case. Each fault is one breach."""
