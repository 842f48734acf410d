"""The terms of the objective [22], and its tail."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from sppy_models.plant.case.data import Case, Ending, PeakCharge
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import NONE, Plan, Schedule
from sppy_models.plant.replay.limits import softening_cost
from sppy_models.plant.replay.schedule import changeovers, paying_periods, starts

_USUAL_SCHEDULE_TERMS = (
    "startup",
    "shutdown",
    "online_cleaning",
    "offline_cleaning",
    "utility_fixed",
    "production_fixed",
)
_USUAL_DISPATCH_TERMS = ("utility_variable", "production_variable", "wear", "purchase", "surplus")
SCHEDULE_TERMS = (*_USUAL_SCHEDULE_TERMS, "changeover", "cold_start")
DISPATCH_TERMS = (*_USUAL_DISPATCH_TERMS, "peak", "holding", "backlog", "sales", "cost_curve", "final_value")

Costs = dict[str, np.ndarray]


def plan_costs(
    case: Case, plan: Plan, wear: np.ndarray, stock: np.ndarray, limit_amounts: Mapping[str, np.ndarray]
) -> Costs:
    """Return a (scenario, period) table for each term.

    Those of process networks and `ending` appear only where used.
    """
    costs = {term: np.zeros((len(case.scenarios), case.periods)) for term in _terms(case)}
    _add_schedule_costs(costs, case, plan.schedule)
    for index, unit in enumerate(case.units):
        for number, mode in enumerate(unit.modes):
            level, paid = plan.dispatch.level[:, index], paying_periods(unit, plan.schedule.mode[index], number)
            costs[f"{unit.kind}_variable"] += _prices(case, mode.variable_cost) * level * paid
            if mode.cost_curve:
                costs["cost_curve"] += _on_curve(np.array(mode.cost_curve), level) * paid
    costs["wear"] += _prices(case, case.energy_price) * (wear * plan.schedule.running).sum(axis=1)
    for index, resource in enumerate(case.resources):
        if resource.purchase_price:
            costs["purchase"] += _prices(case, resource.purchase_price) * plan.dispatch.purchased[:, index]
        if resource.surplus_cost:
            costs["surplus"] += _prices(case, resource.surplus_cost) * plan.dispatch.surplus[:, index]
        if resource.sale_price:
            costs["sales"] -= _prices(case, resource.sale_price) * plan.dispatch.sold[:, index]
        if resource.backlog:
            costs["backlog"] += _prices(case, resource.backlog.cost) * plan.dispatch.backlog[:, index]
        if resource.peak_charge:
            before, after = peaks(case, resource.peak_charge, plan.dispatch.purchased[:, index])
            costs["peak"] += resource.peak_charge.price * (after - before)
    for index, tank in enumerate(case.tanks):
        if tank.holding_cost:
            costs["holding"] += _prices(case, tank.holding_cost) * stock[:, index]
        if tank.final_value:
            costs["final_value"][:, -1] -= tank.final_value * stock[:, index, -1]
    if "ending" in costs:
        costs["ending"][:, -1] = _ending_cost(case, wear[..., -1], stock[..., -1], plan.dispatch.backlog[..., -1])
    for limit in case.limits:
        if limit.softening_price is not None:
            costs["ending"] += softening_cost(case, limit, limit_amounts[limit.name])
    return costs


def _on_curve(points: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the cost of each level. The first and the last line go on, for a period that is shorter or longer."""
    at, costs = points.T
    slopes = np.diff(costs) / np.diff(at) if len(at) > 1 else np.zeros(1)
    piece = np.clip(np.searchsorted(at, levels) - 1, 0, len(slopes) - 1)
    return costs[piece] + slopes[piece] * (levels - at[piece])


def _prices(case: Case, series: Series) -> np.ndarray:
    """As `case.table`, but left for arithmetic to broadcast, which is much faster."""
    return series.values[:, : case.periods]


def _terms(case: Case) -> list[str]:
    softens = any(limit.softening_price is not None for limit in case.limits)
    used = {
        "changeover": any(unit.changeovers for unit in case.units),
        "cold_start": any(unit.cold_start for unit in case.units),
        "peak": any(resource.peak_charge for resource in case.resources),
        "holding": any(tank.holding_cost for tank in case.tanks),
        "backlog": any(resource.backlog for resource in case.resources),
        "sales": any(resource.sale_price for resource in case.resources),
        "cost_curve": any(mode.cost_curve for unit in case.units for mode in unit.modes),
        "final_value": any(tank.final_value for tank in case.tanks),
        "ending": softens or vars(case.ending) != vars(Ending()),
    }
    return [term for term in (*SCHEDULE_TERMS, *DISPATCH_TERMS, "ending") if used.get(term, True)]


def peaks(case: Case, charge: PeakCharge, purchased: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the peak of the billing stretch before and after each (scenario, period); a period pays for what
    it adds.
    """
    stretches = case.billing_stretches(charge)
    before, after = np.zeros((2, *purchased.shape))
    for stretch in np.unique(stretches):
        inside, paid = stretches == stretch, 0.0 if stretch else charge.initial
        so_far = np.maximum.accumulate(np.insert(purchased[:, inside].astype(float), 0, paid, axis=1), axis=1)
        before[:, inside], after[:, inside] = so_far[:, :-1], so_far[:, 1:]
    return before, after


def _add_schedule_costs(costs: Costs, case: Case, schedule: Schedule) -> None:
    for index, unit in enumerate(case.units):
        running = schedule.mode[index] != NONE
        before = np.concatenate(([bool(unit.initial.running)], running[:-1]))
        costs["startup"] += _prices(case, unit.startup_cost) * (running & ~before)
        costs["shutdown"] += _prices(case, unit.shutdown_cost) * (before & ~running)
        if unit.cold_starts:
            reached = (_prices(case, one.cost) * _cold_starts(unit, running, one.after) for one in unit.cold_starts)
            costs["cold_start"] += reduce(np.maximum, reached)
        for changeover, made in changeovers(unit, schedule.mode[index]):
            costs["changeover"] += _prices(case, changeover.cost) * made
        for number, mode in enumerate(unit.modes):
            costs[f"{unit.kind}_fixed"] += _prices(case, mode.fixed_cost) * paying_periods(
                unit, schedule.mode[index], number
            )
        if unit.online_cleaning:
            costs["online_cleaning"] += _prices(case, unit.online_cleaning.cost) * schedule.online_cleaning[index]
        for number, option in enumerate(unit.offline_cleaning.options if unit.offline_cleaning else ()):
            costs["offline_cleaning"] += _prices(case, option.cost) * (schedule.offline_start[index] == number)


def _ending_cost(case: Case, wear: np.ndarray, stock: np.ndarray, backlog: np.ndarray) -> np.ndarray:
    cost, ending = np.zeros(len(case.scenarios)), case.ending
    for resource, left in zip(case.resources, backlog.T, strict=True):
        if resource.backlog and resource.backlog.ends_cleared:
            cost += ending.owed_price(resource.name) * left
    for unit, left in zip(case.units, wear.T, strict=True):
        cost += ending.wear_price.get(unit.name, 0.0) * left
        if unit.degradation and unit.degradation.terminal_fraction is not None:
            over = np.maximum(left - unit.degradation.terminal_fraction * unit.degradation.limit, 0.0)
            cost += ending.over_price(unit.name) * over
    for tank, left in zip(case.tanks, stock.T, strict=True):
        cost -= ending.stock_value.get(tank.name, 0.0) * left
        if tank.terminal_fraction is not None:
            cost += ending.short_price(tank.name) * np.maximum(tank.terminal_fraction * tank.capacity - left, 0.0)
    return cost


def value_at_risk(costs: np.ndarray, probabilities: Sequence[float], level: float) -> float:
    """Return the least cost that is exceeded with a probability of at most 1 - `level`."""
    order = np.argsort(costs)
    position = int(np.searchsorted(np.cumsum(np.asarray(probabilities)[order]), level))
    return float(costs[order[min(position, len(order) - 1)]])


def conditional_value_at_risk(costs: np.ndarray, probabilities: Sequence[float], level: float) -> float:
    """Return the mean of the costliest 1 - `level` of the outcomes."""
    threshold = value_at_risk(costs, probabilities, level)
    return threshold + float(np.dot(probabilities, np.maximum(costs - threshold, 0.0))) / (1 - level)


def _cold_starts(unit: Unit, running: np.ndarray, after: int) -> np.ndarray:
    """Mark the starts that follow `after` or more idle periods."""
    periods, before = np.arange(len(running)), -1 - (0 if unit.initial.running else unit.initial.for_periods)
    last_run = np.maximum.accumulate(np.concatenate(([before], np.where(running, periods, before)[:-1])))
    return starts(unit, running) & (periods - last_run - 1 >= after)
