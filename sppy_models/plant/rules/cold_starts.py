"""Starts after a long rest, which cost more. The paper has none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import Field

from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import LONG_AGO, Unit
from sppy_models.plant.compiled.actions import Action
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.sizes import MONEY
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import Formulation, last_periods, pyo, unit_periods
from sppy_models.plant.rules.rule import Binary, Rule

COLD = "cold start"


class ColdStart(Section):
    """A dearer start after a long rest."""

    after: times.Length = Field(description="The idle periods that make a start cold. `initial.for_periods` counts.")
    cost: SharedSeries = Field(description="On top of `startup_cost`. Not negative.")


class ColdStartKeys(Section):
    cold_start: ColdStart | None = Field(None, description="Without it, every start costs the same.")


@dataclass(frozen=True, kw_only=True)
class Cooling(Counter):
    """The state is how many periods the unit has been idle, counted up to `after`."""

    after: int

    def step(self, idle: int, action: Action, _: None) -> Step:
        if action.running:
            return Step(0, (COLD,) if idle >= self.after else ())
        return Step(min(idle + 1, self.after))


class ColdStarts(Rule):
    """A start after `after` or more idle periods costs more than `startup_cost`. The rest before the horizon counts."""

    measures: ClassVar = {unit_data.ColdStart: {"cost": MONEY}}

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            if keys := unit.keys.cold_start:
                cost = unit.inner(keys, "cold_start").series("cost", signed=False)
                unit.fields["cold_start"] = unit_data.ColdStart(min(max(keys.after, 1), LONG_AGO), **cost)

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if unit.cold_start:
            after = max(unit.cold_start.after, 1)
            yield Cooling(initial=min(_initial_rest(unit), after), after=after)

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            if unit.cold_start:
                plant.charge(compiled.count(COLD), plant.case.row(unit.cold_start.cost))

    def binaries(self, unit: Unit) -> Iterator[Binary]:
        if unit.cold_start:
            yield Binary("cold_start", (), (COLD,))

    def formulate(self, formulation: Formulation) -> None:
        """`cold_start` is defined exactly, so that a schedule has one first stage even where a cold start is free."""
        model, case = formulation.model, formulation.case
        rules = {i: unit.cold_start for i, unit in enumerate(case.units) if unit.cold_start}
        places = unit_periods(case, lambda unit: unit.cold_start)
        model.cold_start = pyo.Var(places, within=pyo.Binary)

        def may_be_cold(i: int, t: int) -> bool:
            return _initial_rest(case.units[i]) + t >= rules[i].after

        @model.Constraint(places)
        def cold_with_startup(_: Any, i: int, t: int) -> Any:
            return model.cold_start[i, t] <= (model.startup[i, t] if may_be_cold(i, t) else 0)

        @model.Constraint([place for place in places if may_be_cold(*place)])
        def cold_unless_stopped_lately(_: Any, i: int, t: int) -> Any:
            """The strong form knows that a stop within the last `min_idle` periods cannot precede this start."""
            latest = t - (case.units[i].min_idle if formulation.strong else 1)
            stops = sum(model.shutdown[i, stop] for stop in last_periods(rules[i].after, t) if stop <= latest)
            return model.cold_start[i, t] >= model.startup[i, t] - stops

        @model.Constraint([(i, t) for i, t in places if t + 1 < case.periods])
        def warm_after_running(_: Any, i: int, t: int) -> Any:
            following = range(t + 1, min(t + 1 + rules[i].after, case.periods))
            return model.running[i, t] + sum(model.cold_start[i, period] for period in following) <= 1

        for i, t in places:
            formulation.pay_in_schedule(rules[i].cost, t, model.cold_start[i, t])


def _initial_rest(unit: Unit) -> int:
    """Return how many periods the unit has been idle when the horizon begins."""
    return 0 if unit.initial.running else unit.initial.for_periods
