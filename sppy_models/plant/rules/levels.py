"""The range of a running unit's level [12, 14], and what running costs [22]."""

from __future__ import annotations

from typing import Any, ClassVar

from pydantic import Field

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import multiplied, with_each_mode
from sppy_models.plant.case.units import Mode
from sppy_models.plant.case.views import extremes
from sppy_models.plant.compiled.actions import mode_fact
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import MODE_LEVEL, MONEY, Allowances, Measure
from sppy_models.plant.keys.drafts import CaseDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries, UncertainSeries
from sppy_models.plant.rules.algebra import Formulation, at, entry, in_mode, mode_periods, pyo
from sppy_models.plant.rules.online_cleaning import online_derating
from sppy_models.plant.rules.rule import Rule


class LevelKeys(Section):
    min_level: SharedSeries = Field(description="The least level while running.")
    max_level: SharedSeries = Field(
        description="The most level. In a period in which it is under `min_level`, the mode cannot run."
    )
    fixed_cost: SharedSeries | None = Field(None, description="For each period run.")
    variable_cost: UncertainSeries | None = Field(None, description="For each unit of level.")


class Levels(Rule):
    """A unit that is off has a level of zero. A batch pays its costs by its own rule."""

    measures: ClassVar = {
        Mode: {
            "min_level": MODE_LEVEL,
            "max_level": MODE_LEVEL,
            "fixed_cost": MONEY,
            "variable_cost": Measure(money=1, level=-1),
        }
    }

    def read(self, case: CaseDraft) -> None:
        for mode in (mode for unit in case.units for mode in unit.modes):
            # A maximum that falls under the minimum in some periods only makes the mode unavailable then.
            if isinstance(mode.keys.min_level, float) and isinstance(mode.keys.max_level, float):
                mode.fields |= mode.range("min_level", "max_level")
            else:
                mode.fields |= mode.series("min_level", "max_level", signed=False, amounts=True)
            mode.fields |= mode.series("fixed_cost", "variable_cost")

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            for m, mode in enumerate(unit.modes):
                if extremes(case, mode.variable_cost)[0] < 0:
                    allowances.wanted_levels[i, m] = "its variable_cost is negative"

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        for unit, compiled in zip(case.units, plant.units, strict=True):
            for m, mode in enumerate(unit.modes):
                active, level = compiled.count(mode_fact(m)), compiled.level(mode_fact(m))
                compiled.set(active.operations, lowest=case.row(mode.min_level), reference=case.row(mode.reference))
                compiled.cap_level(active.operations, case.row(mode.max_level))
                if not mode.duration:
                    plant.charge(active, case.row(mode.fixed_cost))
                    plant.charge(level, case.numbers(mode.variable_cost))
                plant.quantities["mode", compiled.index, m] = [Term(active)]
                plant.quantities["level", compiled.index, m] = [Term(level)]

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        model.level = pyo.Var(mode_periods(case), within=pyo.NonNegativeReals)

        @model.Constraint(model.level.index_set())
        def min_level(_: Any, i: int, m: int, t: int) -> Any:
            """[12, 14] A running unit is at its minimum or above."""
            return model.level[i, m, t] >= at(case.units[i].modes[m].min_level, t) * in_mode(model, i, m, t)

        @model.Constraint(model.level.index_set())
        def max_level(_: Any, i: int, m: int, t: int) -> Any:
            """[12, 14] It is at most at its maximum, which an online cleaning lowers."""
            unit = case.units[i]
            share = in_mode(model, i, m, t) - online_derating(unit) * entry(model.online_cleaning, i, m, t)
            formulation.maxima[i, m, t].append(most := at(unit.modes[m].max_level, t) * share)
            return model.level[i, m, t] <= most

        for (i, m, t), level in model.level.items():
            if not (mode := case.units[i].modes[m]).duration:
                formulation.pay_in_schedule(mode.fixed_cost, t, in_mode(model, i, m, t))
                formulation.pay_in_dispatch(mode.variable_cost, t, level)

    def merged(self, case: Case, count: int) -> Case:
        return with_each_mode(case, lambda mode: multiplied(mode, fixed_cost=count, variable_cost=count))
