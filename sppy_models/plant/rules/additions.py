"""The limits and costs that a user adds in Python."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.linear import added_budgets, added_costs
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.rules.algebra import Formulation, Model, cleaned_online, in_mode, pyo
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.wording import BoundClause, Clause, Wording


class Additions(Rule):
    """Additions reach the solvers as plain weighted sums, in the scaled plant's units of measure."""

    def compile(self, plant: CompiledPlant) -> None:
        for budget in added_budgets(plant.case, plant.additions):
            plant.add_budget(budget)
        for key, price in added_costs(plant.case, plant.additions).items():
            for item, weight, _ in plant.quantities[key]:
                plant.charge(item, weight * price)
        for addition in plant.additions:
            plant.constant += [cost.constant for cost in addition.costs]

    def formulate(self, formulation: Formulation) -> None:
        """Amounts and costs sit on second-stage variables. L-shaped would get constants and first-stage terms wrong."""
        _add_additions(formulation.model, formulation.case, formulation.scenario, formulation.additions)
        formulation.dispatch_costs += formulation.model.added_cost.values()

    def explain_bounds(self, wording: Wording, model: Model) -> Iterator[BoundClause]:
        plant = PlantView(wording.case, wording.scenario, lambda *_: 0.0)
        added = [(addition, limit) for addition in wording.additions for limit in addition.limits(plant)]
        for (addition, limit), amount in zip(added, model.added_amount.values(), strict=True):
            if amount.has_ub():
                requirement = wording.in_scenario(f"{limit.name} may be at most {limit.at_most:g}", addition.name)
                yield BoundClause(amount, Clause(requirement), amount.bounds)


def _add_additions(model: Model, case: Case, scenario: int, additions: Sequence[Addition]) -> None:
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
