"""The conditional value at risk (CVaR), in the linear form of Rockafellar and Uryasev.

The schedule costs the same in all scenarios, so the CVaR of the total is that cost plus the CVaR of the dispatch cost.
"""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Risk
from sppy_models.plant.rules.algebra import Model


def add_risk(model: Model, risk: Risk, cost_range: tuple[float, float]) -> tuple[Any, Any]:
    """Return the first-stage and the second-stage part of the weighted risk term.

    `cost_range` holds the dispatch cost.
    """
    model.value_at_risk = pyo.Var(bounds=cost_range)
    model.excess_cost = pyo.Var(within=pyo.NonNegativeReals)
    model.tail = pyo.Constraint(expr=model.excess_cost >= model.dispatch_cost - model.value_at_risk)
    return risk.weight * (model.schedule_cost + model.value_at_risk), risk.weight / (1 - risk.level) * model.excess_cost
