"""The case's limits on weighted sums, in each period or summed over several."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sppy_models.plant.case.data import Case, PlantLimit, Term
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay.breaches import Log
from sppy_models.plant.replay.schedule import starts


@dataclass(frozen=True, eq=False)
class Quantities:
    """What limits and additions read of a plan. `sizes` are by ("unit", "resource" or "tank", name)."""

    case: Case
    plan: Plan
    stock: np.ndarray
    sizes: Mapping[tuple[str, str], float]
    headroom: np.ndarray

    def of(self, term: Term) -> tuple[np.ndarray, float]:
        """Return the term's quantity by period or by (scenario, period), and its size; a count is exact, and
        has none.
        """
        case, schedule = self.case, self.plan.schedule
        if term.quantity == "stock":
            return self.stock[:, [tank.name for tank in case.tanks].index(term.name)], self.sizes["tank", term.name]
        if term.quantity in ("purchased", "sold", "surplus"):
            index = [resource.name for resource in case.resources].index(term.name)
            return getattr(self.plan.dispatch, term.quantity)[:, index], self.sizes["resource", term.name]
        index = [unit.name for unit in case.units].index(term.name)
        if term.quantity in ("level", "headroom"):
            counted = True if term.mode is None else schedule.mode[index] == term.mode
            amounts = self.plan.dispatch.level if term.quantity == "level" else self.headroom
            return amounts[:, index] * counted, self.sizes["unit", term.name]
        running = schedule.running[index]
        return running if term.quantity == "running" else starts(case.units[index], running), 0.0


def weighted_sum(limit: PlantLimit, quantities: Quantities) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the (scenario, period) sums of a limit's terms and of their magnitudes, and the size of the
    largest term.
    """
    amount, magnitude = np.zeros((2, len(quantities.case.scenarios), quantities.case.periods))
    largest = 0.0
    for term in limit.terms:
        values, size = quantities.of(term)
        amount += term.weight * values
        magnitude += np.abs(term.weight * values)
        largest = max(largest, abs(term.weight) * size)
    return amount, magnitude, largest


def check_limits(quantities: Quantities, plant: Log, softened: Log) -> dict[str, np.ndarray]:
    """Check the limits, and return each limit's (scenario, period) amount.

    A limit with a softening price logs its misses in `softened`.
    """
    case, amounts = quantities.case, {}
    for limit in case.limits:
        amounts[limit.name], magnitude, largest = weighted_sum(limit, quantities)
        log = (plant if limit.softening_price is None else softened).at(limit=limit.name)
        amount, lowest, highest = bounded(case, limit, amounts[limit.name])
        size = _summed(limit, magnitude, abs(limit.used)) + largest
        text = "is {}" if limit.over is None else "adds up to {}"
        log.at_least("at_least", amount, lowest, text + ", below its minimum of {}", size)
        log.at_most("at_most", amount, highest, text + ", above its maximum of {}", size)
    return amounts


def softening_cost(case: Case, limit: PlantLimit, amount: np.ndarray) -> np.ndarray:
    """Return what the misses of a limit cost, by (scenario, period)."""
    amount, lowest, highest = bounded(case, limit, amount)
    return (limit.softening_price or 0.0) * (np.maximum(lowest - amount, 0.0) + np.maximum(amount - highest, 0.0))


def bounded(case: Case, limit: PlantLimit, amount: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what a limit bounds, by (scenario, period), and its least and most in each period."""
    lowest = np.full(case.periods, -np.inf) if limit.at_least is None else case.row(limit.at_least)
    highest = np.full(case.periods, np.inf) if limit.at_most is None else case.row(limit.at_most)
    if limit.over is not None:
        (first, last), periods = limit.over, np.arange(case.periods)
        lowest = np.where(periods == last, lowest, -np.inf)
        highest = np.where((periods == min(last, case.periods - 1)) & (periods >= first), highest, np.inf)
    return _summed(limit, amount, limit.used), lowest, highest


def _summed(limit: PlantLimit, table: np.ndarray, before: float) -> np.ndarray:
    if limit.over is None:
        return table
    return before + (table * (np.arange(table.shape[1]) >= limit.over[0])).cumsum(axis=1)
