"""The wear limits, which a walk's dispatch does not know.

Where it wears a unit too much, a second dispatch is made in which that wear is dear, and the two are mixed.
"""

import numpy as np

from decomposition.branch_price.compiled import lean
from decomposition.branch_price.simplex import AMOUNT, COST, PROBED, TRIED, WIDTH, Change, Simplex, probe
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.walking.appraisal import Window


@lean
def _overwear(fleet: Fleet, window: Window, unit: int, s: int, amounts: np.ndarray) -> tuple[float, int, float]:
    """The most by which wear passes its limit, as a share of that; the period; and the cost of the wear left."""
    periods, limit, border = window.periods[TRIED, unit], fleet.rules[unit]["limit"], window.borders[unit, s]
    wear, worst, when, variable = border["opening"], -np.inf, 0, window.variable[unit]
    for offset in range(len(periods) if limit else 0):
        now, away = periods[offset], 0.0
        for side in range(2 * (now["mode"] >= 0)):
            j = variable[offset, now["mode"], side]
            away += amounts[j] if j >= 0 else 0.0
        wear = (wear + now["gain"] + now["strain"] * away) * now["kept"]
        if now["mode"] >= 0 and wear - limit > worst:
            worst, when = wear - limit, offset
    if wear - border["cap"] > worst:
        worst, when = wear - border["cap"], len(periods) - 1
    return worst / limit if limit else -1.0, when, border["price"] * max(border["kept"] * wear + border["excess"], 0.0)


@lean
def _make_dear(window: Window, lp: Simplex, unit: int, s: int, when: int, price: float, change: Change) -> None:
    for offset in range(when, -1, -1):
        now = window.periods[TRIED, unit, offset]
        price *= now["kept"]
        for side in range(2 * (now["mode"] >= 0 and price > 0)):
            j, item = window.variable[unit, offset, now["mode"], side], change.sizes[1]
            if j >= 0:
                change.variable[item], change.sizes[1] = j, item + 1
                change.width[item, s] = lp.state[TRIED, s, WIDTH, j]
                change.cost[item, s] = lp.state[TRIED, s, COST, j] + price * now["strain"]


@lean
def spare_the_worn(
    fleet: Fleet, window: Window, lp: Simplex, s: int, change: Change, prices: np.ndarray, over: np.ndarray
) -> float:
    """Put a scenario's mixed dispatch into `PROBED`, add its excesses to `over`, and return what it costs more."""
    plain, mixed, share, cost, excess = lp.state[TRIED, s, AMOUNT], lp.state[PROBED, s, AMOUNT], 0.0, 0.0, 0.0
    change.sizes[0] = change.sizes[1] = 0
    lp.work[0] += 20 * window.periods[TRIED].size + 4 * len(plain)
    for unit in range(len(prices)):
        worst, when, ending = _overwear(fleet, window, unit, s, plain)
        cost, excess = cost + ending, max(excess, worst)
        if worst > 1e-9:
            _make_dear(window, lp, unit, s, when, prices[unit] / fleet.rules[unit]["limit"], change)
    for unit in range(len(prices) if change.sizes[1] and probe(lp, s, change) else 0):
        before, after = _overwear(fleet, window, unit, s, plain)[0], _overwear(fleet, window, unit, s, mixed)[0]
        if before > max(after, 0.0):
            share = max(share, min(before / (before - after), 1.0))
    for j in range(len(plain)):
        mixed[j] = plain[j] + share * (mixed[j] - plain[j])
    if excess <= 1e-9:
        return cost
    cost = 0.0
    lp.work[0] += 60 * window.periods[TRIED].size
    for j in range(len(plain)):
        cost += lp.state[TRIED, s, COST, j] * (mixed[j] - plain[j])
    for unit in range(len(prices)):
        worst, _, ending = _overwear(fleet, window, unit, s, mixed)
        over[unit], cost = over[unit] + max(worst, 0.0), cost + ending + prices[unit] * max(worst, 0.0)
    return cost
