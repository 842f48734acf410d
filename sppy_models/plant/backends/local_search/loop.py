"""The compiled loop of a local search: draft a change, appraise it, and keep it or take it back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.kernels import kernel, lean
from sppy_models.plant.backends.local_search.appraisal import NO_OPERATION, Units, appraise, follow_rules
from sppy_models.plant.backends.local_search.moves import Draft, change_at_random, uniform
from sppy_models.plant.backends.local_search.simplex import (
    AMOUNT,
    KEPT,
    PROBED,
    TRIED,
    Change,
    Simplex,
    attempt,
    impose,
    keep,
)
from sppy_models.plant.backends.local_search.wear import spare_the_worn
from sppy_models.plant.backends.pricing.charges import Costs
from sppy_models.plant.backends.transitions import Transitions
from sppy_models.plant.compiled.arrays import UnitArrays

SLIGHT = 1e-6
"""A miss of a scaled row, or of a wear limit as a share of it, that counts as none."""


class Score(NamedTuple):
    """What a local search has reached."""

    wear_prices: np.ndarray
    """(unit): the penalty on wear past the limit, as a share of the limit."""
    breaches: np.ndarray
    """(KEPT or TRIED, limit): by how much each row of a period is missed, and then each unit's wear limit."""
    misses: np.ndarray
    """(2, miss): the variables by which rows are missed, and which row of a period that is."""
    best: np.ndarray
    """The (unit, period) actions of the cheapest schedule without a miss."""
    values: np.ndarray
    """The costs of that schedule and of the kept one."""


@lean
def _differences(draft: Draft, unit: int) -> tuple[int, int]:
    """Return the range of periods in which a unit's drafted actions differ from the kept ones.

    If none do, it ends at 0.
    """
    begin, end = draft.last, 0
    for t in range(draft.first, draft.last):
        if draft.actions[unit, t] != draft.kept[unit, t]:
            begin, end = min(begin, t), t + 1
    return begin, end


@lean
def _follow_draft(transitions: Transitions, costs: Costs, units: Units, draft: Draft) -> bool:
    """Tell whether the draft keeps the units' rules, and changes anything."""
    differing = False
    for unit in draft.changed[1 : 1 + draft.changed[0]]:
        actions, (begin, end) = draft.actions[unit], _differences(draft, unit)
        if end and not follow_rules(transitions, costs, units, draft, unit, begin, end):
            return False
        for t in range(begin, units.changed[unit, 1]):
            differing |= actions[t] != draft.kept[unit, t]
    return differing


@lean
def _total(values: np.ndarray) -> float:
    total = 0.0
    for value in values.flat:
        total += value
    return total


@lean
def _with_wear(
    arrays: UnitArrays, units: Units, lp: Simplex, change: Change, score: Score, cost: float, limit: float
) -> float:
    """Add what the wear limits cost the tried dispatch, until the limit is reached, and note all breaches."""
    breaches = score.breaches[TRIED]
    for place in range(len(breaches)):
        breaches[place] = 0.0
    for s in lp.order:
        if cost < limit:
            cost += spare_the_worn(arrays, units, lp, s, change, score.wear_prices, breaches[-len(score.wear_prices) :])
            for item in range(score.misses.shape[1]):
                breaches[score.misses[1, item]] += lp.state[PROBED, s, AMOUNT, score.misses[0, item]]
    return cost


@lean
def _copy_unit(units: Units, draft: Draft, unit: int, source: int) -> None:
    old, new = (draft.kept, draft.actions) if source == KEPT else (draft.actions, draft.kept)
    for t in range(draft.first, draft.last):
        new[unit, t] = old[unit, t]
    for t in range(min(units.changed[unit, 0], units.first), max(units.changed[unit, 1], units.last) + 1):
        units.steps[1 - source, unit, t] = units.steps[source, unit, t]
    for part in range(2):
        units.costs[1 - source, unit, part] = units.costs[source, unit, part]
    units.changed[unit, 0], units.changed[unit, 1] = units.first, units.first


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
def search(
    arrays: UnitArrays,
    transitions: Transitions,
    costs: Costs,
    units: Units,
    draft: Draft,
    worn_rows: bool,
    lp: Simplex,
    change: Change,
    score: Score,
    temperature: float,
    work: float,
) -> bool:
    """Make the change that is handed in, and then try random ones for so much work. Tells whether the arithmetic held.

    A unit without kept operations, or with drafted actions, is first taken into the dispatch.
    """
    for unit in range(len(draft.kept)):
        begin, end = _differences(draft, unit)
        if units.steps[KEPT, unit, 0]["operation"] == NO_OPERATION:
            begin, end = 0, draft.kept.shape[1]
        if end:
            if not follow_rules(transitions, costs, units, draft, unit, begin, end):
                return False
            units.costs[TRIED, unit, 0] = appraise(arrays, costs, units, unit, worn_rows, lp, change)
            _copy_unit(units, draft, unit, TRIED)
    if not (_total(units.costs[KEPT]) < np.inf and impose(lp, change)):
        return False
    cost = _total(units.costs[KEPT]) + _total(lp.value[KEPT])
    _record(draft, score, _with_wear(arrays, units, lp, change, score, cost, np.inf))
    while lp.work[0] < work:
        change_at_random(draft)
        limit, cost = score.values[1] - temperature * np.log(uniform(draft)), np.inf
        change.sizes[0] = change.sizes[1] = 0
        if _follow_draft(transitions, costs, units, draft):
            for unit in draft.changed[1 : 1 + draft.changed[0]]:
                units.costs[TRIED, unit, 0] = appraise(arrays, costs, units, unit, worn_rows, lp, change)
            cost = _total(units.costs[TRIED])
        lp.work[0] += (
            3000 + (130 + 30 * len(lp.order) * (cost < np.inf)) * (units.last - units.first) * draft.changed[0]
        )
        if cost < np.inf:
            cost += attempt(lp, change, limit - cost)
        if cost < limit:
            cost = _with_wear(arrays, units, lp, change, score, cost, limit)
        for unit in draft.changed[1 : 1 + draft.changed[0]]:
            _copy_unit(units, draft, unit, TRIED if cost < limit else KEPT)
        if cost < limit:
            for s in range(len(lp.order)):
                keep(lp, s)
            _record(draft, score, cost)
    return True
