"""What hedging shares out among its solves: seconds, or under a work limit this rank's work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from decomposition.interface import Search
from decomposition.solver import Solver, Watch, time_slice
from decomposition.solver.protocol import NEAR_THE_LIMIT, Outcome

SOLVE_WORK, EVALUATION_WORK = 0.01, 0.005
"""The work of handing a model to the solver, and of costing a first stage in one scenario."""


class Budget:
    """Under a work limit nothing here depends on the clock, so the same work gives the same results."""

    def __init__(self, search: Search) -> None:
        self._search, self.is_counted = search, math.isfinite(search.limits.work)
        self.total = search.limits.work if self.is_counted else search.limits.seconds

    @property
    def spent(self) -> float:
        """Return what has been used."""
        return self._search.work or 0.0 if self.is_counted else self._search.elapsed

    @property
    def left(self) -> float:
        """Return what is left."""
        return min(self._search.remaining and math.inf, max(self.total - self.spent, 0.0))

    def count(self, work: float) -> None:
        """Count some work."""
        if self.is_counted:
            self._search.work = self.spent + work

    def limits(self, amount: float) -> tuple[float, float]:
        """Return the limits on the seconds and on the work of a solve that may spend this amount."""
        return (self._search.remaining, amount) if self.is_counted else (amount, math.inf)

    def solve(self, solver: Solver, share: float, gap: float, start: Sequence[Any], watch: Watch) -> Outcome:
        """Solve with a share of what is left. Without a start, go on for longer while there is no solution."""
        amount = time_slice(self.left, share)
        while True:
            before, work = self.spent, solver.statistics.get("work", 0.0)
            seconds, most = self.limits(amount)
            outcome = solver.solve(seconds=seconds, gap=gap, start=start, watch=replace(watch, work=most))
            self.count(SOLVE_WORK + solver.statistics.get("work", 0.0) - work)
            if (
                start
                or outcome.found
                or outcome.infeasible
                or self.spent - before < NEAR_THE_LIMIT * amount
                or self.left <= 0
            ):
                return outcome
            amount = min(4 * amount, self.left)
