"""`ef` on the arrays of a scenario problem. The solver's solutions are plans already, and are checked as they are."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from decomposition.interface import GAP_TOLERANCE, Search
from decomposition.scenario_problem.problem import Rescaled
from decomposition.solver import HIGHS_NAMES, Watch
from decomposition.solver.program import solve_program

POLISHING_SHARE = 0.25
"""Of the time so far, for solving the scenarios again one by one, which often betters a solution's later stages."""


def solve_whole(problem: Rescaled, search: Search) -> None:
    """Solve the extensive form from the scenarios' arrays. The search is left unfinished if they cannot settle it."""
    if search.limits.solver in HIGHS_NAMES:
        whole = _Whole(problem, search)
        if whole.stack.whole and whole.stack.program.fits:
            whole.solve()


class _Whole:
    def __init__(self, problem: Rescaled, search: Search) -> None:
        self._problem, self._search = problem, search
        self.stack = problem.stack(self._over)
        self._rough: np.ndarray | None = None
        self._polished: set[bytes] = set()
        self._polishing_seconds = 0.0

    def solve(self) -> None:
        search = self._search
        outcome, solution = solve_program(
            self.stack.program,
            replace(search.limits, seconds=search.remaining),
            Watch(lambda: search.finished, self._on_bound, self._take, work=search.limits.work),
            start=self.stack.solution_of(search.best.plan) if search.best else None,
            statistics=search.statistics,
        )
        search.work = search.statistics.pop("work")
        if solution is not None:
            self._take(solution)
        if not (outcome.infeasible and search.best):
            search.prove(outcome.bound)
        if search.best is None or search.cost - search.bound > GAP_TOLERANCE * search.size_of(search.cost):
            self._polish()

    def _over(self) -> bool:
        return self._search.remaining <= 0

    def _on_bound(self, bound: float) -> None:
        search = self._search
        search.prove(bound)
        # Under a work limit, nothing may depend on the clock.
        if self._polishing_seconds <= POLISHING_SHARE * search.elapsed and math.isinf(search.limits.work):
            self._polish()

    def _take(self, solution: np.ndarray) -> None:
        program, count = self.stack.program, self.stack.first_stage
        rounded = np.where(program.integer, np.round(solution), np.clip(solution, *program.bounds.T))
        self._rough = rounded[:count] + 0.0
        if (checked := program.checked(solution)) is not None:
            self._search.offer(self._problem.solution(checked[:count], [self.stack.part(checked)]))

    def _polish(self) -> None:
        first_stage, self._rough = self._rough, None
        if first_stage is not None and first_stage.tobytes() not in self._polished:
            self._polished.add(first_stage.tobytes())
            started = time.monotonic()
            self._search.offer(self._problem.evaluate(first_stage, self._over))
            self._polishing_seconds += time.monotonic() - started
