"""A linear program gathered in blocks of numpy arrays, and its solution by HiGHS."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

Highs = Any
"""A highspy solver, whose type stubs lag behind its methods."""

INFINITY = np.inf
_Status = highspy.HighsModelStatus
_OPTIONS = {"output_flag": False, "mip_rel_gap": 1e-7, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-8} | {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
} | {"mip_allow_restart": False}
"""A dispatch's binaries are easy to round, and these would take most of its time."""


class Entries:
    """The columns or the rows of a program: their bounds, and the period that each belongs to."""

    def __init__(self) -> None:
        self.count = 0
        self._blocks: list[np.ndarray] = [np.empty((3, 0))]

    def add(self, periods: np.ndarray, lower: Any = 0.0, upper: Any = INFINITY) -> np.ndarray:
        """Add one entry for each of `periods`, and return their positions."""
        block = np.empty((3, len(periods)))
        block[0], block[1], block[2] = lower, upper, periods
        self._blocks.append(block)
        self.count += len(periods)
        return np.arange(self.count - len(periods), self.count)

    def table(self) -> np.ndarray:
        """Return three rows: lower bounds, upper bounds and periods."""
        return np.concatenate(self._blocks, axis=1)


class SparseProgram:
    def __init__(self) -> None:
        self.columns = Entries()
        self.rows = Entries()
        self._terms: list[np.ndarray] = [np.empty((3, 0))]

    def put(self, rows: Any, columns: np.ndarray, coefficients: Any = 1.0) -> None:
        """Add to entries of the matrix."""
        block = np.empty((3, len(columns)))
        block[0], block[1], block[2] = rows, columns, coefficients
        self._terms.append(block)

    def terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows, columns and values of the nonzero entries, by column."""
        terms = np.concatenate(self._terms, axis=1)
        rows, columns, values = terms[:, terms[2] != 0]
        places, position = np.unique(
            columns.astype(np.int64) * self.rows.count + rows.astype(np.int64), return_inverse=True
        )
        columns, rows = np.divmod(places, max(self.rows.count, 1))
        return rows.astype(np.int32), columns.astype(np.int32), np.bincount(position, values, len(places))

    def load(self, heuristics: bool = False) -> Highs:
        """Return a solver that holds the program, as yet with no costs and no integers."""
        highs: Highs = highspy.Highs()
        for option, value in (_OPTIONS if heuristics else _OPTIONS | _NO_HEURISTICS).items():
            highs.setOptionValue(option, value)
        rows, columns, values = self.terms()
        width = self.columns.count
        starts = np.searchsorted(columns, np.arange(width)).astype(np.int32)
        none = np.empty(0, dtype=np.int32)
        loaded = [
            highs.addRows(self.rows.count, *self.rows.table()[:2], 0, none, none, np.empty(0)),
            highs.addCols(width, np.zeros(width), *self.columns.table()[:2], len(values), starts, rows, values),
        ]
        if highspy.HighsStatus.kError in loaded:
            raise RuntimeError("HiGHS refused the dispatch program; the case holds a number too large for it")
        return highs


def minimise(highs: Highs, costs: np.ndarray) -> np.ndarray | None:
    """Return the optimal values of the columns under these costs; None if the program is infeasible."""
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    highs.run()
    infeasible = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
    if highs.getModelStatus() not in (_Status.kOptimal, *infeasible):
        highs.clearSolver()  # A warm start can go astray where a fresh one does not.
        highs.run()
    status = highs.getModelStatus()
    if status in infeasible:
        return None
    if status != _Status.kOptimal:
        raise RuntimeError(f"HiGHS could not solve the dispatch: {highs.modelStatusToString(status)}")
    return np.array(highs.getSolution().col_value)


def set_integers(highs: Highs, columns: np.ndarray, integer: np.ndarray) -> None:
    """Make some columns of a HiGHS model integer or continuous."""
    if len(columns):
        highs.changeColsIntegrality(len(columns), columns.astype(np.int32), integer.astype(np.uint8))
