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
    WEAR_TOLERANCE,
    Labels,
    Transition,
    copy_labels,
    resting_labels,
    running_labels,
    undominated,
    with_room,
)
from sppy_models.plant.pricing.prefixes import (
    NEVER,
    POINTS,
    Prefixes,
    bound_prefixes,
    interpolated,
    reachable_wear,
    state_of,
    unevenness,
)

GUIDING, PROVING, FORESEEING = range(3)
"""What pricing is for. A guide compares labels as if all scenarios had the same wear; so does an outlook."""
COMPARISONS, PREFIXES = 64, 32
"""So many comparisons of labels, or entries of the prefix bound, are as much work as making one label."""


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
    most: int
    """Labels that a period keeps."""


@inner
def _strike_out(
    fleet: Fleet, task: Task, prefixes: Prefixes, offset: int, labels: Labels, among: range, to_beat: float
) -> float:
    """Strike out the labels that no schedule under `to_beat` can end with, and return the least that one may cost."""
    rules, least, lowest, probabilities = fleet.rules[task.unit], prefixes.least[offset], np.inf, fleet.probabilities
    steepest, doubt = task.ranges[offset, 1] * prefixes.spacing, task.ranges[offset, 2] / 2
    stays, gaps, origin, slope = prefixes.stays, prefixes.gaps, prefixes.origin[offset], labels.slope
    for place in among:
        label = labels.label[place]
        state = state_of(stays, gaps, len(least), rules, label["key"], label["opening"] != OFF)
        position, cap = (label["rate"] - origin) / prefixes.spacing, (label["cap"] + WEAR_TOLERANCE) * prefixes.spacing
        before = interpolated(least, state, position, steepest)
        # Wear stays under the cap, so it may be priced at any higher rate, less that much of the cap.
        for point in range(int(min(max(position + 1, 0), POINTS)), POINTS if cap < steepest else 0):
            before = max(before, least[state, point] - (point - position) * cap)
        label["least"] = label["cost"] + before
        if doubt:
            label["least"] -= doubt * unevenness(slope, place, label["rate"], probabilities)
        lowest = min(lowest, label["least"])
        if label["least"] >= to_beat:
            label["key"] = -1
    return lowest


@inner
def _thin_out(labels: np.ndarray, among: range, most: int) -> float:
    """Strike out all but the `most` promising labels, and return the least that a schedule with the others costs."""
    low, high, alive, lost = np.inf, -np.inf, 0, np.inf
    for place in among:
        if labels[place]["key"] >= 0:
            low, high, alive = min(low, labels[place]["least"]), max(high, labels[place]["least"]), alive + 1
    if alive <= most:
        return lost
    below = 0
    for _ in range(12):
        middle, count = (low + high) / 2, 0
        for place in among:
            count += labels[place]["key"] >= 0 and labels[place]["least"] < middle
        low, high, below = (low, middle, below) if count > most else (middle, high, count)
    for place in among:
        label = labels[place]
        if label["key"] >= 0 and label["least"] >= low:
            below += label["least"] <= high
            if below > most or label["least"] > high:
                label["key"], lost = -1, min(lost, label["least"])
    return lost


@inner
def _backwards(
    fleet: Fleet, charges: Charges, task: Task, prefixes: Prefixes, to_beat: float, known: Labels, ends: np.ndarray
) -> tuple[Labels, float, int]:
    """All labels, from the endings that `known` begins with; the least cost lost by thinning; and a count of work.

    Those of period t come to lie from `ends[t + 1]` to `ends[t]`.
    """
    new, periods, lost, work = Labels(known.label[:0], known.slope[:0]), len(task.allowed), np.inf, 0
    for offset in range(periods - 1, -1, -1):
        used, allowed = ends[offset + 1], task.allowed[offset]
        step = Transition(task.unit, task.first + offset, offset, ends[offset + 2], used)
        new = with_room(new, 0, 4 * (used - step.first_label))
        for opening in range(fleet.rules[task.unit]["openings"] if used > step.first_label else 0):
            if opening == OFF:
                size = resting_labels(fleet, charges, step, allowed, known, new)
            else:
                size = running_labels(fleet, charges, step, allowed, fleet.openings[task.unit, opening], known, new)
            for label in range(size):
                new.label[label]["opening"] = opening
            if size:
                _strike_out(fleet, task, prefixes, offset, new, range(size), to_beat)
                known, before = with_room(known, used, used + size), used
                used = undominated(new, size, task.ranges[offset], fleet.probabilities, known, used)
                work += size * (COMPARISONS + used - before)
        ends[offset] = used
        if offset:
            lost = min(lost, _thin_out(known.label, range(step.last_label, used), task.most))
    return known, lost, work // COMPARISONS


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
        if label["cap"] < expected - WEAR_TOLERANCE:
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
    most: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, Labels, np.ndarray]:
    """As `Stretch.price`; then the last unit's labels and their `ends`. If FORESEEING, they hold for any wear."""
    bounds, costs, periods, found, work = to_beat.copy(), to_beat.copy(), allowed.shape[1], 0, 0
    columns, ends = np.empty((len(units), periods + 2), np.int32), np.zeros(periods + 2, np.int64)
    known = Labels(np.empty(256, LABEL), np.empty((256, len(duals))))
    for place in range(len(units)):
        unit, limit = units[place], min(to_beat[place], NEVER / 2)
        charges, count = charges_at(fleet, own, unit, first, duals), endings.start[unit + 1] - endings.start[unit]
        known, lowest, highest, low, high = with_room(known, 0, count), 0.0, 0.0, np.inf, 0.0
        copy_labels(endings.labels, endings.start[unit], endings.start[unit + 1], known, 0)
        for label in range(count):
            lowest, highest = min(lowest, known.label[label]["rate"]), max(highest, known.label[label]["rate"])
        for s in range(len(duals)):
            low, high = min(low, wear[unit, s]), max(high, wear[unit, s])
        ranges = reachable_wear(fleet, unit, first, allowed[place], low, high, purpose == PROVING)
        for offset in range(periods + 1 if purpose == FORESEEING else 0):
            ranges[offset, 0], ranges[offset, 1] = 0.0, fleet.rules[unit]["most_wear"]
        task, expected = Task(unit, first, allowed[place], ranges, most), _expected(fleet, wear[unit])
        prefixes = bound_prefixes(
            fleet, charges, unit, first, allowed[place], history[unit], expected, ranges, (lowest, highest)
        )
        least = _strike_out(fleet, task, prefixes, periods, known, range(count), limit)
        work += count + prefixes.least.size // PREFIXES
        if least >= limit and purpose != FORESEEING:
            continue
        thinned, ends[periods] = _thin_out(known.label, range(count), most), count
        # With nothing to beat, try a guess first: a search that finds a schedule under it has found the cheapest.
        attempt = limit if limit < NEVER / 2 or purpose == FORESEEING else least + fleet.rules[unit]["usual_cost"]
        while True:
            known, lost, spent = _backwards(fleet, charges, task, prefixes, attempt, known, ends)
            cost, best = _cheapest(fleet, charges, task, known, range(ends[1], ends[0]), history[unit], wear[unit])
            work += spent
            if cost < attempt or attempt == limit:
                break
            attempt = limit
        if cost < limit:
            for offset in range(periods):
                columns[found, 1 + offset], best = known.label[best]["action"], known.label[best]["follower"]
            costs[place], columns[found, 0], columns[found, -1], found = cost, unit, best, found + 1
        bounds[place] = min(costs[place], max(least, min(lost, thinned)))
    return bounds, costs, columns[:found], work, known, ends
