"""Limits on purchases and sales, and the peaks that are charged for."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.formulation.terms import Model, at


def add_trade(model: Model, case: Case, scenario: int) -> None:
    """Defines `peak`: the highest purchase of each billing stretch, less what is already paid for."""
    resources, periods = dict(enumerate(case.resources)), range(case.periods)

    @model.Constraint([e for e, resource in resources.items() if resource.purchase_limit], periods)
    def purchase_limit(_: Any, e: int, t: int) -> Any:
        return model.purchased[e, t] <= at(resources[e].purchase_limit or ZERO, t, scenario)

    @model.Constraint([e for e, resource in resources.items() if resource.sale_price and resource.sale_limit], periods)
    def sale_limit(_: Any, e: int, t: int) -> Any:
        return model.sold[e, t] <= at(resources[e].sale_limit or ZERO, t, scenario)

    charges = {e: resource.peak_charge for e, resource in resources.items() if resource.peak_charge}
    stretch = {
        (e, t): k for e, charge in charges.items() for t, k in enumerate(case.billing_stretches(charge).tolist())
    }
    model.peak = pyo.Var(sorted({(e, k) for (e, _), k in stretch.items()}), within=pyo.NonNegativeReals)

    @model.Constraint(list(stretch))
    def within_peak(_: Any, e: int, t: int) -> Any:
        paid = charges[e].initial if stretch[e, t] == 0 else 0.0
        return model.purchased[e, t] <= paid + model.peak[e, stretch[e, t]]

    model.peak_cost = pyo.Expression(expr=sum(charges[e].price * peak for (e, _), peak in model.peak.items()))
