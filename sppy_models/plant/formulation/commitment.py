"""Who runs, and on which product [SM1]."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.formulation.terms import Model, last_periods, mode_periods, modes, unit_periods


def add_commitment(model: Model, case: Case, strong: bool) -> None:
    everywhere = unit_periods(case)
    model.running = pyo.Var(everywhere, within=pyo.Binary)
    model.startup = pyo.Var(everywhere, within=pyo.Binary)
    model.shutdown = pyo.Var(everywhere, within=pyo.Binary)
    model.making = pyo.Var(mode_periods(case, _has_choice), within=pyo.Binary)

    @model.Constraint(everywhere)
    def switching(_: Any, i: int, t: int) -> Any:
        """[1-24]"""
        before = model.running[i, t - 1] if t else int(case.units[i].initial.running)
        return model.startup[i, t] - model.shutdown[i, t] == model.running[i, t] - before

    @model.Constraint(everywhere)
    def one_switch(_: Any, i: int, t: int) -> Any:
        """[1-24]"""
        return model.startup[i, t] + model.shutdown[i, t] <= 1

    @model.Constraint(unit_periods(case, _has_choice))
    def one_product(_: Any, i: int, t: int) -> Any:
        return sum(model.making[i, m, t] for m in modes(case, i)) == model.running[i, t]

    @model.Constraint([(i, t) for i, t in everywhere if _is_out(case.units[i], t)])
    def outage(_: Any, i: int, t: int) -> Any:
        return model.running[i, t] == 0

    _add_minimum_times(model, case)
    _add_max_run(model, case, strong)


def _add_minimum_times(model: Model, case: Case) -> None:
    @model.Constraint(unit_periods(case))
    def min_run(_: Any, i: int, t: int) -> Any:
        """[1-25] A unit that started lately still runs, unless an outage has come since."""
        unit, starts = case.units[i], 0
        for start in reversed(last_periods(unit.min_run, t)):
            if _is_out(unit, start):
                break
            starts += model.startup[i, start]
        else:
            starts += int(unit.initial.running and unit.initial.for_periods + t < unit.min_run)
        return starts <= model.running[i, t]

    @model.Constraint(unit_periods(case))
    def min_idle(_: Any, i: int, t: int) -> Any:
        """[1-26] A unit that stopped lately is still off."""
        unit = case.units[i]
        stopped_before = int(not unit.initial.running and unit.initial.for_periods + t < unit.min_idle)
        stops = sum(model.shutdown[i, stop] for stop in last_periods(unit.min_idle, t))
        return stopped_before + stops <= 1 - model.running[i, t]


def _add_max_run(model: Model, case: Case, strong: bool) -> None:
    @model.Constraint(unit_periods(case, lambda unit: unit.max_run is not None))
    def max_run(_: Any, i: int, t: int) -> Any:
        """[1-27] Strong: a running unit started lately. Paper: any `max_run` + 1 periods hold a rest."""
        unit = case.units[i]
        longest = unit.max_run or 0
        history = unit.initial.for_periods if unit.initial.running else 0
        if history + t < longest:
            return pyo.Constraint.Skip
        if strong:
            return model.running[i, t] <= sum(model.startup[i, start] for start in last_periods(longest, t))
        periods = last_periods(longest + 1, t)
        return sum(model.running[i, period] for period in periods) <= len(periods) - 1


def _has_choice(unit: Unit) -> bool:
    return len(unit.modes) > 1


def _is_out(unit: Unit, t: int) -> bool:
    return any(outage.first <= t <= outage.last for outage in unit.outages)
