"""The balance of each resource, on its way from makers and purchases through tanks to consumers [13, 15, 20, 21]."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.values import Flag, Names
from sppy_models.inputs.wording import quoted
from sppy_models.plant.case.data import Resource
from sppy_models.plant.case.network import network
from sppy_models.plant.case.units import Mode
from sppy_models.plant.compiled.linear import Key, added_costs, budgets
from sppy_models.plant.compiled.plant import CompiledPlant, Form, Numbers, Resale, Term, Variable, form_range
from sppy_models.plant.compiled.sizes import AMOUNT, PRICE
from sppy_models.plant.compiled.unit import UnitQuantity
from sppy_models.plant.keys.drafts import CaseDraft
from sppy_models.plant.keys.names import check_known
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import UncertainSeries
from sppy_models.plant.rules.algebra import Formulation, Model, at
from sppy_models.plant.rules.balances_pyomo import add_flows
from sppy_models.plant.rules.resale import most_resold
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.tanks import add_flow_limits, add_stock
from sppy_models.plant.rules.wording import BoundClause, Clause, Wording


class BalanceKeys(Section):
    demand: UncertainSeries | None = Field(None, description="To be met in each period. Not negative.")
    purchase_price: UncertainSeries | None = Field(None, description="Without it, none can be bought.")
    sale_price: UncertainSeries | None = Field(None, description="Without it, none can be sold beyond `demand`.")
    surplus_cost: UncertainSeries | None = Field(None, description="Without it, none can be vented or dumped.")


class ConnectionKeys(Section):
    sources: Names | None = Field(None, alias="from", description="The units that can fill it. Default: all.")
    consumers: Names | None = Field(None, alias="to", description="The units that can draw on it. Default: all.")
    stores_purchases: Flag = Field(False, description="Whether purchases can fill it.")
    inline: Flag = Field(
        False,
        description="Whether all of the resource must pass through its tanks, as it must if one has `from` or `to`. "
        "Otherwise makers may supply consumers directly.",
    )


class Balances(Rule):
    """Purchases go to the consumers, or into a tank that stores them. Surplus and sales come from units or tanks."""

    measures: ClassVar = {
        Resource: {"demand": AMOUNT, "purchase_price": PRICE, "sale_price": PRICE, "surplus_cost": PRICE}
    }

    def read(self, case: CaseDraft) -> None:
        for resource in case.resources:
            resource.fields |= resource.series("demand", signed=False, amounts=True)
            resource.fields |= resource.series("purchase_price", "sale_price", "surplus_cost")
        for tank in case.tanks:
            keys = tank.keys
            for field_name, key in (("sources", "from"), ("consumers", "to")):
                names = getattr(keys, field_name)
                check_known(tank.document, (*tank.place, key), names or (), tank.document.names("units"), "unit")
                tank.fields[field_name] = None if names is None else tuple(dict.fromkeys(names))
            if keys.stores_purchases and lacks_price(case, keys.resource, "purchase_price"):
                message = f"{quoted(keys.resource)} cannot be bought; give it a `purchase_price`, or remove this key"
                tank.fault(message, "stores_purchases")
            tank.fields |= {"stores_purchases": keys.stores_purchases, "inline": keys.inline}

    def compile(self, plant: CompiledPlant) -> None:
        for index in range(len(plant.case.resources)):
            _Balance(plant, index).add()

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        add_flows(formulation)
        for e, t in model.purchased:
            formulation.pay_in_dispatch(case.resources[e].purchase_price, t, model.purchased[e, t])
            formulation.pay_in_dispatch(case.resources[e].surplus_cost, t, model.surplus[e, t])
            formulation.pay_in_dispatch(case.resources[e].sale_price, t, -model.sold[e, t])

    def explain_bounds(self, wording: Wording, model: Model) -> Iterator[BoundClause]:
        def bought(resource: Resource, t: int) -> Clause:
            text = f"the demand and needs for {resource.name} must be met without buying"
            return Clause(wording.in_scenario(text, "no purchase_price"), t, supply_in_words(wording, resource, t))

        def lost(resource: Resource, t: int) -> Clause:
            ways = "used, sold" if resource.sale_price else "used"
            text = f"all {resource.name} must be {ways} or stored, as none may be let go"
            return Clause(wording.in_scenario(text, "no surplus_cost"), t, wording.value("demand", resource.demand, t))

        for flows, clause in (((model.bought, model.bought_in), bought), ((model.vented, model.dumped), lost)):
            for (e, _, t), amount in chain(*(flow.items() for flow in flows)):
                if amount.ub == 0:
                    yield BoundClause(amount, clause(wording.case.resources[e], t), (None, 0.0))


def lacks_price(case: CaseDraft, name: str, price: str) -> bool:
    """Tell whether a resource has no such price. One that is misspelt or faulty has been reported as such."""
    resource = case.keys.resources.get(name)
    if resource is None or getattr(resource, price) is not None:
        return False
    written = set(case.document.names("resources", name))
    return case.sound("resources", name, price) and written <= set(type(resource).model_fields)


def supply_in_words(wording: Wording, resource: Resource, t: int) -> str:
    """Say what the demand for a resource is in a period, and how much all units together can make."""

    def made(mode: Mode) -> float:
        fixed, per_unit = (at(rates.get(resource.name, 0.0), t) for rates in (mode.fixed_yields, mode.yields))
        return fixed + per_unit * at(mode.max_level, t)

    most = sum(max(map(made, unit.modes)) for unit in wording.case.units)
    return f"{wording.value('demand', resource.demand, t)}, and all units together make at most {most:g}"


class _Balance:
    """The rows and variables of one resource in the compiled plant."""

    def __init__(self, plant: CompiledPlant, index: int) -> None:
        self.plant, self.case, self.index, self.resource = plant, plant.case, index, plant.case.resources[index]
        self.links, self.exchange = network(self.case, self.resource.name), plant.exchanges[index]
        self.tanks = {z: self.case.tanks[z] for z in self.links.tanks}
        flows = [self._most(form) for side in (self.exchange.made, self.exchange.needed) for form in side.values()]
        self.exchange.size = min(
            max(float(np.mean(amount)) for amount in (self.case.table(self.resource.demand), *flows)), 4.0
        )
        self.stores: list[Variable] = []
        plant.balances.append([])

    def add(self) -> None:
        links, exchange, tanks, routed = self.links, self.exchange, self.tanks.values(), self.plant.routed
        limited = any(tank.limits_flows for tank in tanks)
        if (routed and tanks) or limited or max(len(tanks), len(links.sources), len(links.consumers)) > 1:
            self._add_routes(bypass=links.beside_the_line and (limited or routed))
        else:
            self._add_pool()
        if self.stores:
            held = sum(
                tank.capacity + self.case.row(tank.inflow.min or 0.0) + self.case.row(tank.outflow.min or 0.0)
                for tank in tanks
            )
            used = sum(map(self._most, exchange.needed.values())) + sum(
                getattr(term.item, "highest", 0.0) for term in exchange.deliveries
            )
            kept = np.zeros(self.plant.shape) + exchange.delivered + used + held
            limits_and_prices = budgets(self.case, self.plant.additions), added_costs(self.case, self.plant.additions)
            ample = partial(most_resold, self.case, self.index, kept, *limits_and_prices)
            self.plant.resales.append(Resale(self.resource.name, self.stores, ample))

    def _most(self, form: Form) -> np.ndarray:
        return form_range(
            self.plant, [(item, weight, lag) for item, weight, lag in form if isinstance(item, UnitQuantity)]
        )[1]

    def _balance(self, delivered: Numbers, form: Iterable[Term] = ()) -> int:
        self.plant.balances[-1].append(row := self.plant.add_row(delivered, self.exchange.size, form))
        return row

    def _buy(self, weights: dict[int, float], *quantities: Key) -> Variable | None:
        if (price := self.resource.purchase_price) is None:
            return None
        return self.plant.add_variable(
            Variable(cost=self.case.numbers(price)), weights, ("purchased", self.index), *quantities
        )

    def _let_go(self, weights: dict[int, float]) -> None:
        """Add the surplus and the sales."""
        for name, price, sign in (("surplus", self.resource.surplus_cost, 1), ("sold", self.resource.sale_price, -1)):
            if price is not None:
                self.plant.add_variable(Variable(cost=sign * self.case.numbers(price)), weights, (name, self.index))

    def _add_pool(self) -> None:
        """Add one balance, for at most one tank that every unit reaches.

        All that is made or may be stored goes into it.
        """
        plant, exchange = self.plant, self.exchange
        made, needed = list(chain(*exchange.made.values())), list(chain(exchange.deliveries, *exchange.needed.values()))
        row = self._balance(exchange.delivered, made)
        plant.add_terms(row, needed, -1.0)
        for z in self.tanks:
            add_stock(plant, z, row)
            plant.quantities["inflow", z] += made
        storing = [
            (name, z) for z, tank in self.tanks.items() if tank.stores_purchases for name in ("inflow", "stored")
        ]
        if purchase := self._buy({row: 1.0}, *storing):
            # Other purchases go to the consumer, so they are neither stored nor let go.
            if storing:
                self.stores.append(purchase)
            elif needed and (made or self.tanks or self.resource.surplus_cost or self.resource.sale_price):
                plant.add_terms(
                    plant.add_row(exchange.delivered, exchange.size, [Term(purchase)], inequality=True), needed, -1.0
                )
            elif not needed:
                purchase.highest = exchange.delivered
        self._let_go({row: -1.0})

    def _add_routes(self, bypass: bool) -> None:
        """Add a row for each group of units that reach the same tanks, with a flow to or from each of those tanks.

        A `bypass` is one more flow, straight from the makers to the consumers.
        """
        plant, exchange, inlets, outlets, made = self.plant, self.exchange, {}, {}, []
        for z, tank in self.tanks.items():
            row = self._balance(0.0)
            add_stock(plant, z, row)
            inlets[z] = {row: 1.0} | add_flow_limits(plant, tank.inflow, exchange.size)
            outlets[z] = {row: -1.0} | add_flow_limits(plant, tank.outflow, exchange.size)
            self._let_go(outlets[z])
            if tank.stores_purchases and (purchase := self._buy(inlets[z], ("inflow", z), ("stored", z))):
                self.stores.append(purchase)
        for group in (group for group in self.links.sources if group.units):
            row = self._balance(0.0, chain(*(exchange.made[unit] for unit in group.units)))
            made.append(row)
            for z in group.tanks:
                plant.add_variable(Variable(), {row: -1.0} | inlets[z], ("inflow", z))
            self._let_go({row: -1.0})
        for group in self.links.consumers:
            delivers = group.tanks == self.links.tanks
            row = self._balance(exchange.delivered if delivers else 0.0)
            plant.add_terms(
                row, chain(exchange.deliveries * delivers, *(exchange.needed[unit] for unit in group.units)), -1.0
            )
            for z in group.tanks:
                plant.add_variable(Variable(), {row: 1.0} | outlets[z])
            for source in made if bypass else ():
                plant.add_variable(Variable(), {source: -1.0, row: 1.0})
            self._buy({row: 1.0})
