"""The user's additions as Pyomo components.

Their amounts and costs sit on second-stage variables. So an addition may hold constants and first-stage terms that
differ by scenario, both of which L-shaped would otherwise get wrong.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.terms import Model, cleaned_online, in_mode
from sppy_models.plant.linear import LinearAddition, linearised


def add_additions(model: Model, case: Case, scenario: int, additions: Sequence[Addition]) -> None:
    """Defines `added_cost` and `added_amount`; `added_names` says which limit each amount belongs to."""

    def read(quantity: str, *index: int) -> Any:
        if quantity == "mode":
            return in_mode(model, *index)
        if quantity == "online_cleaning":
            return cleaned_online(model, case, *index)
        return model.component(quantity)[index]

    plant = PlantView(case, scenario, read)
    limits = [(addition, limit) for addition in additions for limit in addition.limits(plant)]
    model.added_names = [(addition.name, limit.name) for addition, limit in limits]
    model.added_amount = pyo.Var(range(len(limits)), bounds=lambda _, k: (None, limits[k][1].at_most))
    model.added_cost = pyo.Var(range(len(additions)))

    @model.Constraint(model.added_amount.index_set())
    def added_limit(_: Any, k: int) -> Any:
        return model.added_amount[k] == limits[k][1].amount

    @model.Constraint(model.added_cost.index_set())
    def added_costing(_: Any, k: int) -> Any:
        return model.added_cost[k] == sum(additions[k].cost(plant, t) for t in plant.periods)


def quantities_read(case: Case, scenario: int, additions: Sequence[Addition]) -> set[str]:
    """The kinds of quantity that the additions depend on."""
    linear = [one if isinstance(one, LinearAddition) else linearised(case, one) for one in additions]
    sums = [one.costs[scenario] for one in linear] + [total for one in linear for _, total in one.excesses[scenario]]
    return {key[0] for total in sums for key, _ in total.weights}
