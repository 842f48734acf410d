"""Replay: check a plan and cost it by plain arithmetic, with no code from the formulations or the dispatch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import flows, units
from sppy_models.plant.replay.added import replay_addition
from sppy_models.plant.replay.breaches import Breach, Log
from sppy_models.plant.replay.costs import conditional_value_at_risk, peaks, plan_costs, value_at_risk
from sppy_models.plant.replay.limits import Quantities, check_limits
from sppy_models.plant.replay.schedule import crew_used, schedule_breaches

__all__ = ["Breach", "Replay", "conditional_value_at_risk", "crew_used", "replay", "schedule_breaches", "value_at_risk"]


@dataclass(frozen=True, eq=False)
class Replay:
    case: Case
    breaches: tuple[Breach, ...]
    softened: tuple[Breach, ...]
    """Terminal rules and limits that are missed at a softening price."""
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
    limit_amounts: dict[str, np.ndarray] = field(default_factory=dict)
    """By limit, the weighted sum in each (scenario, period), whatever its `over` and without its `used`."""
    peaks: dict[str, np.ndarray] = field(default_factory=dict)
    """By resource with a peak charge, the billing stretch's peak so far at the end of each (scenario, period)."""
    sizes: dict[tuple[str, str], float] = field(default_factory=dict)
    """What the tolerances were measured on, by ("unit", "wear", "resource" or "tank", name)."""
    headroom: np.ndarray = field(default_factory=lambda: np.empty(0))
    """(scenario, unit, period)"""
    later_flows: dict[tuple[str, bool], dict[str, np.ndarray]] = field(default_factory=dict)
    """What is still on its way as the horizon ends; see `flows.later_flows`."""

    @property
    def scenario_costs(self) -> np.ndarray:
        """Return the whole cost in each scenario."""
        return np.sum([table.sum(axis=1) for table in self.costs.values()], axis=0)

    @property
    def expected_cost(self) -> float:
        """Return the cost, weighted by the scenarios' probabilities."""
        return float(np.dot(self.case.probabilities, self.scenario_costs))

    @property
    def revenue(self) -> float:
        """Return the expected income from sales, which `expected_cost` has already taken off."""
        sales = self.costs.get("sales")
        return 0.0 if sales is None else 0.0 - float(np.dot(self.case.probabilities, sales.sum(axis=1)))

    @property
    def turnover(self) -> float:
        """Return all costs and revenues, each in its largest scenario: the size on which a difference in cost is
        measured.
        """
        return sum(float(np.abs(table).sum(axis=1).max()) for table in self.costs.values())

    @property
    def conditional_value_at_risk(self) -> float | None:
        """Return the CVaR at the level of the case's risk term, if it has one."""
        if self.case.risk is None:
            return None
        return conditional_value_at_risk(self.scenario_costs, self.case.probabilities, self.case.risk.level)

    @property
    def cost(self) -> float:
        """Return the objective: the expected cost plus any risk term."""
        weight = self.case.risk.weight if self.case.risk else 0.0
        return self.expected_cost + weight * (self.conditional_value_at_risk or 0.0)


def replay(case: Case, plan: Plan, additions: Sequence[Addition] = ()) -> Replay:
    """Return everything that follows from a plan: its breaches, wear, stocks and costs."""
    _check_shapes(case, plan)
    log, softened = Log(case, schedule_breaches(case, plan.schedule)), Log(case)
    terminal = log if case.ending.softening_price is None else softened
    with np.errstate(invalid="ignore", over="ignore"):  # What is not a number is logged as a breach.
        fouling, stock = units.foul(case, plan), flows.fill(case, plan.dispatch)
        sizes = units.unit_sizes(case, plan)
        headroom = units.check_levels(case, plan, fouling.wear, sizes, log)
        units.check_wear(case, plan, fouling.wear, sizes, log, terminal)
        sizes |= flows.check_resources(case, plan, fouling.wear, log, terminal)
        flows.check_tanks(case, plan.dispatch, stock, sizes, log, terminal)
        quantities = Quantities(case, plan, stock, sizes, headroom)
        amounts = check_limits(quantities, log, softened)
        later = flows.later_flows(case, plan, fouling.wear)
        costs = plan_costs(case, plan, fouling.wear, stock, amounts)
    breaches = sorted(log.breaches, key=lambda breach: breach.period or 0)
    for addition in additions:
        broken, table = replay_addition(addition, quantities, fouling.wear)
        breaches += broken
        costs[addition.name] = costs.get(addition.name, 0.0) + table
    highest = {
        resource.name: peaks(case, resource.peak_charge, plan.dispatch.purchased[:, index])[1]
        for index, resource in enumerate(case.resources)
        if resource.peak_charge
    }
    return Replay(
        case,
        tuple(breaches),
        tuple(softened.breaches),
        **vars(fouling),
        stock=stock,
        costs=costs,
        limit_amounts=amounts,
        peaks=highest,
        sizes=sizes,
        headroom=headroom,
        later_flows=later,
    )


def _check_shapes(case: Case, plan: Plan) -> None:
    rows = {"level": case.units, "inflow": case.tanks, "outflow": case.tanks, "stored": case.tanks}
    wanted: dict[str, tuple[int, ...]] = dict.fromkeys(vars(plan.schedule), (len(case.units), case.periods))
    for name in vars(plan.dispatch):
        wanted[name] = (len(case.scenarios), len(rows.get(name, case.resources)), case.periods)
    for name, array in (vars(plan.schedule) | vars(plan.dispatch)).items():
        if array.shape != wanted[name]:
            raise ValueError(f"the plan's {name} has the shape {array.shape}, but the case needs {wanted[name]}")
