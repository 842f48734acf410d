"""One unit of the compiled plant: its state machine, and what each of its operations does to its level and its wear."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sppy_models.plant.compiled.actions import RUNNING, Fact
from sppy_models.plant.compiled.machine import Machine

Operations = int
"""A set of one unit's operations. Bit k stands for operation k of its machine."""


class Factor(IntEnum):
    """What a quantity of a unit amounts to in the operations that count."""

    ONE = 0
    LEVEL = 1
    WEAR = 2


class UnitQuantity(NamedTuple):
    """One, the level or the wear at the period's end, if the unit takes one of these operations; otherwise zero."""

    unit: int
    factor: Factor
    operations: Operations


@dataclass(frozen=True, eq=False)
class Setting:
    """What some operations have in common: their range of levels, and how they change the wear.

    The wear after a period is `kept` * (`carry` * the wear before + `gain` + `strain` * |level - `reference`|). The
    arrays are by period. Where `highest` is under `lowest`, the operations are not available.
    """

    lowest: np.ndarray
    highest: np.ndarray
    reference: np.ndarray
    gain: np.ndarray
    strain: np.ndarray
    capacity: np.ndarray
    """The maximum after any derating. `highest` may be lower for other reasons."""
    carry: float = 1.0
    kept: float = 1.0
    wear_limit: float = math.inf
    curve: tuple[tuple[float, float], ...] = ()
    """The (level, cost) points of a convex cost of the level."""


class CompiledUnit:
    """The rules describe a unit by changing the settings of sets of its operations."""

    def __init__(self, index: int, machine: Machine) -> None:
        self.index, self.machine = index, machine
        self.every: Operations = (1 << len(machine.operations)) - 1
        self.initial_wear = self.wear_limit = 0.0
        self.final_wear_limit = math.inf
        self.final_wear_excess = 0.0, 0.0
        """The wear that may be left at the end for nothing, and the price of more, which a row of the plant charges."""
        self.wears = False
        zero = np.zeros(len(machine.calendar))
        self.settings: dict[Operations, Setting] = {self.every: Setting(zero, zero, zero, zero, zero, zero)}
        """Each operation is in exactly one of these sets."""
        self.unavailable: list[tuple[Operations, np.ndarray]] = []
        """Sets of operations, each with the periods in which it cannot be taken."""
        self._having: dict[Fact, Operations] = defaultdict(int)
        for number, operation in enumerate(machine.operations):
            for fact in operation.facts:
                self._having[fact] |= 1 << number
        self.set(self.having(RUNNING), highest=zero + np.inf, capacity=zero + np.inf)

    @property
    def most_wear(self) -> float:
        """Return the most wear that the unit can ever have."""
        return max(self.wear_limit, self.initial_wear)

    def having(self, *facts: Fact) -> Operations:
        """Return the operations of which all these facts are true."""
        operations = self.every
        for fact in facts:
            operations &= self._having.get(fact, 0)
        return operations

    def lacking(self, fact: Fact) -> Operations:
        """Return the operations of which the fact is not true."""
        return self.every & ~self.having(fact)

    def count(self, *facts: Fact) -> UnitQuantity:
        """Return the quantity that is 1 in a period of which all these facts are true."""
        return UnitQuantity(self.index, Factor.ONE, self.having(*facts))

    def level(self, *facts: Fact) -> UnitQuantity:
        """Return the quantity that is the level in a period of which all these facts are true."""
        return UnitQuantity(self.index, Factor.LEVEL, self.having(RUNNING, *facts))

    def wear(self, *facts: Fact) -> UnitQuantity:
        """Return the quantity that is the wear at the end of a period of which all these facts are true."""
        return UnitQuantity(self.index, Factor.WEAR, self.having(*facts))

    def forbid(self, operations: Operations, periods: np.ndarray) -> None:
        """Forbid the operations in the periods that a boolean (period) array marks."""
        if operations and periods.any():
            self.unavailable.append((operations, periods))

    def set(self, operations: Operations, **fields: Any) -> None:
        """Give these fields to the settings of these operations."""
        self._change(operations, lambda setting: replace(setting, **fields))

    def parts(self, *facts: Fact) -> list[tuple[UnitQuantity, Setting]]:
        """Return each setting of the operations of which all these facts are true, with the count of those in it."""
        parts = ((members & self.having(*facts), setting) for members, setting in self.settings.items())
        return [(UnitQuantity(self.index, Factor.ONE, part), setting) for part, setting in parts if part]

    def cap_level(self, operations: Operations, capacity: np.ndarray) -> None:
        """Lower the maximum of these operations to a (period) array."""
        self._change(operations, lambda setting: replace(setting, capacity=np.minimum(setting.capacity, capacity)))
        self.limit_level(operations, capacity)

    def limit_level(self, operations: Operations, highest: np.ndarray) -> None:
        """Keep the level of these operations at or under a (period) array."""
        self._change(operations, lambda setting: replace(setting, highest=np.minimum(setting.highest, highest)))

    def _change(self, operations: Operations, change: Callable[[Setting], Setting]) -> None:
        self.settings = {
            part: change(setting) if part & operations else setting
            for members, setting in self.settings.items()
            for part in (members & operations, members & ~operations)
            if part
        }

    def level_range(self, operations: Operations) -> tuple[np.ndarray, np.ndarray]:
        """Return (period) arrays that enclose the level in all of these operations."""
        settings = [setting for members, setting in self.settings.items() if members & operations]
        return np.min([one.lowest for one in settings], axis=0), np.max([one.highest for one in settings], axis=0)

    def members(self, operations: Operations) -> np.ndarray:
        """Return a set of operations as a boolean (operation) array."""
        count = len(self.machine.operations)
        packed = np.frombuffer(operations.to_bytes(count // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=count, bitorder="little").view(bool)


def partition(sets: Iterable[Operations], by: Iterable[Operations]) -> list[Operations]:
    """Split sets of operations until each lies wholly inside or wholly outside each of the others."""
    parts = list(sets)
    for other in dict.fromkeys(by):
        parts = [part for members in parts for part in (members & other, members & ~other) if part]
    return parts
