"""Limits on what is bought and sold in a period. The paper has none."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.rewriting import multiplied
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.compiled.plant import CompiledPlant, Variable
from sppy_models.plant.compiled.sizes import AMOUNT
from sppy_models.plant.keys.drafts import CaseDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import UncertainSeries
from sppy_models.plant.rules.algebra import Formulation, at
from sppy_models.plant.rules.balances import lacks_price, supply_in_words
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.wording import Clause, Wording

_LIMITS = {"purchase_limit": ("purchased", "purchase_price"), "sale_limit": ("sold", "sale_price")}
"""Each limit's quantity, and the price without which there is no such trade."""


class TradeKeys(Section):
    purchase_limit: UncertainSeries | None = Field(None, description="The most bought in a period.")
    sale_limit: UncertainSeries | None = Field(None, description="The most sold in a period.")


class TradeLimits(Rule):
    """A limit holds for all purchases or sales of the resource together, whichever way they take."""

    measures: ClassVar = {Resource: {"purchase_limit": AMOUNT, "sale_limit": AMOUNT}}

    def read(self, case: CaseDraft) -> None:
        for resource in case.resources:
            for key, (_, price) in _LIMITS.items():
                if getattr(resource.keys, key) is not None and lacks_price(case, resource.name, price):
                    resource.fault(f"has no effect without a `{price}`; add one, or remove it", key)
            resource.fields |= resource.series(*_LIMITS, signed=False, amounts=True)

    def compile(self, plant: CompiledPlant) -> None:
        for e, resource in enumerate(plant.case.resources):
            for key, (quantity, _) in _LIMITS.items():
                if (limit := getattr(resource, key)) is None:
                    continue
                form, most = plant.quantities[quantity, e], plant.case.numbers(limit)
                for variable, _, _ in form:
                    assert isinstance(variable, Variable)
                    variable.highest = np.minimum(variable.highest, most)
                if len(form) > 1:
                    plant.add_row(most, plant.exchanges[e].size, form, inequality=True)

    def formulate(self, formulation: Formulation) -> None:
        model, scenario = formulation.model, formulation.scenario
        resources, periods = dict(enumerate(formulation.case.resources)), range(formulation.case.periods)

        @model.Constraint([e for e, resource in resources.items() if resource.purchase_limit], periods)
        def purchase_limit(_: Any, e: int, t: int) -> Any:
            return model.purchased[e, t] <= at(resources[e].purchase_limit or ZERO, t, scenario)

        @model.Constraint(
            [e for e, resource in resources.items() if resource.sale_price and resource.sale_limit], periods
        )
        def sale_limit(_: Any, e: int, t: int) -> Any:
            return model.sold[e, t] <= at(resources[e].sale_limit or ZERO, t, scenario)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def purchase_limit(e: int, t: int) -> Clause:
            resource = wording.case.resources[e]
            requirement = wording.in_scenario(
                f"purchases of {resource.name} must stay within their limit", "purchase_limit"
            )
            return Clause(
                requirement,
                t,
                f"{wording.value('at most', resource.purchase_limit, t)}; {supply_in_words(wording, resource, t)}",
            )

        def sale_limit(e: int, t: int) -> Clause:
            resource = wording.case.resources[e]
            requirement = wording.in_scenario(f"sales of {resource.name} must stay within their limit", "sale_limit")
            return Clause(requirement, t, wording.value("at most", resource.sale_limit, t))

        return {"purchase_limit": purchase_limit, "sale_limit": sale_limit}

    def merged(self, case: Case, count: int) -> Case:
        prices = dict.fromkeys(("purchase_price", "surplus_cost", "sale_price"), count)
        return replace(case, resources=tuple(multiplied(resource, **prices) for resource in case.resources))
