"""Demand that may be delivered late. The paper has none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount
from sppy_models.plant.case import data
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.rewriting import multiplied
from sppy_models.plant.case.state import AnyCase, LaterCase, State
from sppy_models.plant.compiled.plant import CompiledPlant, Term, Variable
from sppy_models.plant.compiled.sizes import AMOUNT, PRICE, Allowances
from sppy_models.plant.keys.drafts import CaseDraft, StateDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import UncertainSeries
from sppy_models.plant.rules.algebra import Formulation, at, pyo
from sppy_models.plant.rules.rule import Applied, Rule
from sppy_models.plant.rules.wording import Clause, Wording


class Backlog(Section):
    """Demand may be delivered late. All of it must have been delivered by the end of the last period."""

    cost: UncertainSeries = Field(description="For each unit that is still owed at the end of a period. Not negative.")
    initial: Amount = Field(0, description="What is owed before period 1.")


class BacklogKeys(Section):
    backlog: Backlog | None = Field(None, description="Without it, demand is met in its own period.")


class BacklogStateKeys(Section):
    backlog: Amount | None = Field(None, description="The demand that is still owed, if the resource has a `backlog`.")


class Backlogs(Rule):
    """delivered = demand + the backlog before - the backlog after. Neither a delivery nor a backlog is negative."""

    measures: ClassVar = {data.Backlog: {"cost": PRICE, "initial": AMOUNT}}

    def read(self, case: CaseDraft) -> None:
        for resource in case.resources:
            if keys := resource.keys.backlog:
                cost = resource.inner(keys, "backlog").series("cost", signed=False)
                resource.fields["backlog"] = data.Backlog(**cost, initial=float(keys.initial))

    def allow(self, case: Case, allowances: Allowances) -> None:
        for _, resource, backlog in _backlogs(case):
            allowances.delivered[resource.name] = float(_most_owed(case, resource, backlog).max())

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        for e, resource, backlog in _backlogs(case):
            most, exchange = _most_owed(case, resource, backlog), plant.exchanges[e]
            row = plant.add_row(-exchange.delivered, min(float(np.mean(exchange.delivered)) or backlog.initial, 4.0))
            plant.rows[row].opening = backlog.initial
            owed = plant.add_variable(Variable(0.0, most, case.numbers(backlog.cost)), {row: -1.0}, ("backlog", e))
            plant.add_terms(row, [Term(owed, lag=1)])
            exchange.delivered, exchange.deliveries = 0.0, [Term(plant.add_variable(Variable(0.0, most), {row: -1.0}))]
            if backlog.ends_cleared:
                left = [Term(owed, plant.at_end(1.0))]
                row = plant.add_row(0.0, plant.rows[row].size, left, inequality=True, terminal=True)
                if case.ending.softening_price is not None:
                    plant.add_variable(Variable(cost=case.ending.owed_price(resource.name), relief=True), {row: -1.0})

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        rules, last = {e: backlog for e, _, backlog in _backlogs(case)}, case.periods - 1
        model.backlog = pyo.Var(list(rules), range(case.periods), within=pyo.NonNegativeReals)
        model.delivered = pyo.Var(model.backlog.index_set(), within=pyo.NonNegativeReals)
        cleared = [e for e, backlog in rules.items() if backlog.ends_cleared]

        @model.Constraint(model.backlog.index_set())
        def backlog_balance(_: Any, e: int, t: int) -> Any:
            before = model.backlog[e, t - 1] if t else rules[e].initial
            return (
                model.delivered[e, t] + model.backlog[e, t]
                == at(case.resources[e].demand, t, formulation.scenario) + before
            )

        @model.Constraint(cleared if case.ending.softening_price is None else [])
        def terminal_backlog(_: Any, e: int) -> Any:
            return model.backlog[e, last] <= 0

        for (e, t), owed in model.backlog.items():
            formulation.delivered[e, t] = model.delivered[e, t]
            formulation.pay_in_dispatch(rules[e].cost, t, owed)
        formulation.ending_costs += [
            case.ending.owed_price(case.resources[e].name) * model.backlog[e, last] for e in cleared
        ]

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def terminal_backlog(e: int) -> Clause:
            text = f"all demand for {wording.case.resources[e].name} must have been delivered"
            return Clause(wording.in_scenario(text, "backlog"), wording.case.periods - 1)

        return {"terminal_backlog": terminal_backlog}

    def without_terminal_rule(self, case: Case) -> Case:
        return _changed(case, lambda _, backlog: replace(backlog, ends_cleared=False))

    def opening_state(self, case: Case) -> Mapping[str, Any]:
        return {"backlogs": {resource.name: backlog.initial for _, resource, backlog in _backlogs(case)}}

    def carry(self, applied: Applied) -> None:
        owed = applied.plan.dispatch.backlog[applied.scenario, :, -1]
        applied.state["backlogs"] = {
            resource.name: max(float(owed[e]), 0.0) for e, resource, _ in _backlogs(applied.case)
        }

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        return _changed(case, lambda name, backlog: replace(backlog, initial=state.backlogs.get(name, backlog.initial)))

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        return ((("resources", name, "backlog"), owed) for name, owed in state.backlogs.items())

    def read_state(self, state: StateDraft) -> None:
        given = {name: keys.backlog for name, keys in state.keys.resources.items() if keys.backlog is not None}
        for name, resource in state.case.resources.items():
            if resource.backlog:
                state.require(("resources", name, "backlog"), "the demand that is still owed")
            elif name in given and state.case_document.sound(("resources", name)):
                state.fault("has no `backlog` in the case; remove it", "resources", name)
        state.fields["backlogs"] = given

    def shifted_resources(self, case: Case) -> Iterator[str]:
        return (resource.name for resource in case.resources if resource.backlog)

    def merged(self, case: Case, count: int) -> Case:
        resources = (
            replace(one, backlog=multiplied(one.backlog, cost=count**2, initial=1 / count)) for one in case.resources
        )
        return replace(case, resources=tuple(resources))


def _backlogs(case: Case) -> Iterator[tuple[int, Resource, data.Backlog]]:
    return ((e, resource, resource.backlog) for e, resource in enumerate(case.resources) if resource.backlog)


def _most_owed(case: Case, resource: Resource, backlog: data.Backlog) -> np.ndarray:
    """Return what is owed in each (scenario, period) if nothing is delivered before it."""
    return backlog.initial + case.table(resource.demand).cumsum(axis=1)


def _changed(case: AnyCase, change: Callable[[str, data.Backlog], data.Backlog]) -> AnyCase:
    resources = (replace(one, backlog=change(one.name, one.backlog)) if one.backlog else one for one in case.resources)
    return replace(case, resources=tuple(resources))
