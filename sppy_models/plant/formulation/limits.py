"""The case's own limits on weighted sums of quantities, by period or summed over a range."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import polynomial_degree

from sppy_models.plant.case.data import Case, PlantLimit
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.formulation.terms import Model, at, exceeds, impossible
from sppy_models.plant.linear import Key, term_keys

AT_LEAST, AT_MOST = -1, 1
"""A limit's sides, as the sign that turns each into an upper bound."""


def add_limits(model: Model, case: Case) -> None:
    """Defines `missed_cost`. A row is indexed by limit, side and period; a sum has the one period 0."""
    rows = [
        (k, side, t)
        for k, limit in enumerate(case.limits)
        for side in _sides(case, limit)
        for t in range(1 if limit.over else case.periods)
        if _periods(case, limit, t)
    ]
    weights = [_weights(case, limit) for limit in case.limits]
    prices = {k: limit.softening_price for k, limit in enumerate(case.limits) if limit.softening_price is not None}
    model.missed = pyo.Var([row for row in rows if row[0] in prices], within=pyo.NonNegativeReals)

    @model.Constraint(rows)
    def plant_limit(_: Any, k: int, side: int, t: int) -> Any:
        limit = case.limits[k]
        amount = sum(
            weight * model.component(name)[*place, period]
            for (name, *place), weight in weights[k].items()
            for period in _periods(case, limit, t)
        )
        used, bound = limit.used if limit.over else 0.0, bound_of(limit, side, t)
        if k in prices:
            return side * amount - model.missed[k, side, t] <= side * (bound - used)
        if polynomial_degree(amount) == 0:
            return impossible(model) if exceeds(side * used, side * bound) else pyo.Constraint.Skip
        return side * amount <= side * (bound - used)

    model.missed_cost = pyo.Expression(expr=sum(prices[k] * missed for (k, _, _), missed in model.missed.items()))


def bound_of(limit: PlantLimit, side: int, t: int) -> float:
    return at((limit.at_most if side == AT_MOST else limit.at_least) or ZERO, t)


def _sides(case: Case, limit: PlantLimit) -> list[int]:
    """What a sum lacks may still come after the horizon."""
    closed = limit.over is None or limit.over[1] < case.periods
    return [side for side, binds in ((AT_LEAST, limit.at_least and closed), (AT_MOST, limit.at_most)) if binds]


def _periods(case: Case, limit: PlantLimit, t: int) -> range:
    first, last = limit.over or (t, t)
    return range(max(first, 0), min(last + 1, case.periods))


def _weights(case: Case, limit: PlantLimit) -> dict[Key, float]:
    weights: dict[Key, float] = defaultdict(float)
    for term in limit.terms:
        for quantity, *place in term_keys(case, term):
            weights["startup" if quantity == "starts" else quantity, *place] += term.weight
    return {key: weight for key, weight in weights.items() if weight}
