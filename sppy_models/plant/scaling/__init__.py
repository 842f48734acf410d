"""The plant in units in which its numbers are near 1. Every solver sees only this, so no tolerance is the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.views import some_scenarios
from sppy_models.plant.compiled.arrays import UnitArrays, unit_arrays
from sppy_models.plant.compiled.linear import Budget, LinearAddition, linearised
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.ranges import Ranges
from sppy_models.plant.compiled.sizes import Sizes
from sppy_models.plant.compiling import compile_plant
from sppy_models.plant.plan import BY_RESOURCE, Schedule
from sppy_models.plant.scaling.converting import converted, converted_addition
from sppy_models.plant.scaling.reach import Reach
from sppy_models.plant.scaling.sizes import measure
from sppy_models.plant.scaling.tightening import tighten

__all__ = ["Scaled", "scaled", "tightened"]


@dataclass(frozen=True, eq=False)
class Scaled:
    """`case` has the names and the order of the user's. One of its units of anything is that thing's size."""

    case: Case
    additions: tuple[LinearAddition, ...]
    sizes: Sizes
    cuts: tuple[Budget, ...] = ()
    """Rows that every plan keeps anyway."""

    @cached_property
    def compiled(self) -> CompiledPlant:
        """Return the compiled plant."""
        return compile_plant(self.case, self.additions, self.cuts)

    @cached_property
    def arrays(self) -> UnitArrays:
        """Return the compiled units as arrays."""
        return unit_arrays(self.compiled)

    @cached_property
    def ranges(self) -> Ranges:
        """Return finite ranges for the compiled plant's variables."""
        return Ranges(self.compiled)

    def of_scenarios(self, rows: Sequence[int]) -> Scaled:
        """Return the scaled plant as if only these scenarios could come."""
        additions = tuple(addition.of_scenarios(rows) for addition in self.additions)
        return Scaled(some_scenarios(self.case, rows), additions, self.sizes)

    def sizes_under(self, schedule: Schedule, quantity: str) -> np.ndarray:
        """Return the size of a field of `Dispatch`, or of `stock`, by place and period."""
        if quantity != "level":
            by_resource = quantity in BY_RESOURCE
            return np.array(list(self.sizes.resources.values()) if by_resource else self.sizes.tanks)[:, None]
        by_mode = ([self.sizes.levels[i, m] for m in range(len(unit.modes))] for i, unit in enumerate(self.case.units))
        return np.array([np.take(sizes, row, mode="clip") for sizes, row in zip(by_mode, schedule.mode, strict=True)])


_known: WeakKeyDictionary[Case, Scaled] = WeakKeyDictionary()


def scaled(case: Case, additions: Sequence[Addition] = (), *, tight: bool = True) -> Scaled:
    """Return the case with its numbers brought near 1. Raises InputError if no scaling makes the case safe, or if its
    cost has no floor.

    Unless `tight`, numbers that mean no limit are scaled as they are, so that every dispatch stays possible.
    """
    plain = tight and not additions
    if plain and case in _known:
        return _known[case]
    linear = [linearised(case, addition) for addition in additions]
    reach = Reach(case, linear)
    narrow = tighten(reach)
    sizes = measure(reach, narrow, linear)
    added = tuple(converted_addition(addition, sizes) for addition in linear)
    plant = Scaled(converted(narrow if tight else case, sizes), added, sizes)
    if tight and any(tank.stores_purchases for tank in case.tanks):
        plant.ranges  # noqa: B018 (only a resale can be without end, and then it has no range)
    return _known.setdefault(case, plant) if plain else plant


def tightened(case: Case) -> Case:
    """Return the case in its own units, with the levels, capacities and wear limits that mean no limit brought down."""
    return tighten(Reach(case, ()))
