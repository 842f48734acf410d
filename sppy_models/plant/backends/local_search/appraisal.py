"""What a unit's drafted schedule costs, whether it keeps the unit's rules, and what it changes in the dispatch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.kernels import kernel, lean
from sppy_models.plant.backends.local_search.moves import Draft
from sppy_models.plant.backends.local_search.simplex import COST, KEPT, TRIED, WIDTH, Change, Simplex
from sppy_models.plant.backends.pricing.charges import Costs
from sppy_models.plant.backends.pricing.labels import WEAR_TOLERANCE
from sppy_models.plant.backends.transitions import Transitions, take_move
from sppy_models.plant.compiled.actions import IDLE
from sppy_models.plant.compiled.arrays import UnitArrays, record
from sppy_models.plant.compiled.machine import FORBIDDEN

BORDER = record("", "opening slope cap kept excess price least loosest")
"""One unit in one scenario. `opening` is its wear as the window begins. The next five are about its wear as the window
ends: what each unit of that costs later, the most that the later periods allow, and the share that is `kept` until the
horizon's end, where any `excess` has a `price`. `least` and `loosest` are what `opening` and `cap` would be if every
level outside the window were at its base."""
STEP = record("operation state counts", "wear")
"""One unit in one period: its history as the period opens, its operation, and its wear after it at the base levels."""
NO_OPERATION = -1


class Units(NamedTuple):
    """The units during one local search. Their dispatch is free from period `first` until `last`."""

    first: int
    last: int
    steps: np.ndarray
    """(KEPT or TRIED, unit, period + 1) of STEP."""
    changed: np.ndarray
    """(unit, 2): the range of periods in which the tried steps may differ from the kept ones."""
    costs: np.ndarray
    """(KEPT or TRIED, unit, 2): the cost in the window with every level at its base, and that of the later operations.
    """
    borders: np.ndarray
    """(unit, scenario) of BORDER."""
    direction: np.ndarray
    """(setting, segment of it)"""
    variable: np.ndarray
    """(period of the window, direction): its variable in the dispatch, or -1."""
    position: np.ndarray
    """(period of the window, row): its row in the dispatch, or -1."""
    slopes: np.ndarray
    """Room for a number in each scenario."""
    penalised: np.ndarray
    """Room for a period of each unit: the last at which its wear was penalised."""


@lean
def _operation(
    transitions: Transitions, costs: Costs, draft: Draft, unit: int, t: int, step: np.void, action: int
) -> tuple[int, int, int]:
    stops = t + 1 < draft.actions.shape[1] and draft.actions[unit, t + 1] < draft.first_run
    operation, state, counts = take_move(
        transitions, unit, t, step["state"], step["counts"], transitions.moves[unit, action, int(stops)]
    )
    possible = operation != FORBIDDEN and draft.allowed[unit, t, action] and costs.operation[operation, t] < np.inf
    return operation if possible else FORBIDDEN, state, counts


@lean
def follow_rules(
    transitions: Transitions, costs: Costs, units: Units, draft: Draft, unit: int, begin: int, end: int
) -> bool:
    """Work out the tried steps of actions that differ from the kept ones from `begin` until `end`. Wear is left aside.

    An action that breaks a rule is replaced, if possible, by going on as before or by idling. Tells whether that
    worked.
    """
    kept, tried, actions = units.steps[KEPT, unit], units.steps[TRIED, unit], draft.actions[unit]
    t, later = max(begin - 1, 0), units.costs[KEPT, unit, 1]
    units.changed[unit, 0], units.changed[unit, 1] = t, t
    while t < len(actions) and (
        t < end or tried[t]["state"] != kept[t]["state"] or tried[t]["counts"] != kept[t]["counts"]
    ):
        operation, state, counts = _operation(transitions, costs, draft, unit, t, tried[t], actions[t])
        for remedy in range(3 if operation == FORBIDDEN and draft.first <= t < draft.last else 0):
            action = actions[t] if remedy == 0 else actions[max(t - 1, 0)] if remedy == 1 else IDLE
            actions[t] = action - (action - draft.first_run) % 2 if action >= draft.first_run else IDLE
            operation, state, counts = _operation(transitions, costs, draft, unit, t, tried[t], actions[t])
            if operation != FORBIDDEN:
                break
        if operation == FORBIDDEN:
            return False
        if t >= units.last and kept[t]["operation"] != NO_OPERATION:
            later += costs.operation[operation, t] - costs.operation[kept[t]["operation"], t]
        tried[t]["operation"], tried[t + 1]["state"], tried[t + 1]["counts"], t = operation, state, counts, t + 1
        units.changed[unit, 1] = t
    units.costs[TRIED, unit, 1] = later
    return True


@lean
def _operations_cost(arrays: UnitArrays, costs: Costs, units: Units, unit: int) -> float:
    """Return the cost of the tried operations in the window, or infinity if even their least wear is too much."""
    steps, border, cost = units.steps[TRIED, unit], units.borders[unit, 0], 0.0
    least, wear, operations, settings, levels = (
        border["least"],
        border["opening"],
        arrays.operations,
        arrays.settings,
        arrays.levels,
    )
    for t in range(units.first, units.last):
        operation = steps[t]["operation"]
        setting, gain = settings[operations[operation]["setting"]], levels[operations[operation]["setting"], t]["gain"]
        cost, least, wear = (
            cost + costs.operation[operation, t],
            least * setting["carry"] + gain,
            wear * setting["carry"] + gain,
        )
        steps[t]["wear"] = wear
        if least > setting["wear_limit"] + WEAR_TOLERANCE:
            return np.inf
    return cost if least <= border["loosest"] + WEAR_TOLERANCE else np.inf


@lean
def add_terms(arrays: UnitArrays, units: Units, t: int, begin: int, end: int, amount: float, change: Change) -> None:
    """Take an `amount` of a range of entries in period `t` off the right sides."""
    for index in range(begin, end if amount else begin):
        entry = arrays.entries[index]
        offset, item = t + entry["lag"] - units.first, change.sizes[0]
        if 0 <= offset < len(units.position) and units.position[offset, entry["row"]] >= 0:
            change.row[item], change.sizes[0] = units.position[offset, entry["row"]], item + 1
            for s in range(change.added.shape[1]):
                change.added[item, s] = -amount * arrays.weights[entry["term"], t]


@lean
def _change_rows(
    arrays: UnitArrays, units: Units, t: int, step: np.void, sign: float, whole: bool, change: Change
) -> None:
    """Add or remove the terms of a step: all of them if `whole`, and otherwise those of its wear."""
    operation = arrays.operations[step["operation"]]
    setting, base = arrays.settings[operation["setting"]], arrays.levels[operation["setting"], t]["base"]
    add_terms(arrays, units, t, operation["first_entry"], operation["end_entry"], sign * whole, change)
    add_terms(arrays, units, t, setting["first_level_entry"], setting["first_wear_entry"], sign * whole * base, change)
    add_terms(arrays, units, t, setting["first_wear_entry"], setting["end_entry"], sign * step["wear"], change)


@lean
def _close_directions(units: Units, t: int, old: int, new: int, lp: Simplex, change: Change) -> None:
    """Take all room from the directions that the old setting has and the new one lacks."""
    for k in range(units.direction.shape[1]):
        direction, item = units.direction[old, k], change.sizes[1]
        for other in range(units.direction.shape[1]):
            direction = -1 if units.direction[new, other] == direction else direction
        j = units.variable[t - units.first, direction] if direction >= 0 else -1
        if j >= 0:
            change.variable[item], change.sizes[1] = j, item + 1
            for s in range(len(units.slopes)):
                change.width[item, s], change.cost[item, s] = 0.0, lp.state[KEPT, s, COST, j]


@lean
def appraise(
    arrays: UnitArrays, costs: Costs, units: Units, unit: int, worn_rows: bool, lp: Simplex, change: Change
) -> float:
    """Add to the change what a unit's tried steps do to the dispatch, and return the rest of their cost.

    `worn_rows` says whether any row of the dispatch has a term of wear.
    """
    kept, tried, slopes, operations = units.steps[KEPT, unit], units.steps[TRIED, unit], units.slopes, arrays.operations
    cost, level_costs, wear_costs = _operations_cost(arrays, costs, units, unit), costs.level, costs.wear
    for s in range(len(slopes)):
        slopes[s] = units.borders[unit, s]["slope"]
    for t in range(units.last - 1 if cost < np.inf else -1, units.first - 1, -1):
        old, number = kept[t]["operation"], operations[tried[t]["operation"]]["setting"]
        setting, level, differs = arrays.settings[number], arrays.levels[number, t], old != tried[t]["operation"]
        for s in range(len(slopes)):
            slopes[s] += wear_costs[number, t, s]
            cost += slopes[s] * level["gain"] + level_costs[number, t, s] * level["base"]
        if differs or (worn_rows and kept[t]["wear"] != tried[t]["wear"]):
            _change_rows(arrays, units, t, tried[t], 1.0, differs, change)
            if old != NO_OPERATION:
                _change_rows(arrays, units, t, kept[t], -1.0, differs, change)
                _close_directions(units, t, operations[old]["setting"], number, lp, change)
        for k in range(setting["end_segment"] - setting["first_segment"]):
            j, item = units.variable[t - units.first, units.direction[number, k]], change.sizes[1]
            if j >= 0:
                segment, width = (
                    arrays.segments[setting["first_segment"] + k],
                    arrays.widths[setting["first_segment"] + k, t],
                )
                differs = width != lp.state[KEPT, 0, WIDTH, j]
                for s in range(len(slopes)):
                    price = (
                        segment["sign"] * level_costs[number, t, s]
                        + slopes[s] * level["strain"]
                        + segment["slope"] * costs.weights[s]
                    )
                    change.width[item, s], change.cost[item, s] = width, price
                    differs |= price != lp.state[KEPT, s, COST, j]
                change.variable[item], change.sizes[1] = j, item + differs
        for s in range(len(slopes)):
            slopes[s] *= setting["carry"]
    for s in range(len(slopes)):
        cost += slopes[s] * units.borders[unit, s]["opening"]
    return cost


@lean
def _take_off(arrays: UnitArrays, units: Units, t: int, begin: int, end: int, amount: float, sides: np.ndarray) -> None:
    for index in range(begin, end):
        entry = arrays.entries[index]
        offset = t + entry["lag"] - units.first
        if 0 <= offset < len(units.position) and units.position[offset, entry["row"]] >= 0:
            sides[units.position[offset, entry["row"]]] -= amount * arrays.weights[entry["term"], t]


@kernel
def surround(
    arrays: UnitArrays, costs: Costs, units: Units, operations: np.ndarray, moved: np.ndarray, sides: np.ndarray
) -> None:
    """Fill in the borders, and take the units' terms from outside the window off the (row, scenario) right sides.

    `operations` are (unit, period), and `moved` is each level's distance from its base by (unit, period, scenario).
    """
    for unit in range(len(operations)):
        own = arrays.units[unit]
        # One more scenario stands for levels that never leave their base.
        for s in range(moved.shape[2] + 1):
            real, wear, kept, added, cap, slope = s < moved.shape[2], own["initial_wear"], 1.0, 0.0, np.inf, 0.0
            opening = wear
            for t in range(operations.shape[1]):
                operation = arrays.operations[operations[unit, t]]
                setting, level, away = (
                    arrays.settings[operation["setting"]],
                    arrays.levels[operation["setting"], t],
                    moved[unit, t, s] if real else 0.0,
                )
                gain = level["gain"] + level["strain"] * abs(away)
                wear = wear * setting["carry"] + gain
                opening = wear if t < units.first else opening
                if t >= units.last:
                    kept, added = kept * setting["carry"], added * setting["carry"] + gain
                    if kept < 1e-9 and t > units.last:
                        break
                    slope += kept * costs.wear[operation["setting"], t, s] if real else 0.0
                    cap = min(cap, (setting["wear_limit"] - added) / max(kept, 1e-9))
                if real and (t < units.first or t == units.last):
                    _take_off(arrays, units, t, operation["first_entry"], operation["end_entry"], 1.0, sides[:, s])
                    _take_off(
                        arrays,
                        units,
                        t,
                        setting["first_level_entry"],
                        setting["first_wear_entry"],
                        level["base"] + away,
                        sides[:, s],
                    )
                    _take_off(arrays, units, t, setting["first_wear_entry"], setting["end_entry"], wear, sides[:, s])
            cap = min(cap, (own["final_wear_limit"] - added) / kept) if kept >= 1e-9 else cap
            for border in units.borders[unit, s : s + 1] if real else units.borders[unit, :]:
                if real:
                    border["opening"], border["slope"], border["cap"], border["kept"] = opening, slope, cap, kept
                    border["excess"] += added
                else:
                    border["least"], border["loosest"] = opening, cap
