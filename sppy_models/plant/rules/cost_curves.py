"""A convex, piecewise linear cost of the level. The paper's costs are linear."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sppy_models.inputs import values
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_mode
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Mode
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.sizes import Allowances, Sizes
from sppy_models.plant.keys.drafts import CaseDraft
from sppy_models.plant.keys.sections import LIST_MAY_BE_BLANK, Section
from sppy_models.plant.rules.algebra import Formulation, entry, mode_periods, pyo
from sppy_models.plant.rules.batches import first_facts, first_period_of
from sppy_models.plant.rules.rule import Rule

ROUNDING = 1e-9


class CostCurveKeys(Section):
    cost_curve: Annotated[list[values.Numbers], LIST_MAY_BE_BLANK] = Field(
        [], description="Points `[level, cost]` from `min_level` to `max_level`, on top of the other costs. Convex."
    )


class CostCurves(Rule):
    """The points are joined by lines. A batch pays once, for its size."""

    def read(self, case: CaseDraft) -> None:
        for mode in (mode for unit in case.units for mode in unit.modes if mode.keys.cost_curve and mode.sound()):
            if fault := _fault(mode.keys.cost_curve, mode.fields["min_level"], mode.fields["max_level"]):
                mode.fault(fault, "cost_curve")
            else:
                mode.fields["cost_curve"] = tuple(map(tuple, mode.keys.cost_curve))

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            for m, mode in enumerate(unit.modes):
                if any(slope < 0 for slope, _ in _lines(mode)):
                    allowances.wanted_levels.setdefault((i, m), "its cost_curve falls")

    def prices(self, case: Case, sizes: Sizes) -> Iterator[tuple[float, str]]:
        for unit in case.units:
            curves = (mode.cost_curve for mode in unit.modes if mode.cost_curve)
            yield from ((max(abs(cost) for _, cost in curve), f"units.{unit.name}.cost_curve") for curve in curves)

    def rescale(self, case: Case, scaled: Case, sizes: Sizes) -> Case:
        def converted(i: int, m: int, mode: Mode) -> Mode:
            return replace(
                mode, cost_curve=tuple((at / sizes.levels[i, m], cost / sizes.money) for at, cost in mode.cost_curve)
            )

        units = (
            replace(unit, modes=tuple(converted(i, m, mode) for m, mode in enumerate(unit.modes)))
            for i, unit in enumerate(scaled.units)
        )
        return replace(scaled, units=tuple(units))

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            for m, mode in enumerate(unit.modes):
                if mode.cost_curve:
                    compiled.set(compiled.having(*first_facts(mode, m)), curve=mode.cost_curve)

    def formulate(self, formulation: Formulation) -> None:
        """Each line's intercept is paid only while the unit runs, which makes the rows the convex hull."""
        model, case = formulation.model, formulation.case
        lines = {(i, m): _lines(mode) for i, unit in enumerate(case.units) for m, mode in enumerate(unit.modes)}
        places = [(i, m, t) for i, m, t in mode_periods(case) if lines[i, m]]
        # It counts from the first line, so that it is never negative.
        model.curve_excess = pyo.Var(
            [place for place in places if len(lines[place[:2]]) > 1], within=pyo.NonNegativeReals
        )

        @model.Constraint([(i, m, t, k) for i, m, t in places for k in range(1, len(lines[i, m]))])
        def cost_curve(_: Any, i: int, m: int, t: int, k: int) -> Any:
            (running, level), (slope, intercept) = (
                first_period_of(model, i, m, t),
                np.subtract(lines[i, m][k], lines[i, m][0]).tolist(),
            )
            return model.curve_excess[i, m, t] >= slope * level + intercept * running

        for i, m, t in places:
            (running, level), (slope, intercept) = first_period_of(model, i, m, t), lines[i, m][0]
            formulation.dispatch_costs.append(slope * level + intercept * running + entry(model.curve_excess, i, m, t))

    def merged(self, case: Case, count: int) -> Case:
        return with_each_mode(
            case, lambda mode: replace(mode, cost_curve=tuple((level, cost * count) for level, cost in mode.cost_curve))
        )


def _lines(mode: Mode) -> list[tuple[float, float]]:
    """Return the slope and the intercept of each piece. A single point gives a flat line."""
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(mode.cost_curve)] or [0.0]
    return [(slope, cost - slope * level) for slope, (level, cost) in zip(slopes, mode.cost_curve, strict=False)]


def _fault(points: Sequence[Sequence[float]], lowest: Series, highest: Series) -> str | None:
    if any(len(point) != 2 for point in points):
        return "each point needs two numbers; write [[level, cost], [level, cost], ...]"
    levels, costs = np.array(points).T
    if (np.diff(levels) <= 0).any():
        return "its levels must rise from each point to the next; sort them, and give each once"
    least, most = min(lowest.nominal or [lowest.values.min()]), max(highest.nominal or [highest.values.max()])
    if levels[0] > least + ROUNDING * most or levels[-1] < most * (1 - ROUNDING):
        covered = f"covers the levels from {levels[0]:g} to {levels[-1]:g}"
        return f"{covered}, but the mode runs from {least:g} to {most:g}; extend it"
    slopes = np.diff(costs) / np.diff(levels)
    for at in np.flatnonzero(np.diff(slopes) < -ROUNDING * abs(slopes).max(initial=0.0)):
        return (
            f"is not convex: at the level {levels[at + 1]:g} its slope falls from {slopes[at]:.10g} "
            f"to {slopes[at + 1]:.10g}; split the range into `modes`, each with a convex curve"
        )
    return None
