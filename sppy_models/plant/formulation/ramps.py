"""How fast a level may change while the unit stays in one mode."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.terms import Model, at, in_mode, mode_periods


def add_ramps(model: Model, case: Case, strong: bool) -> None:
    def ramped(side: str) -> list[tuple[int, int, int]]:
        return [
            (i, m, t)
            for i, m, t in mode_periods(case)
            if getattr(case.units[i].modes[m].ramp, side) is not None
            and (t or (case.units[i].initial.level is not None and m == case.units[i].initial_mode))
        ]

    def within(i: int, m: int, t: int, high: int, low: int, step: float) -> Any:
        """The level in the period `high` exceeds that in `low` by at most `step`; the later of the two is `t`."""
        mode = case.units[i].modes[m]
        highest, lowest = at(mode.max_level, high), at(mode.min_level, low)
        if step >= highest - lowest:
            return pyo.Constraint.Skip
        rise, both = model.level[i, m, high] - model.level[i, m, low], in_mode(model, i, m, t - 1)
        both += in_mode(model, i, m, t)
        if not strong:
            return rise <= step + highest * (2 - both)
        if (i, m, m, t) in model.free_passage:
            stays = model.free_passage[i, m, m, t]
        else:  # 1 if it stays in the mode, and at most 0 otherwise.
            stays = both - model.running[i, t] - model.shutdown[i, t]
        widest = highest * in_mode(model, i, m, high) - lowest * in_mode(model, i, m, low)
        return rise <= widest - (highest - lowest - step) * stays

    @model.Constraint(ramped("up"))
    def ramp_up(_: Any, i: int, m: int, t: int) -> Any:
        unit, mode = case.units[i], case.units[i].modes[m]
        step = at(mode.ramp.up or 0.0, t)
        if t:
            return within(i, m, t, t, t - 1, step)
        highest = (unit.initial.level or 0.0) + step
        if highest >= at(mode.max_level, t):
            return pyo.Constraint.Skip
        return model.level[i, m, t] <= highest * in_mode(model, i, m, t)

    @model.Constraint(ramped("down"))
    def ramp_down(_: Any, i: int, m: int, t: int) -> Any:
        unit, mode = case.units[i], case.units[i].modes[m]
        step = at(mode.ramp.down or 0.0, t)
        if t:
            return within(i, m, t, t - 1, t, step)
        lowest = (unit.initial.level or 0.0) - step
        if lowest <= at(mode.min_level, t):
            return pyo.Constraint.Skip
        return model.level[i, m, t] >= lowest * in_mode(model, i, m, t)
