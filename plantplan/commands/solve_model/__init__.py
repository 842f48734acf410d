"""Models that are no plant: mpi-sppy modules and SMPS files."""

from plantplan.commands.solve_model.record import ModelResults
from plantplan.commands.solve_model.solving import solve_model

__all__ = ["ModelResults", "solve_model"]
