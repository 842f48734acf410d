"""One backward step of the dynamic program that prices a unit.

A label is one way to go on from a period to the end. Its cost is linear in the wear that the unit brings along, with
every level at its best, so wear is never rounded. The wear limit is tested on the wear that no level can avoid, which
keeps the result a lower bound; the master's rows enforce the rest.

Invariant: for each feasible schedule there is a label in each period that asks no more of the past, has a `cap` of at
least the schedule's expected wear, and at that wear costs no more than the rest of the schedule.
"""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import inner
from sppy_models.plant.pricing.fleet import IDLE, Charges, Fleet
from sppy_models.plant.pricing.keys import BUSY, COUNT, GUARDS, RUNNING, SERVED, key_before

TOLERANCE = 1e-7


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


@inner
def new_layer(size: int, scenarios: int) -> Layer:
    whole, real = np.zeros((3, size), np.int64), np.empty((2, size))
    return Layer(whole[0], real[0], real[1], np.zeros((size, scenarios)), whole[1], whole[2])


@inner
def add_resting(fleet: Fleet, unit: int, period: int, paid: np.ndarray, allowed: int, after: Layer, new: Layer) -> int:
    """Put an idle period, and the cheapest offline cleaning that fits [SM2.2, SM2.4], in front of each label."""
    rules, duration, size = fleet.rules[unit], fleet.duration[unit], 0
    startup, windowed, longest = (
        fleet.switch_cost[unit, period + 1, 1],
        fleet.window[unit, period] > 0,
        rules["longest_cleaning"],
    )
    for label in range(len(after.key)):
        key = key_before(after.key[label], 0, 0, rules, False)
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


@inner
def add_running(
    fleet: Fleet,
    charges: Charges,
    unit: int,
    period: int,
    offset: int,
    allowed: int,
    after: Layer,
    new: Layer,
    size: int,
) -> int:
    """Put a running period in the cheapest mode in front of each label, without and with online cleaning [1-14]."""
    rules, levels, strain, gains = (
        fleet.rules[unit],
        fleet.levels[unit, period],
        fleet.strain[unit, period],
        fleet.least_gain[unit, period],
    )
    paid, per_level, per_wear = charges.action[unit, offset], charges.level[unit, offset], charges.wear[unit, offset]
    shutdown, excused = fleet.switch_cost[unit, period + 1, 0], fleet.outage[unit, period + 1] > 0
    first_run, slope, later_slope = 1 + fleet.duration.shape[1], new.slope, after.slope
    for online in range(2):
        kept, least_gain = rules["kept"] if online else 1.0, np.inf
        for mode in range(len(strain)):
            if allowed >> (first_run + 2 * mode + online) & 1:
                least_gain = min(least_gain, gains[mode, online])
        for label in range(len(after.key) if least_gain < np.inf else 0):
            key = key_before(after.key[label], 1, online, rules, excused)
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


@inner
def _skew(slope: np.ndarray, one: int, other: int, difference: float, probabilities: np.ndarray) -> float:
    """How far two labels' slopes are from differing in proportion to the probabilities."""
    total = 0.0
    for s in range(len(probabilities)):
        total += abs(slope[one, s] - slope[other, s] - probabilities[s] * difference)
    return total


@inner
def _ascending(costs: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The labels that are not struck out, cheapest first. They are few, so insertion is the quickest sort."""
    order, size = np.empty(len(costs), np.int64), 0
    for label in range(len(costs)):
        if keys[label] >= 0:
            place = size
            while place > 0 and costs[order[place - 1]] > costs[label]:
                order[place], place = order[place - 1], place - 1
            order[place], size = label, size + 1
    return order[:size]


@inner
def undominated(new: Layer, size: int, low: float, high: float, spread: float, probabilities: np.ndarray) -> Layer:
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
    for label in _ascending(at_low, new.key):
        key, cost, own_rate, cap, lost = (
            new.key[label],
            at_low[label],
            rate[label],
            min(new.cap[label], high) - low,
            -1.0,
        )
        if cap < -TOLERANCE:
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
    layer = new_layer(survivors, len(probabilities))
    for place in range(survivors):
        label = index[place]
        layer.key[place], layer.cost[place], layer.cap[place] = (
            new.key[label],
            new.cost[label],
            caps[place] + low + TOLERANCE,
        )
        layer.action[place], layer.follower[place] = new.action[label], new.follower[label]
        for s in range(len(probabilities)):
            layer.slope[place, s] = slopes[label, s]
    return layer
