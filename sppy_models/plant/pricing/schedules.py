"""Pricing: each unit's cheapest schedule at given duals, by a backward dynamic program over labels."""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import inner, kernel
from sppy_models.plant.pricing.charges import Endings, charges_at
from sppy_models.plant.pricing.fleet import MANDATORY, Charges, Fleet
from sppy_models.plant.pricing.keys import RUNNING, SERVED, may_follow
from sppy_models.plant.pricing.labels import TOLERANCE, Layer, add_resting, add_running, new_layer, undominated
from sppy_models.plant.pricing.prefixes import (
    NEVER,
    Prefixes,
    bound_prefixes,
    interpolated,
    reachable_wear,
    state_of,
    unevenness,
)


class Task(NamedTuple):
    """One unit in one stretch."""

    unit: int
    first: int
    allowed: np.ndarray
    ranges: np.ndarray
    """As `reachable_wear` gives them."""


@inner
def _last_layer(endings: Endings, charges: Charges, unit: int) -> Layer:
    start = endings.start[unit]
    layer = new_layer(endings.start[unit + 1] - start, endings.slope.shape[1])
    for label in range(len(layer.key)):
        layer.key[label], layer.cost[label] = endings.key[start + label], endings.cost[start + label]
        layer.cap[label] = endings.cap[start + label]
        for s in range(endings.slope.shape[1]):
            layer.slope[label, s] = endings.slope[start + label, s] + charges.last_wear[unit, s]
    return layer


@inner
def _rate(layer: Layer, label: int) -> float:
    rate = 0.0
    for s in range(layer.slope.shape[1]):
        rate += layer.slope[label, s]
    return rate


@inner
def _strike_out(
    fleet: Fleet, task: Task, prefixes: Prefixes, offset: int, layer: Layer, size: int, to_beat: float
) -> float:
    """Strike out the labels that no schedule under `to_beat` can end with, and return the least that one may cost."""
    rules, least, lowest = fleet.rules[task.unit], prefixes.least[offset], np.inf
    steepest, doubt = task.ranges[offset, 1] * prefixes.spacing, task.ranges[offset, 2] / 2
    for label in range(size):
        if layer.key[label] >= 0:
            rate = _rate(layer, label)
            position = (rate - prefixes.origin[offset]) / prefixes.spacing
            cost = layer.cost[label] + interpolated(
                least, state_of(prefixes, rules, layer.key[label]), position, steepest
            )
            if doubt:
                cost -= doubt * unevenness(layer.slope[label], rate, fleet.probabilities)
            lowest = min(lowest, cost)
            if cost >= to_beat:
                layer.key[label] = -1
    return lowest


@inner
def _layers(fleet: Fleet, charges: Charges, task: Task, last: Layer, prefixes: Prefixes, to_beat: float) -> list[Layer]:
    """The layers from the stretch's end back to its first period."""
    unit, ranges, layers = task.unit, task.ranges, [last]
    for offset in range(len(task.allowed) - 1, -1, -1):
        after, period, allowed = layers[-1], task.first + offset, task.allowed[offset]
        new = new_layer(4 * len(after.key), len(fleet.probabilities))
        size = add_resting(fleet, unit, period, charges.action[unit, offset], allowed, after, new)
        size = add_running(fleet, charges, unit, period, offset, allowed, after, new, size)
        for label in range(size if fleet.window_opens[unit, period] else 0):
            missed = fleet.window[unit, period] == MANDATORY and not new.key[label] >> SERVED
            new.key[label] = -1 if missed else new.key[label] & ~(1 << SERVED)
        if to_beat < np.inf:
            _strike_out(fleet, task, prefixes, offset, new, size, to_beat)
        layers.append(
            undominated(new, size, ranges[offset, 0], ranges[offset, 1], ranges[offset, 2], fleet.probabilities)
        )
        if not len(layers[-1].key):
            break
    return layers


@inner
def _cheapest(
    fleet: Fleet,
    task: Task,
    layers: list[Layer],
    history: np.void,
    wear: np.ndarray,
    to_beat: float,
    column: np.ndarray,
) -> float:
    """Join the first period's labels to the unit's history, and write the best as a column if it is under `to_beat`."""
    opening, best, expected = layers[-1], -1, _expected(fleet, wear)
    for label in range(len(opening.key)):
        key, cost = opening.key[label], opening.cost[label]
        if opening.cap[label] < expected - TOLERANCE:
            continue
        if history["known"] and not may_follow(fleet, task.unit, task.first, history, key, True):
            continue
        if history["known"] and key >> RUNNING & 1 != history["running"]:
            cost += fleet.switch_cost[task.unit, task.first, key >> RUNNING & 1]
        for s in range(len(wear)):
            cost += opening.slope[label, s] * wear[s]
        if cost < to_beat:
            to_beat, best = cost, label
    if best >= 0:
        for offset in range(len(task.allowed)):
            layer = layers[len(task.allowed) - offset]
            column[1 + offset], best = layer.action[best], layer.follower[best]
        column[0], column[-1] = task.unit, best
    return to_beat


@inner
def _expected(fleet: Fleet, wear: np.ndarray) -> float:
    expected = 0.0
    for s in range(len(wear)):
        expected += fleet.probabilities[s] * wear[s]
    return expected


@inner
def _price_unit(
    fleet: Fleet,
    charges: Charges,
    task: Task,
    endings: Endings,
    history: np.void,
    wear: np.ndarray,
    to_beat: float,
    column: np.ndarray,
) -> float:
    last, lowest, highest = _last_layer(endings, charges, task.unit), 0.0, 0.0
    for label in range(len(last.key)):
        lowest, highest = min(lowest, _rate(last, label)), max(highest, _rate(last, label))
    prefixes = bound_prefixes(
        fleet,
        charges,
        task.unit,
        task.first,
        task.allowed,
        history,
        _expected(fleet, wear),
        task.ranges,
        (lowest, highest),
    )
    least = _strike_out(fleet, task, prefixes, len(task.allowed), last, len(last.key), min(to_beat, NEVER / 2))
    if least >= min(to_beat, NEVER / 2):
        return to_beat
    # With nothing to beat, try a guess first: a search that finds a schedule under it has found the cheapest.
    guess = to_beat if to_beat < np.inf else least + fleet.usual_cost[task.unit]
    for attempt in (guess, to_beat):
        found = _cheapest(
            fleet, task, _layers(fleet, charges, task, last, prefixes, attempt), history, wear, attempt, column
        )
        if found < attempt or attempt == to_beat:
            break
    return found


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
    proving: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """As `Stretch.price`. Unless `proving`, labels are compared as if all scenarios had the same wear."""
    charges, bounds, found = charges_at(fleet, own, first, duals), np.empty(len(units)), 0
    columns = np.empty((len(units), allowed.shape[1] + 2), np.int32)
    for place, unit in enumerate(units):
        ranges = reachable_wear(fleet, unit, first, allowed[place], wear[unit].min(), wear[unit].max(), proving)
        task, limit = Task(unit, first, allowed[place], ranges), to_beat[place]
        bounds[place] = _price_unit(fleet, charges, task, endings, history[unit], wear[unit], limit, columns[found])
        found += bounds[place] < limit
    return bounds, columns[:found]


@kernel
def opening_layers(
    fleet: Fleet, own: Charges, first: int, duals: np.ndarray, endings: Endings, allowed: np.ndarray
) -> list[Layer]:
    """Each unit's labels of the stretch's first period, good for any wear, as a guide for searches."""
    charges, layers = charges_at(fleet, own, first, duals), []
    unused = Prefixes(np.empty((0, 0, 0)), np.empty(0), 1.0, 1, 1)
    for unit in range(len(allowed)):
        ranges = reachable_wear(fleet, unit, first, allowed[unit], 0.0, fleet.rules[unit]["most_wear"], False)
        task = Task(unit, first, allowed[unit], ranges)
        layers.append(_layers(fleet, charges, task, _last_layer(endings, charges, unit), unused, np.inf)[-1])
    return layers
