"""A unit's schedule as a column of the master: its cost, its terms in the rows, its adjustments.

A column runs at the level nearest the reference. Its adjustments lower and raise the level, period by period.
"""

import numpy as np

from decomposition.branch_price.compiled import inner, kernel
from decomposition.branch_price.protocol import Adjustments, Expansion
from sppy_models.plant.pricing.charges import Endings, charges_at
from sppy_models.plant.pricing.fleet import IDLE, Charges, Fleet
from sppy_models.plant.pricing.keys import RUNNING

NARROWEST = 1e-9
"""A narrower range of levels is no adjustment."""


@inner
def _decode(fleet: Fleet, unit: int, action: int) -> tuple[int, int, float]:
    """The mode (negative when off), whether it is cleaned online, and the share of wear kept."""
    run = action - 1 - fleet.duration.shape[1]
    if run < 0:
        return -1, 0, 1.0 if action == IDLE else 0.0
    return run >> 1, run & 1, fleet.rules[unit]["kept"] if run & 1 else 1.0


@inner
def _follow(
    fleet: Fleet,
    first: int,
    column: np.ndarray,
    wear: np.ndarray,
    away: np.ndarray,
    position: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the column's terms to `out` (scenario, active row), and carry `wear` (scenario) to the stretch's end.

    `away` (period, side, scenario) says how far the level is lowered and raised.
    """
    unit, periods, rows = column[0], len(column) - 2, fleet.level_terms.shape[2]
    rules, scenarios = fleet.rules[unit], len(wear)
    for t in range(periods):
        action = column[1 + t]
        mode, online, kept = _decode(fleet, unit, action)
        if mode < 0:
            for s in range(scenarios):
                wear[s] *= kept
            for during in range(t, min(t + fleet.duration[unit, action - 1], periods) if action != IDLE else t):
                place = position[during * rows + fleet.crew_row] if fleet.crew_row >= 0 else -1
                for s in range(scenarios if place >= 0 else 0):
                    out[s, place] += fleet.crew[unit, action - 1]
            continue
        gain, strain = fleet.least_gain[unit, first + t, mode, online], fleet.strain[unit, first + t, mode]
        nearest = fleet.levels[unit, first + t, mode, online, 1]
        for s in range(scenarios):
            wear[s] = (wear[s] + gain + strain * (away[t, 0, s] + away[t, 1, s])) * kept
        for row in range(rows):
            place = position[t * rows + row]
            if place < 0:
                continue
            per_level, fixed = fleet.level_terms[unit, mode, row], fleet.fixed_terms[unit, mode, row]
            if row == fleet.crew_row:
                fixed = rules["online_crew"] * online
            for s in range(scenarios if per_level or fixed else 0):
                out[s, place] += fixed + per_level * (nearest - away[t, 0, s] + away[t, 1, s])
            for s in range(scenarios if row == rules["wear_row"] else 0):
                out[s, place] += wear[s] - rules["limit"]
    if rules["terminal_row"] >= 0 and first + periods == fleet.strain.shape[1]:
        place = position[(periods - 1) * rows + rules["terminal_row"]]
        for s in range(scenarios if place >= 0 else 0):
            out[s, place] += wear[s]


@inner
def _width(fleet: Fleet, unit: int, period: int, mode: int, online: int, side: int) -> float:
    if mode < 0:
        return 0.0
    return fleet.levels[unit, period, mode, online, side + 1] - fleet.levels[unit, period, mode, online, side]


@kernel
def follow_mixture(
    fleet: Fleet,
    first: int,
    columns: np.ndarray,
    weights: np.ndarray,
    amounts: np.ndarray,
    wear: np.ndarray,
    periods: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The terms that weighted columns add to every row of their first periods, and each unit's wear after those."""
    scenarios, size = wear.shape[1], periods * fleet.level_terms.shape[2]
    terms, total, last_wear = np.empty((scenarios, size)), np.zeros((scenarios, size)), np.zeros(wear.shape)
    away, position, item = np.zeros((columns.shape[1] - 2, 2, scenarios)), np.arange(size), 0
    for j in range(len(columns)):
        unit = columns[j, 0]
        for t in range(len(away) - 1, -1, -1):
            mode, online, _ = _decode(fleet, unit, columns[j, 1 + t])
            for side in range(2):
                adjustable = _width(fleet, unit, first + t, mode, online, side) > NARROWEST
                for s in range(scenarios):
                    away[t, side, s] = amounts[s, item] / weights[j] if adjustable else 0.0
                item += adjustable
        if weights[j] > 1e-4:
            terms.fill(0.0)
            own_wear = wear[unit].copy()
            _follow(fleet, first, columns[j, : periods + 2], own_wear, away, position, terms)
            for s in range(scenarios):
                last_wear[unit, s] += weights[j] * own_wear[s]
                for row in range(size):
                    total[s, row] += weights[j] * terms[s, row]
    return total, last_wear


@inner
def _switching_cost(fleet: Fleet, first: int, column: np.ndarray, history: np.void, ends_running: int) -> float:
    unit, periods, cost = column[0], len(column) - 2, 0.0
    before = history["running"] if history["known"] else -1
    for t in range(periods + 1):
        running = int(column[1 + t] > fleet.duration.shape[1]) if t < periods else ends_running
        if before == 1 - running:
            cost += fleet.switch_cost[unit, first + t, running]
        before = running
    return cost


@inner
def _sizes(fleet: Fleet, first: int, columns: np.ndarray, position: np.ndarray) -> tuple[int, int]:
    """How many adjustments the columns have, and at most how many terms these have."""
    units, modes, rows = fleet.level_terms.shape
    most_terms = np.zeros(units, np.int64)
    for unit in range(units):
        rules = fleet.rules[unit]
        for row in range(rows):
            for mode in range(modes):
                most_terms[unit] += fleet.level_terms[unit, mode, row] != 0
            for place in position[row::rows] if row in (rules["wear_row"], rules["terminal_row"]) else position[:0]:
                most_terms[unit] += place >= 0
    items, terms = 0, 0
    for column in columns:
        for t in range(len(column) - 2):
            mode, online, _ = _decode(fleet, column[0], column[1 + t])
            for side in range(2):
                if _width(fleet, column[0], first + t, mode, online, side) > NARROWEST:
                    items, terms = items + 1, terms + most_terms[column[0]]
    return items, terms


@kernel
def expand_columns(
    fleet: Fleet,
    own: Charges,
    first: int,
    duals: np.ndarray,
    columns: np.ndarray,
    endings: Endings,
    history: np.ndarray,
    wear: np.ndarray,
    position: np.ndarray,
) -> Expansion:
    """Walk each column backwards, so that what a unit of wear costs later, and the limits it enters, are known."""
    (units, modes, rows), scenarios, periods = fleet.level_terms.shape, wear.shape[1], columns.shape[1] - 2
    charges = charges_at(fleet, own, first, duals)
    items, terms = _sizes(fleet, first, columns, position)
    cost, owner_start = np.empty(len(columns)), np.zeros(len(columns) + 1, np.int64)
    matrix = np.zeros((scenarios, max(position.max() + 1, 0) if len(position) else 0, len(columns)))
    direction, width, item_cost = np.empty(items, np.int64), np.empty((scenarios, items)), np.empty((scenarios, items))
    start, term_row, term = np.zeros(items + 1, np.int64), np.empty(terms, np.int64), np.empty(terms)
    shared = np.full((units, periods, modes, 2), -1)
    slope, no_change = np.empty(scenarios), np.zeros((periods, 2, scenarios))
    limit_row, limit_share = np.empty(periods + 1, np.int64), np.empty(periods + 1)
    item = directions = 0
    for j in range(len(columns)):
        unit, ending = columns[j, 0], endings.start[columns[j, 0]] + columns[j, -1]
        rules, limits = fleet.rules[unit], 0
        _follow(fleet, first, columns[j], wear[unit].copy(), no_change, position, matrix[:, :, j])
        total = endings.cost[ending] + _switching_cost(
            fleet, first, columns[j], history[unit], endings.key[ending] >> RUNNING & 1
        )
        for s in range(scenarios):
            slope[s] = endings.slope[ending, s] + charges.last_wear[unit, s]
        if rules["terminal_row"] >= 0 and position[(periods - 1) * rows + rules["terminal_row"]] >= 0:
            limit_row[0], limit_share[0], limits = position[(periods - 1) * rows + rules["terminal_row"]], 1.0, 1
        for t in range(periods - 1, -1, -1):
            mode, online, kept = _decode(fleet, unit, columns[j, 1 + t])
            total += charges.action[unit, t, columns[j, 1 + t]]
            if mode >= 0 and rules["wear_row"] >= 0 and position[t * rows + rules["wear_row"]] >= 0:
                limit_row[limits], limit_share[limits], limits = position[t * rows + rules["wear_row"]], 1.0, limits + 1
            limits = limits if kept else 0
            for k in range(limits):
                limit_share[k] *= kept
            for s in range(scenarios):
                slope[s] = (slope[s] + (charges.wear[unit, t, s] if mode >= 0 else 0.0)) * kept
            if mode < 0:
                continue
            gain, strain = fleet.least_gain[unit, first + t, mode, online], fleet.strain[unit, first + t, mode]
            for s in range(scenarios):
                total += (
                    slope[s] * gain + charges.level[unit, t, mode, s] * fleet.levels[unit, first + t, mode, online, 1]
                )
            for side in range(2):
                room, sign = _width(fleet, unit, first + t, mode, online, side), 2 * side - 1
                if room <= NARROWEST:
                    continue
                for s in range(scenarios):
                    width[s, item], item_cost[s, item] = (
                        room,
                        slope[s] * strain + sign * charges.level[unit, t, mode, s],
                    )
                direction[item] = -1 if limits else shared[unit, t, mode, side]
                if direction[item] < 0:
                    k = start[directions]
                    for row in range(rows):
                        if fleet.level_terms[unit, mode, row] and position[t * rows + row] >= 0:
                            term_row[k], term[k], k = (
                                position[t * rows + row],
                                sign * fleet.level_terms[unit, mode, row],
                                k + 1,
                            )
                    for limit in range(limits - 1, -1, -1):
                        term_row[k], term[k], k = limit_row[limit], strain * limit_share[limit], k + 1
                    if not limits:
                        shared[unit, t, mode, side] = directions
                    direction[item], start[directions + 1], directions = directions, k, directions + 1
                item += 1
        for s in range(scenarios):
            total += slope[s] * wear[unit, s]
        cost[j], owner_start[j + 1] = total, item
    adjustments = Adjustments(direction, width, item_cost, start[: directions + 1], term_row, term)
    return Expansion(cost, matrix, owner_start, adjustments)
