"""What the units pay: their own costs, or those less the dual prices of the rows that they enter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.kernels import inner, lean
from sppy_models.plant.compiled.arrays import UnitArrays
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.unit import Factor


class Costs(NamedTuple):
    """The terms of the objective [22] that fall on units, weighted by scenario."""

    operation: np.ndarray
    """(operation, period), or infinity where it is not available."""
    level: np.ndarray
    wear: np.ndarray
    """These two are (setting, period, scenario). The wear is that at the period's end."""
    weights: np.ndarray
    """(scenario): the weight of its costs."""
    probabilities: np.ndarray
    """(scenario): the same weights, scaled to a sum of 1."""


class Charges(NamedTuple):
    """One unit's reduced costs in a time window. Its operations and settings are numbered from 0 here."""

    operation: np.ndarray
    """(period, operation), or infinity where it is not allowed."""
    level: np.ndarray
    wear: np.ndarray
    """These two are (period, setting, scenario), and are filled in only for the first setting of each class."""
    usable: np.ndarray
    """(period, setting): whether any operation with the setting is allowed."""


def own_costs(plant: CompiledPlant, arrays: UnitArrays, weights: np.ndarray) -> Costs:
    """Gather the units' costs, with these (scenario) weights."""
    shape = len(arrays.settings), plant.case.periods, len(weights)
    costs = Costs(arrays.base_costs * weights.sum(), np.zeros(shape), np.zeros(shape), weights, weights / weights.sum())
    for (unit, factor, operations), price in plant.costs:
        members = arrays.units[unit]["first_operation"] + np.flatnonzero(plant.units[unit].members(operations))
        weighted = np.broadcast_to(price, plant.shape).T * weights
        if factor == Factor.ONE:
            costs.operation[members] += weighted.sum(axis=1)
        else:
            (costs.level if factor == Factor.LEVEL else costs.wear)[
                np.unique(arrays.operations["setting"][members])
            ] += weighted
    return costs


@inner
def charges_at(
    arrays: UnitArrays, costs: Costs, unit: int, first: int, duals: np.ndarray, summed: np.ndarray, allowed: np.ndarray
) -> Charges:
    """Return a unit's charges in the window from period `first` on.

    `duals` are (scenario, period, row), `summed` is their sum over scenarios, and `allowed` is (period, action).
    """
    scenarios, periods, _ = duals.shape
    own, operations, settings, entries, weights = (
        arrays.units[unit],
        arrays.operations,
        arrays.settings,
        arrays.entries,
        arrays.weights,
    )
    first_operation, first_setting = own["first_operation"], own["first_setting"]
    count = own["end_setting"] - first_setting
    charged, usable = np.empty((periods, own["end_operation"] - first_operation)), np.zeros((periods, count), np.bool_)
    level, wear = np.empty((periods, count, scenarios)), np.empty((periods, count, scenarios))
    for k in range(charged.shape[1]):
        operation, plain = operations[first_operation + k], costs.operation[first_operation + k]
        for t in range(periods):
            charged[t, k] = plain[first + t] if allowed[t, operation["action"]] else np.inf
            usable[t, operation["setting"] - first_setting] |= charged[t, k] < np.inf
        for index in range(operation["first_entry"], operation["end_entry"]):
            row, lag, weight = entries[index]["row"], entries[index]["lag"], weights[entries[index]["term"]]
            for t in range(periods - lag):
                charged[t, k] -= weight[first + t] * summed[t + lag, row]
    for k in range(count):
        setting = settings[first_setting + k]
        for of_wear in range(2):
            if (setting["wear_class"] if of_wear else setting["level_class"]) != first_setting + k:
                continue
            prices, plain_prices = (wear, costs.wear) if of_wear else (level, costs.level)
            for t in range(periods):
                for s in range(scenarios):
                    prices[t, k, s] = plain_prices[first_setting + k, first + t, s]
            begin = setting["first_wear_entry"] if of_wear else setting["first_level_entry"]
            for index in range(begin, setting["end_entry"] if of_wear else setting["first_wear_entry"]):
                row, lag, weight = entries[index]["row"], entries[index]["lag"], weights[entries[index]["term"]]
                for t in range(periods - lag):
                    for s in range(scenarios):
                        prices[t, k, s] -= weight[first + t] * duals[s, t + lag, row]
    return Charges(charged, level, wear, usable)


@lean
def best_level_cost(
    level: np.void,
    segments: np.ndarray,
    widths: np.ndarray,
    begin: int,
    end: int,
    period: int,
    price: float,
    rate: float,
    weight: float,
) -> float:
    """Return the least that a level costs in one scenario, where a unit of level has a `price` and one of wear a
    `rate`.
    """
    below, above, strained = 0.0, 0.0, rate * level["strain"]
    for index in range(begin, end):
        segment = segments[index]
        gain = min(segment["sign"] * price + segment["slope"] * weight + strained, 0.0) * widths[index, period]
        below, above = (below + gain, above) if segment["sign"] < 0 else (below, above + gain)
    return price * level["base"] + rate * level["gain"] + min(below, above)
