"""Starts after a long rest."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.formulation.terms import Model, last_periods, unit_periods


def add_cold_starts(model: Model, case: Case, strong: bool) -> None:
    """Defines `cold_start`, exactly: a schedule has one first stage, even where a cold start is free."""
    after = {i: unit.cold_start.after for i, unit in enumerate(case.units) if unit.cold_start}
    places = unit_periods(case, lambda unit: unit.cold_start)
    model.cold_start = pyo.Var(places, within=pyo.Binary)

    def may_be_cold(i: int, t: int) -> bool:
        return initial_rest(case.units[i]) + t >= after[i]

    @model.Constraint(places)
    def cold_with_startup(_: Any, i: int, t: int) -> Any:
        return model.cold_start[i, t] <= (model.startup[i, t] if may_be_cold(i, t) else 0)

    @model.Constraint([place for place in places if may_be_cold(*place)])
    def cold_unless_stopped_lately(_: Any, i: int, t: int) -> Any:
        """Strong: a stop within the last `min_idle` periods cannot be the one before this start."""
        latest = t - (case.units[i].min_idle if strong else 1)
        stops = sum(model.shutdown[i, stop] for stop in last_periods(after[i], t) if stop <= latest)
        return model.cold_start[i, t] >= model.startup[i, t] - stops

    @model.Constraint([(i, t) for i, t in places if t + 1 < case.periods])
    def warm_after_running(_: Any, i: int, t: int) -> Any:
        following = range(t + 1, min(t + 1 + after[i], case.periods))
        return model.running[i, t] + sum(model.cold_start[i, period] for period in following) <= 1


def initial_rest(unit: Unit) -> int:
    """How many periods the unit has been idle when the horizon begins."""
    return 0 if unit.initial.running else unit.initial.for_periods
