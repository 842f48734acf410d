"""The user's additions as Pyomo components.

Their amounts and costs sit on second-stage variables. So an addition may hold constants and first-stage terms that
differ by scenario, both of which L-shaped would otherwise get wrong.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.expr import polynomial_degree

from decomposition.errors import InputError
from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.terms import Model, cleaned_online, in_mode

NOT_LINEAR = "it must be linear; a plant's quantities cannot be multiplied together, compared or put in max or abs"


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
    """The kinds of quantity that the additions depend on. Raises InputError unless they do so linearly."""
    seen: set[str] = set()
    probe = pyo.Var()
    probe.construct()

    def read(quantity: str, *index: int) -> Any:
        seen.add(quantity)
        return probe

    plant = PlantView(case, scenario, read)
    for addition in additions:
        try:
            limits = list(addition.limits(plant))
            amounts = [limit.amount for limit in limits] + [addition.cost(plant, t) for t in plant.periods]
        except PyomoException as error:
            raise InputError(f"addition {addition.name}: {NOT_LINEAR}") from error
        if not all(isinstance(amount, Real) or hasattr(amount, "is_expression_type") for amount in amounts):
            raise InputError(f"addition {addition.name}: its costs and amounts must be numbers or sums of quantities")
        if any(polynomial_degree(amount) not in (0, 1) for amount in amounts):
            raise InputError(f"addition {addition.name}: {NOT_LINEAR}")
        if not all(isinstance(limit.at_most, Real) and limit.at_most > -math.inf for limit in limits):
            raise InputError(f"addition {addition.name}: at_most must be a number; move the quantities into amount")
    return seen
