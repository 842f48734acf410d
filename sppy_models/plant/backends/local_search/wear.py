"""The wear limits, which the dispatch of a local search does not know.

Where that dispatch wears a unit too much, a second one is made in which this wear is penalised, and the two are mixed.
If the second only shifts the wear to another unit or period, that is penalised too.
"""

from __future__ import annotations

import numpy as np

from decomposition.kernels import lean
from sppy_models.plant.backends.local_search.appraisal import Units
from sppy_models.plant.backends.local_search.simplex import AMOUNT, COST, PROBED, TRIED, WIDTH, Change, Simplex, probe
from sppy_models.plant.compiled.arrays import UnitArrays

MOST_PROBES = 4


@lean
def _overwear(arrays: UnitArrays, units: Units, unit: int, s: int, amounts: np.ndarray) -> tuple[float, int, float]:
    """Return the most by which wear passes its limit, as a share of that, then its period, and the cost of the wear
    left.
    """
    steps, limit, border = units.steps[TRIED, unit], arrays.units[unit]["wear_limit"], units.borders[unit, s]
    wear, worst, when, direction, variable = border["opening"], -np.inf, 0, units.direction, units.variable
    for t in range(units.first, units.last if limit else 0):
        number, away = arrays.operations[steps[t]["operation"]]["setting"], 0.0
        setting, level = arrays.settings[number], arrays.levels[number, t]
        for k in range(setting["end_segment"] - setting["first_segment"]):
            j = variable[t - units.first, direction[number, k]]
            away += amounts[j] if j >= 0 else 0.0
        wear = wear * setting["carry"] + level["gain"] + level["strain"] * away
        if wear - setting["wear_limit"] > worst:
            worst, when = wear - setting["wear_limit"], t
    if wear - border["cap"] > worst:
        worst, when = wear - border["cap"], units.last - 1
    return worst / limit if limit else -1.0, when, border["price"] * max(border["kept"] * wear + border["excess"], 0.0)


@lean
def _penalise(
    arrays: UnitArrays, units: Units, lp: Simplex, unit: int, s: int, when: int, price: float, change: Change
) -> None:
    for t in range(when, units.first - 1, -1):
        number = arrays.operations[units.steps[TRIED, unit, t]["operation"]]["setting"]
        setting = arrays.settings[number]
        for k in range(setting["end_segment"] - setting["first_segment"] if price > 0 else 0):
            j, item = units.variable[t - units.first, units.direction[number, k]], change.sizes[1]
            if j >= 0:
                change.variable[item], change.sizes[1] = j, item + 1
                change.width[item, s] = lp.state[TRIED, s, WIDTH, j]
                change.cost[item, s] = lp.state[TRIED, s, COST, j] + price * arrays.levels[number, t]["strain"]
        price *= setting["carry"]


@lean
def _penalise_the_worn(
    arrays: UnitArrays, units: Units, lp: Simplex, s: int, change: Change, prices: np.ndarray, amounts: np.ndarray
) -> bool:
    """Penalise the wear of the units that this dispatch wears too much, and tell whether any of that is new."""
    items = change.sizes[1]
    for unit in range(len(prices)):
        worst, when, _ = _overwear(arrays, units, unit, s, amounts)
        if worst > 1e-9 and when != units.penalised[unit]:
            _penalise(arrays, units, lp, unit, s, when, prices[unit] / arrays.units[unit]["wear_limit"], change)
            units.penalised[unit] = when
    return change.sizes[1] > items


@lean
def _mix(arrays: UnitArrays, units: Units, s: int, plain: np.ndarray, mixed: np.ndarray) -> bool:
    """Move the sparing dispatch as near to the plain one as the worn units allow. Tells whether it keeps all limits."""
    share, excess = 0.0, 0.0
    for unit in range(len(units.penalised)):
        if units.penalised[unit] >= 0:
            before, after = _overwear(arrays, units, unit, s, plain)[0], _overwear(arrays, units, unit, s, mixed)[0]
            if before > max(after, 0.0):
                share = max(share, min(before / (before - after), 1.0))
    for j in range(len(plain)):
        mixed[j] = plain[j] + share * (mixed[j] - plain[j])
    for unit in range(len(units.penalised)):
        if units.penalised[unit] >= 0:
            excess = max(excess, _overwear(arrays, units, unit, s, mixed)[0])
    return excess <= 1e-9


@lean
def spare_the_worn(
    arrays: UnitArrays, units: Units, lp: Simplex, s: int, change: Change, prices: np.ndarray, over: np.ndarray
) -> float:
    """Put a scenario's mixed dispatch into `PROBED`, add its (unit) excesses to `over`, and return its extra cost."""
    plain, mixed, cost = lp.state[TRIED, s, AMOUNT], lp.state[PROBED, s, AMOUNT], 0.0
    change.sizes[0] = change.sizes[1] = 0
    cells, probed = len(prices) * (units.last - units.first), False
    lp.work[0] += 35 * cells + 4 * len(plain)
    for unit in range(len(prices)):
        units.penalised[unit] = -1
    for _ in range(MOST_PROBES if _penalise_the_worn(arrays, units, lp, s, change, prices, plain) else 0):
        lp.work[0] += 40 * cells
        probed = probe(lp, s, change)
        news = probed and _penalise_the_worn(arrays, units, lp, s, change, prices, mixed)
        if not probed or _mix(arrays, units, s, plain, mixed) or not news:
            break
    for j in range(len(plain)):
        mixed[j] = mixed[j] if probed else plain[j]
        cost += lp.state[TRIED, s, COST, j] * (mixed[j] - plain[j])
    for unit in range(len(prices)):
        worst, _, ending = _overwear(arrays, units, unit, s, mixed)
        over[unit], cost = over[unit] + max(worst, 0.0), cost + ending + prices[unit] * max(worst, 0.0)
    return cost
