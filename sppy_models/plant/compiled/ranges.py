"""Finite ranges for the compiled plant's variables, found from its rows alone.

They are part of the proof: every feasible schedule has a best dispatch inside them, or a bound would be false.
"""

from __future__ import annotations

import numpy as np

from decomposition.errors import InputError
from sppy_models.plant.compiled.linear import Key
from sppy_models.plant.compiled.plant import CompiledPlant, Numbers, Variable, form_range
from sppy_models.plant.compiled.unit import UnitQuantity

WIDEST = 1e7
"""A resale of more than this many typical flows is taken to be without end."""

Range = tuple[np.ndarray, np.ndarray]


class Ranges:
    """The `lowest` and the `highest` value of each variable, as (scenario, period) arrays."""

    def __init__(self, plant: CompiledPlant) -> None:
        self._plant, self._zero = plant, np.zeros(plant.shape)
        self.lowest = {one: self._zero + one.lowest for one in plant.variables}
        self.highest = {one: self._zero + one.highest for one in plant.variables}
        for variable in plant.variables:
            if variable.target is not None:
                self.lowest[variable][:, -1] = variable.target
        self._sides = plant.right_sides()
        self._terms: list[list[tuple[Variable, int, Numbers]]] = [[] for _ in plant.rows]
        of_units: list[list[tuple[UnitQuantity, Numbers, int]]] = [[] for _ in plant.rows]
        for (item, row, lag), weight in plant.terms.items():
            if isinstance(item, Variable):
                self._terms[row].append((item, lag, weight))
            else:
                of_units[row].append((item, weight, lag))
        self._of_units = [form_range(plant, terms) for terms in of_units]
        self._settle()

    def of_row(self, row: int, without: Variable | None = None) -> Range:
        """Return the least and the most that a row's terms add up to, with one variable left out if it is given."""
        low, high = self._of_units[row]
        for variable, lag, weight in self._terms[row]:
            if variable is not without:
                ends = [_later(_product(weight, end[variable]), lag) for end in (self.lowest, self.highest)]
                low, high = low + np.minimum(*ends), high + np.maximum(*ends)
        return low, high

    def cost_range(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the most that any selection of the plant's costs adds up to, for each scenario."""
        plant = self._plant
        low = form_range(plant, ((quantity, np.minimum(price, 0.0), 0) for quantity, price in plant.costs))[0]
        high = form_range(plant, ((quantity, np.maximum(price, 0.0), 0) for quantity, price in plant.costs))[1]
        for unit in plant.units:
            curves = [cost for setting in unit.settings.values() for _, cost in setting.curve]
            low, high = low + min([0.0, *curves]), high + max([0.0, *curves])
        for variable in plant.variables:
            ends = [self._zero, variable.cost * self.lowest[variable], variable.cost * self.highest[variable]]
            low, high = low + np.min(ends, axis=0), high + np.max(ends, axis=0)
        return low.sum(axis=1) - abs(plant.constant), high.sum(axis=1) + abs(plant.constant)

    def _settle(self) -> None:
        """Each sweep carries bounds at least one row further. One more follows the first that leaves none open."""
        variables, unbounded = self._plant.variables, -1
        while True:
            for resale in self._plant.resales:
                for purchase in resale.purchases:
                    self.highest[purchase] = np.minimum(self.highest[purchase], resale.ample(self._most))
            for row in range(len(self._terms)):
                for variable in dict.fromkeys(variable for variable, _, _ in self._terms[row]):
                    self._narrow(row, variable)
            before, unbounded = unbounded, sum(int(np.isinf(self.highest[v] - self.lowest[v]).sum()) for v in variables)
            if unbounded == before:
                break
        for resource, purchases, ample in self._plant.resales:
            if len(endless := np.argwhere(sum(self.highest[purchase] for purchase in purchases) > WIDEST)):
                unasked = ample(lambda _: self._zero[0])[tuple(endless[0])]
                problem = "and sold or dumped from there without end, as limits may ask"
                if unasked == np.inf:
                    problem = "and sold or dumped from there without end, so the cost has no floor"
                elif unasked > WIDEST:
                    problem = "in amounts so far above the plant's own flows that no solver can be trusted with them"
                place = f"resources.{resource}: in period {endless[0, 1] + 1}"
                raise InputError(f"{place} it can be bought into a tank {problem}; give it a real purchase_limit")
        assert not unbounded, "only a resale can be without end"

    def _most(self, key: Key) -> np.ndarray:
        form = self._plant.quantities[key]
        most = form_range(
            self._plant, [(item, weight, 0) for item, weight, _ in form if isinstance(item, UnitQuantity)]
        )[1]
        added = (self.highest[item] for item, weight, _ in form if isinstance(item, Variable) and np.all(weight > 0))
        return sum(added, most).max(axis=0)

    def _narrow(self, row: int, variable: Variable) -> None:
        weights = {lag: weight for other, lag, weight in self._terms[row] if other is variable}
        low, high = self.of_row(row, variable)
        limit, side = self._plant.rows[row].inequality, self._sides[:, :, row]
        if variable.relief and 1 not in weights:
            needed = np.maximum(np.where(side < np.inf, high, 0.0) - side, 0.0)
            needed = needed.max(axis=1, keepdims=True) if variable.lasting else needed
            np.minimum(self.highest[variable], needed, out=self.highest[variable])
        elif 1 in weights:
            if not variable.relief:
                self._narrow_stock(variable, self._zero[0] + weights[1], low - side, high - side)
        else:
            weight = self._zero + weights[0]
            with np.errstate(all="ignore"):
                ends = (self._zero - np.inf if limit else side - high) / weight, (side - low) / weight
            bounds = np.where(weight > 0, ends, ends[::-1])
            np.fmax(self.lowest[variable], bounds[0], out=self.lowest[variable], where=weight != 0)
            np.fmin(self.highest[variable], bounds[1], out=self.highest[variable], where=weight != 0)

    def _narrow_stock(self, variable: Variable, kept: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
        """stock[t] = kept[t - 1] * stock[t - 1] + something from `least` to `most`, followed both ways in time."""
        lowest, highest = self.lowest[variable], self.highest[variable]
        for t in range(len(kept)):
            carried = (kept[t - 1] * lowest[:, t - 1], kept[t - 1] * highest[:, t - 1]) if t and kept[t - 1] else (0, 0)
            lowest[:, t] = np.maximum(lowest[:, t], carried[0] + least[:, t])
            highest[:, t] = np.minimum(highest[:, t], carried[1] + most[:, t])
        for t in np.flatnonzero(kept[:-1] == 1)[::-1]:
            lowest[:, t] = np.maximum(lowest[:, t], lowest[:, t + 1] - most[:, t + 1])
            highest[:, t] = np.minimum(highest[:, t], highest[:, t + 1] - least[:, t + 1])


def _product(weight: Numbers, bound: np.ndarray) -> np.ndarray:
    """Where a weight of zero cancels an infinite bound."""
    return weight * bound if np.all(weight) else np.where(weight == 0, 0.0, bound) * weight


def _later(table: np.ndarray, lag: int) -> np.ndarray:
    return np.hstack([np.zeros((len(table), lag)), table])[:, : table.shape[1]] if lag else table
