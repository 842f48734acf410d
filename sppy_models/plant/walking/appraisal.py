"""What a unit's drafted schedule costs, whether it keeps the unit's rules, and what it changes in the dispatch."""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import lean
from decomposition.branch_price.simplex import COST, KEPT, TRIED, WIDTH, Change, Simplex
from sppy_models.plant.pricing.actions import MODE, OFF, ONLINE, OPTION
from sppy_models.plant.pricing.charges import LEVEL, STARTS, Charges, action_counts, passage_counts
from sppy_models.plant.pricing.columns import describe_periods
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.pricing.keys import (
    BUSY,
    COUNT,
    UNSERVED,
    cold_cost,
    is_cleaned,
    is_committed,
    key_before,
    mark_before,
)

BORDER = np.dtype(
    [(name, np.float64) for name in ("opening", "slope", "cap", "kept", "excess", "price", "least", "loosest")]
)
"""A unit's wear in a scenario at the window's start; and of that at its end, what a unit of it costs later, the most
that the later periods allow, and the share `kept` until the horizon, where any `excess` has a `price`.
`least` and `loosest` are the first and the third if no level outside the window strays from its reference."""


class Window(NamedTuple):
    """The periods whose dispatch is free."""

    first: int
    history: np.ndarray
    """Of each unit, before the horizon."""
    keys: np.ndarray
    """(unit, period, 2): the key and the mark of the kept schedule from there on."""
    periods: np.ndarray
    """(KEPT or TRIED, unit, period of the window): what the unit does."""
    costs: np.ndarray
    """(KEPT or TRIED, unit): with every level nearest its reference."""
    borders: np.ndarray
    variable: np.ndarray
    """(unit, period of the window, mode, side): the one that lowers or raises the level, or -1."""
    position: np.ndarray
    """(period of the window, row): its place in the dispatch, or -1."""
    slopes: np.ndarray
    """Room for a number in each scenario."""
    dear: np.ndarray
    """Room for a period of each unit: the last at which its wear was made dear."""


@lean
def keeps_rules(
    fleet: Fleet, window: Window, unit: int, actions: np.ndarray, begin: int, end: int, store: bool
) -> bool:
    """Of a schedule that differs from the kept one from `begin` until `end`. Wear is left aside."""
    rules, keys, days, decisions = fleet.rules[unit], window.keys[unit], fleet.days[unit], fleet.decisions
    key, mark = keys[end, 0], keys[end, 1]
    for t in range(end - 1, -1, -1):
        running, option = decisions[actions[t], MODE] >= 0, decisions[actions[t], OPTION]
        ran = decisions[actions[min(t + 1, len(actions) - 1)], MODE] >= 0
        key = key_before(key, ran, running, decisions[actions[t], ONLINE], rules, days[t + 1]["outage"] > 0)
        if key >= 0 and option >= 0:
            if mark != UNSERVED or fleet.duration[unit, option] > rules["longest_cleaning"] - (key >> BUSY & COUNT):
                return False
            key, mark = key & ~(COUNT << BUSY) | rules["longest_cleaning"] << BUSY, days[t]["soonest"]
        mark = mark_before(mark, days[t])
        if key < 0 or mark < 0:
            return False
        if t < begin and key == keys[t, 0] and mark == keys[t, 1]:
            return True
        if store:
            keys[t, 0], keys[t, 1] = key, mark
    past, running = window.history[unit], decisions[actions[0], MODE] >= 0
    return is_committed(rules, days[0], past, key, running) and is_cleaned(rules, past, key, mark)


@lean
def _passing_cost(fleet: Fleet, own: Charges, window: Window, unit: int, actions: np.ndarray) -> float:
    """Infinite also if the least possible wear is too much."""
    periods, rules, past, cost = window.periods[TRIED, unit], fleet.rules[unit], window.history[unit], 0.0
    rested, wear, most = 0, window.borders[unit, 0]["least"], window.borders[unit, 0]["loosest"]
    far = min(window.first, rules["cold_after"])
    while rested < far and fleet.decisions[actions[window.first - 1 - rested], MODE] < 0:
        rested += 1
    rested += past["for_periods"] * (rested == window.first and past["stance"] == OFF)
    for offset in range(len(periods)):
        now, t = periods[offset], window.first + offset
        cost += own.action[unit, t, now["action"]] + own.passage[unit, t, now["before"], now["opening"]]
        cost += cold_cost(rules, fleet.days[unit, t], now["before"], rested, now["opening"])
        rested, wear = (rested + 1) * (now["mode"] < 0), (wear + now["gain"]) * now["kept"]
        if now["up"] < 0 or (now["mode"] >= 0 and wear > rules["limit"] * (1 + 1e-7)):
            return np.inf
    return cost if wear <= most + 1e-7 * rules["limit"] else np.inf


@lean
def _term(fleet: Fleet, term: np.void, now: np.void) -> float:
    kind, choice = term["kind"], term["choice"]
    if kind == LEVEL:
        return now["nearest"] * (choice == now["mode"])
    if kind < STARTS:
        return 1.0 * action_counts(kind, choice, fleet.decisions[now["action"]])
    return 1.0 * passage_counts(kind, choice, now["before"], now["stance"])


@lean
def _change_rows(fleet: Fleet, window: Window, unit: int, offset: int, change: Change) -> None:
    old, new = window.periods[KEPT, unit, offset], window.periods[TRIED, unit, offset]
    for index in range(fleet.rules[unit]["first_term"], fleet.rules[unit]["last_term"]):
        term, item = fleet.terms[index], change.sizes[0]
        later = offset + term["lag"]
        if later < len(window.position) and window.position[later, term["row"]] >= 0:
            less = _term(fleet, term, old) - _term(fleet, term, new)
            if less != 0.0:
                change.row[item], change.sizes[0] = window.position[later, term["row"]], item + 1
                for s in range(change.added.shape[1]):
                    change.added[item, s] = less * fleet.weights[index, window.first + offset]


@lean
def appraise(
    fleet: Fleet, own: Charges, window: Window, unit: int, actions: np.ndarray, lp: Simplex, change: Change
) -> float:
    """Add to the change what the unit's tried schedule does to the dispatch, and return the rest of its cost."""
    kept, periods, slopes = window.periods[KEPT, unit], window.periods[TRIED, unit], window.slopes
    describe_periods(fleet, unit, window.first, actions[window.first :], kept[0]["before"], periods)
    cost = _passing_cost(fleet, own, window, unit, actions)
    for s in range(len(slopes)):
        slopes[s] = window.borders[unit, s]["slope"]
    for offset in range(len(periods) - 1 if cost < np.inf else -1, -1, -1):
        old, now, t = kept[offset], periods[offset], window.first + offset
        mode = now["mode"]
        for s in range(len(slopes)):
            slopes[s] = (slopes[s] + own.wear[unit, t, int(mode >= 0), s]) * now["kept"]
            cost += slopes[s] * now["gain"] + own.level[unit, t, max(mode, 0), s] * now["nearest"]
        if old["action"] != now["action"] or old["before"] != now["before"]:
            _change_rows(fleet, window, unit, offset, change)
        for side in range(2):
            j, item = window.variable[unit, offset, max(old["mode"], 0), side], change.sizes[1]
            if j >= 0 and mode != old["mode"] >= 0:
                for s in range(len(slopes)):
                    change.width[item, s], change.cost[item, s] = 0.0, lp.state[KEPT, s, COST, j]
                change.variable[item], item = j, item + 1
            j, width = window.variable[unit, offset, max(mode, 0), side], now["up"] if side else now["down"]
            if j >= 0 and mode >= 0:
                differs = width != lp.state[KEPT, 0, WIDTH, j]
                for s in range(len(slopes)):
                    price = (2 * side - 1) * own.level[unit, t, mode, s] + slopes[s] * now["strain"]
                    change.width[item, s], change.cost[item, s] = width, price
                    differs |= price != lp.state[KEPT, s, COST, j]
                change.variable[item], item = j, item + differs
            change.sizes[1] = item
    for s in range(len(slopes)):
        cost += slopes[s] * window.borders[unit, s]["opening"]
    return cost
