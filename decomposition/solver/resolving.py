"""A linear program that stays loaded in HiGHS, so that it can be changed and solved again from its last basis."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from decomposition.interface import Limits
from decomposition.solver import HIGHS_NAMES
from decomposition.solver.highs import set_options
from decomposition.solver.highs_run import ITERATION_WORK, append_to_log
from decomposition.solver.program import Program, loaded

Ending = Literal["optimal", "infeasible", "unbounded", "unsolved"]
SOLVE_WORK, ENTRY_WORK = 1e-4, 3e-8
"""The work of a solve as such, and for each nonzero of its matrix."""

_ENDINGS: dict[Any, Ending] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "unbounded",
}


class LinearProgram:
    """The linear relaxation of a program. Bounds and limits are arrays with a lower and an upper one in each row."""

    def __init__(self, program: Program, limits: Limits = Limits()) -> None:  # noqa: B008 (it is frozen)
        self._highs = highs = loaded(replace(program, integer=np.zeros(len(program.cost), bool)))
        own = limits if limits.solver in HIGHS_NAMES else replace(limits, solver_options={})
        set_options(highs, {"presolve": "off"}, own)
        if log := own.solver_log:
            highs.setOptionValue("output_flag", True)
            highs.setOptionValue("log_to_console", False)
            highs.cbLogging.subscribe(lambda event: append_to_log(log, event.message))
        self.work, self.objective = 0.0, math.nan
        """The work and the objective of the last solve."""
        self._solution: Any = None

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and of columns."""
        return self._highs.getNumRow(), self._highs.getNumCol()

    def set_bounds(self, columns: np.ndarray, bounds: np.ndarray) -> None:
        """Give some columns new (column, 2) bounds."""
        self._highs.changeColsBounds(len(columns), _whole(columns), *np.array(bounds, float).T.copy())

    def set_limits(self, rows: np.ndarray, limits: np.ndarray) -> None:
        """Give some rows new (row, 2) limits."""
        self._highs.changeRowsBounds(len(rows), _whole(rows), *np.array(limits, float).T.copy())

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        """Give some columns new costs."""
        self._highs.changeColsCost(len(columns), _whole(columns), costs)

    def add_rows(self, matrix: Any, limits: np.ndarray) -> None:
        """Add the rows of a dense or sparse matrix, which may leave out the last columns."""
        rows = sparse.csr_array(matrix)
        starts, columns = _whole(rows.indptr[:-1]), _whole(rows.indices)
        self._highs.addRows(len(limits), *np.array(limits, float).T.copy(), rows.nnz, starts, columns, rows.data)

    def add_columns(self, matrix: Any, costs: np.ndarray, bounds: np.ndarray) -> None:
        """Add the columns of a dense or sparse matrix, which may leave out the last rows."""
        added = sparse.csc_array(matrix)
        entries = added.nnz, _whole(added.indptr[:-1]), _whole(added.indices), added.data
        self._highs.addCols(len(costs), costs, *np.array(bounds, float).T.copy(), *entries)

    def drop_rows(self, rows: np.ndarray) -> None:
        """Remove some rows. Later ones move up."""
        self._highs.deleteRows(len(rows), _whole(rows))

    def drop_columns(self, columns: np.ndarray) -> None:
        """Remove some columns. Later ones move up."""
        self._highs.deleteCols(len(columns), _whole(columns))

    def basis(self) -> Any:
        """Return the present basis, from which a later solve of a program of this shape can start."""
        return self._highs.getBasis()

    def solve(self, seconds: float = math.inf, basis: Any = None, *, primal: bool = False) -> Ending:
        """Solve from the last basis, or from the one given. The `primal` simplex method suits new columns.

        "unbounded" may also stand for a program that has no solution. A failure is tried once more from scratch.
        """
        highs, self.work, self._solution = self._highs, 0.0, None
        highs.setOptionValue("time_limit", seconds + highs.getRunTime())  # Its clock runs on from earlier solves.
        highs.setOptionValue("simplex_strategy", 4 if primal else 1)
        if basis is not None:
            highs.setBasis(basis)
        for _ in range(2):
            highs.run()
            status, iterations = highs.getModelStatus(), highs.getInfoValue("simplex_iteration_count")[1]
            self.work += SOLVE_WORK + highs.getNumNz() * (ENTRY_WORK + ITERATION_WORK * max(iterations, 0))
            if status in _ENDINGS or status == highspy.HighsModelStatus.kTimeLimit:
                break
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", 1)
        self.objective = highs.getObjectiveValue()
        return _ENDINGS.get(status, "unsolved")

    def _read(self, name: str) -> np.ndarray:
        self._solution = self._solution or self._highs.getSolution()
        return np.array(getattr(self._solution, name))

    @property
    def values(self) -> np.ndarray:
        """Return the value of each column in the last solve."""
        return self._read("col_value")

    @property
    def duals(self) -> np.ndarray:
        """Return the dual price of each row: what it costs to raise the limit that binds."""
        return self._read("row_dual")

    @property
    def reduced_costs(self) -> np.ndarray:
        """Return the reduced cost of each column: what it costs to raise the bound that binds."""
        return self._read("col_dual")

    def program(self, integer: np.ndarray) -> Program:
        """Return the program as it now stands, with these (column) integers."""
        return program_of(self._highs, integer)


def _whole(numbers: np.ndarray) -> np.ndarray:
    return np.asarray(numbers, np.int32)


def program_of(highs: Any, integer: np.ndarray) -> Program:
    """Return the model that HiGHS holds, with these (column) integers."""
    model = highs.getLp()
    entries = model.a_matrix_
    kind = sparse.csc_array if entries.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
    matrix = kind((entries.value_, entries.index_, entries.start_), (model.num_row_, model.num_col_), float)
    bounds, limits = (
        np.column_stack([model.col_lower_, model.col_upper_]),
        np.column_stack([model.row_lower_, model.row_upper_]),
    )
    return Program.of(matrix, limits, bounds, integer, np.array(model.col_cost_), model.offset_)
