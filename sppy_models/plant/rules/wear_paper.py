"""Wear as the paper has it: runtime and deviation apart, switched by big numbers [1-11]."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sppy_models.plant.case.data import Case
from sppy_models.plant.rules.algebra import (
    Model,
    cleaned_online,
    cleaning_starts,
    in_mode,
    mode_periods,
    modes,
    pyo,
    unit_periods,
)
from sppy_models.plant.rules.wear_deviation import (
    add_deviations,
    greatest_deviation,
    greatest_runtime,
    weighted_running,
    whole_span,
)


@dataclass(frozen=True)
class _Counter:
    """What one unit's runtime or deviation starts from, and the paper's big number (mu) for it."""

    initial: float
    big: float

    @staticmethod
    def of(initial: float, rate: float, limit: float, gains: list[float]) -> _Counter:
        most = max(initial, limit / rate) if rate > 0 else initial + sum(gains)
        return _Counter(initial, most + max(1.0, *gains))


def add_paper_wear(model: Model, case: Case, exact_until: int) -> None:
    """Add the paper's rows on wear [1-11], and define `wear` and `running_wear`."""
    runtimes, deviations = {}, {}
    for i, unit in enumerate(case.units):
        if rates := unit.degradation:
            gains = [greatest_deviation(unit, t) for t in range(case.periods)]
            steps = [greatest_runtime(unit)] * case.periods
            runtimes[i] = _Counter.of(unit.initial.runtime, rates.per_period, rates.limit, steps)
            deviations[i] = _Counter.of(unit.initial.deviation, rates.per_deviation, rates.limit, gains)

    def runtime_gain(i: int, t: int) -> Any:
        return weighted_running(case, i, model.running[i, t], lambda m: in_mode(model, i, m, t))

    _add_deviation_gain(model, case, deviations, exact_until)
    _add_counter(model, case, "runtime", runtimes, runtime_gain)
    _add_counter(
        model, case, "deviation", deviations, lambda i, t: sum(model.deviation_gain[i, m, t] for m in modes(case, i))
    )
    _add_wear(model, case)


def _add_deviation_gain(model: Model, case: Case, counters: dict[int, _Counter], exact_until: int) -> None:
    """[4, 8]"""
    places = mode_periods(case, lambda unit: unit.degradation)
    distance = add_deviations(model, {(*key, 0): whole_span(model, case, *key) for key in places}, exact_until)
    model.deviation_gain = pyo.Var(places, within=pyo.NonNegativeReals)

    @model.Constraint(places, (1, -1))
    def gain_is_distance(_: Any, i: int, m: int, t: int, sign: int) -> Any:
        off = 1 - in_mode(model, i, m, t)
        # As printed, (reference - level) / reference is 1 at a level of zero.
        printed = case.units[i].modes[m].wear_factor * distance[i, m, t, 0] + off
        return sign * (model.deviation_gain[i, m, t] - printed) <= counters[i].big * off

    @model.Constraint(places)
    def gain_only_running(_: Any, i: int, m: int, t: int) -> Any:
        return model.deviation_gain[i, m, t] <= counters[i].big * in_mode(model, i, m, t)


def _add_counter(
    model: Model, case: Case, name: str, counters: dict[int, _Counter], gain: Callable[[int, int], Any]
) -> None:
    """The variable `name`, with its constraints `name_reset`, `name_growth` and `name_recovery`."""
    places = unit_periods(case, lambda unit: unit.degradation)
    kept = {i: 1 - unit.online_cleaning.recovery for i, unit in enumerate(case.units) if unit.online_cleaning}
    total = pyo.Var(places, within=pyo.NonNegativeReals)
    model.add_component(name, total)

    shedding = {i: unit.degradation.shedding for i, unit in enumerate(case.units) if unit.degradation}

    def grown(i: int, t: int, sheds: bool = True) -> Any:
        return (1 - shedding[i] * sheds) * (total[i, t - 1] if t else counters[i].initial) + gain(i, t)

    def reset(_: Any, i: int, t: int) -> Any:
        """[3]"""
        return total[i, t] <= counters[i].big * (1 - cleaning_starts(model, case, i, [t]))

    def growth(_: Any, i: int, t: int, sign: int) -> Any:
        """[5, 6, 9, 10]"""
        cleaned = cleaning_starts(model, case, i, [t]) + cleaned_online(model, case, i, t)
        resting = 1 - model.running[i, t] if shedding[i] else 0
        return sign * (total[i, t] - grown(i, t)) <= counters[i].big * (cleaned + resting)

    def rest(_: Any, i: int, t: int, sign: int) -> Any:
        """A unit sheds nothing while it is off."""
        busy = cleaning_starts(model, case, i, [t]) + model.running[i, t]
        return sign * (total[i, t] - grown(i, t, sheds=False)) <= counters[i].big * busy

    def recovery(_: Any, i: int, t: int, sign: int) -> Any:
        """[7, 11]"""
        return sign * (total[i, t] - kept[i] * grown(i, t)) <= counters[i].big * (1 - cleaned_online(model, case, i, t))

    offline = [(i, t) for i, t in places if case.units[i].offline_cleaning]
    online = [(i, t, sign) for i, t in places if i in kept for sign in (1, -1)]
    model.add_component(f"{name}_reset", pyo.Constraint(offline, rule=reset))
    model.add_component(f"{name}_growth", pyo.Constraint(places, (1, -1), rule=growth))
    model.add_component(f"{name}_rest", pyo.Constraint([key for key in places if shedding[key[0]]], (1, -1), rule=rest))
    model.add_component(f"{name}_recovery", pyo.Constraint(online, rule=recovery))


def _add_wear(model: Model, case: Case) -> None:
    places = unit_periods(case, lambda unit: unit.degradation)
    rates = {i: unit.degradation for i, unit in enumerate(case.units) if unit.degradation}
    model.running_wear = pyo.Var(places, within=pyo.NonNegativeReals)

    @model.Expression(places)
    def wear(_: Any, i: int, t: int) -> Any:
        return rates[i].per_period * model.runtime[i, t] + rates[i].per_deviation * model.deviation[i, t]

    @model.Constraint(places)
    def wear_limit(_: Any, i: int, t: int) -> Any:
        """[1]"""
        return model.running_wear[i, t] <= rates[i].limit * model.running[i, t]

    @model.Constraint(places, (1, -1))
    def running_wear_is_wear(_: Any, i: int, t: int, sign: int) -> Any:
        """[2] The big number covers a unit that starts above its limit."""
        big = max(rates[i].limit, case.units[i].initial_wear)
        return sign * (model.running_wear[i, t] - model.wear[i, t]) <= big * (1 - model.running[i, t])
