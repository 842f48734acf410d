"""Consecutive periods of the plant in Dantzig-Wolfe form. A block is a unit, and a column is its operations."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from itertools import chain
from typing import NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.protocol import Bounds, ColumnCoefficients, Columns, Mixture, Priced
from sppy_models.plant.backends.linking_rows import PlantRows
from sppy_models.plant.backends.machines import Machines
from sppy_models.plant.backends.pricing.charges import Costs
from sppy_models.plant.backends.pricing.columns import follow_mixture, write_columns
from sppy_models.plant.backends.pricing.cost_to_come import fine_points
from sppy_models.plant.backends.pricing.labels import DROPPED, LABEL, Labels
from sppy_models.plant.backends.pricing.recursion import (
    COST_TO_GO,
    GUIDING,
    PROVING,
    Endings,
    PricingResult,
    price_units,
)
from sppy_models.plant.backends.rounding import Point, commitment_counts
from sppy_models.plant.backends.transitions import HISTORY, UNKNOWN_STATE, history_after, initial_histories
from sppy_models.plant.compiled.arrays import expanded
from sppy_models.plant.compiled.linear import Key
from sppy_models.plant.compiled.unit import Factor, UnitQuantity

WEAR_ALLOWANCE = 1e-3
"""Wear that is carried out of a master's solution is lowered by this share, lest its inexactness break a limit."""


class WindowState(NamedTuple):
    """What the periods before a window leave behind."""

    history: np.ndarray
    """(unit) of HISTORY."""
    wear: np.ndarray
    """(unit, scenario)"""
    least_wear: np.ndarray
    """(unit, 1): the part of it that no choice of levels could have avoided. Unlike the rest, it is exact."""
    carried: np.ndarray
    """(scenario, row): their terms in the rows of the window's first periods."""


class CostToGo(NamedTuple):
    """The cost of going on after a window: each unit's labels, and the (scenario, row) duals of the next period."""

    endings: Endings
    duals: np.ndarray


class PlantWindow:
    """Implements `TimeWindow`."""

    def __init__(
        self,
        machines: Machines,
        costs: Costs,
        rows: PlantRows,
        allowed: np.ndarray,
        first: int,
        last: int,
        cost_to_go: CostToGo | None,
    ) -> None:
        self._machines, self._costs, self._plant_rows, self._allowed = machines, costs, rows, allowed[:, first:last]
        self.first, self.last, self._arrays = first, last, machines.arrays
        self._rows, self._free = rows.window(first, last, cost_to_go.duals if cost_to_go else None)
        self._endings = cost_to_go.endings if cost_to_go else self._open_endings()
        self.bounds = machines.bounds(self._allowed)
        each, plant = np.ones(len(costs.weights)), machines.plant
        if first:
            history, wear = np.array([(UNKNOWN_STATE, 0)] * len(allowed), HISTORY), np.zeros(len(allowed))
            carried = np.outer(each, [row.opening for row in plant.rows])
        else:
            history, wear = initial_histories(plant), self._arrays.units["initial_wear"]
            carried = np.zeros((len(each), 0))
        self._begin(WindowState(history, np.outer(wear, each), np.outer(wear, 1.0), carried))

    def _open_endings(self) -> Endings:
        """Each unit has one label, which asks nothing but that its wear be within the limit."""
        units = self._arrays.units
        labels = np.zeros(len(units), LABEL)
        labels["cap"] = units["final_wear_limit" if self.last == self._plant_rows.periods else "most_wear"]
        return Endings(np.arange(len(units) + 1), Labels(labels, np.zeros((len(units), len(self._costs.weights)))))

    def _begin(self, state: WindowState) -> None:
        right_side = self._rows.right_side.copy()
        right_side[:, : state.carried.shape[1]] -= state.carried[:, : right_side.shape[1]]
        self.state, self.rows = state, self._rows._replace(right_side=right_side)

    def starting_from(self, state: WindowState) -> PlantWindow:
        """Return the same periods after another past."""
        other = copy(self)
        other._begin(state)
        return other

    def values(self, columns: Columns) -> np.ndarray:
        """Return the (column, period * feature) features of the columns' actions."""
        return self._machines.features_of[columns.decisions].reshape(len(columns.block), self.bounds.lower.shape[1])

    def actions(self, columns: Columns) -> np.ndarray:
        """Return the (column, period) actions."""
        return self._machines.action_of[columns.decisions]

    def tightened(self, bounds: Bounds) -> Bounds:
        """Return the bounds with what the features of one period imply for each other."""
        lower, upper = (end.reshape(*self._allowed.shape[:2], -1) > 0 for end in bounds)
        features = self._machines.features
        return self._machines.bounds(self._allowed & ~(lower @ ~features) & ~(~upper @ features))

    def price(
        self, duals: np.ndarray, blocks: np.ndarray, bounds: Bounds, to_beat: np.ndarray, proving: bool, effort: int
    ) -> Priced:
        """Price some units, as `Blocks.price` describes. The `effort` is the number of labels kept in each period."""
        found, work = self._price(duals, blocks, bounds, to_beat, PROVING if proving else GUIDING, effort)
        return Priced(found.bounds, found.costs, Columns(found.units, found.operations, found.endings), work)

    def cost_to_go(
        self, duals: np.ndarray, bounds: Bounds, periods: Sequence[int], effort: int
    ) -> tuple[dict[int, CostToGo], float]:
        """Return what it costs to go on from each of these periods at the (scenario, row) duals, and the work."""
        parts: dict[int, list[Labels]] = {period: [] for period in periods}
        total, size = 0.0, self._plant_rows.size
        for unit in np.arange(len(self._allowed))[:, None]:
            found, work = self._price(duals, unit, bounds.take(unit), np.full(1, np.inf), COST_TO_GO, effort)
            total += work
            for period, labels in parts.items():
                begin, end = found.ends[period - self.first + 1], found.ends[period - self.first]
                alive = begin + np.flatnonzero(found.labels.label["requirement"][begin:end] != DROPPED)
                labels.append(Labels(found.labels.label[alive], found.labels.slope[alive]))
        later = {}
        for period, labels in parts.items():
            start = np.cumsum([0, *(len(own.label) for own in labels)])
            endings = Endings(start, Labels(*map(np.concatenate, zip(*labels, strict=True))))
            later[period] = CostToGo(endings, duals[:, (period - self.first) * size :][:, :size])
        return later, total

    def _price(
        self, duals: np.ndarray, units: np.ndarray, bounds: Bounds, to_beat: np.ndarray, purpose: int, effort: int
    ) -> tuple[PricingResult, float]:
        machines, state, periods, scenarios = self._machines, self.state, self.last - self.first, len(duals)
        shape = len(units), periods, len(machines.features)
        found = price_units(
            self._arrays,
            machines.transitions,
            machines.requirements,
            self._costs,
            machines.features,
            self.first,
            self._endings,
            state.history,
            state.wear,
            duals.reshape(scenarios, periods, self._plant_rows.size),
            units,
            bounds.lower.reshape(shape),
            bounds.upper.reshape(shape),
            to_beat,
            purpose,
            effort,
            fine_points(periods) if purpose == PROVING and np.isinf(to_beat).all() else 0,
        )
        labels, comparisons, entries = found.counts
        settings = len(self._arrays.settings) / len(self._allowed) * len(units) * periods
        return found, 3e-5 + labels * (8e-8 + 2.5e-9 * scenarios) + comparisons * 5e-9 + entries * 3e-9 + settings * (
            1e-7 + 2e-8 * scenarios
        )

    def coefficients(self, columns: Columns, position: np.ndarray) -> ColumnCoefficients:
        """Write columns out over the active rows, which `position` (row) numbers."""
        rows, active = (
            position.reshape(self.last - self.first, self._plant_rows.size),
            int(position.max(initial=-1)) + 1,
        )
        room = 4 * columns.decisions.size
        while True:
            written = write_columns(
                self._arrays, self._costs, self.first, columns, self._endings, self.state.wear, rows, active, room
            )
            if len(written.continuous.start):
                return written
            room *= 4

    def activity(self, mixture: Mixture) -> np.ndarray:
        """Return what the mixture's columns add to every (scenario, row)."""
        return self._follow(mixture, self.last - self.first, 0)[0]

    def _follow(self, mixture: Mixture, periods: int, later: int) -> tuple[np.ndarray, np.ndarray]:
        rows = np.arange((periods + later) * self._plant_rows.size).reshape(periods + later, self._plant_rows.size)
        terms, wear = follow_mixture(self._arrays, self.first, *mixture[:3], self.state.wear, periods, rows)
        return terms[:, :, 0], wear

    def state_after(self, periods: int, mixture: Mixture) -> WindowState:
        """Return the state after the window's first periods, in which each unit's weighty columns must agree."""
        rows, state, columns, last = self._plant_rows, self.state, mixture.columns, self.first + periods - 1
        terms, wear = self._follow(mixture, periods, self._machines.longest_lag)
        terms[:, : state.carried.shape[1]] += state.carried
        carried, variables = terms[:, periods * rows.size :].copy(), self._variables(mixture)[:, periods - 1 : periods]
        carried[:, : rows.size] += rows.terms_of(variables, slice(last, last + 1), 1)[:, 0]
        order = np.lexsort((-mixture.weights, columns.block))
        heaviest = columns.take(order[np.searchsorted(columns.block[order], np.arange(len(wear)))])
        moves = self._arrays.operations["move"][heaviest.decisions[:, :periods]]
        history = history_after(self._machines.transitions, self.first, state.history, moves)
        unmoved, no_rows = np.zeros((1, mixture.amounts.shape[1])), np.full((periods, rows.size), -1)
        _, least = follow_mixture(
            self._arrays, self.first, heaviest, np.ones(len(wear)), unmoved, state.least_wear, periods, no_rows
        )
        return WindowState(history, np.maximum(wear * (1 - WEAR_ALLOWANCE), least), least, carried)

    def _variables(self, mixture: Mixture) -> np.ndarray:
        variables = self._plant_rows.lowest[:, self.first : self.last].copy()
        variables[:, self._free] += mixture.values
        return variables

    def point(self, mixture: Mixture) -> Point:
        """Return the (scenario, period) value of each variable, and of the units' counts and levels, in the mixture."""
        arrays, plant, operations = self._arrays, self._machines.plant, mixture.columns.decisions
        periods, scenarios, setting = (
            operations.shape[1],
            len(mixture.amounts),
            arrays.operations["setting"][operations],
        )
        shares = np.zeros((len(arrays.operations), periods))
        np.add.at(shares, (operations, np.arange(periods)), mixture.weights[:, None])
        base = shares * arrays.levels["base"][arrays.operations["setting"], self.first : self.last]
        levels = np.repeat(base[:, :, None], scenarios, axis=2)
        backwards = arrays.settings[setting[:, ::-1].ravel()]
        cell, segment = expanded(backwards["first_segment"], backwards["end_segment"])
        column, period = cell // periods, periods - 1 - cell % periods
        wide = arrays.widths[segment, self.first + period] > 0
        np.add.at(
            levels,
            (operations[column, period][wide], period[wide]),
            (arrays.segments["sign"][segment[wide]] * mixture.amounts).T,
        )
        variables = self._variables(mixture)
        point: dict[Key, np.ndarray] = {("variable", n): variables[:, :, n] for n in range(len(plant.variables))}
        rows = set(chain(*plant.balances))
        items = [item for item, row, _ in plant.terms if row in rows and isinstance(item, UnitQuantity)]
        items += [item for unit in range(len(plant.units)) for item in commitment_counts(plant, unit)]
        for unit, members in {(item.unit, item.operations) for item in items}:
            own = arrays.units["first_operation"][unit] + np.flatnonzero(plant.units[unit].members(members))
            point[UnitQuantity(unit, Factor.ONE, members)] = np.broadcast_to(
                shares[own].sum(axis=0), (scenarios, periods)
            )
            point[UnitQuantity(unit, Factor.LEVEL, members)] = levels[own].sum(axis=0).T
        return point
