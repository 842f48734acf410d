"""How fast a level may change while the unit stays in one mode. The paper has no ramps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import multiplied, with_each_mode
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import Initial, Unit
from sppy_models.plant.compiled.actions import Action, mode_fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import MODE_LEVEL, Allowances
from sppy_models.plant.compiled.unit import CompiledUnit
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import Formulation, at, in_mode, mode_periods, pyo
from sppy_models.plant.rules.rule import Applied, Rule
from sppy_models.plant.rules.start_stop_ramps import StartStopKeys
from sppy_models.plant.rules.wording import Clause, Wording

STAYS = "stays in its mode"


class StepKeys(Section):
    up: SharedSeries | None = Field(None, description="The most that the level rises into a period.")
    down: SharedSeries | None = Field(None, description="The most that it falls.")


class Ramp(StartStopKeys, StepKeys):
    """`up` and `down` bind between consecutive running periods in the same mode."""


class RampKeys(Section):
    ramp: Ramp | None = Field(None, description="Without it, the level moves freely.")


class InitialLevelKeys(Section):
    level: Amount | None = Field(None, description="Its last level, from which period 1 ramps.")


@dataclass(frozen=True, kw_only=True)
class SameMode(Counter):
    """The state is the mode of the period before, if the unit ran at a known level in one of the `ramped` modes."""

    ramped: frozenset[int]

    def step(self, mode: int | None, action: Action, _: None) -> Step:
        return Step(action.mode if action.mode in self.ramped else None, (STAYS,) if action.mode == mode else ())


class Ramps(Rule):
    """Ramps bind between consecutive running periods in one mode, and from the initial level if that is given."""

    measures: ClassVar = {unit_data.Ramp: {"up": MODE_LEVEL, "down": MODE_LEVEL}, Initial: {"level": MODE_LEVEL}}

    def read(self, case: CaseDraft) -> None:
        for mode in (mode for unit in case.units for mode in unit.modes):
            steps = {key: mode.rate(step, "ramp", key) for key, step in mode.keys.ramp or () if step is not None}
            mode.fields["ramp"] = unit_data.Ramp(**steps)

    def read_initial(self, initial: InitialDraft) -> None:
        if initial.keys.running and any(mode.ramp for mode in initial.modes):
            if len(initial.modes) > 1:
                initial.require("mode", "the mode or product that the unit runs in")
            initial.require("level", "the unit's last level, from which it ramps")
        initial.fields["level"] = initial.keys.level

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            for m in _ramped(unit):
                allowances.linked_levels.add((i, m))
                if unit.modes[m].ramp.down is not None:
                    allowances.reach_level((i, m), unit.initial.level or 0.0)

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if ramped := frozenset(_ramped(unit)):
            tied = unit.initial_mode in ramped and unit.initial.level is not None
            yield SameMode(initial=unit.initial_mode if tied else None, ramped=ramped)

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            for m in _ramped(unit):
                _add_rows(plant, unit, compiled, m)

    def formulate(self, formulation: Formulation) -> None:
        _add_ramps(formulation)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def ramp(side: str, verb: str, i: int, m: int, t: int) -> Clause:
            unit = wording.case.units[i]
            level = f"its level of {unit.modes[m].name}" if unit.modes[m].name else "its level"
            requirement = wording.in_scenario(
                f"{unit.name} may not {verb} {level} faster than its ramp", f"ramp.{side}"
            )
            start = "" if t else f", from an initial.level of {unit.initial.level:g}"
            return Clause(requirement, t, wording.value("by at most", getattr(unit.modes[m].ramp, side), t) + start)

        return {"ramp_up": partial(ramp, "up", "raise"), "ramp_down": partial(ramp, "down", "lower")}

    def carry(self, applied: Applied) -> None:
        levels = applied.plan.dispatch.level[applied.scenario, :, -1].tolist()
        for running, level, fields in zip(applied.plan.schedule.running[:, -1], levels, applied.initials, strict=True):
            fields["level"] = max(0.0, level) if running else None

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        return (
            (("units", name, "initial", "level"), one.level)
            for name, one in state.units.items()
            if one.level is not None
        )

    def merged(self, case: Case, count: int) -> Case:
        return with_each_mode(case, lambda mode: replace(mode, ramp=multiplied(mode.ramp, up=count, down=count)))


def _ramped(unit: Unit) -> list[int]:
    return [m for m, mode in enumerate(unit.modes) if mode.ramp.up is not None or mode.ramp.down is not None]


def _add_rows(plant: CompiledPlant, unit: Unit, compiled: CompiledUnit, m: int) -> None:
    """sign * (level - last level) is at most the ramp if the unit stays in the mode, and else what the ranges allow."""
    case, mode = plant.case, unit.modes[m]
    level, active, stays = (
        compiled.level(mode_fact(m)),
        compiled.count(mode_fact(m)),
        compiled.count(mode_fact(m), STAYS),
    )
    lowest, highest = case.row(mode.min_level), case.row(mode.max_level)
    tied = unit.initial_mode == m and unit.initial.level is not None
    for sign, ramp, towards, away in ((1, mode.ramp.up, highest, lowest), (-1, mode.ramp.down, lowest, highest)):
        if ramp is None:
            continue
        before = np.append(unit.initial.level or 0.0 if tied else towards[0], away[:-1])
        beyond = np.maximum(sign * (towards - before) - case.row(ramp), 0.0)
        if beyond.any():
            now = [Term(level, sign), Term(active, -sign * towards), Term(stays, beyond)]
            earlier = [Term(level, -sign, lag=1), Term(active, sign * away, lag=1)]
            plant.add_row(0.0, float(beyond.max()), now + earlier, inequality=True)


def most_rise(formulation: Formulation, i: int, m: int, t: int) -> Any:
    """Return the most that the level can be by `ramp.up`, or None if that does not bind."""
    model, unit = formulation.model, formulation.case.units[i]
    if (up := unit.modes[m].ramp.up) is None:
        return None
    if t:
        step = _most_step(formulation, i, m, t, t - 1, at(up, t))
        return None if step is None else model.level[i, m, t - 1] + step
    highest = (unit.initial.level or 0.0) + at(up, t)
    binds = unit.initial.level is not None and m == unit.initial_mode and highest < at(unit.modes[m].max_level, t)
    return highest * in_mode(model, i, m, t) if binds else None


def _most_step(formulation: Formulation, i: int, m: int, high: int, low: int, step: float) -> Any:
    """Return by how much the level in the period `high` can exceed that in `low`, or None if the ramp cannot bind."""
    model, unit, t = formulation.model, formulation.case.units[i], max(high, low)
    mode = unit.modes[m]
    highest, lowest = at(mode.max_level, high), at(mode.min_level, low)
    if step >= highest - lowest:
        return None
    both = in_mode(model, i, m, t - 1) + in_mode(model, i, m, t)
    if not formulation.strong:
        return step + highest * (2 - both)
    if (i, m, m, t) in model.free_passage and (i, m, t) not in model.waiting:
        stays = model.free_passage[i, m, m, t]
    else:  # 1 if it stays in the mode, and at most 0 otherwise.
        stays = both - model.running[i, t] - model.shutdown[i, t]
    # A unit with one mode that does not stay in it has just started, or is about to stop.
    edge = mode.ramp.start if high > low else mode.ramp.stop
    if edge is not None and len(unit.modes) == 1 and not any(out.first <= t <= out.last for out in unit.outages):
        highest = min(highest, at(edge, high))
    return highest * in_mode(model, i, m, high) - lowest * in_mode(model, i, m, low) - (highest - lowest - step) * stays


def _add_ramps(formulation: Formulation) -> None:
    model, case = formulation.model, formulation.case

    def ramped(side: str) -> list[tuple[int, int, int]]:
        return [
            (i, m, t)
            for i, m, t in mode_periods(case)
            if getattr(case.units[i].modes[m].ramp, side) is not None
            and (t or (case.units[i].initial.level is not None and m == case.units[i].initial_mode))
        ]

    @model.Constraint(ramped("up"))
    def ramp_up(_: Any, i: int, m: int, t: int) -> Any:
        most = most_rise(formulation, i, m, t)
        return pyo.Constraint.Skip if most is None else model.level[i, m, t] <= most

    @model.Constraint(ramped("down"))
    def ramp_down(_: Any, i: int, m: int, t: int) -> Any:
        unit, mode = case.units[i], case.units[i].modes[m]
        step = at(mode.ramp.down or 0.0, t)
        if t:
            most = _most_step(formulation, i, m, t - 1, t, step)
            return pyo.Constraint.Skip if most is None else model.level[i, m, t - 1] - model.level[i, m, t] <= most
        lowest = (unit.initial.level or 0.0) - step
        if lowest <= at(mode.min_level, t):
            return pyo.Constraint.Skip
        return model.level[i, m, t] >= lowest * in_mode(model, i, m, t)
