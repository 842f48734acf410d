"""The dispatch of periods that are about to be applied, when the later ones are still uncertain."""

from __future__ import annotations

import numpy as np

from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.backends.dispatch.scenarios import minimise_exactly
from sppy_models.plant.backends.dispatch.sparse import INFINITY, SparseProgram
from sppy_models.plant.case.data import Risk
from sppy_models.plant.plan import Dispatch

SOFTENING_FACTOR = 1e3
"""A softened rule costs this many times the highest price in the dispatch, per unit missed."""


def common_dispatch(program: DispatchProgram, periods: int) -> Dispatch | None:
    """Return the best dispatch whose first `periods` periods are the same in all scenarios; None if those have none.

    Demands and limits must agree across scenarios in those periods. Only if no dispatch keeps every rule are the
    terminal rules and the rules of later periods softened, so replay may find breaches there.
    """
    for soft in (False, True):
        if (values := _JointProgram(program, periods, soft).solve()) is not None:
            return program.read(values)
    return None


class _JointProgram(SparseProgram):
    """A copy of the program for each scenario, sharing the columns of the common periods."""

    def __init__(self, program: DispatchProgram, common: int, soft: bool) -> None:
        super().__init__()
        self._program, case = program, program.case
        self._common = min(common, case.periods)
        self._scenario_costs = program.costs
        self._priced: list[tuple[np.ndarray, np.ndarray | float]] = []
        (lower, upper), periods = program.column_bounds, program.columns.table()[2]
        shared = periods < self._common
        self._copies = np.empty(self._scenario_costs.shape, dtype=int)
        self._copies[:, shared] = self.columns.add(periods[shared], lower.max(0)[shared], upper.min(0)[shared])
        for scenario, probability in enumerate(case.probabilities):
            self._copies[scenario, ~shared] = self.columns.add(
                periods[~shared], lower[scenario, ~shared], upper[scenario, ~shared]
            )
            self._priced.append((self._copies[scenario], probability * self._scenario_costs[scenario]))
            self._add_rows(scenario, soft)
        if case.risk and case.risk.weight > 0:
            self._add_risk(case.risk)

    def _add_rows(self, scenario: int, soft: bool) -> None:
        program = self._program
        periods = program.rows.table()[2]
        copies = self.rows.add(periods, *program.row_bounds[:, scenario])
        rows, columns, values = program.terms()
        self.put(copies[rows], self._copies[scenario, columns], values)
        if soft:
            later = periods >= self._common
            price = SOFTENING_FACTOR * max(1.0, np.abs(self._scenario_costs).max())
            for sign in (1.0, -1.0):
                slack = self.columns.add(periods[later])
                self.put(copies[later], slack, sign)
                # Not weighted by probability, and dearer the sooner: a near breach is the hardest to plan away.
                self._priced.append((slack, price * (2 - periods[later] / program.case.periods)))

    def _add_risk(self, risk: Risk) -> None:
        probabilities = np.array(self._program.case.probabilities)
        scenarios = np.zeros(len(probabilities))
        threshold, excess = self.columns.add(scenarios[:1], -INFINITY), self.columns.add(scenarios)
        rows = self.rows.add(scenarios)
        self.put(rows, excess)
        self.put(rows, threshold.repeat(len(rows)))
        for row, columns, costs in zip(rows, self._copies, self._scenario_costs, strict=True):
            self.put(row, columns, -costs)
        self._priced += [
            (threshold, risk.weight),
            (excess, risk.weight * probabilities / probabilities.sum() / (1 - risk.level)),
        ]

    def solve(self) -> np.ndarray | None:
        """The values of the program's columns in each scenario."""
        costs = np.zeros(self.columns.count)
        for columns, prices in self._priced:
            costs[columns] += prices
        program = self._program
        sides, position = np.unique(self._copies[:, program.sides.columns], return_inverse=True)

        def inexact(values: np.ndarray) -> np.ndarray:
            found = np.array([program.inexact_sides(own) for own in values[self._copies]])
            return np.bincount(position.ravel(), found.ravel(), len(sides)) > 0

        values, _ = minimise_exactly(self.load(), costs, sides, inexact)
        return None if values is None else values[self._copies]
