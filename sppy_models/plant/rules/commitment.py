"""Starts and stops, with their costs, and the shortest and longest runs and rests [1-24 to 1-27]."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Flag
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_unit
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import LONG_AGO, Unit
from sppy_models.plant.compiled.actions import RUNNING, Action, mode_fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import MONEY
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import Formulation, Model, last_periods, mode_periods, modes, pyo, unit_periods
from sppy_models.plant.rules.rule import Applied, Binary, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording

START, STOP = "start", "stop"


class CommitmentKeys(Section):
    startup_cost: SharedSeries | None = Field(None, description="For each start.")
    shutdown_cost: SharedSeries | None = Field(None, description="For each stop.")
    min_run: times.Length = Field(1, description="The shortest run.")
    min_idle: times.Length = Field(1, description="The shortest rest.")
    max_run: times.PositiveLength | None = Field(None, description="The longest run.")


class InitialCommitmentKeys(Section):
    running: Flag = Field(False, description="Whether it was running.")
    for_periods: times.PositiveLength | None = Field(
        None, description="How long it has been on, or off. Default: long ago."
    )


@dataclass(frozen=True, kw_only=True)
class ShortestTimes(Counter):
    """The state is whether the unit runs, and how many more periods it must stay so. The signal is an outage."""

    min_run: int
    min_idle: int

    def step(self, state: tuple[bool, int], action: Action, outage: bool | None) -> Step:
        running, left = state
        if action.running == running:
            return Step((running, max(left - 1, 0)))
        if action.running:
            return Step((True, self.min_run - 1), (START,), allowed=not left)
        return Step((False, self.min_idle - 1), (STOP,), allowed=not left or bool(outage))


@dataclass(frozen=True, kw_only=True)
class LongestRun(Counter):
    """The state is the length of the current run."""

    max_run: int
    ordered = True

    def step(self, length: int, action: Action, _: None) -> Step:
        return Step(min(length + 1, self.max_run), allowed=length < self.max_run) if action.running else Step(0)


class Commitment(Rule):
    """A run or a rest that the horizon cuts short is allowed, and so is a run that an outage cuts short."""

    measures: ClassVar = {Unit: {"startup_cost": MONEY, "shutdown_cost": MONEY}}

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            keys = unit.keys
            if keys.max_run and keys.min_run > keys.max_run:
                unit.fault(f"{keys.min_run} is above `max_run`, {keys.max_run}; correct one of them", "min_run")
            unit.fields |= unit.series("startup_cost", "shutdown_cost")
            unit.fields |= {"min_run": max(keys.min_run, 1), "min_idle": max(keys.min_idle, 1), "max_run": keys.max_run}

    def read_initial(self, initial: InitialDraft) -> None:
        initial.require("running", "true or false")
        initial.fields |= {
            "running": initial.keys.running,
            "for_periods": min(initial.keys.for_periods or LONG_AGO, LONG_AGO),
        }

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        running, length = bool(unit.initial.running), unit.initial.for_periods
        left = max((unit.min_run if running else unit.min_idle) - length, 0)
        outages = tuple(unit.out_of_service(case.periods).tolist()) if unit.outages and unit.min_run > 1 else None
        min_run, min_idle = (min(max(periods, 1), case.periods + 1) for periods in (unit.min_run, unit.min_idle))
        yield ShortestTimes(
            initial=(running, min(left, case.periods)), signals=outages, min_run=min_run, min_idle=min_idle
        )
        if unit.max_run and unit.max_run < length * running + case.periods:
            yield LongestRun(initial=min(length * running, unit.max_run), max_run=unit.max_run)

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            plant.charge(compiled.count(START), plant.case.row(unit.startup_cost))
            plant.charge(compiled.count(STOP), plant.case.row(unit.shutdown_cost))
            plant.quantities["running", compiled.index] = [Term(compiled.count(RUNNING))]
            plant.quantities["starts", compiled.index] = [Term(compiled.count(START))]

    def binaries(self, unit: Unit) -> Iterator[Binary]:
        yield from (Binary("running", (), (RUNNING,)), Binary("startup", (), (START,)), Binary("shutdown", (), (STOP,)))
        yield from (Binary("making", (m,), (mode_fact(m),)) for m in range(len(unit.modes)) if _has_choice(unit))

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        _add_switching(model, case)
        _add_minimum_times(model, case)
        _add_max_run(model, case, formulation.strong)
        for i, t in unit_periods(case):
            formulation.pay_in_schedule(case.units[i].startup_cost, t, model.startup[i, t])
            formulation.pay_in_schedule(case.units[i].shutdown_cost, t, model.shutdown[i, t])

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def min_run(i: int, t: int) -> Clause | None:
            unit = wording.case.units[i]
            outages = [outage.first for outage in unit.outages if outage.last >= 0]
            end = min([unit.min_run - unit.initial.for_periods, *outages])
            if unit.initial.running and t < end:
                return Clause(
                    Requirement(f"{unit.name} must run through period {end - 1 + wording.first_period}", "min_run")
                )
            text = f"{unit.name} runs for {unit.min_run} periods once started, so it may not stop early"
            return Clause(Requirement(text, "min_run"), t) if unit.min_run > 1 else None

        def min_idle(i: int, t: int) -> Clause | None:
            unit = wording.case.units[i]
            end = unit.min_idle - unit.initial.for_periods
            if not unit.initial.running and t < end:
                text = f"{unit.name} must stay off through period {end - 1 + wording.first_period}"
                return Clause(Requirement(text, "min_idle"))
            text = f"{unit.name} rests for {unit.min_idle} periods once stopped, so it may not start early"
            return Clause(Requirement(text, "min_idle"), t) if unit.min_idle > 1 else None

        def max_run(i: int, t: int) -> Clause:
            unit = wording.case.units[i]
            return Clause(
                Requirement(f"{unit.name} may not have run for over {unit.max_run} periods in a row", "max_run"), t
            )

        return {"min_run": min_run, "min_idle": min_idle, "max_run": max_run}

    def carry(self, applied: Applied) -> None:
        for unit, running, fields in zip(
            applied.case.units, applied.plan.schedule.running, applied.initials, strict=True
        ):
            others = np.flatnonzero(running != running[-1])
            before = unit.initial.for_periods if unit.initial.running == running[-1] else 0
            length = len(running) - 1 - int(others[-1]) if len(others) else before + len(running)
            fields |= {"running": bool(running[-1]), "for_periods": min(length, LONG_AGO)}

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        for name, initial in state.units.items():
            yield ("units", name, "initial", "running"), initial.running
            if initial.for_periods < LONG_AGO:
                yield ("units", name, "initial", "for_periods"), initial.for_periods

    def merged(self, case: Case, count: int) -> Case:
        def change(unit: Unit) -> Unit:
            return replace(
                unit,
                min_run=math.ceil(unit.min_run / count),
                min_idle=math.ceil(unit.min_idle / count),
                max_run=unit.max_run and max(unit.max_run // count - 1, 1),
                initial=replace(unit.initial, for_periods=unit.initial.for_periods // count),
            )

        return with_each_unit(case, change)


def _add_switching(model: Model, case: Case) -> None:
    everywhere = unit_periods(case)
    model.running = pyo.Var(everywhere, within=pyo.Binary)
    model.startup = pyo.Var(everywhere, within=pyo.Binary)
    model.shutdown = pyo.Var(everywhere, within=pyo.Binary)
    model.making = pyo.Var(mode_periods(case, _has_choice), within=pyo.Binary)

    @model.Constraint(everywhere)
    def switching(_: Any, i: int, t: int) -> Any:
        """[1-24] A start or a stop is a change in whether the unit runs."""
        before = model.running[i, t - 1] if t else int(case.units[i].initial.running)
        return model.startup[i, t] - model.shutdown[i, t] == model.running[i, t] - before

    @model.Constraint(everywhere)
    def one_switch(_: Any, i: int, t: int) -> Any:
        """[1-24] A unit does not start and stop in one period."""
        return model.startup[i, t] + model.shutdown[i, t] <= 1

    @model.Constraint(unit_periods(case, _has_choice))
    def one_product(_: Any, i: int, t: int) -> Any:
        return sum(model.making[i, m, t] for m in modes(case, i)) == model.running[i, t]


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
