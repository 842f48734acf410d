"""Pricing: each unit's cheapest schedule at given dual prices, by a backward dynamic program over labels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.kernels import inner, kernel, lean
from sppy_models.plant.backends.pricing.charges import Costs, charges_at
from sppy_models.plant.backends.pricing.cost_to_come import NEVER, Subproblem, cost_to_come, reachable_wear
from sppy_models.plant.backends.pricing.labels import (
    DROPPED,
    LABEL,
    WEAR_TOLERANCE,
    Labels,
    copy_labels,
    extend,
    least_with,
    thin_out,
    undominated,
    with_room,
)
from sppy_models.plant.backends.pricing.requirements import Requirements
from sppy_models.plant.backends.transitions import UNKNOWN_STATE, Transitions, at_most
from sppy_models.plant.compiled.arrays import UnitArrays

GUIDING, PROVING, COST_TO_GO = range(3)
"""What pricing is for. Only a proof allows for the wear being different in each scenario when it compares labels."""


class Endings(NamedTuple):
    """The labels that may follow a time window, for all units. Those of unit u begin at `start[u]`."""

    start: np.ndarray
    labels: Labels


class Counts(NamedTuple):
    """What pricing did, for the work clock."""

    labels: int
    comparisons: int
    entries: int
    """Of the tables of the cost-to-come."""


class PricingResult(NamedTuple):
    """The first two fields are as in `Priced`, and the next three make its columns."""

    bounds: np.ndarray
    costs: np.ndarray
    units: np.ndarray
    operations: np.ndarray
    endings: np.ndarray
    counts: Counts
    labels: Labels
    """The last unit's. Those of period t lie from `ends[t + 1]` to `ends[t]`."""
    ends: np.ndarray


@inner
def _allowed_actions(features: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the (period, action) actions that keep (period, feature) bounds on the (feature, action) features."""
    allowed = np.ones((len(lower), features.shape[1]), np.bool_)
    for t in range(len(lower)):
        for feature in range(len(features)):
            for action in range(features.shape[1] if lower[t, feature] >= upper[t, feature] else 0):
                allowed[t, action] &= lower[t, feature] <= features[feature, action] <= upper[t, feature]
    return allowed


@lean
def _cheapest(
    transitions: Transitions,
    requirements: Requirements,
    unit: int,
    known: Labels,
    among: range,
    past: np.void,
    wear: np.ndarray,
    expected: float,
) -> tuple[float, int]:
    """Join the first period's labels to the unit's history, and return the least cost and its label."""
    machine, first_members, least, best = (
        transitions.machines[unit],
        requirements.units[unit]["first_members"],
        np.inf,
        -1,
    )
    for place in among:
        label = known.label[place]
        fits = (
            past["state"] == UNKNOWN_STATE
            or requirements.members[first_members + label["requirement"] * machine["states"] + past["state"]]
        )
        if (
            fits
            and label["cap"] >= expected - WEAR_TOLERANCE
            and at_most(label["demands"], machine["highest_counts"] - past["counts"])
        ):
            cost = label["cost"]
            for s in range(len(wear)):
                cost += known.slope[place, s] * wear[s]
            if cost < least:
                least, best = cost, place
    return least, best


@lean
def _usual_cost(charges: np.ndarray) -> float:
    """Return about what a choice is worth: a part of the dearest (period, operation) charge in the middle period."""
    dearest = 1e-6
    for charge in charges[len(charges) // 2]:
        dearest = max(dearest, abs(charge)) if charge < np.inf else dearest
    return dearest / 4


@kernel
def price_units(
    arrays: UnitArrays,
    transitions: Transitions,
    requirements: Requirements,
    costs: Costs,
    features: np.ndarray,
    first: int,
    endings: Endings,
    history: np.ndarray,
    wear: np.ndarray,
    duals: np.ndarray,
    units: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    to_beat: np.ndarray,
    purpose: int,
    most: int,
    fine_points: int,
) -> PricingResult:
    """Price some units in the window from period `first` on, as `Blocks.price` describes, with `most` labels a period.

    `history` is (unit), `wear` (unit, scenario) and `duals` (scenario, period, row). `lower` and `upper` are (unit
    asked, period, feature). The labels of a COST_TO_GO hold for any wear. Where labels are dropped, a second forward
    pass on so many `fine_points`, if any, raises the bound.
    """
    (scenarios, periods, rows), probabilities = duals.shape, costs.probabilities
    bounds, values, found, tried, compared, entries = to_beat.copy(), to_beat.copy(), 0, 0, 0, 0
    owners, last_labels = np.empty(len(units), np.int64), np.empty(len(units), np.int64)
    operations, ends, summed = (
        np.empty((len(units), periods), np.int32),
        np.zeros(periods + 2, np.int64),
        np.zeros((periods, rows)),
    )
    for s in range(scenarios):
        for t in range(periods):
            for row in range(rows):
                summed[t, row] += duals[s, t, row]
    known, new = (
        Labels(np.empty(256, LABEL), np.empty((256, scenarios))),
        Labels(np.empty(256, LABEL), np.empty((256, scenarios))),
    )
    for place in range(len(units)):
        unit, limit = units[place], min(to_beat[place], NEVER / 4)
        count, backward = endings.start[unit + 1] - endings.start[unit], requirements.units[unit]
        charges = charges_at(
            arrays, costs, unit, first, duals, summed, _allowed_actions(features, lower[place], upper[place])
        )
        known, lowest, highest, low, high, expected = with_room(known, 0, count), 0.0, 0.0, np.inf, 0.0, 0.0
        copy_labels(endings.labels, endings.start[unit], endings.start[unit + 1], known, 0)
        for label in range(count):
            lowest, highest = min(lowest, known.label[label]["rate"]), max(highest, known.label[label]["rate"])
        for s in range(scenarios):
            low, high, expected = (
                min(low, wear[unit, s]),
                max(high, wear[unit, s]),
                expected + probabilities[s] * wear[unit, s],
            )
        ranges = reachable_wear(arrays, unit, first, charges.usable, low, high, purpose == PROVING)
        for offset in range(periods + 1 if purpose == COST_TO_GO else 0):
            ranges[offset]["least"], ranges[offset]["most"] = 0.0, arrays.units[unit]["most_wear"]
        problem = Subproblem(unit, first, charges, ranges)
        start, rates = history[unit]["state"], (lowest, highest)
        bound = cost_to_come(arrays, transitions, requirements, costs, problem, start, expected, rates, 0 * fine_points)
        least, entries, tried = np.inf, entries + bound.least.size, tried + count
        for label in range(count):
            known.label[label]["least"] = least_with(bound, ranges, periods, known, label, probabilities)
            least = min(least, known.label[label]["least"])
            if known.label[label]["least"] >= limit:
                known.label[label]["requirement"] = DROPPED
        ends[:] = 0
        if least >= limit:
            continue
        lost, ends[periods], level_costs = (
            thin_out(known.label, range(count), most),
            count,
            np.empty(charges.usable.shape[1]),
        )
        # With nothing to beat, try a guess first: a search that finds a schedule under it has found the cheapest.
        attempt = limit if limit < NEVER / 4 or purpose == COST_TO_GO else least + _usual_cost(charges.operation)
        while True:
            thinned = lost
            for offset in range(periods - 1, -1, -1):
                among = range(ends[offset + 2], ends[offset + 1])
                new = with_room(new, 0, (ends[offset + 1] - ends[offset + 2]) * backward["most_arcs"] + 1)
                size, count = extend(
                    arrays,
                    transitions,
                    requirements,
                    costs,
                    problem,
                    bound,
                    offset,
                    known,
                    among,
                    attempt,
                    new,
                    level_costs,
                )
                known = with_room(known, ends[offset + 1], ends[offset + 1] + size)
                ends[offset], more = undominated(
                    requirements, unit, new, size, ranges[offset], probabilities, known, ends[offset + 1]
                )
                tried, compared = tried + count, compared + more
                if offset:
                    thinned = min(thinned, thin_out(known.label, range(ends[offset + 1], ends[offset]), most))
            cost, best = _cheapest(
                transitions, requirements, unit, known, range(ends[1], ends[0]), history[unit], wear[unit], expected
            )
            if cost < attempt or attempt == limit:
                break
            attempt = limit
        if cost < limit:
            for offset in range(periods):
                operations[found, offset], best = known.label[best]["operation"], known.label[best]["follower"]
            values[place], owners[found], last_labels[found], found = cost, unit, best, found + 1
        if fine_points and thinned < values[place] and arrays.units[unit]["most_wear"]:
            bound = cost_to_come(arrays, transitions, requirements, costs, problem, start, expected, rates, fine_points)
            entries, finer = entries + periods * bound.least[0].size // 4, np.inf
            for label in range(endings.start[unit], endings.start[unit + 1]):
                finer = min(finer, least_with(bound, ranges[periods:], 0, endings.labels, label, probabilities))
            least = max(least, finer)
        bounds[place] = min(values[place], max(least, thinned))
    return PricingResult(
        bounds,
        values,
        owners[:found],
        operations[:found],
        last_labels[:found],
        Counts(tried, compared, entries),
        known,
        ends,
    )
