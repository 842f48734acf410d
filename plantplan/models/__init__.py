"""Models that are no plant: mpi-sppy modules and SMPS files."""

from plantplan.models.record import ModelResults
from plantplan.models.solving import solve_model

__all__ = ["ModelResults", "solve_model"]
