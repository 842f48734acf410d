"""Everything that pricing and local search know of the units, apart from their costs."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from decomposition.dantzig_wolfe.protocol import Bounds
from sppy_models.plant.backends.pricing.requirements import requirements_of
from sppy_models.plant.backends.transitions import transitions_of
from sppy_models.plant.compiled.arrays import UnitArrays
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.scaling import Scaled


class Machines:
    """The units of one compiled plant. Raises UnsupportedError if a unit has too many states to be priced."""

    def __init__(self, plant: CompiledPlant, arrays: UnitArrays) -> None:
        self.plant, self.arrays = plant, arrays
        self.transitions, self.requirements = transitions_of(plant, arrays), requirements_of(plant, arrays)
        self.features = plant.actions.features()
        """(feature, action)"""
        self.action_of = np.ascontiguousarray(arrays.operations["action"])
        """(operation)"""
        self.features_of = np.ascontiguousarray(self.features.T[self.action_of], np.int8)
        """(operation, feature)"""
        self.unit_of = np.repeat(
            np.arange(len(plant.units)), arrays.units["end_operation"] - arrays.units["first_operation"]
        )
        """(operation)"""
        self.longest_lag = int(arrays.entries["lag"].max(initial=1))

    def allowed(self, operation_costs: np.ndarray) -> np.ndarray:
        """Return which (unit, period, action) has an operation whose (operation, period) cost is finite."""
        allowed = np.zeros((len(self.plant.units), self.features.shape[1], operation_costs.shape[1]), bool)
        np.logical_or.at(allowed, (self.unit_of, self.action_of), operation_costs < np.inf)
        return np.ascontiguousarray(allowed.swapaxes(1, 2))

    def bounds(self, allowed: np.ndarray) -> Bounds:
        """Return the tightest bounds on the features that admit these (unit, period, action) actions."""
        lower, upper = ~(allowed @ ~self.features.T), allowed @ self.features.T
        return Bounds(*(np.ascontiguousarray(end.reshape(len(allowed), -1), np.int8) for end in (lower, upper)))


_known: WeakKeyDictionary[Scaled, Machines] = WeakKeyDictionary()


def machines_of(plant: Scaled) -> Machines:
    """Return the machines of a scaled plant, which are built only once."""
    if plant not in _known:
        _known[plant] = Machines(plant.compiled, plant.arrays)
    return _known[plant]
