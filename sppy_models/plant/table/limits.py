"""Limits. One that is summed over periods is a tank that only fills, so that no row spans more than two periods."""

from __future__ import annotations

import numpy as np

from sppy_models.plant.linear import Budget
from sppy_models.plant.table.table import Form, Table, Variable


def add_budget(table: Table, budget: Budget) -> None:
    form: Form = [(item, w * weight) for key, w in budget.weights.items() for item, weight in table.form(key)]
    size = budget.size or max((float(np.abs(weight).max()) for _, weight in form), default=1.0)
    soft = budget.softening_price
    if budget.carries.any():
        row = table.row(0.0, size, form, spanning=True)
        total = table.add(Variable(-np.inf, budget.at_most if soft is None else np.inf), {row: -1.0})
        table.put(row, [(total, budget.carries.astype(float))], lag=1)
        if soft is None:
            return
        form = [(total, np.isfinite(budget.at_most).any(axis=0).astype(float))]
    row = table.row(budget.at_most, size, form, limit=True)
    if soft is not None:
        table.add(Variable(cost=soft, relief=True), {row: -1.0})
