"""What a unit is doing, read from a schedule as stretches of periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import NONE
from sppy_models.plant.replay.schedule import batches


@dataclass(frozen=True)
class Spell:
    """Periods `first` through `last`, from 0. `name` is the product or the cleaning option, if there is one."""

    first: int
    last: int
    name: str = ""
    crew: float = 0.0


def runs(unit: Unit, modes: np.ndarray) -> Iterator[Spell]:
    """Yield each stretch of running on one product. Each batch is a stretch of its own."""
    first, starts = 0, [start for start, _, _ in batches(unit, modes)]
    begun = np.searchsorted(starts, np.arange(len(modes)), side="right")
    for (mode, _), periods in groupby(zip(modes.tolist(), begun.tolist(), strict=True)):
        length = sum(1 for _ in periods)
        if mode != NONE:
            yield Spell(first, first + length - 1, unit.modes[mode].name)
        first += length


def offline_cleanings(unit: Unit, starts: np.ndarray) -> Iterator[Spell]:
    """Yield the cleaning carried into the horizon, which has no name, and those started in it. Any may end past it."""
    if unit.initial.cleaning_periods_left:
        yield Spell(0, unit.initial.cleaning_periods_left - 1, crew=unit.initial.cleaning_crew)
    for period in np.flatnonzero(starts != NONE).tolist():
        assert unit.offline_cleaning
        option = unit.offline_cleaning.options[starts[period]]
        yield Spell(period, period + option.duration - 1, option.name, option.crew)
