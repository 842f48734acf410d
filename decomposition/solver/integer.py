"""A mixed-integer program as arrays, solved again and again with other costs and bounds."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from decomposition import compile_time
from decomposition.interface import Limits, Search
from decomposition.solver import HIGHS_NAMES, Watch, solver_for
from decomposition.solver.program import Program, solve_program
from decomposition.solver.protocol import Outcome, values_of

MOST_ENTRIES = 40_000
"""The rows times the columns up to which our own branch-and-bound is tried first."""
MOST_OPERATIONS, OPERATION_WORK, CALL_WORK = 1e8, 5e-10, 3e-5
MOST_FAILURES = 3
"""Once it has given up so much more often than it has succeeded, only the solver is asked."""


class Answer(NamedTuple):
    """What a solve found. `bound` is proven, and is infinite if there is no solution."""

    bound: float
    cost: float
    solution: np.ndarray | None
    work: float
    unbounded: bool = False


def solve_once(
    program: Program,
    limits: Limits,
    watch: Watch,
    *,
    start: np.ndarray | None = None,
    repeated: bool = False,
) -> Answer:
    """Solve a program by the solver that the limits name, and check its solution."""
    statistics: dict[str, float] = {}
    if limits.solver in HIGHS_NAMES and program.fits:
        outcome, solution = solve_program(program, limits, watch, start=start, repeated=repeated, statistics=statistics)
        if solution is not None or not (outcome.found or outcome.unbounded):
            return _answer(program, outcome, solution, statistics)
    model = as_model(program)
    solver = solver_for(model, limits, repeated=repeated)
    outcome = solver.solve(
        seconds=limits.seconds, gap=limits.gap, watch=Watch(watch.stop, watch.on_bound, work=watch.work)
    )
    return _answer(
        program, outcome, values_of(list(model.column.values())) if outcome.found else None, solver.statistics
    )


def _answer(program: Program, outcome: Outcome, solution: np.ndarray | None, statistics: dict[str, float]) -> Answer:
    cost = math.inf if solution is None else float(program.cost @ solution) + program.constant
    return Answer(min(outcome.bound, cost), cost, solution, 2e-3 + statistics.get("work", 0.0), outcome.unbounded)


def as_model(program: Program, columns: Sequence[Any] | None = None, rows: Sequence[Any] | None = None) -> Any:
    """Return a Pyomo model with the components `column`, `row` and `objective`, indexed by these names or by
    position.
    """
    columns, rows = columns or range(len(program.cost)), rows or range(len(program.limits))
    model = pyo.ConcreteModel()
    model.column, model.row = pyo.Var(list(columns)), pyo.Constraint(list(rows))
    variables, starts = list(model.column.values()), program.starts.tolist()
    for variable, integer, bounds in zip(variables, program.integer, program.bounds.tolist(), strict=True):
        variable.domain, variable.bounds = pyo.Integers if integer else pyo.Reals, tuple(bounds)
    terms = [value * variables[column] for value, column in zip(program.values.tolist(), program.columns, strict=True)]
    for row, (name, (lower, upper)) in enumerate(zip(rows, program.limits.tolist(), strict=True)):
        if math.isfinite(lower) or math.isfinite(upper):
            model.row[name] = (
                lower,
                LinearExpression(terms[starts[row] : starts[row + 1]] or [0 * variables[0]]),
                upper,
            )
    costs = (cost * variable for cost, variable in zip(program.cost.tolist(), variables, strict=True) if cost)
    model.objective = pyo.Objective(expr=LinearExpression([program.constant, *costs]))
    return model


class IntegerProgram:
    """Solves one program exactly: a tiny one by our own branch-and-bound, and any other by the solver."""

    def __init__(self, program: Program, limits: Limits) -> None:
        self.program, self._limits = program, replace(limits, gap=0.0)
        self._failures = 0 if is_tiny(program, limits) else MOST_FAILURES
        self._dense = program.matrix.toarray() if not self._failures else None
        self._implied = program.bounds if self._dense is None else _implied_bounds(self._dense, program)

    def solve(self, cost: np.ndarray, bounds: np.ndarray, stop: Callable[[], bool]) -> Answer:
        """Minimise these (column) costs within (column, 2) bounds, without the program's constant."""
        program, work = self.program, 0.0
        if (bounds[:, 0] > bounds[:, 1]).any():
            return Answer(math.inf, math.inf, None, 0.0)
        finite = np.where(np.isfinite(bounds), bounds, self._implied)
        if self._dense is not None and self._failures < MOST_FAILURES and np.isfinite(finite[program.integer]).all():
            from decomposition.solver.small import branch_and_bound

            ranges = np.concatenate([finite, program.limits])
            bound, least, found, operations = branch_and_bound(
                self._dense, cost, ranges, program.integer, math.inf, MOST_OPERATIONS
            )
            work, sums = CALL_WORK + OPERATION_WORK * operations, self._dense @ found
            keeps_rows = np.allclose(sums, np.clip(sums, *program.limits.T), rtol=1e-8, atol=1e-8)
            is_settled = bound == math.inf or math.isclose(bound, least, rel_tol=1e-7, abs_tol=1e-7)
            if is_settled and (least == math.inf or keeps_rows):
                self._failures -= 1
                return Answer(bound, least, found if least < math.inf else None, work)
            self._failures += 2
        answer = solve_once(
            replace(program, cost=cost, bounds=bounds, constant=0.0), self._limits, Watch(stop), repeated=True
        )
        return answer._replace(work=answer.work + work)


def _implied_bounds(matrix: np.ndarray, program: Program) -> np.ndarray:
    """Return the (column, 2) bounds, with infinite ones replaced by what a single row implies, where one does."""
    bounds, sides = program.bounds.copy(), np.concatenate([program.limits[:, 1], -program.limits[:, 0]])
    matrix, sides = np.vstack([matrix, -matrix])[np.isfinite(sides)], sides[np.isfinite(sides)]
    for _ in range(3 * (not np.isfinite(bounds).all())):
        least = matrix * np.where(matrix > 0, bounds[:, 0], np.where(matrix < 0, bounds[:, 1], 0.0))
        is_open = np.isinf(least)
        least[is_open] = 0.0
        usable = (is_open.sum(axis=1, keepdims=True) == is_open) & (matrix != 0)
        ends = (sides[:, None] - least.sum(axis=1, keepdims=True) + least) / np.where(usable, matrix, 1.0)
        lower, upper = (
            ends.max(0, initial=-np.inf, where=usable & (matrix < 0)),
            ends.min(0, initial=np.inf, where=usable & (matrix > 0)),
        )
        loose = np.column_stack([np.floor(lower) - 1, np.ceil(upper) + 1])  # Whole, and clear of any rounding.
        bounds = np.where(np.isfinite(bounds), bounds, loose)
    return bounds


def is_tiny(program: Program, limits: Limits) -> bool:
    """Tell whether our own branch-and-bound is tried on a program. It is not if the user has named a solver."""
    return len(program.limits) * len(program.cost) <= MOST_ENTRIES and limits.solver == Limits.solver


def compile_small_search(search: Search) -> None:
    """Compile our own branch-and-bound if need be, and keep that time out of the search's."""
    from decomposition.solver.small import branch_and_bound

    started = time.monotonic()
    branch_and_bound(np.ones((1, 1)), np.ones(1), np.zeros((2, 2)), np.ones(1, bool), math.inf, MOST_OPERATIONS)
    if branch_and_bound.stats.cache_misses and (seconds := time.monotonic() - started) > 1:  # type: ignore[attr-defined]
        compile_time.add(seconds)
        search.started += seconds
