"""Operating levels [12, 14], and their distance from the reference level [4, 8]."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.formulation.changeovers import changes
from sppy_models.plant.formulation.terms import Model, at, entry, in_mode, mode_periods

Key = tuple[int, int, int, int]
"""(i, m, t, part): part 1 is a run under online cleaning where that is kept apart, and part 0 the rest."""


@dataclass(frozen=True, eq=False)
class Span:
    """A level that lies between `lowest` and `highest` if `active` is 1, and is zero otherwise."""

    level: Any
    active: Any
    lowest: float
    highest: float
    reference: float


def add_levels(model: Model, case: Case) -> None:
    model.level = pyo.Var(mode_periods(case), within=pyo.NonNegativeReals)

    @model.Constraint(model.level.index_set())
    def min_level(_: Any, i: int, m: int, t: int) -> Any:
        return model.level[i, m, t] >= at(case.units[i].modes[m].min_level, t) * in_mode(model, i, m, t)

    @model.Constraint(model.level.index_set())
    def max_level(_: Any, i: int, m: int, t: int) -> Any:
        unit = case.units[i]
        share = in_mode(model, i, m, t) - derating(unit) * entry(model.online_cleaning, i, m, t)
        return model.level[i, m, t] <= at(unit.modes[m].max_level, t) * share

    into: dict[tuple[int, int], dict[int, float]] = {}
    for i, unit in enumerate(case.units):
        for (old, new), changeover in changes(unit).items():
            if changeover.derating:
                into.setdefault((i, new), {})[old] = changeover.derating

    @model.Constraint([(i, m, t) for i, m in into for t in range(case.periods)])
    def changeover_derating(_: Any, i: int, m: int, t: int) -> Any:
        """Of two deratings the larger applies, so an online cleaning adds only what is beyond every changeover's."""
        unit = case.units[i]
        lost = sum(share * model.changeover[i, old, m, t] for old, share in into[i, m].items())
        lost += max(derating(unit) - max(into[i, m].values()), 0.0) * entry(model.online_cleaning, i, m, t)
        return model.level[i, m, t] <= at(unit.modes[m].max_level, t) * (in_mode(model, i, m, t) - lost)


def derating(unit: Unit) -> float:
    return unit.online_cleaning.derating if unit.online_cleaning else 0.0


def whole_span(model: Model, case: Case, i: int, m: int, t: int) -> Span:
    mode = case.units[i].modes[m]
    bounds = at(mode.min_level, t), at(mode.max_level, t), at(mode.reference, t)
    return Span(model.level[i, m, t], in_mode(model, i, m, t), *bounds)


def greatest_deviation(unit: Unit, t: int) -> float:
    """The most deviation that one period can add."""
    gains = [
        mode.wear_factor * abs(at(end, t) - reference) / reference
        for mode in unit.modes
        for end in (mode.min_level, mode.max_level)
        if (reference := at(mode.reference, t)) > 0
    ]
    return max(gains, default=0.0)


def greatest_runtime(unit: Unit) -> float:
    """The most runtime that one period can add."""
    return max(mode.wear_factor for mode in unit.modes)


def add_deviations(model: Model, spans: Mapping[Key, Span], exact_until: int) -> dict[Key, Any]:
    """|level - reference| / reference of each span, or zero if it is not active.

    Around an inner reference, the distance is reference - level + 2 * `level_above`. A lower limit on `level_above`
    is enough while wear only costs. Up to the period `exact_until` wear may pay, and a binary makes it exact.
    """
    inner = [key for key, span in spans.items() if span.lowest < span.reference < span.highest]
    model.level_above = pyo.Var(inner, within=pyo.NonNegativeReals)
    model.above_reference = pyo.Var([key for key in inner if key[2] <= exact_until], within=pyo.Binary)

    @model.Constraint(inner)
    def least_above(_: Any, *key: Any) -> Any:
        span = spans[key]
        return model.level_above[key] >= span.level - span.reference * span.active

    @model.Constraint(model.above_reference.index_set())
    def none_above(_: Any, *key: Any) -> Any:
        span = spans[key]
        return model.level_above[key] <= (span.highest - span.reference) * model.above_reference[key]

    @model.Constraint(model.above_reference.index_set())
    def most_above(_: Any, *key: Any) -> Any:
        span = spans[key]
        floor = span.lowest * span.active + (span.reference - span.lowest) * model.above_reference[key]
        return model.level_above[key] <= span.level - floor

    def deviation(key: Key, span: Span) -> Any:
        if span.reference <= 0:
            return 0
        if span.reference <= span.lowest:
            return span.level / span.reference - span.active
        return span.active - (span.level - 2 * entry(model.level_above, *key)) / span.reference

    return {key: deviation(key, span) for key, span in spans.items()}
