"""Periods in which a unit is out of service."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_unit
from sppy_models.plant.case.state import LaterCase, State
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.compiled.actions import RUNNING
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, Draft, ModeDraft
from sppy_models.plant.keys.sections import LIST_MAY_BE_BLANK, Section
from sppy_models.plant.rules.algebra import Formulation, unit_periods
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording


class Outage(Section):
    """Periods in which the unit is off, whatever `min_run` says."""

    first: times.Touched = Field(alias="from", description="The first period, or when it begins.")
    last: times.LastTouched = Field(alias="to", description="The last period or day, or the time at which it ends.")
    known_from: times.Touched = Field(1, description="When a rolled run learns of it; `from` at the latest.")


class OutageKeys(Section):
    outages: Annotated[list[Outage], LIST_MAY_BE_BLANK] = Field([], description="When it cannot run.")


class Outages(Rule):
    """A unit is off during an outage. It also has one wherever none of its modes is available."""

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            for index, outage in enumerate(unit.keys.outages):
                _check(unit.inner(outage, "outages", index))
            listed = (
                unit_data.Outage(max(outage.first - 1, 0), outage.last - 1, max(outage.known_from - 1, 0))
                for outage in unit.keys.outages
                if outage.last > 0
            )
            unit.fields["outages"] = (*listed, *_without_any_mode(unit.modes))

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            compiled.forbid(compiled.having(RUNNING), unit.out_of_service(plant.case.periods))

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        out = [unit.out_of_service(case.periods) for unit in case.units]

        @model.Constraint([(i, t) for i, t in unit_periods(case) if out[i][t]])
        def outage(_: Any, i: int, t: int) -> Any:
            return model.running[i, t] == 0

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        return {
            "outage": lambda i, t: Clause(Requirement(f"{wording.case.units[i].name} is out of service", "outages"), t)
        }

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        def later(unit: Unit) -> Unit:
            outages = tuple(
                unit_data.Outage(max(outage.first - shift, 0), outage.last - shift, max(outage.known_from - shift, 0))
                for outage in unit.outages
                if outage.last >= shift
            )
            return replace(unit, outages=outages) if unit.outages else unit

        return replace(case, units=tuple(map(later, case.units)))

    def merged(self, case: Case, count: int) -> Case:
        def change(unit: Unit) -> Unit:
            outages = (replace(one, first=one.first // count, last=one.last // count) for one in unit.outages)
            return replace(unit, outages=tuple(outages))

        return with_each_unit(case, change)


def _check(outage: Draft) -> None:
    keys = outage.keys
    if keys.first > keys.last:
        outage.fault(f"`from`, {keys.first}, is after `to`, {keys.last}; swap them")
    elif keys.known_from > max(keys.first, 1):
        known, first = (outage.document.at((*outage.place, key)) for key in ("known_from", "from"))
        outage.fault(f"{known} is after the outage begins; give {first} at the latest", "known_from")


def _without_any_mode(drafts: Sequence[ModeDraft]) -> Iterator[unit_data.Outage]:
    """Yield an outage for each stretch of periods in which no mode is available."""
    ranges = [Mode("", draft.fields["min_level"], draft.fields["max_level"], {}) for draft in drafts]
    lengths = [series.length for mode in ranges for series in (mode.min_level, mode.max_level)]
    periods = min((length for length in lengths if length is not None), default=0)
    out = np.all([mode.unavailable(periods) for mode in ranges], axis=0)
    edges = np.flatnonzero(np.diff(out, prepend=False, append=False)).reshape(-1, 2)
    return (unit_data.Outage(first, end - 1) for first, end in edges.tolist())
