"""The sizes by which a case is scaled, and the units of measure of its numbers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sppy_models.plant.compiled.linear import Key
from sppy_models.plant.plan import BY_RESOURCE


class Measure(NamedTuple):
    """A unit of measure, as powers of money, an amount of a resource, a mode's level, a unit's wear, and crew."""

    money: int = 0
    amount: int = 0
    level: int = 0
    wear: int = 0
    crew: int = 0


MONEY, AMOUNT, MODE_LEVEL, WEAR, CREW = (
    Measure(money=1),
    Measure(amount=1),
    Measure(level=1),
    Measure(wear=1),
    Measure(crew=1),
)
PRICE = Measure(money=1, amount=-1)


@dataclass(frozen=True)
class Sizes:
    """The typical size of everything that has a unit of measure, as powers of two, which scale without rounding."""

    money: float
    crew: float
    resources: dict[str, float]
    tanks: Sequence[float]
    levels: dict[tuple[int, int], float]
    """By the positions of the unit and its mode."""
    wear: Sequence[float]

    def of(self, key: Key) -> float:
        """Return the size of a quantity."""
        if key[0] in BY_RESOURCE:
            return list(self.resources.values())[key[1]]
        if key[0] in ("level", "headroom"):
            return self.levels[key[1], key[2]]
        return {"stock": self.tanks, "wear": self.wear}[key[0]][key[1]] if key[0] in ("stock", "wear") else 1.0


def power_of_two(size: float) -> float:
    """Return the power of two that is nearest to a size, or 1 if there is none."""
    return 2.0 ** round(math.log2(size)) if 0 < size < math.inf else 1.0


@dataclass
class Allowances:
    """What the rules allow beyond the plain flows, which the tightening of numbers that mean no limit must respect."""

    delivered: dict[str, float]
    """By resource, the most that customers can take in one period."""
    wanted: set[Key]
    """The quantities of which more may be better in itself."""
    deratings: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    """By unit, the largest share of its maximum that it can lose while it keeps some."""
    wanted_levels: dict[tuple[int, int], str] = field(default_factory=dict)
    """By unit and mode, a reason why a higher level might be better in itself."""
    linked_levels: set[tuple[int, int]] = field(default_factory=set)
    """The modes whose level in one period is tied to other periods, so that it cannot be lowered alone."""
    least_levels: dict[tuple[int, int], float] = field(default_factory=dict)
    """By unit and mode, a level that the mode may be forced to reach."""
    kept_maxima: set[tuple[int, int]] = field(default_factory=set)
    """The modes whose maximum matters even where no level comes near it."""
    unplanned_flows: dict[tuple[str, bool], float] = field(default_factory=lambda: defaultdict(float))
    """By resource and whether it is made, all that flows whatever the plan."""

    def derate(self, unit: int, share: float) -> None:
        """Note that the unit can lose this share of its maximum."""
        if share < 1:
            self.deratings[unit] = max(self.deratings[unit], share)

    def reach_level(self, place: tuple[int, int], level: float) -> None:
        """Note that the mode may have to run at this level, whatever is made of its flows."""
        self.least_levels[place] = max(self.least_levels.get(place, 0.0), level)
