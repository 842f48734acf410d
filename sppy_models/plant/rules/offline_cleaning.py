"""Cleanings that stop the unit and remove all its wear [2-28, 2-33, 2-34]."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount, Name
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_unit
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import Initial, Unit
from sppy_models.plant.compiled.actions import OFFLINE_START, RUNNING, Action, option_fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import CREW, MONEY
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.plan import NONE
from sppy_models.plant.rules.algebra import Formulation, Model, cleaning_starts, last_periods, pyo, unit_periods
from sppy_models.plant.rules.rule import Applied, Binary, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording


class CleaningOption(Section):
    """One way to clean a stopped unit."""

    duration: times.PositiveLength = Field(description="The periods it takes.")
    crew: Amount = Field(description="The crew it takes in each of them.")
    cost: SharedSeries = Field(description="Paid in the period it starts.")


class OfflineCleaning(Section):
    """A cleaning that stops the unit and removes all its wear."""

    options: dict[Name, CleaningOption] = Field(min_length=1, description="The ways to do it.")
    windows: list[times.Window] | None = Field(
        None, description="One cleaning starts in each window and none outside; `[]` allows none. Default: any time."
    )


class CarriedCleaning(Section):
    """An offline cleaning under way, and already paid for."""

    periods_left: times.Length = Field(description="How many more periods it keeps the unit off.")
    crew: Amount = Field(description="The crew it holds.")


class OfflineCleaningKeys(Section):
    offline_cleaning: OfflineCleaning | None = Field(None, description="Without it, none is possible.")


class InitialOfflineCleaningKeys(Section):
    cleaning: CarriedCleaning | None = Field(None, description="A cleaning under way.")


@dataclass(frozen=True, kw_only=True)
class CleaningUnderWay(Counter):
    """The state is how many more periods the current cleaning takes."""

    durations: tuple[int, ...]
    ordered = True

    def step(self, left: int, action: Action, _: None) -> Step:
        if action.offline_start != NONE:
            return Step(self.durations[action.offline_start] - 1, allowed=not left)
        return Step(0, allowed=not left) if action.running else Step(max(left - 1, 0))


class OfflineCleanings(Rule):
    """A unit has one cleaning at a time. It is paid for when it starts, and may run past the horizon."""

    measures: ClassVar = {unit_data.CleaningOption: {"cost": MONEY, "crew": CREW}, Initial: {"cleaning_crew": CREW}}

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            if keys := unit.keys.offline_cleaning:
                drafts = (
                    unit.inner(option, "offline_cleaning", "options", name) for name, option in keys.options.items()
                )
                options = (
                    unit_data.CleaningOption(one.name, one.keys.duration, one.keys.crew, **one.series("cost"))
                    for one in drafts
                )
                unit.fields["offline_cleaning"] = unit_data.OfflineCleaning(tuple(options))

    def read_initial(self, initial: InitialDraft) -> None:
        if (cleaning := initial.keys.cleaning) and cleaning.periods_left:
            if initial.keys.running:
                initial.fault(
                    "the unit is both running and being cleaned offline; set `running: false` or remove `cleaning`"
                )
            initial.fields |= {"cleaning_periods_left": cleaning.periods_left, "cleaning_crew": cleaning.crew}

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        durations = tuple(min(option.duration, case.periods + 1) for option in unit.cleaning_options)
        if max(durations, default=0) > 1:
            yield CleaningUnderWay(initial=0, durations=durations)

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        for unit, compiled in zip(case.units, plant.units, strict=True):
            busy = compiled.having(RUNNING) | compiled.having(OFFLINE_START)
            compiled.forbid(busy, np.arange(case.periods) < unit.initial.cleaning_periods_left)
            compiled.set(compiled.having(OFFLINE_START), kept=0.0)
            for q, option in enumerate(unit.cleaning_options):
                plant.charge(compiled.count(option_fact(q)), case.row(option.cost))
                plant.quantities["offline_start", compiled.index, q] = [Term(compiled.count(option_fact(q)))]

    def binaries(self, unit: Unit) -> Iterator[Binary]:
        return (Binary("offline_start", (q,), (option_fact(q),)) for q in range(len(unit.cleaning_options)))

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        cleanable = unit_periods(case, lambda unit: unit.cleaning_options)
        choices = [(i, q, t) for i, t in cleanable for q in range(len(case.units[i].cleaning_options))]
        model.offline_start = pyo.Var(choices, within=pyo.Binary)

        @model.Constraint(cleanable)
        def off_while_cleaned(_: Any, i: int, t: int) -> Any:
            """[2-33] The sum is over all options, which also keeps two cleanings from overlapping."""
            cleanings = sum(under_way(model, case, i, q, t) for q in range(len(case.units[i].cleaning_options)))
            return model.running[i, t] + cleanings <= 1

        @model.Constraint([(i, t) for i, t in unit_periods(case) if t < case.units[i].initial.cleaning_periods_left])
        def carried_cleaning(_: Any, i: int, t: int) -> Any:
            """[2-28] A cleaning that began before the horizon goes on."""
            return model.running[i, t] + cleaning_starts(model, case, i, [t]) == 0

        for (i, q, t), start in model.offline_start.items():
            formulation.pay_in_schedule(case.units[i].cleaning_options[q].cost, t, start)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def carried_cleaning(i: int, t: int) -> Clause:
            return Clause(Requirement(f"{wording.case.units[i].name} is still being cleaned", "initial.cleaning"), t)

        return {"carried_cleaning": carried_cleaning}

    def carry(self, applied: Applied) -> None:
        for unit, starts, fields in zip(
            applied.case.units, applied.plan.schedule.offline_start, applied.initials, strict=True
        ):
            end, crew = unit.initial.cleaning_periods_left, unit.initial.cleaning_crew
            for period in np.flatnonzero(starts != NONE)[-1:].tolist():
                option = unit.cleaning_options[starts[period]]
                end, crew = period + option.duration, option.crew
            if end > applied.periods:
                fields |= {"cleaning_periods_left": end - applied.periods, "cleaning_crew": crew}

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        for name, initial in state.units.items():
            if left := initial.cleaning_periods_left:
                yield ("units", name, "initial", "cleaning"), {"periods_left": left, "crew": initial.cleaning_crew}

    def merged(self, case: Case, count: int) -> Case:
        def change(unit: Unit) -> Unit:
            options = tuple(replace(one, duration=math.ceil(one.duration / count)) for one in unit.cleaning_options)
            initial = replace(unit.initial, cleaning_periods_left=math.ceil(unit.initial.cleaning_periods_left / count))
            offline = unit.offline_cleaning and replace(unit.offline_cleaning, options=options)
            return replace(unit, offline_cleaning=offline, initial=initial)

        return with_each_unit(case, change)


def under_way(model: Model, case: Case, i: int, q: int, t: int) -> Any:
    """Return 1 if a cleaning by this option is under way."""
    return sum(
        model.offline_start[i, q, start] for start in last_periods(case.units[i].cleaning_options[q].duration, t)
    )
