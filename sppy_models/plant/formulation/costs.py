"""The two stages' costs [22]. Neither has a constant, which L-shaped would count once for every scenario."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.formulation.changeovers import changes
from sppy_models.plant.formulation.terms import Model, at, in_mode, unit_periods

Terms = Iterator[tuple[Series | None, int, Any]]
"""A price, its period, and the amount that it is paid on."""


def add_costs(model: Model, case: Case, scenario: int) -> None:
    """Defines `schedule_cost` and `dispatch_cost`."""

    def total(terms: Terms) -> Any:
        priced = ((at(price, t, scenario), amount) for price, t, amount in terms if price)
        return sum(price * amount for price, amount in priced if price)

    model.schedule_cost = pyo.Expression(expr=total(_schedule_terms(model, case)))
    others = model.peak_cost + model.ending_cost + sum(model.added_cost.values())
    model.dispatch_cost = pyo.Expression(expr=total(_dispatch_terms(model, case)) + others)


def _schedule_terms(model: Model, case: Case) -> Terms:
    for i, t in unit_periods(case):
        unit = case.units[i]
        yield unit.startup_cost, t, model.startup[i, t]
        yield unit.shutdown_cost, t, model.shutdown[i, t]
        for m, mode in enumerate(unit.modes):
            yield mode.fixed_cost, t, in_mode(model, i, m, t)
            if unit.online_cleaning:
                yield unit.online_cleaning.cost, t, model.online_cleaning[i, m, t]
        for q, option in enumerate(unit.cleaning_options):
            yield option.cost, t, model.offline_start[i, q, t]
        for (m, n), changeover in changes(unit).items():
            yield changeover.cost, t, model.changeover[i, m, n, t]
        if unit.cold_start:
            yield unit.cold_start.cost, t, model.cold_start[i, t]


def _dispatch_terms(model: Model, case: Case) -> Terms:
    for (i, m, t), level in model.level.items():
        yield case.units[i].modes[m].variable_cost, t, level
    energy = {i: unit.degradation.energy for i, unit in enumerate(case.units) if unit.degradation}
    for (i, t), wear in model.running_wear.items():
        yield case.energy_price, t, energy[i] * wear
    for e, t in model.purchased:
        yield case.resources[e].purchase_price, t, model.purchased[e, t]
        yield case.resources[e].surplus_cost, t, model.surplus[e, t]
        yield case.resources[e].sale_price, t, -model.sold[e, t]
    for (z, t), stock in model.stock.items():
        yield case.tanks[z].holding_cost, t, stock
