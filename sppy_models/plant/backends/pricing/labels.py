"""One backward step of the dynamic program that prices a unit.

A label is one way to go on from a period to the end. Its cost is linear in the wear that the unit brings along, with
every level at its best, so wear is never rounded. The wear limit is tested on the wear that no level can avoid, which
keeps the result a lower bound. The master's rows enforce the rest.

Invariant: for each feasible schedule there is a label in each period that asks no more of the past, has a `cap` of at
least the schedule's expected wear, and at that wear costs no more than the rest of the schedule.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.kernels import inner, lean
from sppy_models.plant.backends.pricing.charges import Costs, best_level_cost
from sppy_models.plant.backends.pricing.cost_to_come import NEVER, CostToCome, Subproblem, least_before, unevenness
from sppy_models.plant.backends.pricing.requirements import Requirements
from sppy_models.plant.backends.transitions import Transitions, at_most, looked_up
from sppy_models.plant.compiled.arrays import UnitArrays, record
from sppy_models.plant.compiled.machine import FORBIDDEN

WEAR_TOLERANCE = 1e-7
"""In units of scaled wear."""
DROPPED = -1

LABEL = record("requirement demands operation follower", "cost cap rate least")
"""`requirement` is DROPPED once a label is given up. `follower` is the label of the next period. `cost` is at zero
wear, and `rate` is the sum of its slopes. No whole schedule that ends with the label costs less than `least`.
"""
RIVAL = record("label requirement demands next", "cost rate cap beaten")
"""A label that is kept so far, and the `next` one of its family. Its wear counts from the least that is possible, and
up to `beaten` a cheaper label is as good."""


class Labels(NamedTuple):
    """Some labels."""

    label: np.ndarray
    slope: np.ndarray
    """(label, scenario): the cost of each unit of wear that is brought along."""


@lean
def copy_labels(source: Labels, first: int, end: int, target: Labels, at: int) -> None:
    """Copy a range of labels to a position in other arrays."""
    for label in range(first, end):
        target.label[at + label - first] = source.label[label]
        for s in range(source.slope.shape[1]):
            target.slope[at + label - first, s] = source.slope[label, s]


@inner
def with_room(labels: Labels, used: int, size: int) -> Labels:
    """Return the first `used` labels in arrays that hold at least `size`."""
    if size <= len(labels.label):
        return labels
    larger = Labels(np.empty(2 * size, LABEL), np.empty((2 * size, labels.slope.shape[1])))
    copy_labels(labels, 0, used, larger, 0)
    return larger


@lean
def least_with(
    bound: CostToCome, ranges: np.ndarray, offset: int, labels: Labels, place: int, probabilities: np.ndarray
) -> float:
    """Return the least cost of a whole schedule that goes on with this label, `offset` periods into the window."""
    label, wear = labels.label[place], ranges[offset]
    position, cap = (
        (label["rate"] - bound.origin[offset]) / bound.spacing,
        (label["cap"] + WEAR_TOLERANCE) * bound.spacing,
    )
    least = label["cost"] + least_before(
        bound.least[offset], label["requirement"], position, wear["most"] * bound.spacing, cap
    )
    return least - (
        wear["spread"] / 2 * unevenness(labels.slope, place, label["rate"], probabilities) if wear["spread"] else 0.0
    )


@lean
def extend(
    arrays: UnitArrays,
    transitions: Transitions,
    requirements: Requirements,
    costs: Costs,
    problem: Subproblem,
    bound: CostToCome,
    offset: int,
    known: Labels,
    among: range,
    to_beat: float,
    new: Labels,
    level_costs: np.ndarray,
) -> tuple[int, int]:
    """Put one period in front of some known labels, in every way that may lead to a schedule under `to_beat`.

    Returns how many `new` labels there are, and how many were tried. `level_costs` is room for a number a setting.
    """
    own, backward, machine = (
        arrays.units[problem.unit],
        requirements.units[problem.unit],
        transitions.machines[problem.unit],
    )
    period, charges, first_setting, size, tried = problem.first + offset, problem.charges, own["first_setting"], 0, 0
    base = backward["first_arcs"] + transitions.calendar[problem.unit, period] * backward["requirements"]
    settings, segments, widths, scenarios = arrays.settings, arrays.segments, arrays.widths, len(costs.weights)
    for follower in among:
        later = known.label[follower]
        if later["requirement"] == DROPPED:
            continue
        for k in range(len(level_costs)):
            level_costs[k] = np.inf
        for index in range(
            requirements.arc_start[base + later["requirement"]], requirements.arc_start[base + later["requirement"] + 1]
        ):
            earlier, group = requirements.arcs[index]["earlier"], requirements.groups[requirements.arcs[index]["group"]]
            if bound.least[offset, earlier, 0] >= NEVER / 2:
                continue
            demands = looked_up(
                machine, transitions.counter_start, requirements.earlier_demand, later["demands"], group["move"]
            )
            wear_class, best, chosen, least_gain = group["wear_class"] - first_setting, np.inf, 0, np.inf
            for member in range(group["first"], group["end"] if demands != FORBIDDEN else 0):
                operation = requirements.grouped[member]
                paid, k = (
                    charges.operation[offset, operation - own["first_operation"]],
                    arrays.operations[operation]["setting"] - first_setting,
                )
                if paid == np.inf:
                    continue
                setting, level = settings[first_setting + k], arrays.levels[first_setting + k, period]
                if level_costs[k] == np.inf:
                    level_costs[k], begin, end = 0.0, setting["first_segment"], setting["end_segment"]
                    for s in range(scenarios if setting["running"] else 0):
                        price = charges.level[offset, setting["level_class"] - first_setting, s]
                        rate = known.slope[follower, s] + charges.wear[offset, wear_class, s]
                        level_costs[k] += best_level_cost(
                            level, segments, widths, begin, end, period, price, rate, costs.weights[s]
                        )
                least_gain = min(least_gain, level["gain"])
                if paid + level_costs[k] < best:
                    best, chosen = paid + level_costs[k], operation
            setting = settings[first_setting + wear_class]
            room, carry = min(setting["wear_limit"], later["cap"]) + WEAR_TOLERANCE - least_gain, setting["carry"]
            if room < carry * problem.ranges[offset]["least"]:
                continue
            label, rate, tried = new.label[size], 0.0, tried + 1
            for s in range(scenarios):
                new.slope[size, s] = (known.slope[follower, s] + charges.wear[offset, wear_class, s]) * carry
                rate += new.slope[size, s]
            label["requirement"], label["demands"], label["operation"], label["follower"] = (
                earlier,
                demands,
                chosen,
                follower,
            )
            label["cost"], label["cap"], label["rate"] = (
                later["cost"] + best,
                min(room / max(carry, 1e-30), own["most_wear"]),
                rate,
            )
            label["least"] = least_with(bound, problem.ranges, offset, new, size, costs.probabilities)
            size += label["least"] < to_beat
    return size, tried


@lean
def _skew(slope: np.ndarray, one: int, other: int, difference: float, probabilities: np.ndarray) -> float:
    """Return how far two labels' slopes are from differing in proportion to the probabilities."""
    total = 0.0
    for s in range(len(probabilities)):
        total += abs(slope[one, s] - slope[other, s] - probabilities[s] * difference)
    return total


@inner
def _ascending(labels: np.ndarray, size: int, low: float) -> np.ndarray:
    """Return the labels' positions, the cheapest at the wear `low` first. They come nearly in order: a Shell sort."""
    order, costs = np.empty(size, np.int64), np.empty(size)
    for label in range(size):
        order[label], costs[label] = label, labels[label]["cost"] + labels[label]["rate"] * low
    gap = 1
    while 9 * gap < size:
        gap = 3 * gap + 1
    while gap:
        for end in range(gap, size):
            label, cost, place = order[end], costs[end], end
            while place >= gap and costs[place - gap] > cost:
                order[place], costs[place], place = order[place - gap], costs[place - gap], place - gap
            order[place], costs[place] = label, cost
        gap //= 3
    return order


@inner
def undominated(
    requirements: Requirements,
    unit: int,
    new: Labels,
    size: int,
    wear: np.void,
    probabilities: np.ndarray,
    known: Labels,
    used: int,
) -> tuple[int, int]:
    """Add to `known` the new labels that are the cheapest at some expected wear, among those that ask no more.

    Returns how many labels are then known, and the number of comparisons. The spread of the `wear` over the scenarios
    bounds what its expectation hides.
    """
    labels, slopes, low, high, skewed, backward = (
        new.label,
        new.slope,
        wear["least"],
        wear["most"],
        False,
        requirements.units[unit],
    )
    count, first_covers, covers = backward["requirements"], backward["first_covers"], requirements.covers
    for label in range(size if wear["spread"] else 0):
        skewed |= unevenness(slopes, label, labels[label]["rate"], probabilities) > 1e-12 * abs(labels[label]["rate"])
    doubt, rivals, kept, compared = wear["spread"] / 2 if skewed else 0.0, np.empty(size, RIVAL), 0, 0
    heads = np.full((2, count), -1)
    for label in _ascending(labels, size, low):
        own = labels[label]
        requirement, demands, rate, lost = own["requirement"], own["demands"], own["rate"], -1.0
        cost, cap, family = (
            own["cost"] + rate * low,
            max(min(own["cap"], high) - low, 0.0),
            requirements.family[backward["first_requirement"] + requirement],
        )
        place = heads[0, family]
        while place >= 0 and lost < cap:
            other, place, compared = rivals[place], rivals[place]["next"], compared + 1
            if other["cap"] <= lost or not (
                covers[first_covers + other["requirement"] * count + requirement] and at_most(other["demands"], demands)
            ):
                continue
            lead, faster = cost - other["cost"], other["rate"] - rate
            if doubt:
                lead -= doubt * _skew(slopes, other["label"], label, faster, probabilities)
            if lead >= 0:
                lost = max(lost, other["cap"] if faster * other["cap"] <= lead else lead / faster)
        if lost < cap:
            rival = rivals[kept]
            rival["label"], rival["requirement"], rival["demands"], rival["next"] = label, requirement, demands, -1
            rival["cost"], rival["rate"], rival["cap"], rival["beaten"] = cost, rate, cap, lost
            if heads[0, family] < 0:
                heads[0, family] = kept
            else:
                rivals[heads[1, family]]["next"] = kept
            heads[1, family], kept = kept, kept + 1
    # A dearer label that wears more gently takes over from some wear on.
    for first in range(kept):
        one = rivals[first]
        cap, place = one["cap"], one["next"] if high > low else -1
        while place >= 0:
            other, place, compared = rivals[place], rivals[place]["next"], compared + 1
            if other["cap"] < cap or not (
                covers[first_covers + other["requirement"] * count + one["requirement"]]
                and at_most(other["demands"], one["demands"])
            ):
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
    return used, compared


@lean
def thin_out(labels: np.ndarray, among: range, most: int) -> float:
    """Drop all but the `most` promising of some labels, and return the least cost of a schedule with a dropped one."""
    low, high, alive, lost = np.inf, -np.inf, 0, np.inf
    for place in among:
        if labels[place]["requirement"] != DROPPED:
            low, high, alive = min(low, labels[place]["least"]), max(high, labels[place]["least"]), alive + 1
    if alive <= most:
        return lost
    below = 0
    for _ in range(12):
        middle, count = (low + high) / 2, 0
        for place in among:
            count += labels[place]["requirement"] != DROPPED and labels[place]["least"] < middle
        low, high, below = (low, middle, below) if count > most else (middle, high, count)
    for place in among:
        label = labels[place]
        if label["requirement"] != DROPPED and label["least"] >= low:
            below += label["least"] <= high
            if below > most or label["least"] > high:
                label["requirement"], lost = DROPPED, min(lost, label["least"])
    return lost
