"""A linear or mixed-integer program as arrays, handed straight to HiGHS. That is several times quicker than Pyomo."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from decomposition.interface import Limits
from decomposition.solver.components import FEASIBILITY_TOLERANCE, ROUNDING
from decomposition.solver.highs import DEAR_HEURISTICS, EASY_NONZEROS, Costs, set_options
from decomposition.solver.highs_link import INFINITE, LARGE, SMALL
from decomposition.solver.highs_run import Run
from decomposition.solver.protocol import NEAR_THE_LIMIT, Outcome, Watch


@dataclass(frozen=True, eq=False)
class Program:
    """A minimisation."""

    bounds: np.ndarray
    """A lower and an upper one for each variable."""
    integer: np.ndarray
    cost: np.ndarray
    constant: float
    limits: np.ndarray
    """A lower and an upper one for each row."""
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    """The entries, by row."""

    @staticmethod
    def of(
        matrix: Any,
        limits: np.ndarray,
        bounds: np.ndarray,
        integer: np.ndarray,
        cost: np.ndarray,
        constant: float = 0.0,
    ) -> Program:
        """Return the program with a dense or sparse (row, column) matrix."""
        from scipy import sparse

        entries = sparse.csr_array(matrix).tocoo()
        return Program(bounds, integer, cost, constant, limits, entries.row, entries.col, entries.data)

    @property
    def matrix(self) -> Any:
        """Return the (row, column) matrix as a sparse array."""
        from scipy import sparse

        return sparse.csr_array((self.values, self.columns, self.starts), (len(self.limits), len(self.cost)))

    @property
    def starts(self) -> np.ndarray:
        """Return where each row's entries begin."""
        return np.searchsorted(self.rows, np.arange(len(self.limits) + 1))

    @property
    def fits(self) -> bool:
        """Tell whether HiGHS takes every number as it is."""
        sizes = np.abs(self.values)
        ends = np.concatenate([self.limits, self.bounds]) * (1, -1)
        return bool(((sizes > SMALL) & (sizes < LARGE)).all() and (ends < INFINITE).all())

    def checked(self, solution: np.ndarray) -> np.ndarray | None:
        """Return the solution made whole and within bounds, if it then keeps each row as `broken_constraints`
        demands.
        """
        lower, upper = self.bounds.T
        point = np.where(self.integer, np.round(solution), np.clip(solution, lower, upper)) + 0.0
        if not ((lower <= point) & (point <= upper)).all():
            return None
        terms, count = self.values * point[self.columns], len(self.limits)
        sums = np.bincount(self.rows, terms, count)
        limit = np.clip(sums, *self.limits.T)
        misses = np.abs(sums - limit)
        if not misses.any():
            return point
        whole, size, largest = self.integer[self.columns], np.zeros(count), np.zeros(count)
        np.maximum.at(size, self.rows, np.abs(terms) * ~whole)
        np.maximum.at(largest, self.rows, np.abs(self.values))
        amount = min(1.0, max(np.abs(point).max(), np.abs(limit[misses > 0]).max()))
        rest = np.abs(limit - np.bincount(self.rows, terms * whole, count))
        allowed = FEASIBILITY_TOLERANCE * np.maximum.reduce([size, rest, amount * np.minimum(1.0, largest)])
        ends = np.abs(np.nan_to_num(self.bounds, posinf=0, neginf=0)).max(axis=1)
        room = np.minimum(1.0, np.abs(self.values) * ends[self.columns])
        allowed += ROUNDING * (np.abs(limit) + np.bincount(self.rows, np.abs(terms) + room, count))
        return point if (misses <= allowed).all() else None


def solve_program(
    program: Program,
    limits: Limits,
    watch: Watch,
    *,
    start: np.ndarray | None = None,
    repeated: bool = False,
    statistics: dict[str, float] | None = None,
) -> tuple[Outcome, np.ndarray | None]:
    """Solve a program by HiGHS. Returns the outcome, and the solution if there is one that stands the check.

    HiGHS completes a `start` that has NaN in it. Its bound may then hold for that completion only.
    """
    started, highs, integers = time.monotonic(), loaded(program), int(program.integer.sum())
    costs = Costs(highs, strict=False)
    lean = repeated and len(program.values) <= EASY_NONZEROS
    options = {"mip_rel_gap": float(limits.gap), "mip_abs_gap": 0.0, **dict.fromkeys(DEAR_HEURISTICS, not lean)}
    set_options(highs, options if integers else {}, limits)
    if integers and start is not None:
        known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(known), known, start[known])

    def on_bound(bound: float) -> None:
        watch.on_bound(costs.bound(bound))

    run = Run(highs, integers > 0, started + limits.seconds, watch.stop, on_bound, watch.on_solution, not repeated)
    outcome = run.finish(limits.solver_log, watch.work)
    if statistics is not None:
        statistics.update(
            variables=len(program.cost), constraints=len(program.limits), binaries=integers, work=run.work
        )
        if not run.abandoned:
            info = highs.getInfo()
            statistics.update(
                nodes=max(0, info.mip_node_count), simplex_iterations=max(0, info.simplex_iteration_count)
            )
    if (outcome.infeasible or outcome.unbounded) and time.monotonic() - started >= NEAR_THE_LIMIT * limits.seconds:
        return Outcome(), None
    solution = program.checked(run.solution) if outcome.found and run.solution is not None else None
    objective = outcome.objective and outcome.objective * costs.unit
    return Outcome(objective, costs.bound(outcome.bound), outcome.unbounded), solution


def loaded(program: Program) -> Any:
    """Return a new HiGHS instance that holds the program."""
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("infinite_cost", math.inf)
    status = highs.passModel(
        *(len(program.cost), len(program.limits), len(program.values)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.constant, program.cost),
        *(np.ascontiguousarray(side) for ranges in (program.bounds, program.limits) for side in ranges.T),
        *(program.starts.astype(np.int32), program.columns.astype(np.int32), program.values),
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a program whose numbers fit")
    return highs


def whole_bounds(bounds: np.ndarray) -> np.ndarray:
    """Return the whole numbers just inside some (variable, 2) bounds, allowing for rounding."""
    return np.column_stack([np.ceil(bounds[:, 0] - 1e-9), np.floor(bounds[:, 1] + 1e-9)]) + 0.0


def joined(programs: Sequence[Program], places: Sequence[np.ndarray], weights: Sequence[float]) -> Program:
    """Return the program with all these programs' rows and weighted costs. `places` numbers each one's
    columns in it.
    """
    at, bounds = np.concatenate(places), np.concatenate([each.bounds for each in programs])
    count = at.max(initial=-1) + 1
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, at, bounds[:, 0])
    np.minimum.at(upper, at, bounds[:, 1])
    costs = np.concatenate([weight * each.cost for weight, each in zip(weights, programs, strict=True)])
    first_rows = np.cumsum([0, *(len(each.limits) for each in programs[:-1])])
    return Program(
        np.column_stack([lower, upper]),
        np.bincount(at, np.concatenate([each.integer for each in programs]), count) > 0,
        np.bincount(at, costs, count),
        float(np.dot(weights, [each.constant for each in programs])),
        np.concatenate([each.limits for each in programs]),
        np.concatenate([each.rows + first for each, first in zip(programs, first_rows, strict=True)]),
        np.concatenate([place[each.columns] for each, place in zip(programs, places, strict=True)]),
        np.concatenate([each.values for each in programs]),
    )
