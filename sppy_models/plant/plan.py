"""A plan as arrays, indexed in the order of the case's scenarios, units, resources and tanks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from decomposition.arrays import Array
from sppy_models.plant.case.data import Case

NONE = -1
"""In `Schedule.mode`, the unit is off. In `Schedule.offline_start`, no cleaning starts."""
UNKNOWN = -2
"""The mode of a unit that ran before the horizon in one that is not given."""

BY_RESOURCE = ("purchased", "surplus", "sold", "backlog")
"""The fields of `Dispatch` that have a row for each resource."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The first stage. Each array is (unit, period)."""

    mode: Array
    """Index into `Unit.modes`, or NONE."""
    online_cleaning: Array
    """Boolean."""
    offline_start: Array
    """Index into `OfflineCleaning.options`, or NONE."""

    @property
    def running(self) -> np.ndarray:
        """Return whether each (unit, period) runs."""
        return self.mode != NONE

    @property
    def key(self) -> bytes:
        """Return bytes that are the same for two schedules of one shape just if their decisions are."""
        return np.array(list(vars(self).values()), np.int32).tobytes()

    def mode_before(self, case: Case, index: int) -> np.ndarray:
        """Return a unit's mode in the period before each one."""
        unit = case.units[index]
        first = NONE if not unit.initial.running else UNKNOWN if unit.initial_mode is None else unit.initial_mode
        return np.append(first, self.mode[index, :-1])


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The second stage. Stocks and wear follow from it by replay.

    Surplus and sales are output that enters no tank, plus outflow that nobody uses.
    """

    level: Array
    """(scenario, unit, period)"""
    purchased: Array
    """(scenario, resource, period)"""
    surplus: Array
    """(scenario, resource, period)"""
    inflow: Array
    """(scenario, tank, period)"""
    outflow: Array
    """(scenario, tank, period)"""
    sold: Array = field(default_factory=lambda: np.empty(0))
    """(scenario, resource, period); zero if left out."""
    stored: Array = field(default_factory=lambda: np.empty(0))
    """(scenario, tank, period): the part of `inflow`, and of `purchased`, that is bought into the tank; likewise."""
    backlog: Array = field(default_factory=lambda: np.empty(0))
    """(scenario, resource, period): the demand that is still to be delivered at the period's end; likewise."""

    def __post_init__(self) -> None:
        for name in (name for name, values in vars(self).items() if values.ndim == 1):
            object.__setattr__(self, name, np.zeros((self.purchased if name in BY_RESOURCE else self.inflow).shape))

    @staticmethod
    def joined(parts: Sequence[Dispatch]) -> Dispatch:
        """Return one dispatch with the scenarios of all the parts, in order."""
        return Dispatch(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})


@dataclass(frozen=True, eq=False)
class Plan:
    schedule: Schedule
    dispatch: Dispatch


Arrays = TypeVar("Arrays", Schedule, Dispatch)


def cut(part: Arrays, first: int, end: int | None = None) -> Arrays:
    """Return the periods from `first` up to, but without, `end`."""
    return type(part)(**{name: array[..., first:end].copy() for name, array in vars(part).items()})
