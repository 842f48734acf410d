"""The one account of what ties a plant's units together, which the dispatch and the unit decomposition both read."""

from __future__ import annotations

from collections.abc import Sequence

from sppy_models.plant.case.data import Case
from sppy_models.plant.linear import Budget, LinearAddition, added_costs, budgets
from sppy_models.plant.table.boxes import Boxes
from sppy_models.plant.table.flows import add_resource
from sppy_models.plant.table.limits import add_budget
from sppy_models.plant.table.table import Act, Kind, Table
from sppy_models.plant.table.units import add_crew, add_unit

__all__ = ["Act", "Boxes", "Kind", "Table", "plant_table"]


def plant_table(
    case: Case, additions: Sequence[LinearAddition] = (), cuts: Sequence[Budget] = (), *, routed: bool = False
) -> Table:
    """With `routed`, the flows into and out of every tank are free to be chosen, also where that changes no cost."""
    table, limits, prices = Table(case), budgets(case, additions), added_costs(case, additions)
    for resource in range(len(case.resources)):
        add_resource(table, resource, limits, prices, routed)
    add_crew(table)
    for unit in range(len(case.units)):
        add_unit(table, unit)
    for budget in (*limits, *cuts):
        add_budget(table, budget)
    for key, price in prices.items():
        for item, weight in table.form(key):
            table.charge(item, weight * price)
    for addition in additions:
        table.constant += [cost.constant for cost in addition.costs]
    return table
