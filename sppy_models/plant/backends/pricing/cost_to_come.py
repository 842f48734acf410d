"""What the periods before a label can do at best: the wear that they can reach, and a lower bound on their cost.

The bound comes from a forward pass over the requirements, which leaves out the wear limit and the counters that are
kept apart. It is the least of cost + rate * expected wear, on a grid of rates. That least is concave in the rate, so
linear interpolation keeps it a lower bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.kernels import inner, lean
from sppy_models.plant.backends.pricing.charges import Charges, Costs, best_level_cost
from sppy_models.plant.backends.pricing.requirements import Requirements
from sppy_models.plant.backends.transitions import UNKNOWN_STATE, Transitions
from sppy_models.plant.compiled.arrays import UnitArrays, record

MOST_POINTS, MOST_ENTRIES = 12, 2**24
"""Of the grid of rates, and of the whole table of one unit."""
NEVER = 1e30

WEAR_RANGE = record("", "least most spread")
"""The wear as a period opens: its least and its most in any scenario, and how far scenarios can lie apart."""


def fine_points(periods: int) -> int:
    """Return the size of the grid for a second pass, or 0 if that would not pay.

    Interpolating loses a little in every period, which adds up to some percent over a year of hours.
    """
    return min(periods // 16, 512) if periods > 1000 else 0


class Subproblem(NamedTuple):
    """One unit in one time window."""

    unit: int
    first: int
    charges: Charges
    ranges: np.ndarray
    """(period + 1) of WEAR_RANGE."""


class CostToCome(NamedTuple):
    """The lower bound for each requirement as each period opens."""

    least: np.ndarray
    """(period + 1, requirement, point)"""
    origin: np.ndarray
    """(period + 1): the lowest rate on the grid."""
    spacing: float


@inner
def reachable_wear(
    arrays: UnitArrays, unit: int, first: int, usable: np.ndarray, low: float, high: float, proving: bool
) -> np.ndarray:
    """Return the (period + 1) ranges of wear from an initial range. Unless `proving`, scenarios are taken to agree."""
    ranges, spread, first_setting = (
        np.empty(len(usable) + 1, WEAR_RANGE),
        high - low,
        arrays.units[unit]["first_setting"],
    )
    settings, levels = arrays.settings, arrays.levels
    for t in range(len(ranges)):
        spread = min(spread, high - low) * proving
        ranges[t]["least"], ranges[t]["most"], ranges[t]["spread"] = low, high, spread
        next_low, next_high, widest = np.inf, 0.0, 0.0
        for k in range(usable.shape[1] if t < len(usable) else 0):
            if usable[t, k]:
                setting, level = settings[first_setting + k], levels[first_setting + k, first + t]
                swing = level["strain"] * max(level["down"], level["up"])
                next_low = min(next_low, setting["carry"] * low + level["gain"])
                next_high = max(next_high, min(setting["carry"] * high + level["gain"] + swing, setting["wear_limit"]))
                widest = max(widest, swing)
        low, high, spread = min(next_low, next_high), next_high, spread + widest
    return ranges


@lean
def unevenness(values: np.ndarray, row: int, total: float, probabilities: np.ndarray) -> float:
    """Return a number that, times half the spread of wear, bounds |a row of values . wear - total * expected wear|."""
    distance = 0.0
    for s in range(len(probabilities)):
        distance += abs(values[row, s] - probabilities[s] * total)
    return distance


@lean
def least_before(least: np.ndarray, requirement: int, position: float, steepest: float, cap: float) -> float:
    """Return the bound at a position on the grid. `steepest` is the most wear, and `cap` the most that may be brought.

    Both are in cost per point. Above the grid the bound does not fall, and below it falls by at most `steepest` a
    point.
    """
    points = least.shape[1]
    if position <= 0:
        point, bound = -1, least[requirement, 0] + position * steepest
    else:
        point = int(min(position, points - 1))
        rise = least[requirement, min(point + 1, points - 1)] - least[requirement, point]
        bound = least[requirement, point] + min(position - point, 1.0) * rise
    # The wear stays under the cap, so it may be priced at any higher rate, less that much of the cap.
    for higher in range(point + 1, points if cap < steepest else 0):
        bound = max(bound, least[requirement, higher] - (higher - position) * cap)
    return bound


@inner
def _grid(
    arrays: UnitArrays, problem: Subproblem, prices: np.ndarray, lowest: float, highest: float, points: int
) -> tuple[np.ndarray, float]:
    """Return the origins and the spacing. `prices` (period, setting) are those of wear, summed over the scenarios.

    The grid covers the rates that can arise until the unit is worn out, and a plain run shifts it by whole points.
    """
    own, settings, periods = arrays.units[problem.unit], arrays.settings, len(prices)
    plain, gain = 0, 0.0
    for k in range(prices.shape[1]):
        if settings[own["first_setting"] + k]["running"] and settings[own["first_setting"] + k]["carry"] == 1.0:
            plain = settings[own["first_setting"] + k]["wear_class"] - own["first_setting"]
            gain = max(gain, arrays.levels[own["first_setting"] + k, problem.first]["gain"])
    lifetime = int(min(own["most_wear"] / max(gain, 1e-9), periods)) + 1
    origin, summed, widest = np.empty(periods + 1), np.zeros(periods + 1), max(highest - lowest, 1e-9)
    origin[periods], summed[periods] = lowest, highest
    for t in range(periods - 1, -1, -1):
        least, most = 0.0, 0.0
        for k in range(prices.shape[1]):
            least, most = min(least, prices[t, k]), max(most, prices[t, k])
        origin[t], summed[t] = origin[t + 1] + least, summed[t + 1] + most
        widest = max(widest, summed[t] - (summed[t + lifetime] if t + lifetime < periods else 0.0) - origin[t])
    spacing = widest / max(points - 2, 1)
    for t in range(periods - 1 if points > 2 else -1, -1, -1):
        origin[t] -= (origin[t] - origin[t + 1] - prices[t, plain]) % spacing
    return origin, spacing


@lean
def _setting_costs(
    arrays: UnitArrays, costs: Costs, problem: Subproblem, t: int, rates: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (setting, point) with the least cost of the level, if the period's closing wear costs `rates`."""
    first_setting, period, charges = arrays.units[problem.unit]["first_setting"], problem.first + t, problem.charges
    segments, widths, probabilities = arrays.segments, arrays.widths, costs.probabilities
    for k in range(len(out)):
        setting, level = arrays.settings[first_setting + k], arrays.levels[first_setting + k, period]
        begin, end, wear_class = setting["first_segment"], setting["end_segment"], setting["wear_class"] - first_setting
        # Without strain the best level is the same at every rate.
        for point in range(
            (out.shape[1] if level["strain"] else 1) if setting["running"] and charges.usable[t, k] else 0
        ):
            total = 0.0
            for s in range(len(probabilities)):
                price, rate = (
                    charges.level[t, setting["level_class"] - first_setting, s],
                    rates[wear_class, point] * probabilities[s],
                )
                total += best_level_cost(level, segments, widths, begin, end, period, price, rate, costs.weights[s])
            out[k, point] = total
        for point in range(out.shape[1]):
            if not (setting["running"] and charges.usable[t, k]):
                out[k, point] = 0.0
            elif not level["strain"]:
                out[k, point] = out[k, 0] + (rates[wear_class, point] - rates[wear_class, 0]) * level["gain"]


@inner
def cost_to_come(
    arrays: UnitArrays,
    transitions: Transitions,
    requirements: Requirements,
    costs: Costs,
    problem: Subproblem,
    state: int,
    wear: float,
    last_rates: tuple[float, float],
    fine: int,
) -> CostToCome:
    """Run the forward pass from a state and an expected wear.

    `last_rates` enclose those of the labels after the window. Unless `fine` is 0, the grid has so many points, and the
    result holds only the end of the window, as its period 0.
    """
    unit, charges, ranges = problem.unit, problem.charges, problem.ranges
    own, backward, settings = arrays.units[unit], requirements.units[unit], arrays.settings
    (periods, count), size, first_setting = charges.usable.shape, backward["requirements"], own["first_setting"]
    points = max(min(MOST_POINTS if own["most_wear"] else 1, MOST_ENTRIES // (size * (periods + 1))), 1)
    points, kept = (fine, 2) if fine else (points, periods + 1)
    prices = np.zeros((periods, count))
    for k in range(count):
        for t in range(periods if settings[first_setting + k]["wear_class"] == first_setting + k else 0):
            for s in range(len(costs.weights)):
                prices[t, k] += charges.wear[t, k, s]
    origin, spacing = _grid(arrays, problem, prices, last_rates[0], last_rates[1], points)
    least, states = np.empty((kept, size, points)), transitions.machines[unit]["states"]
    for requirement in range(size):
        fits = state == UNKNOWN_STATE or requirements.members[backward["first_members"] + requirement * states + state]
        for point in range(points):
            least[0, requirement, point] = (origin[0] + point * spacing) * wear if fits else NEVER
    rates, shares, extra, by_setting = (
        np.empty((count, points)),
        np.empty((count, points)),
        np.empty((count, points)),
        np.empty((count, points)),
    )
    lower, whole = np.empty((count, points), np.uint64), np.empty(count, np.bool_)
    groups, first_group, arcs, arc_start = (
        requirements.groups,
        backward["first_group"],
        requirements.arcs,
        requirements.arc_start,
    )
    by_group = np.empty((backward["end_group"] - first_group, points))
    for t in range(periods):
        for k in range(count):
            if settings[first_setting + k]["wear_class"] != first_setting + k:
                continue
            doubt = unevenness(charges.wear[t], k, prices[t, k], costs.probabilities) * ranges[t + 1]["spread"] / 2
            whole[k] = True
            for point in range(points):
                rates[k, point] = origin[t + 1] + point * spacing + prices[t, k]
                position = (rates[k, point] * settings[first_setting + k]["carry"] - origin[t]) / spacing
                position = np.rint(position) if abs(position - np.rint(position)) < 1e-10 else position
                inside = min(max(position, 0.0), points - 1.0)
                lower[k, point], shares[k, point] = int(inside), inside - int(inside)
                extra[k, point] = min(position, 0.0) * ranges[t]["most"] * spacing - doubt
                whole[k] &= shares[k, point] == 0.0
        _setting_costs(arrays, costs, problem, t, rates, by_setting)
        for number in range(len(by_group)):
            group = groups[first_group + number]
            for point in range(points):
                by_group[number, point] = NEVER
            for index in range(group["first"], group["end"]):
                operation = requirements.grouped[index]
                paid, k = (
                    charges.operation[t, operation - own["first_operation"]],
                    arrays.operations[operation]["setting"] - first_setting,
                )
                for point in range(points if paid < np.inf else 0):
                    cost = paid + by_setting[k, point] + extra[group["wear_class"] - first_setting, point]
                    by_group[number, point] = min(by_group[number, point], cost)
        base = backward["first_arcs"] + transitions.calendar[unit, problem.first + t] * size
        next_base = backward["first_arcs"] + transitions.calendar[unit, problem.first + min(t + 1, periods - 1)] * size
        now, after = t % kept, (t + 1) % kept
        for requirement in range(size):
            for point in range(points):
                least[after, requirement, point] = NEVER
            if t + 1 < periods and not requirements.arises[next_base + requirement]:
                continue
            for index in range(arc_start[base + requirement], arc_start[base + requirement + 1]):
                earlier, number = arcs[index]["earlier"], arcs[index]["group"] - first_group
                if least[now, earlier, 0] >= NEVER / 2 or by_group[number, 0] >= NEVER / 2:
                    continue
                k = groups[first_group + number]["wear_class"] - first_setting
                _relax(least[after, requirement], least[now, earlier], by_group[number], lower[k], shares[k], whole[k])
    if fine:
        return CostToCome(least[periods % kept :], origin[periods:], spacing)
    return CostToCome(least, origin, spacing)


@lean
def _relax(
    after: np.ndarray, before: np.ndarray, cost: np.ndarray, lower: np.ndarray, shares: np.ndarray, whole: bool
) -> None:
    if whole:
        for point in range(len(after)):
            after[point] = min(after[point], before[lower[point]] + cost[point])
        return
    for point in range(len(after)):
        low, high = before[lower[point]], before[lower[point] + np.uint64(shares[point] > 0.0)]
        after[point] = min(after[point], low + shares[point] * (high - low) + cost[point])
