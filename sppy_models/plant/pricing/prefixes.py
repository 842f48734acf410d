"""What the periods before a label can do at best: the wear they can reach, and a lower bound on their cost.

The bound comes from a forward pass that drops the wear limit, `max_run` and the windows. It is the least of
cost + rate * expected wear, on a grid of rates. That is concave in the rate, so interpolation keeps it a lower bound.
"""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import inner
from sppy_models.plant.pricing.fleet import IDLE, Charges, Fleet
from sppy_models.plant.pricing.keys import BUSY, COUNT, GAP, RUNNING, STAY, may_follow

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
    rules, first_run = fleet.rules[unit], 1 + fleet.duration.shape[1]
    ranges, spread = np.empty((len(allowed) + 1, 3)), high - low
    for offset in range(len(ranges)):
        spread = min(spread, high - low) * proving
        ranges[offset, 0], ranges[offset, 1], ranges[offset, 2] = low, high, spread
        if offset == len(allowed):
            break
        period, mask, widest = first + offset, allowed[offset], 0.0
        next_low = 0.0 if mask & (1 << first_run) - 2 else low if mask >> IDLE & 1 else np.inf
        next_high = high if mask >> IDLE & 1 else 0.0
        for mode in range(fleet.strain.shape[2]):
            for online in range(2):
                if mask >> (first_run + 2 * mode + online) & 1:
                    lowest, nearest, highest = fleet.levels[unit, period, mode, online]
                    swing = fleet.strain[unit, period, mode] * max(nearest - lowest, highest - nearest)
                    kept, gain = rules["kept"] if online else 1.0, fleet.least_gain[unit, period, mode, online]
                    next_low = min(next_low, (low + gain) * kept)
                    next_high = max(next_high, min((high + gain + swing) * kept, rules["limit"]))
                    widest = max(widest, swing)
        low, high, spread = min(next_low, next_high), next_high, spread + widest
    return ranges


@inner
def unevenness(values: np.ndarray, total: float, probabilities: np.ndarray) -> float:
    """Times half the spread of wear, this bounds how far values . wear lies from total * expected wear."""
    distance = 0.0
    for s in range(len(values)):
        distance += abs(values[s] - probabilities[s] * total)
    return distance


@inner
def state_of(prefixes: Prefixes, rules: np.void, key: int) -> int:
    stay, running = key >> STAY & COUNT, prefixes.stays * prefixes.gaps
    if key >> RUNNING & 1:
        return min(stay, prefixes.stays - 1) * prefixes.gaps + min(key >> GAP & COUNT, prefixes.gaps - 1)
    idle = max(rules["min_idle"] - stay, rules["longest_cleaning"] - (key >> BUSY & COUNT))
    return min(running + idle, prefixes.least.shape[1]) - 1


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
        price = prices[t] if t < len(prices) else 0.0
        lowest, highest = min(0.0, lowest + min(price, 0.0)), max(0.0, highest + max(price, 0.0))
        origin[t], widest = lowest, max(widest, highest - lowest)
    spacing = widest / (POINTS - 2)
    for t in range(len(prices) - 1, -1, -1):
        origin[t] -= (origin[t] - origin[t + 1] - prices[t]) % spacing
    return origin, spacing


@inner
def _running_costs(
    fleet: Fleet,
    charges: Charges,
    unit: int,
    period: int,
    offset: int,
    allowed: int,
    online: int,
    rates: np.ndarray,
    out: np.ndarray,
) -> None:
    """The least cost of a running period, where wear brought into it costs these rates."""
    levels, per_level, first_run = fleet.levels[unit, period], charges.level[unit, offset], 1 + fleet.duration.shape[1]
    out.fill(NEVER)
    for mode in range(len(levels)):
        if allowed >> (first_run + 2 * mode + online) & 1:
            nearest, strain = levels[mode, online, 1], fleet.strain[unit, period, mode]
            down, up = nearest - levels[mode, online, 0], levels[mode, online, 2] - nearest
            paid, gain = (
                charges.action[unit, offset, first_run + 2 * mode + online],
                fleet.least_gain[unit, period, mode, online],
            )
            for point in range(POINTS):
                cost = paid + rates[point] * gain
                for s in range(per_level.shape[1]):
                    price, wearing = per_level[mode, s], rates[point] * fleet.probabilities[s] * strain
                    cost += price * nearest + min(0.0, down * (wearing - price), up * (wearing + price))
                out[point] = min(out[point], cost)


@inner
def _open(fleet: Fleet, unit: int, first: int, history: np.void, wear: float, prefixes: Prefixes) -> None:
    rules, running_states = fleet.rules[unit], prefixes.stays * prefixes.gaps
    for state in range(prefixes.least.shape[1]):
        running, idle = int(state < running_states), state - running_states + 1
        key = 1 << RUNNING | state // prefixes.gaps << STAY | state % prefixes.gaps << GAP
        if not running:
            key = 0 if state == prefixes.least.shape[1] - 1 else max(rules["min_idle"] - idle, 0) << STAY
        cost = 0.0
        if history["known"] and not may_follow(fleet, unit, first, history, key, False):
            cost = NEVER
        elif history["known"] and running != history["running"]:
            cost = fleet.switch_cost[unit, first, running]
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
    prices = np.zeros(periods)
    for t in range(periods):
        for s in range(len(fleet.probabilities)):
            prices[t] += charges.wear[unit, t, s]
    origin, spacing = _grid(prices, *last_rates)
    prefixes = Prefixes(np.empty((periods + 1, resting + idles, POINTS)), origin, spacing, stays, gaps)
    _open(fleet, unit, first, history, wear, prefixes)
    rates, costs = np.empty((2, POINTS)), np.empty((2, POINTS))
    ran, rested = np.empty((resting, POINTS)), np.empty((idles, POINTS))
    for t in range(periods):
        before, after, steepest = prefixes.least[t], prefixes.least[t + 1], ranges[t, 1] * spacing
        for online in range(2):
            for point in range(POINTS):
                rates[online, point] = (origin[t + 1] + point * spacing + prices[t]) * (
                    rules["kept"] if online else 1.0
                )
            _running_costs(fleet, charges, unit, first + t, t, allowed[t], online, rates[online], costs[online])
        doubt = unevenness(charges.wear[unit, t], prices[t], fleet.probabilities) * ranges[t + 1, 2] / 2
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
            cleaning, position = NEVER, (origin[t + 1] - origin[t]) / spacing
            for option in range(len(duration)):
                if allowed[t] >> (1 + option) & 1 and (duration[option] <= idle + 1 or idle == idles - 1):
                    cleaning = min(cleaning, charges.action[unit, t, 1 + option])
            cleaning += interpolated(before, resting + idle, -origin[t] / spacing, steepest)
            for point in range(POINTS):
                idling = (
                    interpolated(before, resting + idle, position + point, steepest)
                    if allowed[t] >> IDLE & 1
                    else NEVER
                )
                rested[idle, point] = min(idling, cleaning)
        shutdown, startup = fleet.switch_cost[unit, first + t + 1, 0], fleet.switch_cost[unit, first + t + 1, 1]
        whole_run = 0 if fleet.outage[unit, first + t + 1] else (stays - 1) * gaps
        for state in range(resting):
            source, switch = state - gaps if state >= gaps else state, NEVER if state >= gaps else startup
            for point in range(POINTS):
                after[state, point] = min(ran[source, point], rested[0, point] + switch, NEVER)
        for idle in range(idles):
            switch = shutdown if idle + 1 >= rules["min_idle"] or idle == idles - 1 else NEVER
            for point in range(POINTS):
                after[resting + idle, point] = min(
                    rested[min(idle + 1, idles - 1), point], ran[whole_run, point] + switch, NEVER
                )
    return prefixes
