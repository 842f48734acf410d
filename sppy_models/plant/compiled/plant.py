"""The rows, variables and costs of the compiled plant.

Every period and scenario has the same ones, with its own numbers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.actions import Actions
from sppy_models.plant.compiled.linear import Budget, Key, LinearAddition
from sppy_models.plant.compiled.unit import CompiledUnit, Factor, UnitQuantity, partition

Numbers = float | np.ndarray
"""One number, a (period) array or a (scenario, period) array."""


@dataclass(eq=False)
class Variable:
    """A continuous quantity that belongs to no unit. Its bounds are rules of the plant, and may be infinite."""

    lowest: Numbers = 0.0
    highest: Numbers = np.inf
    cost: Numbers = 0.0
    relief: bool = False
    """It only eases one inequality and is of no other use, so it is never higher than that row calls for."""
    lasting: bool = False
    """It is a relief that may stay as high as any period calls for."""
    target: float | None = None
    """The least value in the last period, by a terminal rule."""


Item = UnitQuantity | Variable


class Term(NamedTuple):
    """An item times a weight, which counts `lag` periods after the period of the item and its weight."""

    item: Item
    weight: Numbers = 1.0
    lag: int = 0


Form = list[Term]
"""A sum of terms."""


@dataclass(eq=False)
class Row:
    """Its terms equal the right side or, in an `inequality`, are at most that."""

    right_side: Numbers
    size: float
    """The size of a typical term."""
    inequality: bool = False
    terminal: bool = False
    """It is a terminal rule."""
    binding: bool = False
    """It is an inequality that is sure to bind somewhere."""
    spanning: bool = False
    """It carries a sum over many periods."""
    wear_limit: bool = False
    """It says no more than a unit's `wear_limit`, `final_wear_limit` or `final_wear_excess`."""
    opening: float = 0.0
    """What the state before the horizon adds to its terms in the first period."""


class Resale(NamedTuple):
    """Purchases into tanks. Given the most of any other quantity, `ample` is as much as some best dispatch buys."""

    resource: str
    purchases: list[Variable]
    ample: Callable[[Callable[[Key], np.ndarray]], np.ndarray]


@dataclass(eq=False)
class Exchange:
    """What the rules have made and taken of one resource, for its balances to connect."""

    delivered: Numbers
    """The (scenario, period) amount that customers get, apart from the terms of `deliveries`."""
    deliveries: Form = field(default_factory=list)
    made: dict[int, Form] = field(default_factory=lambda: defaultdict(list))
    needed: dict[int, Form] = field(default_factory=lambda: defaultdict(list))
    """These two are by unit."""
    size: float = 1.0
    """The size of a typical term of its balances."""


class CompiledPlant:
    """A scaled case as the solvers see it. Each rule adds to it in turn."""

    def __init__(
        self, case: Case, units: Sequence[CompiledUnit], additions: Sequence[LinearAddition], routed: bool
    ) -> None:
        self.case, self.units, self.additions = case, units, additions
        self.routed = routed
        """The flows into and out of every tank are variables, also where they change no cost."""
        self.actions = Actions(case)
        self.shape = (len(case.scenarios), case.periods)
        self.rows: list[Row] = []
        self.variables: list[Variable] = []
        self.terms: dict[tuple[Item, int, int], Numbers] = defaultdict(float)
        """By (item, row, lag): the weight, by period, with which the item enters that row `lag` periods later."""
        self.costs: list[tuple[UnitQuantity, Numbers]] = []
        self.constant = np.zeros(len(case.scenarios))
        self.exchanges = [Exchange(case.table(resource.demand)) for resource in case.resources]
        self.balances: list[list[int]] = []
        """For each resource, the equalities that add up to its balance."""
        self.resales: list[Resale] = []
        self.quantities: dict[Key, Form] = defaultdict(list)
        """What makes up each quantity that a limit, an addition or a result can name."""

    def add_row(self, right_side: Numbers, size: float, form: Iterable[Term] = (), **kinds: bool) -> int:
        """Add a row with these terms to every period and scenario, and return its number."""
        self.rows.append(Row(right_side, size or 1.0, **kinds))
        self.add_terms(len(self.rows) - 1, form)
        return len(self.rows) - 1

    def add_terms(self, row: int, form: Iterable[Term], factor: Numbers = 1.0) -> None:
        """Add the terms, times a factor, to a row."""
        for item, weight, lag in form:
            if lag < self.case.periods and (isinstance(item, Variable) or item.operations):
                self.terms[item, row, lag] = self.terms[item, row, lag] + factor * weight

    def add_variable(self, variable: Variable, weights: Mapping[int, float], *quantities: Key) -> Variable:
        """Add a variable with these weights by row, count it towards the quantities, and return it."""
        self.variables.append(variable)
        for row, weight in weights.items():
            self.add_terms(row, [Term(variable, weight)])
        for key in quantities:
            self.quantities[key].append(Term(variable))
        return variable

    def charge(self, item: Item, price: Numbers) -> None:
        """Add a price on an item to the objective."""
        if isinstance(item, Variable):
            item.cost = item.cost + price
        elif item.operations and np.any(price):
            self.costs.append((item, price))

    def at_end(self, value: float, before: float = 0.0) -> np.ndarray:
        """Return a (period) array with one value in the last period and another in all before."""
        return np.append(np.full(self.case.periods - 1, before), value)

    def stacked(self, amounts: Iterable[Numbers]) -> np.ndarray:
        """Return the amounts as one (scenario, period, amount) array."""
        amounts = list(amounts)
        stacked = np.empty((*self.shape, len(amounts)))
        for index, amount in enumerate(amounts):
            stacked[:, :, index] = amount
        return stacked

    def right_sides(self) -> np.ndarray:
        """Return the (scenario, period, row) right sides, less what the state before the horizon adds to the rows."""
        sides = self.stacked(row.right_side for row in self.rows)
        sides[:, 0] -= [row.opening for row in self.rows]
        return sides

    def _form_of(self, key: Key) -> Form:
        """A cut names quantities of units as they are, and variables by their numbers."""
        if isinstance(key, UnitQuantity):
            return [Term(key)]
        return [Term(self.variables[key[1]])] if key[0] == "variable" else self.quantities[key]

    def add_budget(self, budget: Budget) -> None:
        """Add the rows of a budget. A sum over periods is a stock that only fills, so no row spans more than two."""
        form = [
            Term(item, factor * weight)
            for key, factor in budget.weights.items()
            for item, weight, _ in self._form_of(key)
        ]
        size = budget.size or max((float(np.abs(term.weight).max()) for term in form), default=1.0)
        soft = budget.softening_price
        if budget.carries.any():
            row = self.add_row(0.0, size, form, spanning=True)
            total = self.add_variable(Variable(-np.inf, budget.at_most if soft is None else np.inf), {row: -1.0})
            self.add_terms(row, [Term(total, budget.carries.astype(float), lag=1)])
            if soft is None:
                return
            form = [Term(total, np.isfinite(budget.at_most).any(axis=0).astype(float))]
        row = self.add_row(budget.at_most, size, form, inequality=True, binding=budget.binding)
        if soft is not None:
            self.add_variable(Variable(cost=soft, relief=True), {row: -1.0})


def form_range(
    plant: CompiledPlant, terms: Iterable[tuple[UnitQuantity, Numbers, int]]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the most that terms of units can add up to, as (scenario, period) arrays."""
    by_unit: dict[tuple[int, int], list[tuple[UnitQuantity, Numbers]]] = defaultdict(list)
    for quantity, weight, lag in terms:
        by_unit[quantity.unit, lag].append((quantity, weight))
    low, high = np.zeros((2, *plant.shape))
    for (unit, lag), own in by_unit.items():
        least, most = _unit_range(plant.units[unit], own)
        low[:, lag:] += least[..., : plant.case.periods - lag]
        high[:, lag:] += most[..., : plant.case.periods - lag]
    return low, high


def _unit_range(unit: CompiledUnit, terms: Sequence[tuple[UnitQuantity, Numbers]]) -> tuple[np.ndarray, np.ndarray]:
    """A unit takes one operation at a time. The range always holds zero."""
    least = most = np.zeros(len(unit.machine.calendar))
    counted = [quantity.operations for quantity, _ in terms]
    for members, setting in unit.settings.items():
        for part in partition([members], counted):
            weights: list[Any] = [0.0] * len(Factor)
            if not (own := [(quantity.factor, weight) for quantity, weight in terms if quantity.operations & part]):
                continue
            for factor, weight in own:
                weights[factor] = weights[factor] + weight
            levels = weights[Factor.LEVEL] * setting.lowest, weights[Factor.LEVEL] * setting.highest
            worn = weights[Factor.WEAR] * unit.most_wear
            least = np.minimum(least, weights[Factor.ONE] + np.minimum(*levels) + np.minimum(worn, 0.0))
            most = np.maximum(most, weights[Factor.ONE] + np.maximum(*levels) + np.maximum(worn, 0.0))
    return least, most
