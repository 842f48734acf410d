"""The dispatch of one scenario under a given schedule, as a linear program.

Its matrix is the same in every scenario: demand moves row bounds, and prices move costs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sppy_models.plant.case.data import ZERO, Case, Degradation, FlowLimits, Mode, Series
from sppy_models.plant.dispatch.sparse import INFINITY, SparseProgram
from sppy_models.plant.network import Group, network
from sppy_models.plant.plan import NONE, Dispatch, Schedule

NOISE = 1e-11
"""Flows below this are the solver's rounding."""


@dataclass(frozen=True, eq=False)
class _Wear:
    """One unit's wear columns, and the binaries that say on which side of an inner reference it runs."""

    columns: np.ndarray
    kept: np.ndarray
    inner_periods: np.ndarray
    sides: np.ndarray


class DispatchProgram(SparseProgram):
    """Terminal rules are rows of the period after the last, so that they can be told from the plant's own."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        super().__init__()
        self.case, self.schedule = case, schedule
        self.periods = np.arange(case.periods)
        self._chosen = [
            [row == n for n in range(len(u.modes))] for u, row in zip(case.units, schedule.mode, strict=True)
        ]
        self._levels: list[np.ndarray] = []
        self._stocks: list[np.ndarray] = []
        self._wear: dict[int, _Wear] = {}
        self._flows: dict[str, list[list[np.ndarray]]] = {
            "purchased": [[] for _ in case.resources],
            "surplus": [[] for _ in case.resources],
            "inflow": [[] for _ in case.tanks],
            "outflow": [[] for _ in case.tanks],
        }
        self._ending_costs: list[tuple[int, float]] = []
        self._demand_rows: list[np.ndarray] = []
        for unit in range(len(case.units)):
            self._add_unit(unit)
        for resource in range(len(case.resources)):
            self._add_resource(resource)
        for tank in range(len(case.tanks)):
            self._add_tank(tank)
        self._quantities = {"level": [[level] for level in self._levels]} | self._flows
        self.scenario_rows = np.array(self._demand_rows, dtype=np.int32).ravel()
        self.sides = np.concatenate([np.empty(0, dtype=int), *(wear.sides for wear in self._wear.values())])
        self._fixed_needs = self.rows.table()[0, self._demand_rows]
        self._bounds = self.columns.table()[:2]

    def row_bounds(self, case: Case, scenario: int) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of `scenario_rows` in a scenario of `case`."""
        demand = np.ravel(self._fixed_needs + [_values(case, resource.demand, scenario) for resource in case.resources])
        return demand, demand

    def columns_of(self, quantity: str) -> list[list[np.ndarray]]:
        """For each unit, resource or tank, the columns that add up to `stock` or to a field of `Dispatch`."""
        return [[stock] for stock in self._stocks] if quantity == "stock" else self._quantities[quantity]

    def costs(self, case: Case, scenario: int) -> np.ndarray:
        """The cost of each column in a scenario of `case`."""
        costs = np.zeros(self.columns.count)
        for unit, level, chosen in zip(case.units, self._levels, self._chosen, strict=True):
            for mode, when in zip(unit.modes, chosen, strict=True):
                costs[level] += when * _values(case, mode.variable_cost, scenario)
        price = _values(case, case.energy_price, scenario)
        for index, wear in self._wear.items():
            costs[wear.columns] = price * (self.schedule.mode[index] != NONE)
        for index, resource in enumerate(case.resources):
            for flow, series in (("purchased", resource.purchase_price), ("surplus", resource.surplus_cost)):
                for columns in self._flows[flow][index]:
                    costs[columns] = _values(case, series or ZERO, scenario)
        for column, cost in self._ending_costs:
            costs[column] += cost
        return costs

    def binary_sides(self, costs: np.ndarray) -> np.ndarray:
        """Which of `sides` must be binary: those where more wear would pay, so that its cost is not convex."""
        binary = [np.empty(0, dtype=bool)]
        for wear in self._wear.values():
            if len(wear.sides):
                price = np.append(costs[wear.columns], 0.0)
                for period in reversed(range(len(wear.kept))):
                    price[period] = wear.kept[period] * (price[period] + price[period + 1])
                binary.append(price[wear.inner_periods] < 0)
        return np.concatenate(binary)

    def read(self, values: np.ndarray) -> Dispatch:
        """The dispatch that a (scenario, column) table stands for, cleared of the solver's rounding."""
        values = np.clip(values, *self._bounds)
        values[np.abs(values) < NOISE] = 0.0
        arrays = {}
        for name, places in self._quantities.items():
            arrays[name] = np.zeros((len(values), len(places), len(self.periods)))
            for place, parts in enumerate(places):
                for columns in parts:
                    arrays[name][:, place] += values[:, columns]
        return Dispatch(**arrays)

    def _by_mode(self, unit: int, value: Callable[[Mode], float | np.ndarray]) -> np.ndarray:
        """In each period, the value for the mode that the unit runs in; zero when it is off."""
        total = np.zeros(len(self.periods))
        for mode, when in zip(self.case.units[unit].modes, self._chosen[unit], strict=True):
            total += when * value(mode)
        return total

    def _add_unit(self, index: int) -> None:
        """[12, 14]"""
        unit = self.case.units[index]
        lowest = self._by_mode(index, lambda mode: _values(self.case, mode.min_level))
        highest = self._by_mode(index, lambda mode: _values(self.case, mode.max_level))
        if unit.online_cleaning:
            highest *= 1 - unit.online_cleaning.derating * self.schedule.online_cleaning[index]
        self._levels.append(self.columns.add(self.periods, lowest, highest))
        if unit.degradation:
            self._add_wear(index, unit.degradation, lowest, highest)

    def _add_wear(self, index: int, rates: Degradation, lowest: np.ndarray, highest: np.ndarray) -> None:
        """wear = kept * (previous + per_period + per_deviation * |level - reference| / reference) [1-11, 23]"""
        unit, level, running = self.case.units[index], self._levels[index], self.schedule.mode[index] != NONE
        kept = (self.schedule.offline_start[index] == NONE).astype(float)
        if unit.online_cleaning:
            kept *= 1 - unit.online_cleaning.recovery * self.schedule.online_cleaning[index]
        reference = self._by_mode(index, lambda mode: _values(self.case, mode.reference))
        slope = np.divide(kept * rates.per_deviation, reference, out=np.zeros(len(kept)), where=reference > 0)
        # Around an inner reference, |level - reference| is reference - level + 2 * (the part above the reference).
        signed = np.where(reference <= lowest, slope, -slope)
        constant = kept * rates.per_period * running - signed * reference
        initial = rates.per_period * unit.initial.runtime + rates.per_deviation * unit.initial.deviation
        constant[0] += kept[0] * initial

        wear = self.columns.add(self.periods, -INFINITY, np.where(running, rates.limit, INFINITY))
        rows = self.rows.add(self.periods, constant, constant)
        self.put(rows, wear)
        self.put(rows[1:], wear[:-1], -kept[1:])
        self.put(rows, level, -signed)
        inner = sides = ((lowest < reference) & (reference < highest) & (slope > 0)).nonzero()[0]
        if len(inner):
            above, sides = self._split_level(inner, level[inner], lowest[inner], reference[inner], highest[inner])
            self.put(rows[inner], above, -2 * slope[inner])
        self._wear[index] = _Wear(wear, kept, inner, sides)
        self._ending_costs.append((wear[-1], self.case.ending.wear_price.get(unit.name, 0.0)))
        if rates.terminal_fraction is not None:
            self._add_terminal_rule(wear[-1:], 1, rates.terminal_fraction * rates.limit)

    def _split_level(
        self, periods: np.ndarray, level: np.ndarray, lowest: np.ndarray, reference: np.ndarray, highest: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Columns for max(level - reference, 0) and for the side of the reference; exact when the side is binary."""
        above, side = self.columns.add(periods), self.columns.add(periods, 0.0, 1.0)
        at_least = self.rows.add(periods, -reference)
        self.put(at_least, above)
        self.put(at_least, level, -1.0)
        only_above = self.rows.add(periods, -INFINITY, 0.0)
        self.put(only_above, above)
        self.put(only_above, side, reference - highest)
        at_most = self.rows.add(periods, -INFINITY, -lowest)
        self.put(at_most, above)
        self.put(at_most, level, -1.0)
        self.put(at_most, side, reference - lowest)
        return above, side

    def _add_terminal_rule(self, column: np.ndarray, sign: int, limit: float) -> None:
        """sign * column <= sign * limit [23]"""
        after = self.periods[-1:] + 1
        row = self.rows.add(after, -INFINITY, sign * limit)
        self.put(row, column, sign)
        if self.case.ending.softening_price is not None:
            miss = self.columns.add(after)
            self.put(row, miss, -1.0)
            self._ending_costs.append((miss[0], self.case.ending.softening_price))

    def _add_flow(self, flow: str, place: int) -> np.ndarray:
        columns = self.columns.add(self.periods)
        self._flows[flow][place].append(columns)
        return columns

    def _add_resource(self, index: int) -> None:
        """[13, 15, 20, 21]"""
        links = network(self.case, self.case.resources[index].name)
        made = [self._add_sources(index, group) for group in links.sources]
        used = [self._add_consumers(index, group) for group in links.consumers]
        self._demand_rows.append(used[0])
        if not links.tanks:
            direct = self.columns.add(self.periods)
            self.put(made[0], direct)
            self.put(used[0], direct)
        if self.case.resources[index].surplus_cost:
            for tank in links.tanks:
                self._flows["outflow"][tank].append(self._add_flow("surplus", index))

    def _add_sources(self, index: int, group: Group) -> np.ndarray:
        """What a group makes enters its tanks or is vented."""
        resource = self.case.resources[index]
        rows = self.rows.add(self.periods, 0.0, 0.0)
        for unit in group.units:
            self.put(rows, self._levels[unit], -self._by_mode(unit, lambda mode: mode.yields.get(resource.name, 0.0)))
        for tank in group.tanks:
            self.put(rows, self._add_flow("inflow", tank))
        if resource.surplus_cost:
            self.put(rows, self._add_flow("surplus", index))
        return rows

    def _add_consumers(self, index: int, group: Group) -> np.ndarray:
        """What a group consumes is drawn from its tanks or bought."""
        resource = self.case.resources[index]

        def need(unit: int, part: str) -> np.ndarray:
            return self._by_mode(unit, lambda mode: getattr(mode.needs.get(resource.name), part, 0.0))

        fixed = sum(need(unit, "fixed") for unit in group.units)
        rows = self.rows.add(self.periods, fixed, fixed)
        for unit in group.units:
            self.put(rows, self._levels[unit], -need(unit, "per_unit"))
        for tank in group.tanks:
            self.put(rows, self._add_flow("outflow", tank))
        if resource.purchase_price:
            self.put(rows, self._add_flow("purchased", index))
        return rows

    def _add_tank(self, index: int) -> None:
        """[16-19, 23]"""
        tank = self.case.tanks[index]
        stock = self.columns.add(self.periods, tank.minimum, tank.capacity)
        self._stocks.append(stock)
        carried = (self.periods == 0) * (1 - tank.loss) * tank.initial
        rows = self.rows.add(self.periods, carried, carried)
        self.put(rows, stock)
        self.put(rows[1:], stock[:-1], tank.loss - 1)
        for flow, limits, sign in (("inflow", tank.inflow, -1.0), ("outflow", tank.outflow, 1.0)):
            self._limit_flow(self._flows[flow][index], limits)
            for columns in self._flows[flow][index]:
                self.put(rows, columns, sign)
        self._ending_costs.append((stock[-1], -self.case.ending.stock_value.get(tank.name, 0.0)))
        if tank.terminal_fraction is not None:
            self._add_terminal_rule(stock[-1:], -1, tank.terminal_fraction * tank.capacity)

    def _limit_flow(self, parts: list[np.ndarray], limits: FlowLimits) -> None:
        if limits.min or limits.max:
            lower = _values(self.case, limits.min) if limits.min else 0.0
            rows = self.rows.add(self.periods, lower, _values(self.case, limits.max) if limits.max else INFINITY)
            for columns in parts:
                self.put(rows, columns)


def _values(case: Case, series: Series, scenario: int = 0) -> np.ndarray:
    """One scenario's row of `Case.table`, at a fraction of the price."""
    row = series.values[scenario if series.uncertain else 0]
    return row.repeat(case.periods) if series.constant else row[: case.periods]
