"""Cuts across units: which of them are taken and kept, and the rows that they share."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sppy_models.plant.backends.rounding import Balance, Point, Rounding, roundable_balances
from sppy_models.plant.compiled.linear import Budget, Key, Sum
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.unit import UnitQuantity

LONGEST = 8
"""The most periods in a sum."""
MOST_SCENARIOS = 4
MOST_NEW, MOST_ROWS = 3, 10
"""The most new cuts, and the most cuts in all, that any period may lie in."""
BINDING = 0.1
"""A cut with less slack than this counts as binding."""


class Recipe(NamedTuple):
    """How a cut in one period of a balance without stock was made, so that it can be made again for shorter periods."""

    rows: tuple[int, ...]
    sign: int
    divisor: float
    point: dict[Hashable, float]
    """The values of the master's solution in that period, with their keys renamed by `_lasting_name`."""


class Cut(NamedTuple):
    """Cuts over separate periods share a row, and stay in it so that its duals can be used again."""

    scenario: int
    excess: Sum
    row: int
    periods: slice
    recipe: Recipe | None

    def slack(self, point: Point) -> float:
        """Return by how much the point keeps the cut."""
        terms = self.excess.weights.items()
        return -self.excess.constant - sum(weight * point[key][self.scenario, t] for (key, t), weight in terms)


def renewed(
    cuts: Sequence[Cut], plant: CompiledPlant, point: Point, duals: np.ndarray, *, is_merged: bool = False
) -> tuple[list[Cut], float]:
    """Return the cuts that still bind with the deepest that the point breaks, or none if none is new, and the work.

    The (scenario, row) duals tell which scenarios matter most. If the plant `is_merged` from one with shorter periods,
    only cuts that can be made again for that one are sought. Any other would lead to duals that prove less there.
    """
    found: list[tuple[Rounding, Balance]] = []
    dearest = np.argsort(-abs(duals).sum(axis=1))[:MOST_SCENARIOS]
    sides, work = plant.right_sides(), 1e-4 * duals.shape[1]
    for rows, sign, scenario in itertools.product(roundable_balances(plant), (1, -1), dearest.tolist()):
        balance = Balance(plant, rows, sign, scenario, sides[scenario], point)
        longest = LONGEST if not is_merged else 0 if balance.has_stock else 1
        found += [(rounding, balance) for rounding in balance.roundings(longest)]
        work += balance.work
    cuts, new = [cut for cut in cuts if cut.slack(point) < BINDING], np.zeros(plant.case.periods)
    taken = np.zeros((MOST_ROWS, plant.case.periods), bool)
    for cut in cuts:
        taken[cut.row, cut.periods] = True
    for rounding, balance in sorted(found, key=lambda pair: -pair[0].depth):
        own, periods = (
            new[rounding.first : rounding.last],
            slice(max(rounding.first - balance.has_stock, 0), rounding.last),
        )
        if own.max() < MOST_NEW and len(free := np.flatnonzero(~taken[:, periods].any(axis=1))):
            recipe = _recipe(plant, balance, rounding) if is_merged else None
            cuts.append(Cut(balance.scenario, balance.excess(rounding), int(free[0]), periods, recipe))
            own += 1
            taken[free[0], periods] = True
    return cuts if new.any() else [], work


def as_budgets(cuts: Sequence[Cut], shape: tuple[int, int]) -> tuple[Budget, ...]:
    """Return the cuts as rows for a compiled plant with this `shape` of (scenarios, periods)."""
    rows = _empty_rows(cuts, shape)
    for scenario, excess, row, periods, _ in cuts:
        rows[row].carries[periods.start : periods.stop - 1] = True
        rows[row].at_most[scenario, periods.stop - 1] = -excess.constant
        for (key, period), weight in excess.weights.items():
            rows[row].weights[key][period] = weight
    return rows


def in_shorter_periods(cuts: Sequence[Cut], plant: CompiledPlant, length: int) -> tuple[Budget, ...]:
    """Return rows for this plant like the cuts of one that has `length` of its periods in each period.

    Only their recipes are used. Each cut is derived anew from this plant's own balance, so it holds whatever they say.
    """
    budgets, sides, alike = _empty_rows(cuts, plant.shape), plant.right_sides(), defaultdict(list)
    roundable = roundable_balances(plant)
    for cut in cuts:
        if cut.recipe and list(cut.recipe.rows) in roundable:
            alike[cut.row, cut.scenario, cut.recipe.rows, cut.recipe.sign].append((cut.periods.stop - 1, cut.recipe))
    for (row, scenario, rows, sign), own in alike.items():
        divisors, point = np.full(plant.case.periods, np.inf), _PointByLastingNames(plant)
        for period, recipe in own:
            periods = slice(period * length, (period + 1) * length)
            divisors[periods] = recipe.divisor
            for name, value in recipe.point.items():
                point.named[name][scenario, periods] = value
        if not (balance := Balance(plant, rows, sign, scenario, sides[scenario], point)).has_stock:
            weights, at_most = balance.each_period(divisors)
            budgets[row].at_most[scenario] = np.minimum(budgets[row].at_most[scenario], at_most)
            for key, weight in weights.items():
                budgets[row].weights[key] += weight
    return budgets


def _empty_rows(cuts: Sequence[Cut], shape: tuple[int, int]) -> tuple[Budget, ...]:
    def empty() -> Budget:
        weights = defaultdict[Key, np.ndarray](lambda: np.zeros(shape[1]))
        return Budget(np.full(shape, np.inf), np.zeros(shape[1], bool), weights, size=1.0, binding=True)

    return tuple(empty() for _ in range(1 + max((cut.row for cut in cuts), default=-1)))


def _recipe(plant: CompiledPlant, balance: Balance, rounding: Rounding) -> Recipe:
    point = {_lasting_name(plant, key): value for key, value in balance.values_in(rounding.first).items()}
    return Recipe(tuple(balance.rows), balance.sign, rounding.divisor, point)


def _lasting_name(plant: CompiledPlant, key: Key) -> Hashable:
    """Name a unit's quantity by the facts that its operations share. Their numbers depend on the periods' length."""
    if not isinstance(key, UnitQuantity):
        return key
    unit = plant.units[key.unit]
    facts = [one.facts for one in itertools.compress(unit.machine.operations, unit.members(key.operations))]
    return key.unit, key.factor, frozenset.intersection(*facts) if facts else None


class _PointByLastingNames(dict[Key, np.ndarray]):
    """A point whose values are given by their lasting names, and are otherwise zero."""

    def __init__(self, plant: CompiledPlant) -> None:
        self._plant, self.named = plant, defaultdict[Hashable, np.ndarray](lambda: np.zeros(plant.shape))

    def __missing__(self, key: Key) -> np.ndarray:
        return self.named[_lasting_name(self._plant, key)]
