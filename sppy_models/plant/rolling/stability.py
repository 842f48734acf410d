"""Keeping to an earlier plan: which decisions differ from it, and what is paid for changing them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.plan import NONE, Schedule

DEFAULT_SHARE = 0.2
"""The default price of a change, as a share of what the earlier plan spends for each unit and period."""
NEAREST = 3.0
"""A change in the first period costs this many times the price. The factor falls to 1 in the last announced period."""
BOOKED = 3.0
"""Giving up an announced cleaning costs this many times as much as any other change, since its crew is booked."""


@dataclass(frozen=True, eq=False)
class Announced:
    """An earlier plan in the terms of today's case, from today on."""

    schedule: Schedule
    known: np.ndarray
    """(unit, period): the decisions that people have been told. The others were only a window's tail, or are new."""


class ChangedDecision(NamedTuple):
    """One decision that differs from the announced one. `decision` names a field of `Schedule`."""

    period: int
    unit: int
    decision: str
    before: int
    now: int


def changes_from(announced: Announced, schedule: Schedule) -> list[ChangedDecision]:
    """List the decisions of a schedule that differ from those announced, in the order of their periods."""
    periods = min(announced.known.shape[1], schedule.mode.shape[1])

    def differing(decision: str) -> Iterator[ChangedDecision]:
        before, now = (getattr(one, decision)[:, :periods].astype(int) for one in (announced.schedule, schedule))
        for unit, period in np.argwhere(announced.known[:, :periods] & (before != now)).tolist():
            yield ChangedDecision(period, unit, decision, int(before[unit, period]), int(now[unit, period]))

    return sorted(change for decision in vars(schedule) for change in differing(decision))


@dataclass(frozen=True, eq=False)
class ChangeCost(Addition):
    """A price on each decision that differs from the announced one."""

    announced: Announced
    price: float

    @property
    def name(self) -> str:
        return "changes"

    def cost(self, plant: PlantView, period: int) -> Any:
        told = np.flatnonzero(self.announced.known.any(axis=0)).tolist()
        if period not in told:
            return 0.0
        factor = NEAREST - (NEAREST - 1) * period / max(told[-1], 1)
        units = np.flatnonzero(self.announced.known[:, period]).tolist()
        return self.price * factor * sum(self._changed(plant, unit, period) for unit in units)

    def _changed(self, plant: PlantView, index: int, period: int) -> Any:
        unit, schedule = plant.case.units[index], self.announced.schedule
        mode, option = int(schedule.mode[index, period]), int(schedule.offline_start[index, period])
        runs = plant.running(unit.name, period) if mode == NONE else 1 - plant.read("mode", index, mode, period)
        online = plant.online_cleaning(unit.name, period)
        online = BOOKED * (1 - online) if schedule.online_cleaning[index, period] else online
        if option == NONE:
            return runs + online + plant.offline_start(unit.name, period)
        return runs + online + BOOKED * (1 - plant.read("offline_start", index, option, period))
