"""Replay: check a plan and cost it by plain arithmetic, with no code from the formulations or the dispatch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import flows, units
from sppy_models.plant.replay.breaches import TOLERANCE, Breach, Log
from sppy_models.plant.replay.costs import conditional_value_at_risk, plan_costs, value_at_risk
from sppy_models.plant.replay.schedule import crew_used, schedule_breaches

__all__ = ["Breach", "Replay", "conditional_value_at_risk", "crew_used", "replay", "schedule_breaches", "value_at_risk"]


@dataclass(frozen=True, eq=False)
class Replay:
    case: Case
    breaches: tuple[Breach, ...]
    softened: tuple[Breach, ...]
    """Terminal rules that are missed at the ending's softening price."""
    runtime: np.ndarray
    """(scenario, unit, period)"""
    deviation: np.ndarray
    """(scenario, unit, period)"""
    wear: np.ndarray
    """(scenario, unit, period)"""
    stock: np.ndarray
    """(scenario, tank, period)"""
    costs: dict[str, np.ndarray]
    """A (scenario, period) table for each term."""

    @property
    def scenario_costs(self) -> np.ndarray:
        return np.sum([table.sum(axis=1) for table in self.costs.values()], axis=0)

    @property
    def expected_cost(self) -> float:
        return float(np.dot(self.case.probabilities, self.scenario_costs))

    @property
    def conditional_value_at_risk(self) -> float | None:
        """At the level of the case's risk term, if it has one."""
        if self.case.risk is None:
            return None
        return conditional_value_at_risk(self.scenario_costs, self.case.probabilities, self.case.risk.level)

    @property
    def cost(self) -> float:
        """The objective: the expected cost plus any risk term."""
        weight = self.case.risk.weight if self.case.risk else 0.0
        return self.expected_cost + weight * (self.conditional_value_at_risk or 0.0)


def replay(case: Case, plan: Plan, additions: Sequence[Addition] = ()) -> Replay:
    """Everything that follows from a plan: its breaches, wear, stocks and costs."""
    _check_shapes(case, plan)
    log, softened = Log(case, schedule_breaches(case, plan.schedule)), Log(case)
    terminal = log if case.ending.softening_price is None else softened
    with np.errstate(invalid="ignore", over="ignore"):  # What is not a number is logged as a breach.
        fouling, stock = units.foul(case, plan), flows.fill(case, plan.dispatch)
        units.check_levels(case, plan, log)
        units.check_wear(case, plan, fouling.wear, log, terminal)
        flows.check_tanks(case, plan.dispatch, stock, log, terminal)
        flows.check_resources(case, plan, log)
        costs = plan_costs(case, plan, fouling.wear, stock)
    breaches = sorted(log.breaches, key=lambda breach: breach.period or 0)
    found = Replay(case, tuple(breaches), tuple(softened.breaches), **vars(fouling), stock=stock, costs=costs)
    for addition in additions:
        found = _with_addition(found, plan, addition)
    return found


def _with_addition(found: Replay, plan: Plan, addition: Addition) -> Replay:
    case = found.case
    breaches, table = list(found.breaches), np.zeros((len(case.scenarios), case.periods))
    for index, scenario in enumerate(case.scenarios):
        plant = _view(found, plan, index)
        table[index] = [addition.cost(plant, period) for period in range(case.periods)]
        for limit in addition.limits(plant):
            excess = float(limit.amount - limit.at_most)
            if not excess <= TOLERANCE * max(1.0, abs(limit.at_most)):
                text = f"scenario {scenario}: {limit.name} is {limit.amount:.8g}, above {limit.at_most:.8g}"
                breaches.append(Breach(addition.name, f"{text} ({addition.name})", scenario=scenario, amount=excess))
        if not np.isfinite(table[index]).all():
            message = f"scenario {scenario}: the cost of {addition.name} is not a number (number)"
            breaches.append(Breach("number", message, scenario=scenario))
    costs = found.costs | {addition.name: found.costs.get(addition.name, 0.0) + table}
    return replace(found, breaches=tuple(breaches), costs=costs)


def _view(found: Replay, plan: Plan, scenario: int) -> PlantView:
    """One scenario of a replayed plan, as additions read it."""
    schedule, dispatch = plan.schedule, plan.dispatch
    readers: dict[str, Callable[..., Any]] = {
        "mode": lambda unit, mode, period: schedule.mode[unit, period] == mode,
        "level": lambda unit, mode, period: (
            dispatch.level[scenario, unit, period] * (schedule.mode[unit, period] == mode)
        ),
        "online_cleaning": lambda unit, period: schedule.online_cleaning[unit, period],
        "offline_start": lambda unit, option, period: schedule.offline_start[unit, period] == option,
        "wear": lambda unit, period: found.wear[scenario, unit, period],
        "stock": lambda tank, period: found.stock[scenario, tank, period],
        "purchased": lambda resource, period: dispatch.purchased[scenario, resource, period],
        "surplus": lambda resource, period: dispatch.surplus[scenario, resource, period],
    }
    return PlantView(found.case, scenario, lambda quantity, *index: float(readers[quantity](*index)))


def _check_shapes(case: Case, plan: Plan) -> None:
    rows = {"level": case.units, "inflow": case.tanks, "outflow": case.tanks, "stored": case.tanks}
    wanted: dict[str, tuple[int, ...]] = dict.fromkeys(vars(plan.schedule), (len(case.units), case.periods))
    for name in vars(plan.dispatch):
        wanted[name] = (len(case.scenarios), len(rows.get(name, case.resources)), case.periods)
    for name, array in (vars(plan.schedule) | vars(plan.dispatch)).items():
        if array.shape != wanted[name]:
            raise ValueError(f"the plan's {name} has the shape {array.shape}, but the case needs {wanted[name]}")
