"""The wear limits, which a walk's dispatch does not know.

Where it wears a unit too much, a second dispatch is made in which that wear is dear, and the two are mixed. If the
second only shifts the wear to another unit or period, that is made dear too.
"""

import numpy as np

from decomposition.branch_price.compiled import lean
from decomposition.branch_price.simplex import AMOUNT, COST, PROBED, TRIED, WIDTH, Change, Simplex, probe
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.walking.appraisal import Window

MOST_PROBES = 4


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
def _make_worn_dear(
    fleet: Fleet, window: Window, lp: Simplex, s: int, change: Change, prices: np.ndarray, amounts: np.ndarray
) -> bool:
    """Of the units that this dispatch wears too much. Says whether that is news."""
    items = change.sizes[1]
    for unit in range(len(prices)):
        worst, when, _ = _overwear(fleet, window, unit, s, amounts)
        if worst > 1e-9 and when != window.dear[unit]:
            _make_dear(window, lp, unit, s, when, prices[unit] / fleet.rules[unit]["limit"], change)
            window.dear[unit] = when
    return change.sizes[1] > items


@lean
def _mix(fleet: Fleet, window: Window, s: int, plain: np.ndarray, mixed: np.ndarray) -> bool:
    """Move the sparing dispatch as near to the plain one as the worn units allow. Says whether it keeps all limits."""
    share, excess = 0.0, 0.0
    for unit in range(len(window.dear)):
        if window.dear[unit] >= 0:
            before, after = _overwear(fleet, window, unit, s, plain)[0], _overwear(fleet, window, unit, s, mixed)[0]
            if before > max(after, 0.0):
                share = max(share, min(before / (before - after), 1.0))
    for j in range(len(plain)):
        mixed[j] = plain[j] + share * (mixed[j] - plain[j])
    for unit in range(len(window.dear)):
        if window.dear[unit] >= 0:
            excess = max(excess, _overwear(fleet, window, unit, s, mixed)[0])
    return excess <= 1e-9


@lean
def spare_the_worn(
    fleet: Fleet, window: Window, lp: Simplex, s: int, change: Change, prices: np.ndarray, over: np.ndarray
) -> float:
    """Put a scenario's mixed dispatch into `PROBED`, add its excesses to `over`, and return what it costs more."""
    plain, mixed, cost = lp.state[TRIED, s, AMOUNT], lp.state[PROBED, s, AMOUNT], 0.0
    change.sizes[0] = change.sizes[1] = 0
    lp.work[0] += 35 * window.periods[TRIED].size + 4 * len(plain)
    for unit in range(len(prices)):
        window.dear[unit] = -1
    probed = False
    for _ in range(MOST_PROBES if _make_worn_dear(fleet, window, lp, s, change, prices, plain) else 0):
        lp.work[0] += 40 * window.periods[TRIED].size
        probed = probe(lp, s, change)
        news = probed and _make_worn_dear(fleet, window, lp, s, change, prices, mixed)
        if not probed or _mix(fleet, window, s, plain, mixed) or not news:
            break
    for j in range(len(plain)):
        mixed[j] = mixed[j] if probed else plain[j]
        cost += lp.state[TRIED, s, COST, j] * (mixed[j] - plain[j])
    for unit in range(len(prices)):
        worst, _, ending = _overwear(fleet, window, unit, s, mixed)
        over[unit], cost = over[unit] + max(worst, 0.0), cost + ending + prices[unit] * max(worst, 0.0)
    return cost
