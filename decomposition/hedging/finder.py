"""The incumbent finder: plans from the bundles' first stages, and a repair where they disagree."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from decomposition.candidates import Candidates
from decomposition.extensive_form import Planner
from decomposition.hedging.budget import EVALUATION_WORK, SOLVE_WORK
from decomposition.hedging.subproblems import Subproblems
from decomposition.scenarios import first_stage_variables
from decomposition.solver import time_slice
from decomposition.solver.protocol import tidy
from decomposition.work import OutOfTime

CANDIDATES_PER_VISIT = 2
REPAIR_SHARE = 0.25
"""Of the time so far, for all repairs."""


class Finder:
    def __init__(self, subproblems: Subproblems) -> None:
        self._subproblems = subproblems
        self._problem, self._search = subproblems.problem, subproblems.search
        self._candidates = Candidates(self._problem, self._search, subproblems.mpicomm)
        self._variables = first_stage_variables(subproblems.models[0])
        self._disputed = np.zeros(len(self._variables), dtype=bool)
        self._planner: Planner | None = None
        self._repaired: set[tuple[bytes, float]] = set()
        self._budget, self._repairing = subproblems.bundles.budget, 0.0

    def visit(self, local: np.ndarray, *, last: bool = False) -> None:
        """Try this rank's first stages, nearest to the mean first. Collective within the cylinder.

        The last repair frees every variable that was ever disputed.
        """
        rows, probabilities = self._subproblems.gathered(local)
        mean = np.average(rows, axis=0, weights=probabilities)
        leader = self._subproblems.cylinder_rank == 0
        ranked = sorted(local, key=lambda row: np.abs(row - mean).sum())
        tried = [row for row in ranked if self._candidates.is_new(row)][:CANDIDATES_PER_VISIT]
        self._candidates.source = "hedging"
        for first_stage in [tidy(self._variables, mean), *tried] if leader else tried:
            if not self._search.proven:
                self._budget.count(
                    EVALUATION_WORK * len(self._problem.scenario_names) * self._candidates.is_new(first_stage)
                )
                self._candidates.offer(first_stage)
        self._candidates.settle()
        disputed = np.ptp(rows, axis=0) > 0.5
        self._disputed |= disputed
        due = last or self._search.best is None or self._repairing < REPAIR_SHARE * self._budget.spent
        pace, started = self._subproblems.bundles.pace, self._budget.spent
        share, held = (
            pace.last_repair if last else pace.repair,
            self._agreed(rows[0], self._disputed if last else disputed),
        )
        self._repair(held, share, due and not np.isnan(held).all())
        self._repair(np.full(len(held), np.nan), share, self._search.best is None)
        self._repairing += self._budget.spent - started

    def repair_freely(self) -> None:
        """Spend the time that is left on a repair which holds nothing. Collective."""
        self._repair(np.full(len(self._variables), np.nan), 1.0, True)

    def _agreed(self, first_stage: np.ndarray, disputed: np.ndarray) -> np.ndarray:
        """The integers on which the bundles and the best plan agree; NaN for the other variables."""
        search = self._search
        held = self._subproblems.integer & ~disputed
        if search.best:
            held &= np.abs(self._problem.first_stage(search.best) - first_stage) < 0.5
        return np.where(held, first_stage, np.nan)

    def _repair(self, held: np.ndarray, share: float, wanted: bool) -> None:
        """Collective. The first rank solves for what is not held, if it is `wanted` there."""
        self._candidates.source = "repair"
        if wanted and self._subproblems.cylinder_rank == 0 and not self._subproblems.stop():
            with suppress(OutOfTime):
                self._solve_holding(held, share)
        self._candidates.settle()

    def _solve_holding(self, held: np.ndarray, share: float) -> None:
        attempt = held.tobytes(), share
        if attempt in self._repaired:
            return
        self._repaired.add(attempt)
        planner = self._planner = self._planner or self._sample()
        fixed = [
            (v, value) for v, value in zip(planner.variables, held, strict=True) if not (v.fixed or np.isnan(value))
        ]
        for variable, value in fixed:
            variable.fix(float(value))
        seconds, work = self._budget.limits(time_slice(self._budget.left, share))
        before = planner.solver.statistics.get("work", 0.0)
        outcome = planner.solve(seconds, self._search.limits.gap / 2, work=work)
        self._budget.count(SOLVE_WORK + planner.solver.statistics.get("work", 0.0) - before)
        for variable, _ in fixed:
            variable.unfix()
        if outcome.infeasible and not fixed:
            self._search.prove(math.inf, "repair")

    def _sample(self) -> Planner:
        bundles = self._subproblems.bundles
        name, first = next(iter(self._subproblems.local_scenarios.items()))
        model = bundles.model(bundles.sample(first.nvariables() / len(bundles.scenarios[name])))
        solver = bundles.solver(model, repeated=False)
        return Planner(self._problem, self._search, self._candidates, solver, first_stage_variables(model))
