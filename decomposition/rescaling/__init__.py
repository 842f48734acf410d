"""Scenario models that someone else wrote, brought into units in which a solver's tolerances mean something.

Rows, continuous variables and costs are scaled by powers of two, and big Ms are cut down to what a row can use.
The optimum and the cost of each first stage stay as they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from decomposition.rescaling.big_m import tightened
from decomposition.rescaling.factors import Factors, fit_factors, is_ordinary
from decomposition.rescaling.matrix import Matrix, read_matrix
from decomposition.scenarios import objective_of
from decomposition.solver.numbers import cost_unit

__all__ = ["Matrix", "Rescaling", "read_matrix"]


class Rescaling:
    """One set of units for all scenarios. `first_stage` and `cost` say what one scaled unit is worth."""

    def __init__(self, matrices: Sequence[Matrix]) -> None:
        self._factors = None if all(map(is_ordinary, matrices)) else fit_factors([tightened(m) for m in matrices])
        # A product with a fixed first-stage variable is linear only until a method frees that variable.
        if self._factors is None and any(v.fixed for each in matrices for v in each.variables[: each.first_stage]):
            self._factors = Factors({}, {})
        units = [np.ones(len(m.variables)) if self._factors is None else self._factors.of_columns(m) for m in matrices]
        self.first_stage = units[0][: matrices[0].first_stage]
        self.cost = cost_unit(np.concatenate([m.cost * u for m, u in zip(matrices, units, strict=True)]), strict=True)

    def apply(self, model: Any) -> Any:
        """Rescale a scenario in place."""
        if self._factors is not None:
            matrix = tightened(read_matrix(model, "model"))
            matrix.write(self._factors.of_rows(matrix), self._factors.of_columns(matrix), objective_of(model))
        if self.cost != 1:
            objective_of(model).expr *= 1 / self.cost
        return model
