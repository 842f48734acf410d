"""The dispatch under a given schedule: the compiled plant with every operation fixed, as a linear program.

Its matrix is the same in every scenario; bounds and costs differ. All its numbers are scaled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sppy_models.plant.backends.dispatch.sparse import INFINITY, SparseProgram
from sppy_models.plant.compiled.arrays import expanded, operations_under, unit_arrays
from sppy_models.plant.compiled.plant import CompiledPlant, Item, Numbers, Variable
from sppy_models.plant.compiled.unit import Factor
from sppy_models.plant.plan import Dispatch, Schedule
from sppy_models.plant.scaling import Scaled

NOISE = 1e-11
"""Scaled flows below this are the solver's rounding."""
OVERLAP = 1e-8
"""A level that lies further than this on both sides of its base at once has more wear than it should."""


class Sides(NamedTuple):
    """The places where wear grows on both sides of the base level. Each array has one entry for each place."""

    columns: np.ndarray
    """The variable from 0 to 1 that says on which side the level lies. It is exact only if it is binary."""
    units: np.ndarray
    below: np.ndarray
    above: np.ndarray
    """These two are the rows that add up the segments on one side."""


class DispatchProgram(SparseProgram):
    """The plant's variables and rows come first, each with all its periods.

    Terminal rules are rows of the period after the last, so that they can be told from the plant's own.
    """

    def __init__(self, plant: Scaled, schedule: Schedule, compiled: CompiledPlant | None = None) -> None:
        super().__init__()
        self.plant, self.case, self.schedule = plant, plant.case, schedule
        self.compiled, self._arrays = compiled or plant.compiled, unit_arrays(compiled) if compiled else plant.arrays
        self.periods = periods = np.arange(self.case.periods)
        self._variables = {variable: self.columns.add(periods) for variable in self.compiled.variables}
        for row in self.compiled.rows:
            self.rows.add(periods + row.terminal)
        self._own = operations_under(self.compiled.units, self.compiled.actions, schedule)
        self._operations = self._arrays.operations[self._own + self._arrays.units["first_operation"][:, None]]
        self._settings = self._arrays.settings[self._operations["setting"]]
        curve_costs = self._add_units()
        for variable, columns in self._variables.items():
            if variable.target is not None:
                self.put(self.rows.add(periods[-1:] + 1, variable.target), columns[-1:])
        self.row_bounds = self._by_scenario(self.rows.table()[:2], *self._add_terms())
        bounds = (self.compiled.stacked(getattr(one, end) for one in self._variables) for end in ("lowest", "highest"))
        self.column_bounds = self._by_scenario(self.columns.table()[:2], *bounds)
        """(2, scenario, column), like `row_bounds`: the lower and the upper ones."""
        self.costs = np.zeros(self.column_bounds.shape[1:])
        """(scenario, column). What the schedule alone costs is left out."""
        for columns, slopes in curve_costs:
            self.costs[:, columns] += slopes
        for variable, columns in self._variables.items():
            self.costs[:, columns] = variable.cost
        for quantity, cost in self.compiled.costs:
            if quantity.factor != Factor.ONE and (priced := self._place(quantity))[0] is not None:
                self.costs[:, priced[0]] += cost * priced[1]

    def inexact_sides(self, values: np.ndarray) -> np.ndarray:
        """Return which of `sides` must be binary, given (column) values that use both sides of a unit's base level.

        That happens only where more wear pays, so that the dispatch is not convex.
        """
        sides = self.sides
        if not len(sides.columns):
            return np.zeros(0, bool)
        rows, columns, weights = self._segment_terms
        sums = np.bincount(rows, weights * values[columns], self.rows.count)
        return np.isin(sides.units, sides.units[np.minimum(sums[sides.below], sums[sides.above]) > OVERLAP])

    def parts(self, quantity: str, place: int) -> list[tuple[np.ndarray | None, Numbers]]:
        """Return the columns, by period, and the weights that add up to `stock` or a field of `Dispatch`. None is 1."""
        if quantity == "level":
            return [(self._levels[place], 1.0)]
        if quantity == "outflow":
            stock, tank = self.parts("stock", place), self.case.tanks[place]
            kept, later = 1 - tank.loss, self.periods > 0
            before = [(np.roll(columns, 1), weight * kept * later) for columns, weight in stock if columns is not None]
            opening = None, kept * tank.initial * ~later
            return [*self.parts("inflow", place), *before, opening, *((c, -weight) for c, weight in stock)]
        parts = []
        for item, weight, lag in self.compiled.quantities[quantity, place]:
            columns, share = self._place(item)
            earlier = (self.periods - lag) % len(self.periods)
            weights = np.full(len(earlier), share * weight)[earlier] * (self.periods >= lag)
            parts.append((columns if columns is None else columns[earlier], weights))
        return parts

    def read(self, values: np.ndarray) -> Dispatch:
        """Return the dispatch, in the user's units, that (scenario, column) values stand for, less the solver's
        rounding.
        """
        values, arrays = np.clip(values, *self.column_bounds), {}
        for name in Dispatch.__annotations__:
            sizes = self.plant.sizes_under(self.schedule, name)
            amounts = (
                values[:, self._levels] if name == "level" else np.zeros((len(values), len(sizes), len(self.periods)))
            )
            for place in range(len(sizes) if name != "level" else 0):
                for columns, weight in self.parts(name, place):
                    amounts[:, place] += weight if columns is None else weight * values[:, columns]
            arrays[name] = np.where(amounts < NOISE, 0.0, amounts) * sizes
        return Dispatch(**arrays)

    def plant_values(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (scenario, period, variable) values and (scenario, unit, period) levels in column values."""
        columns = np.array(list(self._variables.values()), int).reshape(-1, len(self.periods))
        return values[:, columns.T], values[:, self._levels]

    def _by_scenario(self, others: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        bounds = np.repeat(others[:, None], len(lower), axis=1)
        bounds[:, :, : lower[0].size] = np.stack([lower, upper]).swapaxes(2, 3).reshape(2, len(lower), -1)
        return bounds

    def _place(self, item: Item) -> tuple[np.ndarray | None, Numbers]:
        """In each period the item is a share of a column, or with no columns that share itself."""
        if isinstance(item, Variable):
            return self._variables[item], 1.0
        unit = self.compiled.units[item.unit]
        share = unit.members(item.operations)[self._own[item.unit]]
        if item.factor == Factor.WEAR:
            return (self._wear[item.unit], share) if unit.wears else (None, 0.0)
        return self._levels[item.unit] if item.factor == Factor.LEVEL else None, share

    def _add_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds of the plant's rows, less what the schedule settles."""
        sides, count, arrays = self.compiled.right_sides(), len(self.periods), self._arrays
        for (item, row, lag), weight in self.compiled.terms.items():
            if isinstance(item, Variable):
                columns = self._variables[item][: count - lag]
                self.put(row * count + self.periods[lag:], columns, np.full(count, weight)[: count - lag])
        operations, settings = self._operations.ravel(), self._settings.ravel()
        for first, end, columns_by_cell in (
            (operations["first_entry"], operations["end_entry"], None),
            (settings["first_level_entry"], settings["first_wear_entry"], self._levels),
            (settings["first_wear_entry"], settings["end_entry"], self._wear),
        ):
            cell, numbers = expanded(first, end)
            inside = cell % count + arrays.entries["lag"][numbers] < count
            cell, entries = cell[inside], arrays.entries[numbers[inside]]
            rows, weights = (
                entries["row"] * count + cell % count + entries["lag"],
                arrays.weights[entries["term"], cell % count],
            )
            if columns_by_cell is None:
                sides -= np.bincount(rows, weights, sides[0].size).reshape(-1, count).T
            else:
                self.put(rows, columns_by_cell.ravel()[cell], weights)
        return np.where([row.inequality for row in self.compiled.rows], -INFINITY, sides), sides

    def _add_units(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Add the levels and the wear [2-14]. Returns columns with their slopes by the cost curves.

        A level whose range is one segment needs no other column. Otherwise each segment has its own.
        """
        arrays, shape = self._arrays, self._own.shape
        period, settings = np.tile(self.periods, shape[0]), self._settings.ravel()
        at = arrays.levels[self._operations["setting"].ravel(), period]
        levels = self.columns.add(period, at["base"] - at["down"], at["base"] + at["up"])
        cell, segment = expanded(settings["first_segment"], settings["end_segment"])
        width = arrays.widths[segment, period[cell]]
        cell, segment, width = cell[width > 0], arrays.segments[segment[width > 0]], width[width > 0]
        counts, strained = np.bincount(cell, minlength=len(levels)), at["strain"][cell] * np.ones(len(cell))
        # Several segments are needed only where the wear or the cost is not linear in the level.
        split = (counts[cell] > 1) & (
            (strained > 0) | (np.bincount(cell, abs(segment["slope"]), len(levels))[cell] > 0)
        )
        alone = counts[cell] == 1
        own = self.columns.add(period[cell[split]], 0.0, width[split])
        cells, position = np.unique(cell[split], return_inverse=True)
        links = self.rows.add(period[cells], at["base"][cells], at["base"][cells])
        self.put(links, levels[cells])
        self.put(links[position], own, -segment["sign"][split])
        signed = np.bincount(cell[alone], (strained * segment["sign"])[alone], len(levels))
        growth = self._add_wear(levels, at["gain"] - signed * at["base"], signed)
        wearing = growth[cell[split]] >= 0
        self.put(growth[cell[split]][wearing], own[wearing], -strained[split][wearing])
        self._add_sides(at, cell[split], segment["sign"][split], own)
        self._levels = levels.reshape(shape)
        return [(own, segment["slope"][split]), (levels[cell[alone]], (segment["slope"] * segment["sign"])[alone])]

    def _add_wear(self, levels: np.ndarray, constant: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Add wear = carry * the wear before + constant + slope * level.

        Returns its row by (unit, period), flat, or -1.
        """
        shape, wears = self._own.shape, np.array([unit.wears for unit in self.compiled.units])
        carry, constant, periods = (
            self._settings["carry"][wears],
            constant.reshape(shape)[wears],
            np.tile(self.periods, wears.sum()),
        )
        constant[:, 0] += carry[:, 0] * self._arrays.units["initial_wear"][wears]
        self._wear, rows = np.full((2, *shape), -1)
        self._wear[wears] = self.columns.add(periods, -INFINITY).reshape(constant.shape)
        rows[wears] = self.rows.add(periods, constant.ravel(), constant.ravel()).reshape(constant.shape)
        self.put(rows[wears].ravel(), self._wear[wears].ravel())
        self.put(rows[wears, 1:].ravel(), self._wear[wears, :-1].ravel(), -carry[:, 1:].ravel())
        self.put(rows[wears].ravel(), levels.reshape(shape)[wears].ravel(), -slope.reshape(shape)[wears].ravel())
        return rows.ravel()

    def _add_sides(self, at: np.ndarray, cell: np.ndarray, sign: np.ndarray, segments: np.ndarray) -> None:
        """Add the rows: the segments below <= room below * (1 - side), and those above <= room above * side."""
        cells = np.flatnonzero((at["down"] > 0) & (at["up"] > 0) & (at["strain"] > 0))
        unit, period = np.divmod(cells, len(self.periods))
        side = self.columns.add(period, 0.0, 1.0)
        below, above = self.rows.add(period, -INFINITY, at["down"][cells]), self.rows.add(period, -INFINITY, 0.0)
        self.put(below, side, at["down"][cells])
        self.put(above, side, -at["up"][cells])
        inside = np.isin(cell, cells)
        position = np.searchsorted(cells, cell[inside])
        rows = np.where(sign[inside] < 0, below[position], above[position])
        self.put(rows, segments[inside])
        self.sides, self._segment_terms = Sides(side, unit, below, above), (rows, segments[inside], 1.0)
