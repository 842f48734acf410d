"""Cleanings of one period while the unit runs [2-30 to 2-32]."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount, Fraction
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_unit
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import LONG_AGO, Unit
from sppy_models.plant.compiled.actions import ONLINE_CLEANING, Action, mode_fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import CREW, MONEY, Allowances
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import (
    Formulation,
    cleaned_online,
    in_mode,
    last_periods,
    mode_periods,
    pyo,
    unit_periods,
)
from sppy_models.plant.rules.rule import Applied, Binary, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording


class OnlineCleaning(Section):
    """A cleaning of one period while the unit runs."""

    recovery: Fraction = Field(description="The share of wear removed.")
    derating: Fraction = Field(description="The share of `max_level` lost in that period.")
    min_gap: times.Length = Field(description="The least distance between two.")
    crew: Amount = Field(description="The crew it takes.")
    cost: SharedSeries = Field(description="The cost of each.")


class OnlineCleaningKeys(Section):
    online_cleaning: OnlineCleaning | None = Field(None, description="Without it, none is possible.")


class InitialOnlineCleaningKeys(Section):
    since_online_cleaning: times.PositiveLength | None = Field(
        None, description="1 means the period just before the first. Default: long ago."
    )


@dataclass(frozen=True, kw_only=True)
class CleaningGap(Counter):
    """The state is how many more periods must pass before the next online cleaning."""

    min_gap: int
    ordered = True

    def step(self, wait: int, action: Action, _: None) -> Step:
        return Step(self.min_gap - 1, allowed=not wait) if action.online_cleaning else Step(max(wait - 1, 0))


class OnlineCleanings(Rule):
    """An online cleaning removes a share of the wear, lowers the maximum level, and may not follow another too soon."""

    measures: ClassVar = {unit_data.OnlineCleaning: {"cost": MONEY, "crew": CREW}}

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            if keys := unit.keys.online_cleaning:
                cost = unit.inner(keys, "online_cleaning").series("cost")
                cleaning = unit_data.OnlineCleaning(
                    keys.recovery, keys.derating, max(keys.min_gap, 1), keys.crew, **cost
                )
                unit.fields["online_cleaning"] = cleaning

    def read_initial(self, initial: InitialDraft) -> None:
        initial.fields["since_online_cleaning"] = min(initial.keys.since_online_cleaning or LONG_AGO, LONG_AGO)

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            allowances.derate(i, online_derating(unit))

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if unit.online_cleaning and (gap := unit.online_cleaning.min_gap) > 1:
            wait = min(max(gap - unit.initial.since_online_cleaning, 0), case.periods)
            yield CleaningGap(initial=wait, min_gap=min(gap, case.periods + 1))

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        for unit, compiled in zip(case.units, plant.units, strict=True):
            if cleaning := unit.online_cleaning:
                cleaned = compiled.count(ONLINE_CLEANING)
                compiled.set(cleaned.operations, kept=1 - cleaning.recovery)
                for m, mode in enumerate(unit.modes):
                    highest = case.row(mode.max_level) * (1 - cleaning.derating)
                    compiled.cap_level(compiled.having(ONLINE_CLEANING, mode_fact(m)), highest)
                plant.charge(cleaned, case.row(cleaning.cost))
                plant.quantities["online_cleaning", compiled.index] = [Term(cleaned)]

    def binaries(self, unit: Unit) -> Iterator[Binary]:
        for m in range(len(unit.modes) if unit.online_cleaning else 0):
            yield Binary("online_cleaning", (m,), (ONLINE_CLEANING, mode_fact(m)))

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        cleanings = {i: unit.online_cleaning for i, unit in enumerate(case.units) if unit.online_cleaning}
        cleanable = unit_periods(case, lambda unit: unit.online_cleaning)
        model.online_cleaning = pyo.Var(mode_periods(case, lambda unit: unit.online_cleaning), within=pyo.Binary)

        def recent_cleanings(i: int, t: int) -> Any:
            return sum(cleaned_online(model, case, i, period) for period in last_periods(cleanings[i].min_gap, t))

        @model.Constraint(model.online_cleaning.index_set())
        def online_while_running(_: Any, i: int, m: int, t: int) -> Any:
            """[2-30] Only a running unit is cleaned online."""
            return model.online_cleaning[i, m, t] <= in_mode(model, i, m, t)

        @model.Constraint(cleanable)
        def min_gap(_: Any, i: int, t: int) -> Any:
            """[2-31] Any `min_gap` periods in a row hold at most one online cleaning."""
            return (
                recent_cleanings(i, t) + int(case.units[i].initial.since_online_cleaning + t < cleanings[i].min_gap)
                <= 1
            )

        @model.Constraint(cleanable if formulation.strong else [])
        def min_gap_while_running(_: Any, i: int, t: int) -> Any:
            """That one cleaning needs the unit to run in the first of those periods, or to start in a later one."""
            first, *later = last_periods(cleanings[i].min_gap, t)
            return recent_cleanings(i, t) <= model.running[i, first] + sum(model.startup[i, period] for period in later)

        for (i, _, t), cleaned in model.online_cleaning.items():
            formulation.pay_in_schedule(cleanings[i].cost, t, cleaned)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def min_gap(i: int, t: int) -> Clause:
            unit = wording.case.units[i]
            gap = unit.online_cleaning.min_gap if unit.online_cleaning else 0
            return Clause(Requirement(f"{unit.name} must keep its online cleanings {gap} periods apart", "min_gap"), t)

        return {"min_gap": min_gap}

    def carry(self, applied: Applied) -> None:
        for unit, cleaned, fields in zip(
            applied.case.units, applied.plan.schedule.online_cleaning, applied.initials, strict=True
        ):
            last = np.flatnonzero(cleaned).max(initial=-unit.initial.since_online_cleaning)
            fields["since_online_cleaning"] = min(applied.periods - int(last), LONG_AGO)

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        for name, initial in state.units.items():
            if initial.since_online_cleaning < LONG_AGO:
                yield ("units", name, "initial", "since_online_cleaning"), initial.since_online_cleaning

    def merged(self, case: Case, count: int) -> Case:
        def change(unit: Unit) -> Unit:
            if not (online := unit.online_cleaning):
                return unit
            online = replace(online, derating=online.derating / count, min_gap=math.ceil(online.min_gap / count))
            initial = replace(unit.initial, since_online_cleaning=unit.initial.since_online_cleaning // count)
            return replace(unit, online_cleaning=online, initial=initial)

        return with_each_unit(case, change)


def online_derating(unit: Unit) -> float:
    """Return the share of its maximum that the unit loses under an online cleaning."""
    return unit.online_cleaning.derating if unit.online_cleaning else 0.0
