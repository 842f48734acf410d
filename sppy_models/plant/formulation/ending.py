"""The end of the horizon: the terminal rules [23], and what the state left behind is worth."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.terms import Model


def add_ending(model: Model, case: Case) -> None:
    """Defines `ending_cost`."""
    last, ending = case.periods - 1, case.ending
    rates = {i: unit.degradation for i, unit in enumerate(case.units) if unit.degradation}
    most_wear = {i: r.terminal_fraction * r.limit for i, r in rates.items() if r.terminal_fraction is not None}
    least_stock = {
        z: tank.terminal_fraction * tank.capacity
        for z, tank in enumerate(case.tanks)
        if tank.terminal_fraction is not None
    }
    soft = ending.softening_price is not None
    model.wear_over = pyo.Var(list(most_wear) if soft else [], within=pyo.NonNegativeReals)
    model.stock_short = pyo.Var(list(least_stock) if soft else [], within=pyo.NonNegativeReals)

    @model.Constraint(list(most_wear))
    def terminal_wear(_: Any, i: int) -> Any:
        return model.wear[i, last] - (model.wear_over[i] if soft else 0) <= most_wear[i]

    @model.Constraint(list(least_stock))
    def terminal_stock(_: Any, z: int) -> Any:
        return model.stock[z, last] + (model.stock_short[z] if soft else 0) >= least_stock[z]

    model.ending_cost = pyo.Expression(
        expr=sum(ending.wear_price.get(case.units[i].name, 0.0) * model.wear[i, last] for i in rates)
        - sum(ending.stock_value.get(tank.name, 0.0) * model.stock[z, last] for z, tank in enumerate(case.tanks))
        + sum(ending.over_price(case.units[i].name) * over for i, over in model.wear_over.items())
        + sum(ending.short_price(case.tanks[z].name) * short for z, short in model.stock_short.items())
        + model.missed_cost
    )
