"""What the two Pyomo formulations of wear share: the distance of a level from its reference [4, 8]."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.rules.algebra import Model, at, entry, in_mode, pyo

SpanKey = tuple[int, int, int, int]
"""(i, m, t, part): part 1 is a run under online cleaning where that is kept apart, and part 0 the rest."""


@dataclass(frozen=True, eq=False)
class Span:
    """A level that lies between `lowest` and `highest` if `active` is 1, and is zero otherwise."""

    level: Any
    active: Any
    lowest: float
    highest: float
    reference: float


def whole_span(model: Model, case: Case, i: int, m: int, t: int) -> Span:
    """Return the span of a mode's level in a period."""
    mode = case.units[i].modes[m]
    bounds = at(mode.min_level, t), at(mode.max_level, t), at(mode.reference, t)
    return Span(model.level[i, m, t], in_mode(model, i, m, t), *bounds)


def weighted_running(case: Case, i: int, running: Any, by_mode: Callable[[int], Any]) -> Any:
    """Return an indicator of running, times the `wear_factor` of the mode that `by_mode` indicates."""
    factors = enumerate(mode.wear_factor for mode in case.units[i].modes)
    return running + sum((factor - 1) * by_mode(m) for m, factor in factors if factor != 1)


def greatest_deviation(unit: Unit, t: int) -> float:
    """Return the most deviation that one period can add."""
    gains = [
        mode.wear_factor * abs(at(end, t) - reference) / reference
        for mode in unit.modes
        for end in (mode.min_level, mode.max_level)
        if (reference := at(mode.reference, t)) > 0
    ]
    return max(gains, default=0.0)


def greatest_runtime(unit: Unit) -> float:
    """Return the most runtime that one period can add."""
    return max(mode.wear_factor for mode in unit.modes)


def add_deviations(model: Model, spans: Mapping[SpanKey, Span], exact_until: int) -> dict[SpanKey, Any]:
    """Return |level - reference| / reference of each span, or zero if it is not active.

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

    def deviation(key: SpanKey, span: Span) -> Any:
        if span.reference <= 0:
            return 0
        if span.reference <= span.lowest:
            return span.level / span.reference - span.active
        return span.active - (span.level - 2 * entry(model.level_above, *key)) / span.reference

    return {key: deviation(key, span) for key, span in spans.items()}
