"""The crew that all cleanings share [2-35]."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.actions import ONLINE_CLEANING, option_fact
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import CREW
from sppy_models.plant.keys.drafts import CaseDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import Formulation, cleaned_online, exceeds, impossible, pyo
from sppy_models.plant.rules.offline_cleaning import under_way
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording

ROUNDING = 1e-9
"""Of a scaled crew."""


class CrewKeys(Section):
    cleaning_crew: SharedSeries | None = Field(None, description="The crew at hand. Default: unlimited.")


class Crew(Rule):
    """The cleanings under way in a period, those that began before the horizon included, need at most the crew."""

    measures: ClassVar = {Case: {"cleaning_crew": CREW}}

    def read(self, case: CaseDraft) -> None:
        case.fields |= case.series("cleaning_crew", signed=False)

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        if case.cleaning_crew is None:
            return
        crew = case.row(case.cleaning_crew).copy()
        size = min(float(crew.mean()) / 2, 1.0)
        for unit in case.units:
            crew[: unit.initial.cleaning_periods_left] -= unit.initial.cleaning_crew
        row = plant.add_row(crew, size, inequality=True)
        for unit, compiled in zip(case.units, plant.units, strict=True):
            cleanings = [
                (option_fact(q), option.crew, option.duration) for q, option in enumerate(unit.cleaning_options)
            ]
            cleanings += [(ONLINE_CLEANING, unit.online_cleaning.crew, 1)] if unit.online_cleaning else []
            for fact, needed, duration in cleanings:
                lags = range(min(duration, case.periods))
                plant.add_terms(row, [Term(compiled.count(fact), needed, lag) for lag in lags])
                # The row says as much, but pricing should not offer what the crew cannot do even alone.
                short = np.convolve(crew + ROUNDING < needed, np.ones(len(lags)))[len(lags) - 1 :] > 0
                compiled.forbid(compiled.having(fact), short)

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        available = case.row(case.cleaning_crew).tolist() if case.cleaning_crew else []

        @model.Constraint(range(len(available)))
        def cleaning_crew(_: Any, t: int) -> Any:
            """[2-35] The crews of all cleanings under way add up to at most the crew at hand."""
            carried = sum(unit.initial.cleaning_crew for unit in case.units if t < unit.initial.cleaning_periods_left)
            crews = []
            for i, unit in enumerate(case.units):
                if unit.online_cleaning and unit.online_cleaning.crew:
                    crews.append(unit.online_cleaning.crew * cleaned_online(model, case, i, t))
                crews += [
                    o.crew * under_way(model, case, i, q, t) for q, o in enumerate(unit.cleaning_options) if o.crew
                ]
            if not crews:
                return impossible(model) if exceeds(carried, available[t]) else pyo.Constraint.Skip
            return sum(crews) <= available[t] - carried

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def cleaning_crew(t: int) -> Clause:
            busy = [unit for unit in wording.case.units if t < unit.initial.cleaning_periods_left]
            held = "".join(f", {unit.initial.cleaning_crew:g} still cleaning {unit.name}" for unit in busy)
            requirement = Requirement("cleanings may not need more crew than there is", "cleaning_crew")
            return Clause(requirement, t, wording.value("a crew of", wording.case.cleaning_crew, t) + held)

        return {"cleaning_crew": cleaning_crew}
