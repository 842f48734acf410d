"""Starts after a long rest, which cost more. The paper has none."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Discriminator, Field, Tag

from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_unit
from sppy_models.plant.case.units import LONG_AGO, Unit
from sppy_models.plant.compiled.actions import Action, Fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.sizes import MONEY
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft
from sppy_models.plant.keys.sections import TAG, Section
from sppy_models.plant.keys.series import overlap
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import Formulation, last_periods, pyo
from sppy_models.plant.rules.rule import Binary, Rule


class ColdStart(Section):
    """A dearer start after a long rest."""

    after: times.Length = Field(description="The idle periods that make a start cold. `initial.for_periods` counts.")
    cost: SharedSeries = Field(description="On top of `startup_cost`. Not negative.")


def _form(value: Any) -> str:
    return TAG + ("list" if isinstance(value, list) else "one")


OneOrSeveral = Annotated[
    Annotated[ColdStart, Tag(TAG + "one")] | Annotated[list[ColdStart], Tag(TAG + "list")], Discriminator(_form)
]


class ColdStartKeys(Section):
    cold_start: OneOrSeveral | None = Field(None, description="Of a list, the longest rest that is reached applies.")


@dataclass(frozen=True, kw_only=True)
class Cooling(Counter):
    """The state is how many periods the unit has been idle, counted up to the last of the rests."""

    rests: tuple[int, ...]

    def step(self, idle: int, action: Action, _: None) -> Step:
        if action.running:
            return Step(0, tuple(_cold(k) for k, after in enumerate(self.rests) if idle >= after))
        return Step(min(idle + 1, self.rests[-1]))


class ColdStarts(Rule):
    """A start after `after` or more idle periods costs more than `startup_cost`. The rest before the horizon counts.

    Each of several cold starts is charged what it costs beyond the one before, since a start that reaches it reaches
    that one too.
    """

    measures: ClassVar = {unit_data.ColdStart: {"cost": MONEY}}

    def read(self, case: CaseDraft) -> None:
        for unit in (unit for unit in case.units if unit.keys.cold_start):
            given, starts = unit.keys.cold_start, list[unit_data.ColdStart]()
            places = [(one, (k,)) for k, one in enumerate(given)] if isinstance(given, list) else [(given, ())]
            for keys, place in sorted(places, key=lambda pair: pair[0].after):
                draft = unit.inner(keys, "cold_start", *place)
                start = unit_data.ColdStart(min(max(keys.after, 1), LONG_AGO), **draft.series("cost", signed=False))
                if starts and starts[-1].after == start.after:
                    draft.fault(f"{start.after} is given twice; remove one", "after")
                elif starts and np.less(*overlap(start.cost, starts[-1].cost)).any():
                    draft.fault(
                        f"is less than after {starts[-1].after} periods; a longer rest may not cost less", "cost"
                    )
                starts.append(start)
            unit.fields |= {"cold_start": starts[0], "colder_starts": tuple(starts[1:])}

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if rests := tuple(max(start.after, 1) for start in unit.cold_starts):
            yield Cooling(initial=min(_initial_rest(unit), rests[-1]), rests=rests)

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            for k, cost in enumerate(_further_costs(plant.case, unit)):
                plant.charge(compiled.count(_cold(k)), cost)

    def binaries(self, unit: Unit) -> Iterator[Binary]:
        for k in range(len(unit.cold_starts)):
            yield Binary("colder_start", (k,), (_cold(k),)) if k else Binary("cold_start", (), (_cold(k),))

    def formulate(self, formulation: Formulation) -> None:
        """The binaries are defined exactly, so that a schedule has one first stage even where a cold start is free."""
        model, case = formulation.model, formulation.case
        rests = {(i, k): start.after for i, unit in enumerate(case.units) for k, start in enumerate(unit.cold_starts)}
        for first, name in ((True, "cold"), (False, "colder")):
            places = [(i, t) if first else (i, k, t) for i, k in rests if first != bool(k) for t in range(case.periods)]
            model.add_component(f"{name}_start", pyo.Var(places, within=pyo.Binary))
            _add_rows(formulation, name, rests)
        for i, unit in enumerate(case.units):
            for k, costs in enumerate(_further_costs(case, unit)):
                for t, cost in enumerate(costs.tolist()):
                    formulation.pay_in_schedule(cost, t, model.colder_start[i, k, t] if k else model.cold_start[i, t])

    def merged(self, case: Case, count: int) -> Case:
        def change(unit: Unit) -> Unit:
            starts = [replace(start, after=math.ceil(start.after / count)) for start in unit.cold_starts]
            return replace(unit, cold_start=starts[0], colder_starts=tuple(starts[1:])) if starts else unit

        return with_each_unit(case, change)


def _add_rows(formulation: Formulation, name: str, rests: Mapping[tuple[int, int], int]) -> None:
    """Add the rows of `cold_start` or of `colder_start`. The latter has the number of the cold start as its index."""
    model, case, cold = formulation.model, formulation.case, formulation.model.component(f"{name}_start")

    def after(place: tuple[int, ...]) -> int:
        return rests[place[0], place[1] if len(place) > 2 else 0]

    def may_be_cold(place: tuple[int, ...]) -> bool:
        return _initial_rest(case.units[place[0]]) + place[-1] >= after(place)

    def with_startup(_: Any, *place: int) -> Any:
        return cold[place] <= (model.startup[place[0], place[-1]] if may_be_cold(place) else 0)

    def unless_stopped_lately(_: Any, *place: int) -> Any:
        """The strong form knows that a stop within the last `min_idle` periods cannot precede this start."""
        i, t = place[0], place[-1]
        latest = t - (case.units[i].min_idle if formulation.strong else 1)
        return cold[place] >= model.startup[i, t] - sum(
            model.shutdown[i, stop] for stop in last_periods(after(place), t) if stop <= latest
        )

    def after_running(_: Any, *place: int) -> Any:
        following = range(place[-1] + 1, min(place[-1] + 1 + after(place), case.periods))
        return model.running[place[0], place[-1]] + sum(cold[*place[:-1], period] for period in following) <= 1

    model.add_component(f"{name}_with_startup", pyo.Constraint(list(cold), rule=with_startup))
    model.add_component(
        f"{name}_unless_stopped_lately", pyo.Constraint(list(filter(may_be_cold, cold)), rule=unless_stopped_lately)
    )
    earlier = [place for place in cold if place[-1] + 1 < case.periods]
    model.add_component(
        f"{'warm' if name == 'cold' else 'warmer'}_after_running", pyo.Constraint(earlier, rule=after_running)
    )


def _cold(number: int) -> Fact:
    """The unit starts after the rest of this cold start, or a longer one."""
    return "cold start", number


def _further_costs(case: Case, unit: Unit) -> np.ndarray:
    """Return what each (cold start, period) costs beyond the one before."""
    return np.diff([case.row(0.0), *(case.row(start.cost) for start in unit.cold_starts)], axis=0)


def _initial_rest(unit: Unit) -> int:
    """Return how many periods the unit has been idle when the horizon begins."""
    return 0 if unit.initial.running else unit.initial.for_periods
