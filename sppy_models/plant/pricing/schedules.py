"""Pricing: each unit's cheapest schedule at given duals, by a backward dynamic program over labels."""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import inner, kernel
from sppy_models.plant.pricing.actions import OFF
from sppy_models.plant.pricing.charges import Charges, charges_at
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.pricing.keys import cold_cost, is_cleaned, is_committed
from sppy_models.plant.pricing.labels import (
    LABEL,
    TOLERANCE,
    Labels,
    Step,
    copy_labels,
    resting_labels,
    running_labels,
    undominated,
    with_room,
)
from sppy_models.plant.pricing.prefixes import (
    NEVER,
    Prefixes,
    bound_prefixes,
    interpolated,
    reachable_wear,
    state_of,
    unevenness,
)

GUIDING, PROVING, FORESEEING = range(3)
"""What pricing is for. A guide compares labels as if all scenarios had the same wear; so does an outlook."""


class Endings(NamedTuple):
    """The labels that follow a stretch, for all units: unit u's begin at `start[u]`."""

    start: np.ndarray
    labels: Labels


class Task(NamedTuple):
    """One unit in one stretch."""

    unit: int
    first: int
    allowed: np.ndarray
    ranges: np.ndarray
    """As `reachable_wear` gives them."""


@inner
def _strike_out(
    fleet: Fleet, task: Task, prefixes: Prefixes, offset: int, labels: Labels, size: int, to_beat: float
) -> float:
    """Strike out the labels that no schedule under `to_beat` can end with, and return the least that one may cost."""
    rules, least, lowest, probabilities = fleet.rules[task.unit], prefixes.least[offset], np.inf, fleet.probabilities
    steepest, doubt = task.ranges[offset, 1] * prefixes.spacing, task.ranges[offset, 2] / 2
    stays, gaps, origin, slope = prefixes.stays, prefixes.gaps, prefixes.origin[offset], labels.slope
    for place in range(size):
        label = labels.label[place]
        state = state_of(stays, gaps, len(least), rules, label["key"], label["opening"] != OFF)
        cost = label["cost"] + interpolated(least, state, (label["rate"] - origin) / prefixes.spacing, steepest)
        if doubt:
            cost -= doubt * unevenness(slope, place, label["rate"], probabilities)
        lowest = min(lowest, cost)
        if cost >= to_beat:
            label["key"] = -1
    return lowest


@inner
def _backwards(
    fleet: Fleet, charges: Charges, task: Task, prefixes: Prefixes, to_beat: float, known: Labels, endings: int
) -> tuple[Labels, int, int]:
    """All labels, from the `endings` that `known` begins with, and the range of those of the first period."""
    new, first_label, used = Labels(known.label[:0], known.slope[:0]), 0, endings
    for offset in range(len(task.allowed) - 1, -1, -1):
        step, allowed = Step(task.unit, task.first + offset, offset, first_label, used), task.allowed[offset]
        new, first_label = with_room(new, 0, 4 * (used - first_label)), used
        for opening in range(fleet.rules[task.unit]["openings"]):
            if opening == OFF:
                size = resting_labels(fleet, charges, step, allowed, known, new)
            else:
                size = running_labels(fleet, charges, step, allowed, fleet.openings[task.unit, opening], known, new)
            for label in range(size):
                new.label[label]["opening"] = opening
            if size and to_beat < np.inf:
                _strike_out(fleet, task, prefixes, offset, new, size, to_beat)
            if size:
                known = with_room(known, used, used + size)
                used = undominated(new, size, task.ranges[offset], fleet.probabilities, known, used)
        if used == first_label:
            break
    return known, first_label, used


@inner
def _cheapest(
    fleet: Fleet, charges: Charges, task: Task, known: Labels, among: range, history: np.void, wear: np.ndarray
) -> tuple[float, int]:
    """Join the first period's labels to the unit's history."""
    rules, day, expected = fleet.rules[task.unit], fleet.days[task.unit, task.first], _expected(fleet, wear)
    least, best = np.inf, -1
    for place in among:
        label = known.label[place]
        key, opening, cost = label["key"], label["opening"], label["cost"]
        if label["cap"] < expected - TOLERANCE:
            continue
        if history["known"]:
            committed = is_committed(rules, day, history, key, opening != OFF)
            if not (committed and is_cleaned(rules, history, key, label["mark"])):
                continue
            cost += charges.passage[0, history["stance"], opening]
            cost += cold_cost(rules, day, history["stance"], history["for_periods"], opening)
        for s in range(len(wear)):
            cost += known.slope[place, s] * wear[s]
        if cost < least:
            least, best = cost, place
    return least, best


@inner
def _expected(fleet: Fleet, wear: np.ndarray) -> float:
    expected = 0.0
    for s in range(len(wear)):
        expected += fleet.probabilities[s] * wear[s]
    return expected


@kernel
def price_units(
    fleet: Fleet,
    own: Charges,
    first: int,
    duals: np.ndarray,
    endings: Endings,
    history: np.ndarray,
    wear: np.ndarray,
    units: np.ndarray,
    allowed: np.ndarray,
    to_beat: np.ndarray,
    purpose: int,
) -> tuple[np.ndarray, np.ndarray, Endings, int]:
    """As `Stretch.price`, and how many labels that took. If FORESEEING, the first period's labels, for any wear."""
    bounds, columns, found, work = to_beat.copy(), np.empty((len(units), allowed.shape[1] + 2), np.int32), 0, 0
    known = Labels(np.empty(256, LABEL), np.empty((256, len(duals))))
    starts, openers = np.zeros(len(units) + 1, np.int64), Labels(known.label[:0], known.slope[:0])
    for place, unit in enumerate(units):
        charges, count = charges_at(fleet, own, unit, first, duals), endings.start[unit + 1] - endings.start[unit]
        known, lowest, highest, low, high = with_room(known, 0, count), 0.0, 0.0, np.inf, 0.0
        copy_labels(endings.labels, endings.start[unit], endings.start[unit + 1], known, 0)
        for label in range(count):
            lowest, highest = min(lowest, known.label[label]["rate"]), max(highest, known.label[label]["rate"])
        for s in range(len(duals)):
            low, high = min(low, wear[unit, s]), max(high, wear[unit, s])
        if purpose == FORESEEING:
            low, high = 0.0, fleet.rules[unit]["most_wear"]
        ranges = reachable_wear(fleet, unit, first, allowed[place], low, high, purpose == PROVING)
        task, expected, limit = Task(unit, first, allowed[place], ranges), _expected(fleet, wear[unit]), to_beat[place]
        prefixes = bound_prefixes(
            fleet, charges, unit, first, allowed[place], history[unit], expected, ranges, (lowest, highest)
        )
        attempt = limit
        if purpose != FORESEEING:
            least = _strike_out(fleet, task, prefixes, allowed.shape[1], known, count, min(limit, NEVER / 2))
            if least >= min(limit, NEVER / 2):
                continue
            # With nothing to beat, try a guess first: a search that finds a schedule under it has found the cheapest.
            attempt = limit if limit < np.inf else least + fleet.rules[unit]["usual_cost"]
        while True:
            known, begin, end = _backwards(fleet, charges, task, prefixes, attempt, known, count)
            cost, best = _cheapest(fleet, charges, task, known, range(begin, end), history[unit], wear[unit])
            work += end
            if cost < attempt or attempt == limit:
                break
            attempt = limit
        if purpose == FORESEEING:
            starts[place + 1] = starts[place] + end - begin
            openers = with_room(openers, starts[place], starts[place + 1])
            copy_labels(known, begin, end, openers, starts[place])
        elif cost < limit:
            for offset in range(allowed.shape[1]):
                columns[found, 1 + offset], best = known.label[best]["action"], known.label[best]["follower"]
            bounds[place], columns[found, 0], columns[found, -1], found = cost, unit, best, found + 1
    return bounds, columns[:found], Endings(starts, openers), work
