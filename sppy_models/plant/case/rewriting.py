"""Copies of a case, or of a part of it, with other numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Mode, Unit

Part = TypeVar("Part")


def times_factor(value: Any, factor: float) -> Any:
    """Return a number, several numbers or a series, if there is one, times a factor."""
    if isinstance(value, tuple):
        return tuple(one * factor for one in value)
    return Series(value.values * factor, value.constant) if isinstance(value, Series) else value and value * factor


def multiplied(part: Part, **factors: float) -> Part:
    """Return a part of a case with these fields multiplied. A part or a field that is None stays None."""
    changes = {key: times_factor(getattr(part, key), by) for key, by in factors.items()} if part else {}
    return part and replace(part, **changes)  # type: ignore[type-var]


def with_each_unit(case: Case, change: Callable[[Unit], Unit]) -> Case:
    """Return the case with each unit changed."""
    return replace(case, units=tuple(map(change, case.units)))


def with_each_mode(case: Case, change: Callable[[Mode], Mode]) -> Case:
    """Return the case with each mode of each unit changed."""
    return with_each_unit(case, lambda unit: replace(unit, modes=tuple(map(change, unit.modes))))
