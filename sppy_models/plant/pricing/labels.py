"""Pricing: a unit's cheapest schedule at given charges, by a backward dynamic program over labels.

A label is one way to go on from a period to the end. Its cost is linear in the wear that the unit brings along, with
every level at its best, so wear is never rounded. The wear limit is tested on the wear that no level can avoid, which
keeps the result a lower bound; the master's rows enforce the rest.

Invariant: for each feasible schedule there is a label in each period that asks no more of the past, has a `cap` of at
least the schedule's expected wear, and at that wear costs no more than the rest of the schedule.
"""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import kernel
from sppy_models.plant.pricing.fleet import IDLE, MANDATORY, Charges, Fleet

TOLERANCE = 1e-7

# A key packs what a label asks of the past. In each of four counts, less is less demanding:
STAY = 0  # periods before it in which the unit must be on, or off, like in the label's first
GAP = 15  # periods before it without online cleaning
RUN = 30  # length of its opening run, where `max_run` binds
BUSY = 45  # the longest cleaning's duration, less the periods that it leaves free at its start
RUNNING = 60
SERVED = 61  # it serves the cleaning window under way
COUNT = 2**14 - 1
GUARDS = sum((COUNT + 1) << field for field in (STAY, GAP, RUN, BUSY))


class Layer(NamedTuple):
    """The labels of one period."""

    key: np.ndarray
    cost: np.ndarray
    """At zero wear."""
    cap: np.ndarray
    slope: np.ndarray
    """(label, scenario): cost per unit of wear brought along."""
    action: np.ndarray
    follower: np.ndarray
    """The label of the next period that it goes on with."""


@kernel
def _new_layer(size: int, scenarios: int) -> Layer:
    key, action, follower = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    return Layer(key, np.zeros(size), np.empty(size), np.zeros((size, scenarios)), action, follower)


@kernel
def open_end(cap: float, scenarios: int, may_be_served: bool) -> Layer:
    """The labels after the last period, which ask nothing: a run or a rest may be cut short."""
    layer = _new_layer(4 if may_be_served else 2, scenarios)
    for label in range(len(layer.key)):
        layer.key[label], layer.cap[label] = label << RUNNING, cap
    return layer


@kernel
def _key_before(key: int, running: int, online: int, rules: np.void, excused: bool) -> int:
    """The key after putting a period in front, or -1 if commitment [SM1] or the online gap [SM2.3] forbids it."""
    stay, gap, run, busy = key >> STAY & COUNT, key >> GAP & COUNT, key >> RUN & COUNT, key >> BUSY & COUNT
    if key >> RUNNING & 1 == running:
        stay = max(stay - 1, 0)
    elif stay > 0:
        return -1
    else:
        stay = (0 if excused else rules["min_run"] - 1) if running else rules["min_idle"] - 1
    run = run + 1 if running and rules["max_run"] else 0
    if run > rules["max_run"] or (online and gap > 0):
        return -1
    gap = rules["min_gap"] - 1 if online else max(gap - 1, 0)
    busy = rules["longest_cleaning"] if running else max(busy - 1, 0)
    return stay << STAY | gap << GAP | run << RUN | busy << BUSY | running << RUNNING | key & 1 << SERVED


@kernel
def _add_resting(fleet: Fleet, unit: int, period: int, paid: np.ndarray, allowed: int, after: Layer, new: Layer) -> int:
    """Put an idle period, and the cheapest offline cleaning that fits [SM2.2, SM2.4], in front of each label."""
    rules, duration, size = fleet.rules[unit], fleet.duration[unit], 0
    startup, windowed, longest = fleet.switch_cost[unit, period + 1, 1], fleet.window[unit, period] > 0, rules["longest_cleaning"]
    for label in range(len(after.key)):
        key = _key_before(after.key[label], 0, 0, rules, False)
        if key < 0:
            continue
        cost = after.cost[label] + startup * (after.key[label] >> RUNNING & 1)
        if allowed >> IDLE & 1:
            new.key[size], new.cost[size], new.cap[size], new.follower[size] = key, cost, after.cap[label], label
            for s in range(new.slope.shape[1]):
                new.slope[size, s] = after.slope[label, s]
            size += 1
        best, free = IDLE, longest - (key >> BUSY & COUNT)
        for action in range(1, len(duration) + 1):
            if allowed >> action & 1 and duration[action - 1] <= free and (best == IDLE or paid[action] < paid[best]):
                best = action
        if best != IDLE and not (windowed and key >> SERVED) and after.cap[label] >= -TOLERANCE:
            new.key[size] = key & ~(COUNT << BUSY) | longest << BUSY | int(windowed) << SERVED
            new.cost[size], new.cap[size] = cost + paid[best], rules["most_wear"]
            new.action[size], new.follower[size] = best, label
            size += 1
    return size


@kernel
def _add_running(
    fleet: Fleet, charges: Charges, unit: int, period: int, offset: int, allowed: int, after: Layer, new: Layer, size: int
) -> int:
    """Put a running period in the cheapest mode in front of each label, without and with online cleaning [1-14]."""
    rules, levels, strain, gains = fleet.rules[unit], fleet.levels[unit, period], fleet.strain[unit, period], fleet.least_gain[unit, period]
    paid, per_level, per_wear = charges.action[unit, offset], charges.level[unit, offset], charges.wear[unit, offset]
    shutdown, excused = fleet.switch_cost[unit, period + 1, 0], fleet.outage[unit, period + 1] > 0
    first_run, slope, later_slope = 1 + fleet.duration.shape[1], new.slope, after.slope
    for online in range(2):
        kept, least_gain = rules["kept"] if online else 1.0, np.inf
        for mode in range(len(strain)):
            if allowed >> (first_run + 2 * mode + online) & 1:
                least_gain = min(least_gain, gains[mode, online])
        for label in range(len(after.key) if least_gain < np.inf else 0):
            key = _key_before(after.key[label], 1, online, rules, excused)
            if key < 0:
                continue
            for s in range(len(per_wear)):
                slope[size, s] = (later_slope[label, s] + per_wear[s]) * kept
            best = np.inf
            for mode in range(len(strain)):
                action = first_run + 2 * mode + online
                if not allowed >> action & 1:
                    continue
                cost, nearest = paid[action], levels[mode, online, 1]
                down, up = nearest - levels[mode, online, 0], levels[mode, online, 2] - nearest
                for s in range(len(per_wear)):
                    price, wearing = per_level[mode, s], slope[size, s] * strain[mode]
                    away = min(0.0, down * (wearing - price), up * (wearing + price))
                    cost += slope[size, s] * gains[mode, online] + price * nearest + away
                if cost < best:
                    best, new.action[size] = cost, action
            new.cost[size] = after.cost[label] + best + shutdown * (1 - (after.key[label] >> RUNNING & 1))
            new.cap[size] = (min(rules["limit"], after.cap[label]) + TOLERANCE) / max(kept, 1e-30) - least_gain
            new.key[size], new.follower[size] = key, label
            size += 1
    return size


@kernel
def _skew(slope: np.ndarray, one: int, other: int, difference: float, probabilities: np.ndarray) -> float:
    """How far two labels' slopes are from differing in proportion to the probabilities."""
    total = 0.0
    for s in range(len(probabilities)):
        total += abs(slope[one, s] - slope[other, s] - probabilities[s] * difference)
    return total


@kernel
def _undominated(new: Layer, size: int, low: float, high: float, spread: float, probabilities: np.ndarray) -> Layer:
    """Keep the labels that are cheapest at some expected wear in [low, high], among those that ask no more.

    Scenarios' wear lies within `spread` of each other, which bounds what expected wear leaves untold about cost.
    """
    slopes = new.slope
    at_low, rate, skewed = np.empty(size), np.zeros(size), False
    for label in range(size):
        for s in range(len(probabilities)):
            rate[label] += slopes[label, s]
        for s in range(len(probabilities)):
            skewed |= abs(slopes[label, s] - probabilities[s] * rate[label]) > 1e-12 * abs(rate[label])
        at_low[label] = new.cost[label] + rate[label] * low
    doubt = spread / 2 if skewed else 0.0
    # The labels kept, by rising cost at `low`. Wear counts from `low`; up to `beaten`, an earlier label is as good.
    index, keys = np.empty(size, np.int64), np.empty(size, np.int64)
    costs, rates, caps, beaten = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    kept = 0
    for label in np.argsort(at_low):
        key, cost, own_rate, cap, lost = new.key[label], at_low[label], rate[label], min(new.cap[label], high) - low, -1.0
        if key < 0 or cap < -TOLERANCE:
            continue
        cap = max(cap, 0.0)
        for other in range(kept):
            if ((key | GUARDS) - keys[other]) & (GUARDS | -1 << RUNNING) != GUARDS or caps[other] <= lost:
                continue
            lead, faster = cost - costs[other], rates[other] - own_rate
            if doubt:
                lead -= doubt * _skew(slopes, index[other], label, faster, probabilities)
            if lead >= 0:
                lost = max(lost, caps[other] if faster * caps[other] <= lead else lead / faster)
                if lost >= cap:
                    break
        if lost < cap:
            index[kept], keys[kept], costs[kept], rates[kept] = label, key, cost, own_rate
            caps[kept], beaten[kept] = cap, lost
            kept += 1
    # A later label that wears more gently takes over from some wear on.
    survivors = 0
    for one in range(kept):
        key, cap = keys[one], caps[one]
        for other in range(one + 1, kept):
            slower, lag = rates[one] - rates[other], costs[other] - costs[one]
            if ((key | GUARDS) - keys[other]) & (GUARDS | -1 << RUNNING) != GUARDS or caps[other] < cap:
                continue
            if doubt and slower * cap > lag:
                lag += doubt * _skew(slopes, index[one], index[other], slower, probabilities)
            if slower * cap > lag:
                cap = lag / slower
        if cap > beaten[one]:
            index[survivors], caps[survivors] = index[one], cap
            survivors += 1
    layer = _new_layer(survivors, len(probabilities))
    for place in range(survivors):
        label = index[place]
        layer.key[place], layer.cost[place], layer.cap[place] = new.key[label], new.cost[label], caps[place] + low + TOLERANCE
        layer.action[place], layer.follower[place] = new.action[label], new.follower[label]
        for s in range(len(probabilities)):
            layer.slope[place, s] = slopes[label, s]
    return layer


@kernel
def _reachable_wear(fleet: Fleet, unit: int, first: int, allowed: np.ndarray, low: float, high: float) -> np.ndarray:
    """The least and the most wear, in any scenario, as each period opens, and how far scenarios can lie apart."""
    rules, first_run = fleet.rules[unit], 1 + fleet.duration.shape[1]
    ranges, spread = np.empty((len(allowed), 3)), high - low
    for offset in range(len(allowed)):
        ranges[offset, 0], ranges[offset, 1], ranges[offset, 2] = low, high, min(spread, high - low)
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


@kernel
def _layers(
    fleet: Fleet, charges: Charges, unit: int, first: int, allowed: np.ndarray, end: Layer, low: float, high: float
) -> list[Layer]:
    """The layers from the stretch's end back to its first period, whose wear is between `low` and `high`."""
    ranges, scenarios = _reachable_wear(fleet, unit, first, allowed, low, high), len(fleet.probabilities)
    after = Layer(end.key, end.cost, end.cap, end.slope.copy(), end.action, end.follower)
    for label in range(len(after.key)):
        for s in range(scenarios):
            after.slope[label, s] += charges.last_wear[unit, s]
    layers = [after]
    for offset in range(len(allowed) - 1, -1, -1):
        period, new = first + offset, _new_layer(4 * len(after.key), scenarios)
        size = _add_resting(fleet, unit, period, charges.action[unit, offset], allowed[offset], after, new)
        size = _add_running(fleet, charges, unit, period, offset, allowed[offset], after, new, size)
        for label in range(size if fleet.window_opens[unit, period] else 0):
            missed = fleet.window[unit, period] == MANDATORY and not new.key[label] >> SERVED
            new.key[label] = -1 if missed else new.key[label] & ~(1 << SERVED)
        after = _undominated(new, size, ranges[offset, 0], ranges[offset, 1], ranges[offset, 2], fleet.probabilities)
        layers.append(after)
    return layers


@kernel
def _may_follow(fleet: Fleet, unit: int, first: int, history: np.void, key: int) -> bool:
    rules, stay, past = fleet.rules[unit], key >> STAY & COUNT, history["for_periods"]
    if key >> RUNNING & 1 == history["running"]:
        committed = stay <= past and (key >> RUN & COUNT == 0 or (key >> RUN & COUNT) + past <= rules["max_run"])
    elif history["running"]:
        committed = stay == 0 and (past >= rules["min_run"] or fleet.outage[unit, first] > 0)
    else:
        committed = stay == 0 and past >= rules["min_idle"]
    served = (key >> SERVED) + history["served"]
    owed = fleet.window[unit, first] == MANDATORY and not fleet.window_opens[unit, first]
    free = rules["longest_cleaning"] - (key >> BUSY & COUNT)
    return committed and key >> GAP & COUNT < history["since_online"] and history["cleaning_left"] <= free and owed <= served <= 1


@kernel
def price_unit(
    fleet: Fleet,
    charges: Charges,
    unit: int,
    first: int,
    allowed: np.ndarray,
    end: Layer,
    history: np.ndarray,
    wear: np.ndarray,
    column: np.ndarray,
) -> float:
    """Write the unit's cheapest column, and return a lower bound on the cost of all its feasible schedules."""
    low, high, expected, past = np.inf, 0.0, 0.0, history[unit]
    for s in range(wear.shape[1]):
        low, high = min(low, wear[unit, s]), max(high, wear[unit, s])
        expected += fleet.probabilities[s] * wear[unit, s]
    layers = _layers(fleet, charges, unit, first, allowed, end, low, high)
    opening, least, best = layers[-1], np.inf, -1
    for label in range(len(opening.key)):
        key, cost = opening.key[label], opening.cost[label]
        if opening.cap[label] < expected - TOLERANCE or (past["known"] and not _may_follow(fleet, unit, first, past, key)):
            continue
        if past["known"] and key >> RUNNING & 1 != past["running"]:
            cost += fleet.switch_cost[unit, first, key >> RUNNING & 1]
        for s in range(wear.shape[1]):
            cost += opening.slope[label, s] * wear[unit, s]
        if cost < least:
            least, best = cost, label
    for offset in range(len(allowed) if best >= 0 else 0):
        layer = layers[len(allowed) - offset]
        column[1 + offset], best = layer.action[best], layer.follower[best]
    column[0], column[-1] = unit, best
    return least


@kernel
def opening_layer(fleet: Fleet, charges: Charges, unit: int, first: int, allowed: np.ndarray, end: Layer) -> Layer:
    """The labels of the stretch's first period, good for any wear."""
    return _layers(fleet, charges, unit, first, allowed, end, 0.0, fleet.rules[unit]["most_wear"])[-1]
