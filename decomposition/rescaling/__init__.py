"""Scenario models that someone else wrote, brought into units in which a solver's tolerances mean something.

Rows, continuous variables and costs are scaled by powers of two, and big Ms are cut down to what a row can use.
The optimum and the cost of each first stage stay as they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomposition.rescaling.big_m import tightened
from decomposition.rescaling.factors import Factors, fit_factors, is_ordinary
from decomposition.rescaling.matrix import Matrix, read_matrix
from decomposition.scenarios import objective_of
from decomposition.solver.program import Program

__all__ = ["Factors", "Matrix", "Rescaling", "fit_factors", "is_ordinary", "read_matrix", "tightened"]


@dataclass(frozen=True)
class Rescaling:
    """One set of units for all scenarios. Without `factors`, rows and variables stay as they are."""

    factors: Factors | None = None
    cost: float = 1.0
    """What one scaled unit of cost is worth."""

    def of(self, variables: Sequence[Any]) -> np.ndarray:
        """Return what one scaled unit of each variable is worth."""
        return np.ones(len(variables)) if self.factors is None else self.factors.of_columns(variables)

    def program(self, matrix: Matrix) -> Program:
        """Return a scenario's numbers with rows and variables rescaled, but not its cost."""
        if self.factors is None:
            return matrix.program()
        return tightened(matrix).program(self.factors.of_rows(matrix), self.of(matrix.variables))

    def apply(self, model: Any) -> Any:
        """Rescale a scenario in place."""
        if self.factors is not None:
            matrix = tightened(read_matrix(model, "model"))
            matrix.write(self.factors.of_rows(matrix), self.of(matrix.variables), objective_of(model))
        if self.cost != 1:
            objective_of(model).expr *= 1 / self.cost
        return model
