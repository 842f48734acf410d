"""Wear with no big number: what a unit brings into a period is split by what it does there [1-11].

`carried[i, t, state]` is that wear if the unit is in that state, and zero otherwise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.rules.algebra import (
    Model,
    cleaned_online,
    cleaning_starts,
    entry,
    mode_periods,
    pyo,
    unit_periods,
)
from sppy_models.plant.rules.online_cleaning import online_derating
from sppy_models.plant.rules.wear_deviation import (
    Span,
    SpanKey,
    add_deviations,
    greatest_deviation,
    greatest_runtime,
    weighted_running,
    whole_span,
)

RUN, ONLINE, IDLE, OFFLINE = range(4)
"""The states: run, run under online cleaning, idle, start an offline cleaning."""


@dataclass(frozen=True)
class WearReach:
    """The most wear that a unit can bring into a period, if it ran in the one before, and in any event."""

    running: float
    overall: float


def add_strong_wear(model: Model, case: Case, exact_until: int, within_limits: bool = True) -> None:
    """Add the strong rows on wear, and define `wear` and `running_wear`.

    Without `within_limits`, nothing but `wear_limit` relies on the limits.
    """
    places = unit_periods(case, lambda unit: unit.degradation)
    reach = {i: wear_reach(case, unit, within_limits) for i, unit in enumerate(case.units) if unit.degradation}
    states = {(i, t, state): share for i, t in places for state, share in _states(model, case, i, t).items()}
    model.carried = pyo.Var(list(states), within=pyo.NonNegativeReals)
    model.running_wear = pyo.Var(places, within=pyo.NonNegativeReals)

    @model.Constraint(list(states))
    def carried_in_state(_: Any, i: int, t: int, state: int) -> Any:
        most = reach[i][t].overall
        if state == IDLE and t == case.periods - 1 and within_limits:
            most = min(most, _terminal_limit(case, case.units[i]))
        return model.carried[i, t, state] <= most * states[i, t, state]

    @model.Expression(places)
    def wear(_: Any, i: int, t: int) -> Any:
        return model.running_wear[i, t] + model.carried[i, t, IDLE]

    _add_growth(model, case, states, reach, exact_until, within_limits)
    _add_transfers(model, case, reach)


def _states(model: Model, case: Case, i: int, t: int) -> dict[int, Any]:
    """The indicator of each state that the unit has."""
    unit, running = case.units[i], model.running[i, t]
    online, offline = cleaned_online(model, case, i, t), cleaning_starts(model, case, i, [t])
    states = {RUN: running - online, IDLE: 1 - running - offline}
    return (
        states
        | ({ONLINE: online} if unit.online_cleaning else {})
        | ({OFFLINE: offline} if unit.cleaning_options else {})
    )


def _add_growth(
    model: Model,
    case: Case,
    states: dict[tuple[int, int, int], Any],
    reach: dict[int, list[WearReach]],
    exact_until: int,
    within_limits: bool,
) -> None:
    rates = {i: unit.degradation for i, unit in enumerate(case.units) if unit.degradation}
    kept = {i: 1 - unit.online_cleaning.recovery for i, unit in enumerate(case.units) if unit.online_cleaning}
    spans = _split_levels(model, case)
    deviation = add_deviations(model, spans, exact_until)

    def at_end(i: int, t: int, state: int) -> Any:
        """[5-7, 9-11]"""
        runtime = weighted_running(case, i, states[i, t, state], lambda m: spans[i, m, t, state].active)
        distance = sum(mode.wear_factor * deviation[i, m, t, state] for m, mode in enumerate(case.units[i].modes))
        gain = rates[i].per_period * runtime + rates[i].per_deviation * distance
        return (kept[i] if state == ONLINE else 1) * ((1 - rates[i].shedding) * model.carried[i, t, state] + gain)

    ends = {key: at_end(*key) for key in states if key[2] in (RUN, ONLINE)}

    @model.Constraint(model.running_wear.index_set())
    def wear_growth(_: Any, i: int, t: int) -> Any:
        return model.running_wear[i, t] == ends[i, t, RUN] + ends.get((i, t, ONLINE), 0)

    @model.Constraint(list(ends))
    def wear_limit(_: Any, i: int, t: int, state: int) -> Any:
        """[1]"""
        limit = rates[i].limit
        if not within_limits and limit >= reach[i][t + 1].running:  # It may be huge, to mean no limit.
            return pyo.Constraint.Skip
        if t == case.periods - 1 and within_limits:
            limit = min(limit, _terminal_limit(case, case.units[i]))
        return ends[i, t, state] <= limit * states[i, t, state]


def _split_levels(model: Model, case: Case) -> dict[SpanKey, Span]:
    """Split each level by whether the unit is cleaned online, so that each state has its own deviation."""
    cleanable = mode_periods(case, lambda unit: unit.degradation and unit.online_cleaning)
    model.online_level = pyo.Var(cleanable, within=pyo.NonNegativeReals)
    spans = {(*key, RUN): whole_span(model, case, *key) for key in mode_periods(case, lambda unit: unit.degradation)}
    for i, m, t in cleanable:
        whole, level, active = spans[i, m, t, RUN], model.online_level[i, m, t], model.online_cleaning[i, m, t]
        highest = whole.highest * (1 - online_derating(case.units[i]))
        spans[i, m, t, ONLINE] = replace(whole, level=level, active=active, highest=highest)
        spans[i, m, t, RUN] = replace(whole, level=whole.level - level, active=whole.active - active)
    parts = [(*key, state) for key in cleanable for state in (RUN, ONLINE)]

    @model.Constraint(parts)
    def min_level_in_state(_: Any, *key: Any) -> Any:
        return spans[key].level >= spans[key].lowest * spans[key].active

    @model.Constraint(parts)
    def max_level_in_state(_: Any, *key: Any) -> Any:
        return spans[key].level <= spans[key].highest * spans[key].active

    return spans


def _add_transfers(model: Model, case: Case, reach: dict[int, list[WearReach]]) -> None:
    """Wear passes between the running and the resting states only with a start-up or a shutdown."""
    places = model.running_wear.index_set()
    model.started_wear = pyo.Var(places, within=pyo.NonNegativeReals)
    model.stopped_wear = pyo.Var(places, within=pyo.NonNegativeReals)

    def kept_running(i: int, t: int) -> Any:
        unit = case.units[i]
        before = model.running_wear[i, t - 1] if t else unit.initial_wear * unit.initial.running
        return before - model.stopped_wear[i, t]

    def kept_resting(i: int, t: int) -> Any:
        unit = case.units[i]
        before = model.carried[i, t - 1, IDLE] if t else unit.initial_wear * (not unit.initial.running)
        return before - model.started_wear[i, t]

    @model.Constraint(places)
    def wear_into_running(_: Any, i: int, t: int) -> Any:
        carried = model.carried[i, t, RUN] + entry(model.carried, i, t, ONLINE)
        return carried == kept_running(i, t) + model.started_wear[i, t]

    @model.Constraint(places)
    def wear_into_resting(_: Any, i: int, t: int) -> Any:
        carried = model.carried[i, t, IDLE] + entry(model.carried, i, t, OFFLINE)
        return carried == kept_resting(i, t) + model.stopped_wear[i, t]

    @model.Constraint(places)
    def wear_with_startup(_: Any, i: int, t: int) -> Any:
        return model.started_wear[i, t] <= reach[i][t].overall * model.startup[i, t]

    @model.Constraint(places)
    def wear_with_shutdown(_: Any, i: int, t: int) -> Any:
        return model.stopped_wear[i, t] <= reach[i][t].running * model.shutdown[i, t]

    @model.Constraint(places)
    def started_from_resting(_: Any, i: int, t: int) -> Any:
        return kept_resting(i, t) >= 0

    @model.Constraint(places)
    def stopped_from_running(_: Any, i: int, t: int) -> Any:
        return kept_running(i, t) >= 0


def wear_reach(case: Case, unit: Unit, within_limits: bool) -> list[WearReach]:
    """Return the most wear that the unit can have before each period, and after the last."""
    assert unit.degradation
    rates, reach = unit.degradation, [WearReach(unit.initial_wear, unit.initial_wear)]
    for t in range(case.periods):
        grown = (1 - rates.shedding) * reach[-1].overall + rates.per_period * greatest_runtime(unit)
        grown += rates.per_deviation * greatest_deviation(unit, t)
        running = min(grown, rates.limit) if within_limits else grown
        reach.append(WearReach(running, max(running, reach[-1].overall)))
    return reach


def _terminal_limit(case: Case, unit: Unit) -> float:
    rates = unit.degradation
    if rates is None or rates.terminal_fraction is None or case.ending.softening_price is not None:
        return math.inf
    return rates.terminal_fraction * rates.limit
