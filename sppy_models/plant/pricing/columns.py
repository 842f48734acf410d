"""A unit's schedule as a column of the master: its cost, its terms in the rows, its adjustments.

A column runs at the level nearest the reference. Its adjustments lower and raise the level, period by period.
"""

import numpy as np

from decomposition.branch_price.compiled import inner, kernel, lean
from decomposition.branch_price.protocol import Adjustments, Expansion
from sppy_models.plant.pricing.actions import MODE, OFF, ONLINE, OPTION
from sppy_models.plant.pricing.charges import LEVEL, STARTS, WEAR, Charges, action_counts, passage_counts
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.pricing.keys import cold_cost
from sppy_models.plant.pricing.schedules import Endings

NARROWEST = 1e-9
"""A narrower range of scaled levels is no adjustment."""

PERIOD = np.dtype(
    [(name, np.int64) for name in ("action", "mode", "before", "opening", "stance")]
    + [(name, np.float64) for name in ("nearest", "down", "up", "gain", "strain", "kept")]
)
"""What a column does in a period. `before` is the last stance, -1 if unknown, and `kept` the share of wear kept."""


@lean
def describe_periods(fleet: Fleet, unit: int, first: int, actions: np.ndarray, stance: int, out: np.ndarray) -> None:
    decisions = fleet.decisions
    for t in range(len(out)):
        now, action = out[t], actions[t]
        mode, online = decisions[action, MODE], decisions[action, ONLINE]
        now["action"], now["mode"], now["before"], now["kept"] = action, mode, stance, decisions[action, OPTION] < 0
        now["opening"] = now["stance"] = OFF
        now["nearest"] = now["down"] = now["up"] = now["gain"] = now["strain"] = 0.0
        if mode >= 0:
            now["opening"] = fleet.leads_to[unit, max(stance, OFF), mode]
            opening = fleet.openings[unit, now["opening"]]
            run = fleet.runs[unit, first + t, opening["first_run"] + mode - opening["first_mode"], online]
            now["nearest"], now["down"], now["up"] = run["nearest"], run["down"], run["up"]
            now["gain"], now["strain"], now["stance"] = run["gain"], run["strain"], opening["stance"]
            now["kept"] = fleet.rules[unit]["kept"] if online else 1.0
        stance = now["stance"]


@kernel
def described(fleet: Fleet, first: int, columns: np.ndarray, history: np.ndarray) -> np.ndarray:
    """(column, period)."""
    periods = np.empty((len(columns), columns.shape[1] - 2), PERIOD)
    for j in range(len(columns)):
        unit = columns[j, 0] + 0
        stance = history[unit]["stance"] if history[unit]["known"] else -1
        describe_periods(fleet, unit, first, columns[j, 1:], stance, periods[j])
    return periods


@inner
def _room(now: np.void, side: int) -> float:
    room = now["up"] if side else now["down"]
    return room if room > NARROWEST else 0.0


@inner
def _follow(
    fleet: Fleet,
    unit: int,
    first: int,
    walk: np.ndarray,
    wear: np.ndarray,
    away: np.ndarray,
    position: np.ndarray,
    share: float,
    out: np.ndarray,
    j: int,
) -> None:
    """Add a `share` of a column's terms to `out` (scenario, active row, j), and carry `wear` (scenario) to its end.

    `away` (period, side, scenario) says how far the level is lowered and raised. `position` is by (period, row).
    """
    rules, terms, weights, decisions = fleet.rules[unit], fleet.terms, fleet.weights, fleet.decisions
    for t in range(len(walk)):
        now = walk[t]
        for s in range(len(wear)):
            wear[s] = (wear[s] + now["gain"] + now["strain"] * (away[t, 0, s] + away[t, 1, s])) * now["kept"]
        for index in range(rules["first_term"], rules["last_term"]):
            term = terms[index]
            kind, choice, later = term["kind"], term["choice"], t + term["lag"]
            place = position[later, term["row"]] if later < len(position) else -1
            if place < 0:
                continue
            weight = share * weights[index, first + t]
            if kind == LEVEL:
                for s in range(len(wear) if choice == now["mode"] else 0):
                    out[s, place, j] += weight * (now["nearest"] - away[t, 0, s] + away[t, 1, s])
            elif kind > LEVEL:
                for s in range(len(wear) if kind == WEAR or now["mode"] >= 0 else 0):
                    out[s, place, j] += weight * wear[s]
            elif (
                action_counts(kind, choice, decisions[now["action"]])
                if kind < STARTS
                else passage_counts(kind, choice, now["before"], now["stance"])
            ):
                for s in range(len(wear)):
                    out[s, place, j] += weight


@kernel
def follow_mixture(
    fleet: Fleet,
    first: int,
    columns: np.ndarray,
    weights: np.ndarray,
    amounts: np.ndarray,
    history: np.ndarray,
    wear: np.ndarray,
    periods: int,
    position: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The terms that the first periods of weighted columns add to the rows, and each unit's wear after them."""
    walks, scenarios, item = described(fleet, first, columns, history), wear.shape[1], 0
    total, last_wear = np.zeros((scenarios, position.size, 1)), np.zeros(wear.shape)
    away = np.zeros((walks.shape[1], 2, scenarios))
    for j in range(len(columns)):
        for t in range(len(away) - 1, -1, -1):
            for side in range(2):
                adjustable = _room(walks[j, t], side) > 0
                for s in range(scenarios):
                    away[t, side, s] = amounts[s, item] / weights[j] if adjustable else 0.0
                item += adjustable
        if weights[j] > 1e-4:
            unit = columns[j, 0] + 0  # Widened, lest the kernels below be compiled twice.
            own_wear = wear[unit].copy()
            _follow(fleet, unit, first, walks[j, :periods], own_wear, away, position, weights[j], total, 0)
            for s in range(scenarios):
                last_wear[unit, s] += weights[j] * own_wear[s]
    return total, last_wear


@inner
def _passing_cost(
    fleet: Fleet, own: Charges, unit: int, first: int, walk: np.ndarray, past: np.void, last: int
) -> float:
    """Start-ups, shutdowns and changeovers, up to the opening of the label that follows."""
    cost, rested = 0.0, past["for_periods"] * past["known"]
    for t in range(len(walk) + 1):
        stance, opening = (walk[t]["before"], walk[t]["opening"]) if t < len(walk) else (walk[-1]["stance"], last)
        cost += own.passage[unit, first + t, stance, opening] if stance >= OFF else 0.0
        cost += cold_cost(fleet.rules[unit], fleet.days[unit, first + t], stance, rested, opening)
        rested = rested + 1 if stance == OFF else 1
    return cost


@inner
def _sizes(fleet: Fleet, columns: np.ndarray, walks: np.ndarray, position: np.ndarray) -> tuple[int, int, int]:
    """How many adjustments the columns have, and at most how many terms they have together and each."""
    most_terms, items, terms, most = np.zeros(len(fleet.rules), np.int64), 0, 0, 0
    for unit in range(len(most_terms)):
        for index in range(fleet.rules[unit]["first_term"], fleet.rules[unit]["last_term"]):
            term = fleet.terms[index]
            most_terms[unit] += term["kind"] == LEVEL
            for t in range(len(position) if term["kind"] > LEVEL else 0):
                most_terms[unit] += position[t, term["row"]] >= 0
        most = max(most, most_terms[unit])
    for j in range(len(columns)):
        for t in range(walks.shape[1]):
            sides = int(_room(walks[j, t], 0) > 0) + int(_room(walks[j, t], 1) > 0)
            items, terms = items + sides, terms + sides * most_terms[columns[j, 0]]
    return items, terms, most


@inner
def _enter(rows: np.ndarray, values: np.ndarray, begin: int, end: int, row: int, value: float) -> int:
    """Add a term to those from `begin` to `end`, which stay in the order of their rows. Returns the new end."""
    place = end
    while place > begin and rows[place - 1] > row:
        place -= 1
    if place > begin and rows[place - 1] == row:
        values[place - 1] += value
        return end
    for moved in range(end, place, -1):
        rows[moved], values[moved] = rows[moved - 1], values[moved - 1]
    rows[place], values[place] = row, value
    return end + 1


@kernel
def expand_columns(
    fleet: Fleet,
    own: Charges,
    first: int,
    columns: np.ndarray,
    endings: Endings,
    history: np.ndarray,
    wear: np.ndarray,
    position: np.ndarray,
    active: int,
) -> Expansion:
    """Walk each column backwards, so that what a unit of wear costs later, and the limits it enters, are known."""
    walks, scenarios, periods = described(fleet, first, columns, history), wear.shape[1], len(position)
    items, size, most = _sizes(fleet, columns, walks, position)
    cost, owner_start = np.empty(len(columns)), np.zeros(len(columns) + 1, np.int64)
    matrix, terms, weights = np.zeros((scenarios, active, len(columns))), fleet.terms, fleet.weights
    direction, width, item_cost = np.empty(items, np.int64), np.empty((scenarios, items)), np.empty((scenarios, items))
    start, term_row, term_value = np.zeros(items + 1, np.int64), np.empty(size, np.int64), np.empty(size)
    shared = np.zeros((len(history), periods, 2 * len(fleet.run_actions)), np.int64)
    slope, no_change = np.empty(scenarios), np.zeros((periods, 2, scenarios))
    limit_row, limit_share = np.empty(most, np.int64), np.empty(most)
    item = directions = 0
    for j in range(len(columns)):
        unit = columns[j, 0] + 0  # Widened, lest the kernels below be compiled twice.
        rules, ending, limits = fleet.rules[unit], endings.start[unit] + columns[j, -1], 0
        _follow(fleet, unit, first, walks[j], wear[unit].copy(), no_change, position, 1.0, matrix, j)
        label, per_level, per_wear = endings.labels.label[ending], own.level[unit], own.wear[unit]
        total = label["cost"] + _passing_cost(fleet, own, unit, first, walks[j], history[unit], label["opening"])
        for s in range(scenarios):
            slope[s] = endings.labels.slope[ending, s]
        for t in range(periods - 1, -1, -1):
            now = walks[j, t]
            mode, kept, strain = now["mode"], now["kept"], now["strain"]
            total += own.action[unit, first + t, now["action"]]
            for index in range(rules["first_term"], rules["last_term"]):
                kind, place = terms[index]["kind"], position[t, terms[index]["row"]]
                if (kind == WEAR or (kind > LEVEL and mode >= 0)) and place >= 0 and weights[index, first + t]:
                    limit_row[limits], limit_share[limits], limits = place, weights[index, first + t], limits + 1
            limits = limits if kept else 0
            for k in range(limits):
                limit_share[k] *= kept
            for s in range(scenarios):
                slope[s] = (slope[s] + per_wear[first + t, int(mode >= 0), s]) * kept
            if mode < 0:
                continue
            for s in range(scenarios):
                total += slope[s] * now["gain"] + per_level[first + t, mode, s] * now["nearest"]
            for side in range(2):
                room, sign, wearing = _room(now, side), 2 * side - 1, limits if strain else 0
                if not room:
                    continue
                for s in range(scenarios):
                    width[s, item], item_cost[s, item] = room, slope[s] * strain + sign * per_level[first + t, mode, s]
                direction[item] = -1 if wearing else shared[unit, t, 2 * mode + side] - 1
                if direction[item] < 0:
                    begin = end = start[directions]
                    for index in range(rules["first_term"], rules["last_term"]):
                        term, weight = terms[index], sign * weights[index, first + t]
                        if term["kind"] == LEVEL and term["choice"] == mode and weight and t + term["lag"] < periods:
                            place = position[t + term["lag"], term["row"]]
                            end = _enter(term_row, term_value, begin, end, place, weight) if place >= 0 else end
                    for k in range(wearing - 1, -1, -1):
                        end = _enter(term_row, term_value, begin, end, limit_row[k], strain * limit_share[k])
                    if not wearing:
                        shared[unit, t, 2 * mode + side] = directions + 1
                    direction[item], start[directions + 1], directions = directions, end, directions + 1
                item += 1
        for s in range(scenarios):
            total += slope[s] * wear[unit, s]
        cost[j], owner_start[j + 1] = total, item
    adjustments = Adjustments(direction, width, item_cost, start[: directions + 1], term_row, term_value)
    return Expansion(cost, matrix, owner_start, adjustments)
