"""Rows, variables and terms. Every period and scenario has the same ones, each with its own numbers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.linear import Key

Amount = float | np.ndarray
"""A number, a value per period, or a value per scenario and period."""


class Kind(IntEnum):
    RUNNING = 0
    MODE = 1
    ONLINE = 2
    OFFLINE = 3
    """It starts this offline cleaning."""
    START = 4
    STAY = 5
    """It runs in this mode, as in the period before."""
    LEVEL = 6
    RUNNING_WEAR = 7
    WEAR = 8


class Act(NamedTuple):
    """A quantity of a unit. `choice` is its mode or cleaning option, where the kind has one."""

    unit: int
    kind: Kind
    choice: int = 0


@dataclass(eq=False)
class Variable:
    """A quantity that belongs to no unit. Its bounds are the plant's rules, and may be infinite."""

    lowest: Amount = 0.0
    highest: Amount = np.inf
    cost: Amount = 0.0
    relief: bool = False
    """It costs, and only eases one limit, so it is never more than that limit calls for."""
    lasting: bool = False
    """A relief that may stay as high as any period calls for."""
    target: float | None = None
    """The terminal rule's lower bound."""


Item = Act | Variable
Form = list[tuple[Item, Amount]]
"""Items and their weights."""


@dataclass(eq=False)
class Row:
    """Its terms equal the right side or, in a `limit`, are at most that. A `terminal` one is a terminal rule."""

    right_side: Amount
    size: float
    """Of a typical term."""
    limit: bool = False
    terminal: bool = False
    binding: bool = False
    """A limit that is sure to bind somewhere."""
    spanning: bool = False
    """It carries a sum over many periods."""
    opening: float = 0.0
    """What the initial stocks add to its terms in the first period."""


class Resale(NamedTuple):
    """Purchases into tanks. Given the most of any other quantity, `ample` is as much as some best dispatch buys."""

    resource: str
    purchases: list[Variable]
    ample: Callable[[Callable[[Key], np.ndarray]], np.ndarray]


class Table:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.shape = (len(case.scenarios), case.periods)
        self.rows: list[Row] = []
        self.variables: list[Variable] = []
        self.terms: dict[tuple[Item, int, int], Amount] = defaultdict(float)
        """By (item, row, lag): the weight, by period, with which it enters that row `lag` periods later."""
        self.costs: dict[Act, Amount] = defaultdict(float)
        self.balances: list[list[int]] = []
        """For each resource, the equalities that add up to its balance."""
        self.resales: list[Resale] = []
        self.constant = np.zeros(len(case.scenarios))
        self.quantities: dict[Key, Form] = defaultdict(list)
        """What makes up each `purchased`, `sold`, `surplus`, `stock`, `inflow` and `stored`."""

    def row(self, right_side: Amount, size: float, form: Iterable[tuple[Item, Amount]] = (), **kinds: bool) -> int:
        self.rows.append(Row(right_side, size or 1.0, **kinds))
        self.put(len(self.rows) - 1, form)
        return len(self.rows) - 1

    def put(self, row: int, form: Iterable[tuple[Item, Amount]], factor: Amount = 1.0, lag: int = 0) -> None:
        for item, weight in form:
            self.terms[item, row, lag] = self.terms[item, row, lag] + factor * weight

    def add(self, variable: Variable, terms: dict[int, float], *quantities: Key) -> Variable:
        self.variables.append(variable)
        for row, weight in terms.items():
            self.put(row, [(variable, weight)])
        for key in quantities:
            self.quantities[key].append((variable, 1.0))
        return variable

    def charge(self, item: Item, price: Amount) -> None:
        if isinstance(item, Variable):
            item.cost = item.cost + price
        else:
            self.costs[item] = self.costs[item] + price

    def form(self, key: Key) -> Form:
        if key[0] == "variable":
            return [(self.variables[key[1]], 1.0)]
        return [(Act(key[1], _KINDS[key[0]], *key[2:]), 1.0)] if key[0] in _KINDS else self.quantities[key]

    def at_end(self, value: float, before: float = 0.0) -> np.ndarray:
        return np.append(np.full(self.case.periods - 1, before), value)

    def stacked(self, amounts: Iterable[Amount]) -> np.ndarray:
        """(scenario, period, amount)"""
        amounts = list(amounts)
        stacked = np.empty((*self.shape, len(amounts)))
        for index, amount in enumerate(amounts):
            stacked[:, :, index] = amount
        return stacked

    def right_sides(self) -> np.ndarray:
        sides = self.stacked(row.right_side for row in self.rows)
        sides[:, 0] -= [row.opening for row in self.rows]
        return sides


_KINDS = {
    "running": Kind.RUNNING,
    "mode": Kind.MODE,
    "online_cleaning": Kind.ONLINE,
    "offline_start": Kind.OFFLINE,
    "starts": Kind.START,
    "level": Kind.LEVEL,
    "wear": Kind.WEAR,
}
