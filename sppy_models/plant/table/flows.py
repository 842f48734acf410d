"""A resource's balances, stocks, purchases, sales and surplus [13, 15-21, 23]."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sppy_models.plant.case.data import FlowLimits, PeakCharge
from sppy_models.plant.case.series import Series
from sppy_models.plant.linear import Budget, Key
from sppy_models.plant.network import network
from sppy_models.plant.table.resale import most_resold
from sppy_models.plant.table.table import Act, Amount, Form, Item, Kind, Resale, Table, Variable


def add_resource(
    table: Table, index: int, budgets: Sequence[Budget], prices: Mapping[Key, np.ndarray], routed: bool
) -> None:
    _Flows(table, index).add(budgets, prices, routed)


class _Flows:
    def __init__(self, table: Table, index: int) -> None:
        self.table, self.case, self.index, self.resource = table, table.case, index, table.case.resources[index]
        self.links = network(self.case, self.resource.name)
        self.tanks = {z: self.case.tanks[z] for z in self.links.tanks}
        self.demand, everyone = self.case.table(self.resource.demand), range(len(self.case.units))
        self.most_needed = [self._most(self._needed([unit])) for unit in everyone]
        amounts = [self.demand, *self.most_needed, *(self._most(self._made([unit])) for unit in everyone)]
        self.size = min(max(float(np.mean(amount)) for amount in amounts), 4.0)
        self.stores: list[Variable] = []
        table.balances.append([])

    def add(self, budgets: Sequence[Budget], prices: Mapping[Key, np.ndarray], routed: bool) -> None:
        links, resource, tanks = self.links, self.resource, self.tanks.values()
        limited = any(tank.limits_flows for tank in tanks)
        if (routed and tanks) or limited or max(len(tanks), len(links.sources), len(links.consumers)) > 1:
            self._add_routes(bypass=links.beside_the_line and (limited or routed))
        else:
            self._add_pool()
        if self.stores:
            held = sum(tank.capacity + self._least(tank.inflow) + self._least(tank.outflow) for tank in tanks)
            kept = self.demand + sum(self.most_needed) + held
            ample = partial(most_resold, self.case, self.index, kept, budgets, prices)
            self.table.resales.append(Resale(resource.name, self.stores, ample))
        self._cap("purchased", resource.purchase_limit)
        self._cap("sold", resource.sale_limit)
        if resource.peak_charge and resource.purchase_price:
            self._add_peak(resource.peak_charge)

    def _balance(self, demand: Amount, form: Iterable[tuple[Item, Amount]] = ()) -> int:
        self.table.balances[-1].append(row := self.table.row(demand, self.size, form))
        return row

    def _made(self, units: Iterable[int]) -> Form:
        form: Form = []
        for unit in units:
            for number, mode in enumerate(self.case.units[unit].modes):
                for kind, rates in ((Kind.LEVEL, mode.yields), (Kind.MODE, mode.fixed_yields)):
                    if rate := rates.get(self.resource.name):
                        form.append((Act(unit, kind, number), self.case.row(rate)))
        return form

    def _needed(self, units: Iterable[int]) -> Form:
        form: Form = []
        for unit in units:
            for number, mode in enumerate(self.case.units[unit].modes):
                if need := mode.needs.get(self.resource.name):
                    rates = (Kind.LEVEL, need.per_unit), (Kind.MODE, need.fixed)
                    form += [(Act(unit, kind, number), self.case.row(rate)) for kind, rate in rates if rate]
        return form

    def _most(self, form: Form) -> np.ndarray:
        """Of one unit's flow."""
        by_mode: dict[int, Any] = {}
        for act, rate in form:
            assert isinstance(act, Act)
            level = self.case.row(self.case.units[act.unit].modes[act.choice].max_level)
            by_mode[act.choice] = by_mode.get(act.choice, 0.0) + rate * (level if act.kind == Kind.LEVEL else 1.0)
        return np.max([np.zeros(self.case.periods), *by_mode.values()], axis=0)

    def _least(self, limits: FlowLimits) -> np.ndarray:
        return self.case.row(limits.min or 0.0)

    def _buy(self, terms: dict[int, float], *quantities: Key) -> Variable | None:
        if (price := self.resource.purchase_price) is None:
            return None
        return self.table.add(Variable(cost=self.case.table(price)), terms, ("purchased", self.index), *quantities)

    def _let_go(self, terms: dict[int, float]) -> None:
        """Surplus and sales."""
        for name, price, sign in (("surplus", self.resource.surplus_cost, 1), ("sold", self.resource.sale_price, -1)):
            if price is not None:
                self.table.add(Variable(cost=sign * self.case.table(price)), terms, (name, self.index))

    def _add_pool(self) -> None:
        """One balance, for at most one tank that every unit reaches. All that is made or may be stored goes into it."""
        table, everyone = self.table, range(len(self.case.units))
        made, needed = self._made(everyone), self._needed(everyone)
        row = self._balance(self.demand, made)
        table.put(row, needed, -1.0)
        for z in self.tanks:
            self._add_stock(z, row)
            table.quantities["inflow", z] += made
        storing = [
            (name, z) for z, tank in self.tanks.items() if tank.stores_purchases for name in ("inflow", "stored")
        ]
        if purchase := self._buy({row: 1.0}, *storing):
            # Other purchases go to the consumer, so they are neither stored nor let go.
            if storing:
                self.stores.append(purchase)
            elif needed and (made or self.tanks or self.resource.surplus_cost or self.resource.sale_price):
                table.put(table.row(self.demand, self.size, [(purchase, 1.0)], limit=True), needed, -1.0)
            elif not needed:
                purchase.highest = self.demand
        self._let_go({row: -1.0})

    def _add_routes(self, bypass: bool) -> None:
        """Units that reach the same tanks share a row, with a flow to or from each of those tanks.

        A `bypass` is one more flow, straight from the makers to the consumers.
        """
        table, inlets, outlets, made = self.table, {}, {}, []
        for z, tank in self.tanks.items():
            row = self._balance(0.0)
            self._add_stock(z, row)
            inlets[z], outlets[z] = {row: 1.0} | self._flow_row(tank.inflow), {row: -1.0} | self._flow_row(tank.outflow)
            self._let_go(outlets[z])
            if tank.stores_purchases and (purchase := self._buy(inlets[z], ("inflow", z), ("stored", z))):
                self.stores.append(purchase)
        for group in (group for group in self.links.sources if group.units):
            row = self._balance(0.0, self._made(group.units))
            made.append(row)
            for z in group.tanks:
                table.add(Variable(), {row: -1.0} | inlets[z], ("inflow", z))
            self._let_go({row: -1.0})
        for group in self.links.consumers:
            row = self._balance(self.demand if group.tanks == self.links.tanks else 0.0)
            table.put(row, self._needed(group.units), -1.0)
            for z in group.tanks:
                table.add(Variable(), {row: 1.0} | outlets[z])
            for source in made if bypass else ():
                table.add(Variable(), {source: -1.0, row: 1.0})
            self._buy({row: 1.0})

    def _flow_row(self, limits: FlowLimits) -> dict[int, float]:
        if limits.min is None and limits.max is None:
            return {}
        row = self.table.row(0.0, self.size)
        self.table.add(Variable(self._least(limits), self.case.row(limits.max or np.inf)), {row: -1.0})
        return {row: 1.0}

    def _add_stock(self, z: int, row: int) -> None:
        """A softened terminal rule takes a second variable: the stock short of the target, counted downwards."""
        table, tank, ending = self.table, self.tanks[z], self.case.ending
        target = None if tank.terminal_fraction is None else max(tank.minimum, tank.terminal_fraction * tank.capacity)
        cost = table.at_end(-ending.stock_value.get(tank.name, 0.0))
        cost = cost + self.case.table(tank.holding_cost) if tank.holding_cost else cost
        stock = table.add(Variable(tank.minimum, tank.capacity, cost, target=target), {row: -1.0}, ("stock", z))
        table.put(row, [(stock, 1 - tank.loss)], lag=1)
        table.rows[row].opening = (1 - tank.loss) * tank.initial
        if target is not None and ending.softening_price is not None:
            short = Variable(0.0, table.at_end(target - tank.minimum), ending.short_price(tank.name) - cost)
            stock.lowest, stock.target = table.at_end(target, tank.minimum), None
            table.quantities["stock", z].append((table.add(short, {row: 1.0}), -1.0))

    def _cap(self, quantity: str, limit: Series | None) -> None:
        form = self.table.quantities[quantity, self.index]
        if limit is None:
            return
        for variable, _ in form:
            assert isinstance(variable, Variable)
            variable.highest = np.minimum(variable.highest, self.case.table(limit))
        if len(form) > 1:
            self.table.row(self.case.table(limit), self.size, form, limit=True)

    def _add_peak(self, charge: PeakCharge) -> None:
        """The rise of the peak over the one paid for is a stock that only grows, and each stretch begins it anew."""
        table, stretch = self.table, self.case.billing_stretches(charge, self.case.periods + 1)
        paid = np.where(stretch[:-1] == stretch[0], charge.initial, 0.0)
        covered = table.row(paid, self.size, table.quantities["purchased", self.index], limit=True, binding=True)
        grown = table.row(0.0, self.size)
        peak = table.add(Variable(relief=True, lasting=True), {covered: -1.0, grown: -1.0})
        table.put(grown, [(peak, (stretch[1:] == stretch[:-1]).astype(float))], lag=1)
        table.add(Variable(cost=charge.price), {grown: 1.0})
