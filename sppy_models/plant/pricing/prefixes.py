"""What the periods before a label can do at best: the wear they can reach, and a lower bound on their cost.

The bound comes from a forward pass that drops the wear limit, `max_run`, the windows, cold starts and the order of
modes. It is the least of cost + rate * expected wear, on a grid of rates. That is concave in the rate, so
interpolation keeps it a lower bound.
"""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import inner
from sppy_models.plant.pricing.actions import IDLE, MODE, OFF, ONLINE, OPTION
from sppy_models.plant.pricing.charges import Charges
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.pricing.keys import BUSY, COUNT, GAP, STAY, is_committed
from sppy_models.plant.pricing.labels import Transition

POINTS = 12
LONGEST = 12
"""Counts are cut off here, which only weakens the bound."""
NEVER = 1e30


class Prefixes(NamedTuple):
    """States are first the running ones, by (stay, gap) as in a key, then the resting ones, by idle periods to come."""

    least: np.ndarray
    """(period, state, point)"""
    origin: np.ndarray
    """Each period's lowest rate on the grid."""
    spacing: float
    stays: int
    gaps: int


@inner
def reachable_wear(
    fleet: Fleet, unit: int, first: int, allowed: np.ndarray, low: float, high: float, proving: bool
) -> np.ndarray:
    """The least and the most wear, in any scenario, as each period opens, and how far scenarios can lie apart."""
    rules, decisions, openings, runs = fleet.rules[unit], fleet.decisions, fleet.openings[unit], fleet.runs[unit]
    ranges, spread = np.empty((len(allowed) + 1, 3)), high - low
    for t in range(len(ranges)):
        spread = min(spread, high - low) * proving
        ranges[t, 0], ranges[t, 1], ranges[t, 2] = low, high, spread
        if t == len(allowed):
            break
        next_low, next_high, widest = low if allowed[t, IDLE] else np.inf, high if allowed[t, IDLE] else 0.0, 0.0
        for action in range(len(decisions)):
            if allowed[t, action] and decisions[action, OPTION] >= 0:
                next_low = 0.0
            elif allowed[t, action] and decisions[action, MODE] >= 0:
                # The run of a start has no derating by changeover, so its range holds the others'.
                mode, online = decisions[action, MODE], decisions[action, ONLINE]
                opening = openings[fleet.leads_to[unit, OFF, mode]]
                run = runs[first + t, opening["first_run"] + mode - opening["first_mode"], online]
                swing, kept = run["strain"] * max(run["down"], run["up"]), rules["kept"] if online else 1.0
                next_low = min(next_low, (low + run["gain"]) * kept)
                next_high = max(next_high, min((high + run["gain"] + swing) * kept, rules["limit"]))
                widest = max(widest, swing)
        low, high, spread = min(next_low, next_high), next_high, spread + widest
    return ranges


@inner
def unevenness(values: np.ndarray, row: int, total: float, probabilities: np.ndarray) -> float:
    """Times half the spread of wear, this bounds how far a row of values . wear lies from total * expected wear."""
    distance = 0.0
    for s in range(len(probabilities)):
        distance += abs(values[row, s] - probabilities[s] * total)
    return distance


@inner
def state_of(stays: int, gaps: int, states: int, rules: np.void, key: int, running: bool) -> int:
    stay = key >> STAY & COUNT
    if running:
        return min(stay, stays - 1) * gaps + min(key >> GAP & COUNT, gaps - 1)
    idle = max(rules["min_idle"] - stay, rules["longest_cleaning"] - (key >> BUSY & COUNT))
    return min(stays * gaps + idle, states) - 1


@inner
def interpolated(least: np.ndarray, state: int, position: float, steepest: float) -> float:
    """Between grid points. Above the grid the bound does not fall; below, it falls by at most `steepest` a point."""
    if position <= 0:
        return least[state, 0] + position * steepest
    point = min(int(position), POINTS - 2)
    return least[state, point] + min(position - point, 1.0) * (least[state, point + 1] - least[state, point])


@inner
def _grid(prices: np.ndarray, lowest: float, highest: float) -> tuple[np.ndarray, float]:
    """Each period's grid covers the rates that can arise, and lines up with the next one's after a running period."""
    origin, widest = np.empty(len(prices) + 1), 1e-9
    for t in range(len(prices), -1, -1):
        resting, running = (prices[t, 0], prices[t, 1]) if t < len(prices) else (0.0, 0.0)
        lowest, highest = min(0.0, lowest + min(resting, running, 0.0)), max(0.0, highest + max(resting, running, 0.0))
        origin[t], widest = lowest, max(widest, highest - lowest)
    spacing = widest / (POINTS - 2)
    for t in range(len(prices) - 1, -1, -1):
        origin[t] -= (origin[t] - origin[t + 1] - prices[t, 1]) % spacing
    return origin, spacing


@inner
def _running_costs(
    fleet: Fleet, charges: Charges, step: Transition, allowed: np.ndarray, rates: np.ndarray, out: np.ndarray
) -> None:
    """The least cost of a running period, without and with online cleaning, where wear costs these rates."""
    per_level, probabilities = charges.level[step.offset], fleet.probabilities
    out.fill(NEVER)
    for action in range(len(allowed)):
        mode, online = fleet.decisions[action, MODE], fleet.decisions[action, ONLINE]
        if mode < 0 or not allowed[action]:
            continue
        opening = fleet.openings[step.unit, fleet.leads_to[step.unit, OFF, mode]]
        run = fleet.runs[step.unit, step.period, opening["first_run"] + mode - opening["first_mode"], online]
        nearest, down, up, strain = run["nearest"], run["down"], run["up"], run["strain"]
        for point in range(POINTS):
            rate = rates[online, point]
            cost = charges.action[step.offset, action] + rate * run["gain"]
            for s in range(len(probabilities)):
                price, wearing = per_level[mode, s], rate * probabilities[s] * strain
                cost += price * nearest + min(0.0, down * (wearing - price), up * (wearing + price))
            out[online, point] = min(out[online, point], cost)


@inner
def _least_passages(passage: np.ndarray) -> np.ndarray:
    """(period, ran, running)"""
    least = np.full((len(passage), 2, 2), NEVER)
    for t in range(len(passage)):
        for stance in range(passage.shape[1]):
            for opening in range(passage.shape[2]):
                ran, running = min(stance, 1), min(opening, 1)
                least[t, ran, running] = min(least[t, ran, running], passage[t, stance, opening])
    return least


@inner
def _open(rules: np.void, day: np.void, history: np.void, wear: float, switch: np.ndarray, prefixes: Prefixes) -> None:
    running_states, ran = prefixes.stays * prefixes.gaps, min(history["stance"], 1)
    for state in range(prefixes.least.shape[1]):
        running, idle = state < running_states, state - running_states + 1
        key = state // prefixes.gaps << STAY | state % prefixes.gaps << GAP
        if not running:
            key = 0 if state == prefixes.least.shape[1] - 1 else max(rules["min_idle"] - idle, 0) << STAY
        cost = 0.0
        if history["known"]:
            cost = switch[ran, int(running)] if is_committed(rules, day, history, key, running) else NEVER
        for point in range(POINTS):
            prefixes.least[0, state, point] = cost + (prefixes.origin[0] + point * prefixes.spacing) * wear


@inner
def bound_prefixes(
    fleet: Fleet,
    charges: Charges,
    unit: int,
    first: int,
    allowed: np.ndarray,
    history: np.void,
    wear: float,
    ranges: np.ndarray,
    last_rates: tuple[float, float],
) -> Prefixes:
    """`wear` is the expected wear at the start. `last_rates` enclose the rates of the labels after the stretch."""
    rules, periods, duration = fleet.rules[unit], len(allowed), fleet.duration[unit]
    stays, gaps = min(rules["min_run"], LONGEST), min(rules["min_gap"], LONGEST)
    resting, idles = stays * gaps, min(max(rules["min_idle"], rules["longest_cleaning"]), LONGEST)
    prices, switch = np.zeros((periods, 2)), _least_passages(charges.passage)
    for t in range(periods):
        for s in range(len(fleet.probabilities)):
            prices[t, 0] += charges.wear[t, 0, s]
            prices[t, 1] += charges.wear[t, 1, s]
    origin, spacing = _grid(prices, *last_rates)
    prefixes = Prefixes(np.empty((periods + 1, resting + idles, POINTS)), origin, spacing, stays, gaps)
    _open(rules, fleet.days[unit, first], history, wear, switch[0], prefixes)
    rates, costs = np.empty((2, POINTS)), np.empty((2, POINTS))
    ran, rested = np.empty((resting, POINTS)), np.empty((idles, POINTS))
    for t in range(periods):
        before, after, steepest = prefixes.least[t], prefixes.least[t + 1], ranges[t, 1] * spacing
        for point in range(POINTS):
            rates[0, point] = origin[t + 1] + point * spacing + prices[t, 1]
            rates[1, point] = rates[0, point] * rules["kept"]
        _running_costs(fleet, charges, Transition(unit, first + t, t, 0, 0), allowed[t], rates, costs)
        doubt = unevenness(charges.wear[t], 1, prices[t, 1], fleet.probabilities) * ranges[t + 1, 2] / 2
        resting_doubt = unevenness(charges.wear[t], 0, prices[t, 0], fleet.probabilities) * ranges[t + 1, 2] / 2
        # The bound if period t is a running one, by what is asked of the periods before; or a resting one.
        shift = round((rates[0, 0] - origin[t]) / spacing)
        for stay in range(stays):
            for gap in range(gaps):
                state, source = stay * gaps + gap, stay * gaps + max(gap - 1, 0)
                for point in range(POINTS):
                    at = point + shift
                    ran[state, point] = (
                        before[source, max(min(at, POINTS - 1), 0)] + min(at, 0) * steepest + costs[0, point] - doubt
                    )
            for point in range(POINTS):
                cleaned = interpolated(
                    before, stay * gaps + gaps - 1, (rates[1, point] - origin[t]) / spacing, steepest
                )
                ran[stay * gaps, point] = min(ran[stay * gaps, point], cleaned + costs[1, point] - doubt)
        for idle in range(idles):
            cleaning, position = NEVER, (origin[t + 1] + prices[t, 0] - origin[t]) / spacing
            for action in range(allowed.shape[1]):
                option = fleet.decisions[action, OPTION]
                if option >= 0 and allowed[t, action] and (duration[option] <= idle + 1 or idle == idles - 1):
                    cleaning = min(cleaning, charges.action[t, action])
            cleaning += interpolated(before, resting + idle, -origin[t] / spacing, steepest)
            for point in range(POINTS):
                idling = interpolated(before, resting + idle, position + point, steepest) - resting_doubt
                rested[idle, point] = min(idling, cleaning) if allowed[t, IDLE] else cleaning
        shutdown, startup, going_on = switch[t + 1, 1, 0], switch[t + 1, 0, 1], switch[t + 1, 1, 1]
        whole_run = 0 if fleet.days[unit, first + t + 1]["outage"] else (stays - 1) * gaps
        for state in range(resting):
            source, start = state - gaps if state >= gaps else state, NEVER if state >= gaps else startup
            for point in range(POINTS):
                after[state, point] = min(ran[source, point] + going_on, rested[0, point] + start, NEVER)
        for idle in range(idles):
            stop = shutdown if idle + 1 >= rules["min_idle"] or idle == idles - 1 else NEVER
            for point in range(POINTS):
                after[resting + idle, point] = min(
                    rested[min(idle + 1, idles - 1), point], ran[whole_run, point] + stop, NEVER
                )
    return prefixes
