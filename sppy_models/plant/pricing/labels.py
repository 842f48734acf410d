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
from sppy_models.plant.pricing.actions import IDLE, OFF, OPTION
from sppy_models.plant.pricing.charges import Charges
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.pricing.keys import BUSY, COUNT, GUARDS, RUN, UNSERVED, key_before, mark_before

WEAR_TOLERANCE = 1e-7
"""Of scaled wear."""

LABEL = np.dtype(
    [(name, np.int64) for name in ("key", "mark", "opening", "action", "follower")]
    + [(name, np.float64) for name in ("cost", "cap", "rate", "least")]
)
"""`cost` is at zero wear, `rate` the sum of its slopes, and `follower` the label of the next period. No whole schedule
that ends with it costs less than `least`."""


class Labels(NamedTuple):
    label: np.ndarray
    slope: np.ndarray
    """(label, scenario): cost per unit of wear brought along."""


class Transition(NamedTuple):
    """A period of a unit, and the labels of the next."""

    unit: int
    period: int
    offset: int
    """The period, counted from the stretch's first."""
    first_label: int
    last_label: int


@inner
def copy_labels(source: Labels, first: int, last: int, target: Labels, at: int) -> None:
    for label in range(first, last):
        target.label[at + label - first] = source.label[label]
        for s in range(source.slope.shape[1]):
            target.slope[at + label - first, s] = source.slope[label, s]


@inner
def with_room(labels: Labels, used: int, size: int) -> Labels:
    """The first `used` labels, in arrays that hold at least `size`."""
    if size <= len(labels.label):
        return labels
    larger = Labels(np.empty(2 * size, LABEL), np.empty((2 * size, labels.slope.shape[1])))
    copy_labels(labels, 0, used, larger, 0)
    return larger


@inner
def _set(new: np.void, key: int, mark: int, action: int, follower: int, cost: float, cap: float, rate: float) -> None:
    new["key"], new["mark"], new["action"], new["follower"] = key, mark, action, follower
    new["cost"], new["cap"], new["rate"] = cost, cap, rate


@inner
def resting_labels(
    fleet: Fleet, charges: Charges, step: Transition, allowed: np.ndarray, known: Labels, new: Labels
) -> int:
    """Put an idle period, and the cheapest offline cleaning that fits [SM2.2, SM2.4], in front of each label."""
    rules, duration, decisions, size = fleet.rules[step.unit], fleet.duration[step.unit], fleet.decisions, 0
    day, next_day = fleet.days[step.unit, step.period], fleet.days[step.unit, step.period + 1]
    paid, per_wear, passage = (
        charges.action[step.offset],
        charges.wear[step.offset, 0],
        charges.passage[step.offset + 1],
    )
    longest, later_slope, slope = rules["longest_cleaning"], known.slope, new.slope
    for label in range(step.first_label, step.last_label):
        later = known.label[label]
        starts = later["opening"] != OFF
        key, cost = (
            key_before(later["key"], starts, False, 0, rules, False),
            later["cost"] + passage[OFF, later["opening"]],
        )
        if key < 0 or cost == np.inf:
            continue
        best, free = IDLE, longest - (key >> BUSY & COUNT)
        for action in range(len(decisions) if later["mark"] == UNSERVED and later["cap"] >= -WEAR_TOLERANCE else 0):
            option = decisions[action, OPTION]
            if (
                option >= 0
                and allowed[action]
                and duration[option] <= free
                and (best == IDLE or paid[action] < paid[best])
            ):
                best = action
        mark, served = mark_before(later["mark"], day), mark_before(day["soonest"], day)
        # A start is either paid as cold, or asks for a short rest.
        for warm in range(2 if starts and rules["cold_after"] > 1 else 1):
            asked, owed = key | warm << RUN, cost + (next_day["cold_cost"] if starts and not warm else 0.0)
            if allowed[IDLE] and mark >= 0:
                rate = 0.0
                for s in range(len(per_wear)):
                    slope[size, s] = later_slope[label, s] + per_wear[s]
                    rate += slope[size, s]
                _set(new.label[size], asked, mark, IDLE, label, owed, later["cap"], rate)
                size += 1
            if best != IDLE and served >= 0:
                for s in range(len(per_wear)):
                    slope[size, s] = 0.0
                asked = asked & ~(COUNT << BUSY) | longest << BUSY
                _set(new.label[size], asked, served, best, label, owed + paid[best], rules["most_wear"], 0.0)
                size += 1
    return size


@inner
def running_labels(
    fleet: Fleet, charges: Charges, step: Transition, allowed: np.ndarray, opening: np.void, known: Labels, new: Labels
) -> int:
    """Put a period in the opening's cheapest mode in front of each label, without and with online cleaning [1-14]."""
    rules, runs, actions, size = fleet.rules[step.unit], fleet.runs[step.unit, step.period], fleet.run_actions, 0
    paid, per_level, per_wear = charges.action[step.offset], charges.level[step.offset], charges.wear[step.offset, 1]
    day, excused = fleet.days[step.unit, step.period], fleet.days[step.unit, step.period + 1]["outage"] > 0
    passage, later_slope, slope = charges.passage[step.offset + 1, opening["stance"]], known.slope, new.slope
    first_mode, last_mode, shift = (
        opening["first_mode"],
        opening["last_mode"],
        opening["first_run"] - opening["first_mode"],
    )
    for online in range(2):
        kept, least_gain = rules["kept"] if online else 1.0, np.inf
        for mode in range(first_mode, last_mode):
            if allowed[actions[mode, online]] and runs[shift + mode, online]["up"] >= 0:
                least_gain = min(least_gain, runs[shift + mode, online]["gain"])
        for label in range(step.first_label, step.last_label if least_gain < np.inf else 0):
            later = known.label[label]
            if passage[later["opening"]] == np.inf:
                continue
            key = key_before(later["key"], later["opening"] != OFF, True, online, rules, excused)
            mark = mark_before(later["mark"], day)
            if key < 0 or mark < 0:
                continue
            rate, best, chosen = 0.0, np.inf, IDLE
            for s in range(len(per_wear)):
                slope[size, s] = (later_slope[label, s] + per_wear[s]) * kept
                rate += slope[size, s]
            for mode in range(first_mode, last_mode):
                action, run = actions[mode, online], runs[shift + mode, online]
                if not allowed[action] or run["up"] < 0:
                    continue
                cost, nearest, down, up, strain = paid[action], run["nearest"], run["down"], run["up"], run["strain"]
                for s in range(len(per_wear)):
                    price, wearing = per_level[mode, s], slope[size, s] * strain
                    cost += price * nearest + min(0.0, down * (wearing - price), up * (wearing + price))
                if cost + rate * run["gain"] < best:
                    best, chosen = cost + rate * run["gain"], action
            cap = (min(rules["limit"], later["cap"]) + WEAR_TOLERANCE) / max(kept, 1e-30) - least_gain
            _set(new.label[size], key, mark, chosen, label, later["cost"] + best + passage[later["opening"]], cap, rate)
            size += 1
    return size


@inner
def _skew(slope: np.ndarray, one: int, other: int, difference: float, probabilities: np.ndarray) -> float:
    """How far two labels' slopes are from differing in proportion to the probabilities."""
    total = 0.0
    for s in range(len(probabilities)):
        total += abs(slope[one, s] - slope[other, s] - probabilities[s] * difference)
    return total


RIVAL = np.dtype(
    [(name, np.int64) for name in ("label", "key", "mark")]
    + [(name, np.float64) for name in ("cost", "rate", "cap", "beaten")]
)
"""Wear counts from the least that is possible; up to `beaten`, a label that is cheaper there is as good."""


@inner
def _ascending(labels: np.ndarray, size: int, low: float) -> np.ndarray:
    """The labels that are not struck out, cheapest at `low` first. They come nearly in order: a Shell sort."""
    order, costs, count = np.empty(size, np.int64), np.empty(size), 0
    for label in range(size):
        if labels[label]["key"] >= 0:
            order[count], costs[count], count = label, labels[label]["cost"] + labels[label]["rate"] * low, count + 1
    stride = 1
    while 9 * stride < count:
        stride = 3 * stride + 1
    while stride:
        for end in range(stride, count):
            label, cost, place = order[end], costs[end], end
            while place >= stride and costs[place - stride] > cost:
                order[place], costs[place], place = order[place - stride], costs[place - stride], place - stride
            order[place], costs[place] = label, cost
        stride //= 3
    return order[:count]


@inner
def _asks_more(key: int, mark: int, other: np.void) -> bool:
    """At least as much, in every count."""
    return ((key | GUARDS) - other["key"]) & GUARDS == GUARDS and mark == other["mark"]


@inner
def undominated(new: Labels, size: int, wear: np.ndarray, probabilities: np.ndarray, known: Labels, used: int) -> int:
    """Add to `known` the labels that are cheapest at some expected wear, among those that ask no more.

    `wear` holds the least, the most, and how far scenarios can lie apart, which bounds what the expected one hides.
    """
    labels, slopes, low, high, skewed = new.label, new.slope, wear[0], wear[1], False
    order = _ascending(labels, size, low)
    for label in order if wear[2] else order[:0]:
        rate = labels[label]["rate"]
        for s in range(len(probabilities)):
            skewed |= abs(slopes[label, s] - probabilities[s] * rate) > 1e-12 * abs(rate)
    doubt, rivals, kept = wear[2] / 2 if skewed else 0.0, np.empty(len(order), RIVAL), 0
    for label in order:
        own = labels[label]
        key, mark, rate, cap, lost = own["key"], own["mark"], own["rate"], min(own["cap"], high) - low, -1.0
        if cap < -WEAR_TOLERANCE:
            continue
        cost, cap = own["cost"] + rate * low, max(cap, 0.0)
        for place in range(kept):
            other = rivals[place]
            if not _asks_more(key, mark, other) or other["cap"] <= lost:
                continue
            lead, faster = cost - other["cost"], other["rate"] - rate
            if doubt:
                lead -= doubt * _skew(slopes, other["label"], label, faster, probabilities)
            if lead >= 0:
                lost = max(lost, other["cap"] if faster * other["cap"] <= lead else lead / faster)
                if lost >= cap:
                    break
        if lost < cap:
            rival = rivals[kept]
            rival["label"], rival["key"], rival["mark"], rival["cost"] = label, key, mark, cost
            rival["rate"], rival["cap"], rival["beaten"] = rate, cap, lost
            kept += 1
    # A later label that wears more gently takes over from some wear on.
    for first in range(kept):
        one = rivals[first]
        key, mark, cap = one["key"], one["mark"], one["cap"]
        for place in range(first + 1, kept):
            other = rivals[place]
            if not _asks_more(key, mark, other) or other["cap"] < cap:
                continue
            slower, lag = one["rate"] - other["rate"], other["cost"] - one["cost"]
            if doubt and slower * cap > lag:
                lag += doubt * _skew(slopes, one["label"], other["label"], slower, probabilities)
            if slower * cap > lag:
                cap = lag / slower
        if cap > one["beaten"]:
            copy_labels(new, one["label"], one["label"] + 1, known, used)
            known.label[used]["cap"] = cap + low + WEAR_TOLERANCE
            used += 1
    return used
