"""The rows that tie units together, and the stocks, flows, purchases and surplus in them [15-21, 23]."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from decomposition.branch_price.protocol import Adjustments, Rows
from sppy_models.plant.case.data import Case, FlowLimits, Resource, Series, Tank, Unit
from sppy_models.plant.network import network

Amount = float | np.ndarray
"""A number, a value per period, or a value per scenario and period."""


@dataclass
class Variable:
    """One variable per period. `carried` holds its terms in the next period's rows."""

    terms: dict[int, float]
    lowest: Amount
    highest: Amount
    cost: Amount = 0.0
    carried: dict[int, float] = field(default_factory=dict)
    initial: float = 0.0


class Coupling:
    """One period's rows and variables. The variables' bounds cut off no schedule's best dispatch."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.shape = (len(case.scenarios), case.periods)
        self.variables: list[Variable] = []
        self._rows: list[tuple[Amount, float, bool]] = []
        # By (unit, mode, row): the term of running, and of a unit of level.
        self.fixed_terms: dict[tuple[int, int, int], float] = defaultdict(float)
        self.level_terms: dict[tuple[int, int, int], float] = defaultdict(float)
        for resource in case.resources:
            self._add_resource(resource)
        self.crew_row = self._add_crew()
        self.wear_rows = [self._add_wear(unit) for unit in case.units]
        self.terminal_rows = [self._add_terminal_wear(unit) for unit in case.units]
        self.size = len(self._rows)
        self.right_side = self._stacked([row[0] for row in self._rows])
        self.lowest = self._stacked([variable.lowest for variable in self.variables])
        self.width = self._stacked([variable.highest for variable in self.variables]) - self.lowest
        self.cost = self._stacked([v.cost for v in self.variables]) * np.array(case.probabilities)[:, None, None]
        self.terms, self.carried = np.zeros((2, len(self.variables), self.size))
        for index, variable in enumerate(self.variables):
            self.terms[index, list(variable.terms)] = list(variable.terms.values())
            self.carried[index, list(variable.carried)] = list(variable.carried.values())

    def rows(self, first: int, last: int, next_duals: np.ndarray | None) -> tuple[Rows, np.ndarray, np.ndarray]:
        """A stretch's rows, their right side before any state, and which (period, variable) pairs have room to move."""
        lowest, width, cost = self.lowest[:, first:last], self.width[:, first:last], self.cost[:, first:last].copy()
        if next_duals is not None:
            cost[:, -1] -= next_duals @ self.carried.T
        right_side = self.right_side[:, first:last] - lowest @ self.terms
        right_side[:, 1:] -= lowest[:, :-1] @ self.carried
        free = (width > 0).any(axis=0)
        period, variable = np.nonzero(free)
        both = np.hstack([self.terms, self.carried])[variable]
        both[period == last - first - 1, self.size :] = 0
        owner, offset = np.nonzero(both)
        variables = Adjustments(
            np.arange(len(variable)),
            np.ascontiguousarray(np.maximum(width[:, free], 0)),
            np.ascontiguousarray(cost[:, free]),
            np.searchsorted(owner, np.arange(len(variable) + 1)),
            period[owner] * self.size + offset,
            both[owner, offset],
        )
        lazy = np.tile(np.array([row[2] for row in self._rows], bool), last - first)
        scale = np.tile(np.array([row[1] or 1.0 for row in self._rows], float), last - first)
        rows = Rows(variables, float((cost * lowest).sum()), lazy, scale)
        return rows, np.ascontiguousarray(right_side.reshape(len(right_side), -1)), free

    def _stacked(self, amounts: list[Amount]) -> np.ndarray:
        stacked = np.empty((*self.shape, len(amounts)))
        for index, amount in enumerate(amounts):
            stacked[:, :, index] = amount
        return stacked

    def _at_end(self, value: float, before: float = 0.0) -> np.ndarray:
        return np.append(np.full(self.case.periods - 1, before), value)

    def _row(self, right_side: Amount, scale: float) -> int:
        self._rows.append((right_side, scale, False))
        return len(self._rows) - 1

    def _limit_row(self, right_side: Amount, scale: float, most_slack: Amount) -> int:
        self._rows.append((right_side, scale, True))
        self.variables.append(Variable({len(self._rows) - 1: 1.0}, 0.0, most_slack))
        return len(self._rows) - 1

    def _priced(self, terms: dict[int, float], highest: Amount, price: Series | None) -> None:
        if price is not None:
            self.variables.append(Variable(terms, 0.0, highest, self.case.table(price)))

    def _most(self, resource: Resource) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
        """The most that each unit can make, and need, in each period."""
        made: dict[int, np.ndarray] = {}
        needed: dict[int, np.ndarray] = {}
        for index, unit in enumerate(self.case.units):
            for mode in unit.modes:
                level = self.case.row(mode.max_level)
                if resource.name in mode.yields:
                    made[index] = np.maximum(made.get(index, 0.0), mode.yields[resource.name] * level)
                if need := mode.needs.get(resource.name):
                    needed[index] = np.maximum(needed.get(index, 0.0), need.fixed + need.per_unit * level)
        return made, needed

    def _add_output(self, resource: Resource, units: Iterable[int], row: int) -> None:
        for unit in units:
            for index, mode in enumerate(self.case.units[unit].modes):
                self.level_terms[unit, index, row] += mode.yields.get(resource.name, 0.0)

    def _add_needs(self, resource: Resource, units: Iterable[int], row: int) -> None:
        for unit in units:
            for index, mode in enumerate(self.case.units[unit].modes):
                if need := mode.needs.get(resource.name):
                    self.fixed_terms[unit, index, row] -= need.fixed
                    self.level_terms[unit, index, row] -= need.per_unit

    def _add_resource(self, resource: Resource) -> None:
        tanks = [tank for tank in self.case.tanks if tank.resource == resource.name]
        made, needed = self._most(resource)
        demand = self.case.table(resource.demand)
        scale = max(float(np.mean(amount)) for amount in [*made.values(), *needed.values(), demand])
        routes = network(self.case, resource.name)
        limited = any(limits.min or limits.max for tank in tanks for limits in (tank.inflow, tank.outflow))
        if limited or max(len(tanks), len(routes.sources), len(routes.consumers)) > 1:
            self._add_routes(resource, scale)
            return
        row = self._row(demand, scale)
        self._add_output(resource, made, row)
        self._add_needs(resource, needed, row)
        for tank in tanks:
            self._add_stock(tank, row)
        most_used, purchase = demand + sum(needed.values()), {row: 1.0}
        if needed and resource.purchase_price is not None:
            # Purchases go to the consumer, never into the tank.
            limit = self._limit_row(demand, scale, most_used)
            self._add_needs(resource, needed, limit)
            purchase[limit] = 1.0
        self._priced(purchase, most_used, resource.purchase_price)
        self._priced({row: -1.0}, sum(made.values()) + _most_stock(tanks), resource.surplus_cost)

    def _add_routes(self, resource: Resource, scale: float) -> None:
        """Units that reach the same tanks share a row, with a flow to or from each of those tanks."""
        made, needed = self._most(resource)
        most_made, demand = sum(made.values()), self.case.table(resource.demand)
        routes, inlets, outlets = network(self.case, resource.name), {}, {}
        for k in routes.tanks:
            tank = self.case.tanks[k]
            row, most_out = self._row(0.0, scale), most_made + _most_stock([tank])
            self._add_stock(tank, row)
            inlets[k] = {row: 1.0} | self._flow_row(tank.inflow, most_made, scale)
            outlets[k] = {row: -1.0} | self._flow_row(tank.outflow, most_out, scale)
            self._priced(outlets[k], most_out, resource.surplus_cost)
        for reached, units in ((group.tanks, group.units) for group in routes.sources if group.units):
            row, most = self._row(0.0, scale), sum(made[unit] for unit in units)
            self._add_output(resource, units, row)
            self.variables += [Variable({row: -1.0} | inlets[k], 0.0, most) for k in reached]
            self._priced({row: -1.0}, most, resource.surplus_cost)
        for reached, units in ((group.tanks, group.units) for group in routes.consumers):
            wanted = demand if reached == routes.tanks else 0.0
            row, most_used = self._row(wanted, scale), wanted + sum(needed[unit] for unit in units)
            self._add_needs(resource, units, row)
            self.variables += [Variable({row: 1.0} | outlets[k], 0.0, most_used) for k in reached]
            self._priced({row: 1.0}, most_used, resource.purchase_price)

    def _flow_row(self, limits: FlowLimits, most: Amount, scale: float) -> dict[int, float]:
        if limits.min is None and limits.max is None:
            return {}
        row = self._row(0.0, scale)
        lowest = self.case.row(limits.min) if limits.min else 0.0
        highest = np.minimum(self.case.row(limits.max), most) if limits.max else most
        self.variables.append(Variable({row: -1.0}, lowest, np.maximum(lowest, highest)))
        return {row: 1.0}

    def _add_stock(self, tank: Tank, row: int) -> None:
        """A softened terminal rule takes a second variable: the stock short of the target, counted downwards."""
        ending, target = self.case.ending, max(tank.minimum, (tank.terminal_fraction or 0.0) * tank.capacity)
        value = ending.stock_value.get(tank.name, 0.0)
        lowest, cost = self._at_end(target, tank.minimum), self._at_end(-value)
        self.variables.append(Variable({row: -1.0}, lowest, tank.capacity, cost, {row: 1 - tank.loss}, tank.initial))
        if ending.softening_price is not None:
            short = self._at_end(target - tank.minimum)
            self.variables.append(Variable({row: 1.0}, 0.0, short, self._at_end(ending.softening_price + value)))

    def _add_crew(self) -> int:
        if self.case.cleaning_crew is None:
            return -1
        crew = self.case.row(self.case.cleaning_crew)
        return self._limit_row(crew, float(crew.mean()) / 2, crew)

    def _add_wear(self, unit: Unit) -> int:
        """Wear less its limit, in running periods. Pricing alone limits only the wear that no level avoids."""
        return self._limit_row(0.0, unit.degradation.limit / 8, unit.degradation.limit) if unit.degradation else -1

    def _add_terminal_wear(self, unit: Unit) -> int:
        wear = unit.degradation
        if wear is None or wear.terminal_fraction is None:
            return -1
        limit = self._at_end(wear.terminal_fraction * wear.limit)
        row = self._limit_row(limit, wear.limit / 8, limit)
        if self.case.ending.softening_price is not None:
            most = self._at_end(max(wear.limit, initial_wear(unit)))
            self.variables.append(Variable({row: -1.0}, 0.0, most, self.case.ending.softening_price))
        return row


def initial_wear(unit: Unit) -> float:
    wear = unit.degradation
    return wear.per_period * unit.initial.runtime + wear.per_deviation * unit.initial.deviation if wear else 0.0


def _most_stock(tanks: list[Tank]) -> float:
    return sum(max(tank.capacity, tank.initial) for tank in tanks)
