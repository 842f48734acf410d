"""The dispatch of one scenario under a given schedule: the plant's table, read as a linear program.

Its matrix is the same in every scenario; bounds and costs differ. All its numbers are scaled.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sppy_models.plant.case.data import Degradation
from sppy_models.plant.dispatch.sparse import INFINITY, SparseProgram
from sppy_models.plant.plan import NONE, Dispatch, Schedule
from sppy_models.plant.scaling import Scaled
from sppy_models.plant.table import Act, Kind, Table
from sppy_models.plant.table.table import Amount, Item, Variable

NOISE = 1e-11
"""Scaled flows below this are the solver's rounding."""


@dataclass(frozen=True, eq=False)
class _Wear:
    """One unit's wear columns, and the binaries that say on which side of an inner reference it runs."""

    columns: np.ndarray
    kept: np.ndarray
    inner_periods: np.ndarray
    sides: np.ndarray


class DispatchProgram(SparseProgram):
    """The table's variables and rows come first, period by period.

    Terminal rules are rows of the period after the last, so that they can be told from the plant's own.
    """

    def __init__(self, plant: Scaled, schedule: Schedule, table: Table | None = None) -> None:
        super().__init__()
        self.plant, self.case, self.schedule = plant, plant.case, schedule
        self.table = table = table or plant.table
        self.periods = periods = np.arange(self.case.periods)
        self._variables = {variable: self.columns.add(periods) for variable in table.variables}
        self._rows = [self.rows.add(periods + row.terminal) for row in table.rows]
        self._levels: list[np.ndarray] = []
        self._wear: dict[int, _Wear] = {}
        for unit in range(len(self.case.units)):
            self._add_unit(unit)
        for variable, columns in self._variables.items():
            if variable.target is not None:
                self.put(self.rows.add(periods[-1:] + 1, variable.target), columns[-1:])
        self.sides = np.concatenate([np.empty(0, dtype=int), *(wear.sides for wear in self._wear.values())])
        self._rewarded: set[int] = set()
        self.row_bounds = self._with_table(self.rows.table()[:2], *self._add_terms())
        bounds = (table.stacked(getattr(one, end) for one in table.variables) for end in ("lowest", "highest"))
        self.column_bounds = self._with_table(self.columns.table()[:2], *bounds)
        """(2, scenario, column), like `row_bounds`: the lower and the upper ones."""
        self.costs = np.zeros(self.column_bounds.shape[1:])
        for variable, columns in self._variables.items():
            self.costs[:, columns] = variable.cost
        for act, cost in table.costs.items():
            priced, share = self._place(act)
            if priced is not None:
                self.costs[:, priced] += cost * share

    def binary_sides(self, costs: np.ndarray) -> np.ndarray:
        """Which of `sides` must be binary: those where more wear would pay, so that its cost is not convex."""
        binary = [np.empty(0, dtype=bool)]
        for unit, wear in self._wear.items():
            if len(wear.sides):
                price = np.append(costs[wear.columns], 0.0)
                for period in reversed(range(len(wear.kept))):
                    price[period] = wear.kept[period] * (price[period] + price[period + 1])
                binary.append((price[wear.inner_periods] < 0) | (unit in self._rewarded))
        return np.concatenate(binary)

    def parts(self, quantity: str, place: int) -> list[tuple[np.ndarray | None, Amount]]:
        """The columns, by period, and weights that add up to `stock` or a field of `Dispatch`; None stands for 1."""
        if quantity == "level":
            return [(self._levels[place], 1.0)]
        if quantity == "outflow":
            stock, tank = self.parts("stock", place), self.case.tanks[place]
            kept, later = 1 - tank.loss, self.periods > 0
            before = [(np.roll(columns, 1), weight * kept * later) for columns, weight in stock if columns is not None]
            opening = None, kept * tank.initial * ~later
            return [*self.parts("inflow", place), *before, opening, *((c, -weight) for c, weight in stock)]
        placed = ((self._place(item), weight) for item, weight in self.table.quantities[quantity, place])
        return [(columns, share * weight) for (columns, share), weight in placed]

    def read(self, values: np.ndarray) -> Dispatch:
        """The dispatch, in the user's units, that a (scenario, column) table stands for, less the solver's rounding."""
        values, arrays = np.clip(values, *self.column_bounds), {}
        for name in Dispatch.__annotations__:
            sizes = self.plant.sizes_under(self.schedule, name)
            amounts = np.zeros((len(values), len(sizes), len(self.periods)))
            for place in range(len(sizes)):
                for columns, weight in self.parts(name, place):
                    amounts[:, place] += weight if columns is None else weight * values[:, columns]
            arrays[name] = np.where(amounts < NOISE, 0.0, amounts) * sizes
        return Dispatch(**arrays)

    def table_values(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of a (scenario, column) table: the (scenario, period, variable) and the (scenario, unit, period) levels."""
        columns = np.array(list(self._variables.values()), int).reshape(-1, len(self.periods))
        return values[:, columns.T], values[:, np.array(self._levels)]

    def _with_table(self, others: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        bounds = np.repeat(others[:, None], len(lower), axis=1)
        bounds[:, :, : lower[0].size] = np.stack([lower, upper]).swapaxes(2, 3).reshape(2, len(lower), -1)
        return bounds

    def _add_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the bounds of the table's rows, less what the schedule settles."""
        sides, count = self.table.right_sides(), len(self.periods)
        for (item, row, lag), weight in self.table.terms.items():
            columns, share = self._place(item)
            weights = np.broadcast_to(weight * share, count)[: count - lag]
            if columns is None:
                sides[:, lag:, row] -= weights
                continue
            self.put(self._rows[row][lag:], columns[: count - lag], weights)
            if isinstance(item, Act) and item.kind == Kind.WEAR and weights.min() < 0:
                self._rewarded.add(item.unit)
        return np.where([row.limit for row in self.table.rows], -INFINITY, sides), sides

    def _place(self, item: Item) -> tuple[np.ndarray | None, Amount]:
        """In each period the item is a share of a column, or with no columns that share itself."""
        if isinstance(item, Variable):
            return self._variables[item], 1.0
        schedule, (unit, kind, choice) = self.schedule, item
        mode = schedule.mode[unit]
        if kind in (Kind.LEVEL, Kind.MODE):
            return self._levels[unit] if kind == Kind.LEVEL else None, mode == choice
        if kind in (Kind.WEAR, Kind.RUNNING_WEAR):
            return (self._wear[unit].columns, (mode != NONE) | (kind == Kind.WEAR)) if unit in self._wear else (None, 0)
        if kind in (Kind.START, Kind.STAY):
            before = schedule.mode_before(self.case, unit)
            return None, (mode != NONE) & (before == NONE) if kind == Kind.START else (mode == choice) & (
                before == mode
            )
        if kind == Kind.OFFLINE:
            return None, schedule.offline_start[unit] == choice
        return None, schedule.online_cleaning[unit] if kind == Kind.ONLINE else mode != NONE

    def _by_mode(self, unit: int, name: str) -> np.ndarray:
        """In each period, that field of the mode that the unit runs in; zero when it is off."""
        total, chosen = np.zeros(len(self.periods)), self.schedule.mode[unit]
        for number, mode in enumerate(self.case.units[unit].modes):
            total += (chosen == number) * self.case.row(getattr(mode, name))
        return total

    def _add_unit(self, index: int) -> None:
        """[12, 14]"""
        unit, schedule, derating = self.case.units[index], self.schedule, np.zeros(len(self.periods))
        names = [mode.name for mode in unit.modes]
        for change in (change for change in unit.changeovers if change.derating):
            after = schedule.mode_before(self.case, index) == names.index(change.source)
            derating[after & (schedule.mode[index] == names.index(change.target))] = change.derating
        if unit.online_cleaning:
            derating = np.maximum(derating, unit.online_cleaning.derating * schedule.online_cleaning[index])
        lowest, highest = self._by_mode(index, "min_level"), self._by_mode(index, "max_level") * (1 - derating)
        self._levels.append(self.columns.add(self.periods, lowest, highest))
        if unit.degradation:
            self._add_wear(index, unit.degradation, lowest, highest)

    def _add_wear(self, index: int, rates: Degradation, lowest: np.ndarray, highest: np.ndarray) -> None:
        """wear = kept * (previous + factor * (per_period + per_deviation * |level - reference| / reference)) [2-11]"""
        unit, level = self.case.units[index], self._levels[index]
        kept = (self.schedule.offline_start[index] == NONE).astype(float)
        if unit.online_cleaning:
            kept *= 1 - unit.online_cleaning.recovery * self.schedule.online_cleaning[index]
        reference, factor = self._by_mode(index, "reference"), kept * self._by_mode(index, "wear_factor")
        slope = np.divide(factor * rates.per_deviation, reference, out=np.zeros(len(kept)), where=reference > 0)
        # Around an inner reference, |level - reference| is reference - level + 2 * (the part above the reference).
        signed = np.where(reference <= lowest, slope, -slope)
        constant = factor * rates.per_period - signed * reference
        constant[0] += kept[0] * unit.initial_wear

        wear = self.columns.add(self.periods, -INFINITY)
        rows = self.rows.add(self.periods, constant, constant)
        self.put(rows, wear)
        self.put(rows[1:], wear[:-1], -kept[1:])
        self.put(rows, level, -signed)
        inner = sides = ((lowest < reference) & (reference < highest) & (slope > 0)).nonzero()[0]
        if len(inner):
            above, sides = self._split_level(inner, level[inner], lowest[inner], reference[inner], highest[inner])
            self.put(rows[inner], above, -2 * slope[inner])
        self._wear[index] = _Wear(wear, kept, inner, sides)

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
