"""What a rolling window counts for the state that it leaves. A case file cannot say this."""

from __future__ import annotations

from dataclasses import replace

from sppy_models.plant.case.data import Case, Ending
from sppy_models.plant.compiled.sizes import Sizes
from sppy_models.plant.rules.algebra import Formulation, pyo
from sppy_models.plant.rules.rule import Rule


class EndValues(Rule):
    """The rules on wear, tanks and the like each add their own part of the cost term `ending`."""

    def rescale(self, case: Case, scaled: Case, sizes: Sizes) -> Case:
        ending, soft = case.ending, case.ending.softening_price is not None
        wear = {unit.name: size / sizes.money for unit, size in zip(case.units, sizes.wear, strict=True)}
        stock = {tank.name: size / sizes.money for tank, size in zip(case.tanks, sizes.tanks, strict=True)}
        converted = Ending(
            {name: price * wear[name] for name, price in ending.wear_price.items() if name in wear},
            {name: value * stock[name] for name, value in ending.stock_value.items() if name in stock},
            ending.softening_price,
            {name: ending.short_price(name) * size for name, size in stock.items() if soft},
            {name: ending.over_price(name) * size for name, size in wear.items() if soft},
            {name: ending.owed_price(name) * size / sizes.money for name, size in sizes.resources.items() if soft},
        )
        return replace(scaled, ending=converted)

    def formulate(self, formulation: Formulation) -> None:
        formulation.model.ending_cost = pyo.Expression(expr=sum(formulation.ending_costs))
        formulation.dispatch_costs.append(formulation.model.ending_cost)

    def can_merge(self, case: Case, count: int) -> bool:
        return not (case.ending.wear_price or case.ending.stock_value or case.ending.softening_price)
