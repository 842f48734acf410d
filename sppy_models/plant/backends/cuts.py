"""Cuts across units: which of them are taken and kept, and the rows that they share."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sppy_models.plant.backends.rounding import Balance, Point, Rounding, roundable_balances
from sppy_models.plant.compiled.linear import Budget, Sum
from sppy_models.plant.compiled.plant import CompiledPlant

MOST_SCENARIOS = 4
MOST_NEW, MOST_ROWS = 2, 8
"""The most new cuts, and the most cuts in all, that any period may lie in."""
BINDING = 0.1
"""A cut with less slack than this counts as binding."""


class Cut(NamedTuple):
    """Cuts over separate periods share a row, and stay in it so that its duals can be used again."""

    scenario: int
    excess: Sum
    row: int
    periods: slice

    def slack(self, point: Point) -> float:
        """Return by how much the point keeps the cut."""
        terms = self.excess.weights.items()
        return -self.excess.constant - sum(weight * point[key][self.scenario, t] for (key, t), weight in terms)


def renewed(cuts: Sequence[Cut], plant: CompiledPlant, point: Point, duals: np.ndarray) -> tuple[list[Cut], float]:
    """Return the cuts that still bind with the deepest that the point breaks, or none if none is new, and the work.

    The (scenario, row) duals tell which scenarios matter most.
    """
    found: list[tuple[Rounding, Balance]] = []
    dearest = np.argsort(-abs(duals).sum(axis=1))[:MOST_SCENARIOS]
    sides, work = plant.right_sides(), 1e-4 * duals.shape[1]
    for rows, sign, scenario in itertools.product(roundable_balances(plant), (1, -1), dearest.tolist()):
        balance = Balance(plant, rows, sign, scenario, sides[scenario], point)
        found += [(rounding, balance) for rounding in balance.roundings()]
        work += balance.work
    cuts, new = [cut for cut in cuts if cut.slack(point) < BINDING], np.zeros(plant.case.periods)
    taken = np.zeros((MOST_ROWS, plant.case.periods), bool)
    for cut in cuts:
        taken[cut.row, cut.periods] = True
    for rounding, balance in sorted(found, key=lambda pair: -pair[0].depth):
        own, periods = new[rounding.first : rounding.last], slice(max(rounding.first - 1, 0), rounding.last)
        if own.max() < MOST_NEW and len(free := np.flatnonzero(~taken[:, periods].any(axis=1))):
            cuts.append(Cut(balance.scenario, balance.excess(rounding), int(free[0]), periods))
            own += 1
            taken[free[0], periods] = True
    return cuts if new.any() else [], work


def as_budgets(cuts: Sequence[Cut], shape: tuple[int, int]) -> tuple[Budget, ...]:
    """Return the cuts as rows for a compiled plant with this `shape` of (scenarios, periods)."""
    rows = tuple(
        Budget(np.full(shape, np.inf), np.zeros(shape[1], bool), defaultdict(lambda: np.zeros(shape[1])), size=1.0)
        for _ in range(1 + max(cut.row for cut in cuts))
    )
    for scenario, excess, row, periods in cuts:
        rows[row].carries[periods.start : periods.stop - 1] = True
        rows[row].at_most[scenario, periods.stop - 1] = -excess.constant
        for (key, period), weight in excess.weights.items():
            rows[row].weights[key][period] = weight
    return rows
