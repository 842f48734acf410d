"""The terms of the objective [22], and its tail."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sppy_models.plant.case.data import Case, Ending
from sppy_models.plant.plan import NONE, Plan, Schedule

SCHEDULE_TERMS = ("startup", "shutdown", "online_cleaning", "offline_cleaning", "utility_fixed", "production_fixed")
DISPATCH_TERMS = ("utility_variable", "production_variable", "wear", "purchase", "surplus")

Costs = dict[str, np.ndarray]


def plan_costs(case: Case, plan: Plan, wear: np.ndarray, stock: np.ndarray) -> Costs:
    """A (scenario, period) table for each term. `ending` appears only if the case values its end."""
    costs = {term: np.zeros((len(case.scenarios), case.periods)) for term in SCHEDULE_TERMS + DISPATCH_TERMS}
    _add_schedule_costs(costs, case, plan.schedule)
    for index, unit in enumerate(case.units):
        for number, mode in enumerate(unit.modes):
            level = plan.dispatch.level[:, index] * (plan.schedule.mode[index] == number)
            costs[f"{unit.kind}_variable"] += case.table(mode.variable_cost) * level
    costs["wear"] += case.table(case.energy_price) * (wear * plan.schedule.running).sum(axis=1)
    for index, resource in enumerate(case.resources):
        if resource.purchase_price:
            costs["purchase"] += case.table(resource.purchase_price) * plan.dispatch.purchased[:, index]
        if resource.surplus_cost:
            costs["surplus"] += case.table(resource.surplus_cost) * plan.dispatch.surplus[:, index]
    if vars(case.ending) != vars(Ending()):
        costs["ending"] = np.zeros_like(costs["wear"])
        costs["ending"][:, -1] = _ending_cost(case, wear[..., -1], stock[..., -1])
    return costs


def _add_schedule_costs(costs: Costs, case: Case, schedule: Schedule) -> None:
    for index, unit in enumerate(case.units):
        running = schedule.mode[index] != NONE
        before = np.concatenate(([bool(unit.initial.running)], running[:-1]))
        costs["startup"] += case.row(unit.startup_cost) * (running & ~before)
        costs["shutdown"] += case.row(unit.shutdown_cost) * (before & ~running)
        for number, mode in enumerate(unit.modes):
            costs[f"{unit.kind}_fixed"] += case.row(mode.fixed_cost) * (schedule.mode[index] == number)
        if unit.online_cleaning:
            costs["online_cleaning"] += case.row(unit.online_cleaning.cost) * schedule.online_cleaning[index]
        for number, option in enumerate(unit.offline_cleaning.options if unit.offline_cleaning else ()):
            costs["offline_cleaning"] += case.row(option.cost) * (schedule.offline_start[index] == number)


def _ending_cost(case: Case, wear: np.ndarray, stock: np.ndarray) -> np.ndarray:
    cost, missed = np.zeros((2, len(case.scenarios)))
    for unit, left in zip(case.units, wear.T, strict=True):
        cost += case.ending.wear_price.get(unit.name, 0.0) * left
        if unit.degradation and unit.degradation.terminal_fraction is not None:
            missed += np.maximum(left - unit.degradation.terminal_fraction * unit.degradation.limit, 0.0)
    for tank, left in zip(case.tanks, stock.T, strict=True):
        cost -= case.ending.stock_value.get(tank.name, 0.0) * left
        if tank.terminal_fraction is not None:
            missed += np.maximum(tank.terminal_fraction * tank.capacity - left, 0.0)
    return cost + (case.ending.softening_price or 0.0) * missed


def value_at_risk(costs: np.ndarray, probabilities: Sequence[float], level: float) -> float:
    """The least cost that is exceeded with a probability of at most 1 - `level`."""
    order = np.argsort(costs)
    position = int(np.searchsorted(np.cumsum(np.asarray(probabilities)[order]), level))
    return float(costs[order[min(position, len(order) - 1)]])


def conditional_value_at_risk(costs: np.ndarray, probabilities: Sequence[float], level: float) -> float:
    """The mean of the costliest 1 - `level` of the outcomes."""
    threshold = value_at_risk(costs, probabilities, level)
    return threshold + float(np.dot(probabilities, np.maximum(costs - threshold, 0.0))) / (1 - level)
