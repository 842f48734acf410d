"""Modes that run in batches, as in the state-task network of Kondili, Pantelides and Sargent (1993)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import LaterCase, State
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.compiled.actions import Action, Fact, mode_fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import Allowances
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.plan import NONE
from sppy_models.plant.rules.algebra import Formulation, Model, at, in_mode, last_periods, mode_periods, pyo
from sppy_models.plant.rules.rule import Applied, Binary, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording

BEGINS, CONTINUES, GOES_ON, CARRIED = "begins a batch", "continues a batch", "has more of a batch to come", "carried"
"""The first three are said only of batches that take several periods and begin within the horizon."""


class BatchKeys(Section):
    duration: times.PositiveLength | None = Field(
        None,
        description="It runs in batches of this length, each at one level. Costs and flows then come once a batch.",
    )


class InitialBatchKeys(Section):
    batch_periods_left: times.Length = Field(0, description="Of a batch under way, in its `mode` and at its `level`.")


@dataclass(frozen=True, kw_only=True)
class BatchUnderWay(Counter):
    """The state is None, or the batch's mode, its periods still to come, and whether it began before the horizon."""

    durations: tuple[int, ...]

    def step(self, state: tuple[int, int, bool] | None, action: Action, _: None) -> Step:
        if state and action.mode == state[0]:
            mode, left, carried = state
            facts = (CARRIED,) if carried else (CONTINUES, GOES_ON) if left > 1 else (CONTINUES,)
            return Step((mode, left - 1, carried) if left > 1 else None, facts)
        if action.running and (duration := self.durations[action.mode]) > 1:
            return Step((action.mode, duration - 1, False), (BEGINS, GOES_ON), allowed=not state)
        return Step(None, allowed=not state)


class Batches(Rule):
    """A batch takes its unit for `duration` periods at one level, its size. Batches back to back are one run."""

    def read(self, case: CaseDraft) -> None:
        for mode in (mode for unit in case.units for mode in unit.modes if mode.keys.duration):
            if mode.keys.duration > case.horizon:
                message = f"is {mode.keys.duration} periods, so no batch fits into the horizon of {case.horizon}"
                mode.fault(f"{message}; shorten it, or plan more periods", "duration")
            mode.fields["duration"] = mode.keys.duration

    def read_initial(self, initial: InitialDraft) -> None:
        keys = initial.keys
        if not (keys.batch_periods_left and initial.unit):
            return
        named = dict(zip(initial.mode_names, initial.modes, strict=False)).get(keys.mode)
        mode = initial.modes[0] if len(initial.modes) == 1 else named
        if not keys.running or keys.level is None or mode is None:
            initial.fault("needs `running: true`, with the batch's `mode` and `level`", "batch_periods_left")
        elif keys.batch_periods_left >= (mode.duration or 0):
            takes = f"a batch takes only {mode.duration}" if mode.duration else "the mode has no `duration`"
            initial.fault(f"is {keys.batch_periods_left}, but {takes}; correct it", "batch_periods_left")
        elif keys.in_transit is None:
            initial.fault("is missing; say what the batch under way has yet to yield, or write {}", "in_transit")
        else:
            initial.fields["batch_periods_left"] = keys.batch_periods_left

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, m, _ in _batch_modes(case):
            allowances.wanted_levels.setdefault((i, m), "it runs in batches")
            allowances.kept_maxima |= {(i, m)} if case.units[i].initial.batch_periods_left else set()

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if any(mode.duration > 1 for mode in unit.modes):
            left, durations = unit.initial.batch_periods_left, tuple(mode.duration for mode in unit.modes)
            yield BatchUnderWay(initial=(unit.initial_mode, left, True) if left else None, durations=durations)

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        for i, m, mode in _batch_modes(case):
            compiled, facts = plant.units[i], first_facts(mode, m)
            compiled.forbid(compiled.having(*facts), ~_may_begin(case, mode))
            plant.charge(compiled.count(*facts), case.row(mode.fixed_cost))
            plant.charge(compiled.level(*facts), case.numbers(mode.variable_cost))
            if mode.duration > 1 and (spread := case.row(mode.max_level).max() - case.row(mode.min_level).min()) > 0:
                now, before = compiled.level(mode_fact(m), CONTINUES), compiled.level(mode_fact(m), GOES_ON)
                plant.add_row(0.0, float(spread), [Term(now), Term(before, -1.0, lag=1)])
            if carried := compiled.having(mode_fact(m), CARRIED):
                size = case.row(case.units[i].initial.level or 0.0)
                compiled.set(carried, lowest=np.maximum(size, case.row(mode.min_level)))
                compiled.limit_level(carried, size)

    def binaries(self, unit: Unit) -> Iterator[Binary]:
        long = ((m, mode) for m, mode in enumerate(unit.modes) if mode.duration > 1)
        return (Binary("batch_start", (m,), first_facts(mode, m)) for m, mode in long)

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        long = [(i, m, t) for i, m, t in mode_periods(case) if case.units[i].modes[m].duration > 1]
        model.batch_start, model.batch_size = (
            pyo.Var(long, within=pyo.Binary),
            pyo.Var(long, within=pyo.NonNegativeReals),
        )

        def under_way(variable: Any, i: int, m: int, t: int, carried: float) -> Any:
            unit = case.units[i]
            begun = sum(variable[i, m, start] for start in last_periods(unit.modes[m].duration, t))
            return begun + carried * (m == unit.initial_mode and t < unit.initial.batch_periods_left)

        @model.Constraint(long)
        def batch_occupies(_: Any, i: int, m: int, t: int) -> Any:
            return in_mode(model, i, m, t) == under_way(model.batch_start, i, m, t, 1)

        @model.Constraint(long)
        def batch_level(_: Any, i: int, m: int, t: int) -> Any:
            return model.level[i, m, t] == under_way(model.batch_size, i, m, t, case.units[i].initial.level or 0.0)

        @model.Constraint(long, (-1, 1))
        def batch_range(_: Any, i: int, m: int, t: int, side: int) -> Any:
            mode = case.units[i].modes[m]
            end = at(mode.max_level if side > 0 else mode.min_level, t)
            return side * (model.batch_size[i, m, t] - end * model.batch_start[i, m, t]) <= 0

        late = [
            (i, m, t) for i, m, mode in _batch_modes(case) for t in np.flatnonzero(~_may_begin(case, mode)).tolist()
        ]

        @model.Constraint(late)
        def batch_ends_in_time(_: Any, i: int, m: int, t: int) -> Any:
            return first_period_of(model, i, m, t)[0] == 0

        for i, m, mode in _batch_modes(case):
            for t in range(case.periods):
                begins, size = first_period_of(model, i, m, t)
                formulation.pay_in_schedule(mode.fixed_cost, t, begins)
                formulation.pay_in_dispatch(mode.variable_cost, t, size)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def batch_occupies(i: int, m: int, t: int) -> Clause:
            unit = wording.case.units[i]
            if t < unit.initial.batch_periods_left and m == unit.initial_mode:
                return Clause(
                    Requirement(f"{unit.name} must finish the batch under way", "initial.batch_periods_left"), t
                )
            return Clause(Requirement(f"a batch takes {unit.name} for {unit.modes[m].duration} periods", "duration"), t)

        def batch_ends_in_time(i: int, m: int, t: int) -> Clause:
            text = f"{wording.case.units[i].name} may not begin a batch that ends or yields after the horizon"
            return Clause(Requirement(text, "duration"), t)

        return {"batch_occupies": batch_occupies, "batch_ends_in_time": batch_ends_in_time}

    def without_terminal_rule(self, case: Case) -> Case:
        return replace(case, batches_may_run_on=True) if any(_batch_modes(case)) else case

    def carry(self, applied: Applied) -> None:
        for unit, chosen, fields in zip(applied.case.units, applied.plan.schedule.mode, applied.initials, strict=True):
            end = unit.initial.batch_periods_left
            for period, mode in enumerate(chosen.tolist()):
                end = period + unit.modes[mode].duration if period >= end and mode != NONE else end
            fields["batch_periods_left"] = max(end - applied.periods, 0)

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        return replace(case, batches_end_by=max(case.batches_end_by - shift, 0))

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        for name, initial in state.units.items():
            if initial.batch_periods_left:
                yield ("units", name, "initial", "batch_periods_left"), initial.batch_periods_left
                yield ("units", name, "initial", "in_transit"), {}

    def can_merge(self, case: Case, count: int) -> bool:
        return not any(_batch_modes(case))


def first_facts(mode: Mode, m: int) -> tuple[Fact, ...]:
    """Return the facts of the first period of a batch in this mode, or else of any period in it."""
    return (mode_fact(m), BEGINS) if mode.duration > 1 else (mode_fact(m),)


def first_period_of(model: Model, i: int, m: int, t: int) -> tuple[Any, Any]:
    """Return whether a batch begins, and its size. For any other mode, return whether it runs, and its level."""
    if (i, m, t) in model.batch_start:
        return model.batch_start[i, m, t], model.batch_size[i, m, t]
    return in_mode(model, i, m, t), model.level[i, m, t]


def _batch_modes(case: Case) -> Iterator[tuple[int, int, Mode]]:
    return ((i, m, mode) for i, unit in enumerate(case.units) for m, mode in enumerate(unit.modes) if mode.duration)


def _may_begin(case: Case, mode: Mode) -> np.ndarray:
    """Return the periods in which a batch can begin, so that it and all its flows are over in time."""
    periods = np.arange(case.periods)
    ends = periods + mode.span
    crosses = (periods < case.batches_end_by) & (ends > case.batches_end_by)
    return ~crosses & ((ends <= case.periods) | case.batches_may_run_on)
