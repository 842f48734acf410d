"""The conditional value at risk (CVaR), in the linear form of Rockafellar and Uryasev.

The schedule costs the same in all scenarios, so the CVaR of the total is that cost plus the CVaR of the dispatch cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.case.data import ZERO, Case, Risk
from sppy_models.plant.formulation.terms import Model, initial_wear


def add_risk(model: Model, risk: Risk, cost_range: tuple[float, float]) -> tuple[Any, Any]:
    """The first-stage and the second-stage part of the weighted risk term."""
    model.value_at_risk = pyo.Var(bounds=cost_range)
    model.excess_cost = pyo.Var(within=pyo.NonNegativeReals)
    model.tail = pyo.Constraint(expr=model.excess_cost >= model.dispatch_cost - model.value_at_risk)
    return risk.weight * (model.schedule_cost + model.value_at_risk), risk.weight / (1 - risk.level) * model.excess_cost


def dispatch_cost_range(case: Case, additions: Sequence[Addition]) -> tuple[float, float]:
    """Bounds on the dispatch cost of every feasible plan in every scenario, and so on its value at risk."""
    most = _greatest_quantities(case)
    # The most that each term can cost or earn, by scenario and period. Its other extreme is zero.
    extremes = [case.table(case.energy_price) * most["wear"].sum()]
    for i, unit in enumerate(case.units):
        extremes += [case.table(mode.variable_cost) * most["level"][i] for mode in unit.modes]
    for e, resource in enumerate(case.resources):
        extremes.append(case.table(resource.purchase_price or ZERO) * most["purchased"][e])
        extremes.append(case.table(resource.surplus_cost or ZERO) * most["surplus"][e])
    ending = [case.ending.wear_price.get(unit.name, 0.0) * most["wear"][i] for i, unit in enumerate(case.units)]
    ending += [-case.ending.stock_value.get(tank.name, 0.0) * tank.capacity for tank in case.tanks]
    ending.append((case.ending.softening_price or 0.0) * (most["wear"].sum() + most["stock"].sum()))
    added = np.array([_added_range(case, scenario, additions, most) for scenario in range(len(case.scenarios))])
    lowest = np.minimum(extremes, 0).sum(axis=(0, 2)) + np.minimum(ending, 0).sum() + added[:, 0]
    highest = np.maximum(extremes, 0).sum(axis=(0, 2)) + np.maximum(ending, 0).sum() + added[:, 1]
    return float(lowest.min()), float(highest.max())


def _greatest_quantities(case: Case) -> dict[str, np.ndarray]:
    """For each unit, tank or resource, what its quantity cannot exceed in any period."""
    level = [max(case.row(mode.max_level).max() for mode in unit.modes) for unit in case.units]
    runs = [(mode, top) for unit, top in zip(case.units, level, strict=True) for mode in unit.modes]
    purchased, surplus = [], []
    for resource in case.resources:
        needs = [(mode.needs[resource.name], top) for mode, top in runs if resource.name in mode.needs]
        purchased.append(case.table(resource.demand).max() + sum(n.fixed + n.per_unit * top for n, top in needs))
        stored = sum(tank.capacity for tank in case.tanks if tank.resource == resource.name)
        surplus.append(stored + sum(mode.yields.get(resource.name, 0.0) * top for mode, top in runs))
    wear = [max(unit.degradation.limit, initial_wear(unit)) if unit.degradation else 0.0 for unit in case.units]
    stock = [tank.capacity for tank in case.tanks]
    most = {"level": level, "wear": wear, "stock": stock, "purchased": purchased, "surplus": surplus}
    return {quantity: np.array(values) for quantity, values in most.items()}


def _added_range(
    case: Case, scenario: int, additions: Sequence[Addition], most: dict[str, np.ndarray]
) -> tuple[float, float]:
    def read(quantity: str, place: int, *_: int) -> Any:
        variable = pyo.Var(bounds=(0.0, float(most[quantity][place]) if quantity in most else 1.0))
        variable.construct()
        return variable

    plant = PlantView(case, scenario, read)
    return compute_bounds_on_expr(sum(addition.cost(plant, t) for addition in additions for t in plant.periods))
