"""The compiled loop of a walk: draft a change, appraise it, and keep it or take it back."""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import kernel, lean
from decomposition.branch_price.simplex import AMOUNT, KEPT, PROBED, TRIED, Change, Simplex, attempt, impose, keep
from sppy_models.plant.pricing.charges import Charges
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.walking.appraisal import Window, appraise, keeps_rules
from sppy_models.plant.walking.moves import Draft, change_at_random, uniform
from sppy_models.plant.walking.wear import spare_the_worn

SLIGHT = 1e-6
"""A miss of a scaled row, or of a wear limit as a share of it, that counts as none."""


class Score(NamedTuple):
    wear_prices: np.ndarray
    """Of each unit's wear past its limit, as a share of that."""
    breaches: np.ndarray
    """(KEPT or TRIED, limit): by how much each row of a period is missed, and then each unit's wear limit."""
    misses: np.ndarray
    """The variables by which rows are missed, and which row of a period that is."""
    best: np.ndarray
    """The actions of the cheapest schedule without a miss."""
    values: np.ndarray
    """The costs of that schedule and of the kept one."""


@lean
def _draft_cost(fleet: Fleet, own: Charges, window: Window, draft: Draft, lp: Simplex, change: Change) -> float:
    """Of all units, apart from the dispatch. Infinite if the draft breaks a rule, or changes nothing."""
    change.sizes[0] = change.sizes[1] = differing = 0
    for unit in draft.changed[1 : 1 + draft.changed[0]]:
        actions, begin, end = draft.actions[unit], draft.last, 0
        for t in range(draft.first, draft.last):
            if actions[t] != draft.kept[unit, t]:
                begin, end = min(begin, t), t + 1
                if not draft.allowed[unit, t, actions[t]]:
                    return np.inf
        if end and not keeps_rules(fleet, window, unit, actions, begin, end, False):
            return np.inf
        differing += end
    for unit in draft.changed[1 : 1 + draft.changed[0] * (differing > 0)]:
        window.costs[TRIED, unit] = appraise(fleet, own, window, unit, draft.actions[unit], lp, change)
    return _total(window.costs[TRIED]) if differing else np.inf


@lean
def _total(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@lean
def _with_wear(
    fleet: Fleet, window: Window, lp: Simplex, change: Change, score: Score, cost: float, limit: float
) -> float:
    """Add what the wear limits cost the tried dispatch, until the limit is reached, and note all breaches."""
    breaches = score.breaches[TRIED]
    for place in range(len(breaches)):
        breaches[place] = 0.0
    for s in lp.order:
        if cost < limit:
            cost += spare_the_worn(fleet, window, lp, s, change, score.wear_prices, breaches[-len(score.wear_prices) :])
            for item in range(score.misses.shape[1]):
                breaches[score.misses[1, item]] += lp.state[PROBED, s, AMOUNT, score.misses[0, item]]
    return cost


@lean
def _copy_unit(window: Window, draft: Draft, unit: int, source: int) -> None:
    old, new = (draft.kept, draft.actions) if source == KEPT else (draft.actions, draft.kept)
    for t in range(draft.first, draft.last):
        new[unit, t] = old[unit, t]
    for offset in range(window.periods.shape[2]):
        window.periods[1 - source, unit, offset] = window.periods[source, unit, offset]
    window.costs[1 - source, unit] = window.costs[source, unit]


@lean
def _record(draft: Draft, score: Score, cost: float) -> None:
    score.values[1] = cost
    for place in range(score.breaches.shape[1]):
        score.breaches[KEPT, place] = score.breaches[TRIED, place]
    if cost >= score.values[0] or _total(score.breaches[KEPT]) > SLIGHT:
        return
    score.values[0] = cost
    for unit in range(len(draft.kept)):
        for t in range(draft.first, draft.last):
            score.best[unit, t] = draft.kept[unit, t]


@kernel
def walk(
    fleet: Fleet,
    own: Charges,
    window: Window,
    draft: Draft,
    lp: Simplex,
    change: Change,
    score: Score,
    temperature: float,
    work: float,
) -> bool:
    """Make the change that is handed in, then try others for so much work. Says whether the arithmetic held.

    A unit whose kept cost is infinite is taken in anew, as if it had done nothing so far.
    """
    for unit in range(len(draft.kept)):
        if window.costs[KEPT, unit] == np.inf:
            keeps_rules(fleet, window, unit, draft.kept[unit], 0, draft.kept.shape[1], True)
            window.costs[TRIED, unit] = appraise(fleet, own, window, unit, draft.kept[unit], lp, change)
            _copy_unit(window, draft, unit, TRIED)
    if not (_total(window.costs[KEPT]) < np.inf and impose(lp, change)):
        return False
    cost = _total(window.costs[KEPT]) + _total(lp.value[KEPT])
    _record(draft, score, _with_wear(fleet, window, lp, change, score, cost, np.inf))
    while lp.work[0] < work:
        change_at_random(draft)
        limit = score.values[1] - temperature * np.log(uniform(draft))
        cost = _draft_cost(fleet, own, window, draft, lp, change)
        each = 130 + 30 * len(lp.order) * (cost < np.inf)
        lp.work[0] += 3000 + each * window.periods.shape[2] * draft.changed[0]
        if cost < np.inf:
            cost += attempt(lp, change, limit - cost)
        if cost < limit:
            cost = _with_wear(fleet, window, lp, change, score, cost, limit)
        for unit in draft.changed[1 : 1 + draft.changed[0]]:
            if cost < limit:
                keeps_rules(fleet, window, unit, draft.actions[unit], draft.first, draft.last, True)
            _copy_unit(window, draft, unit, TRIED if cost < limit else KEPT)
        if cost < limit:
            for s in range(len(lp.order)):
                keep(lp, s)
            _record(draft, score, cost)
    return True
