"""The single decisions of a schedule, and what it means to do without one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from sppy_models.plant.additions import Addition, Limit, PlantView
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import NONE, UNKNOWN, Schedule

Kind = Literal["start", "changeover", "run", "stop", "idle", "online_cleaning", "offline_cleaning"]


@dataclass(frozen=True)
class Decision:
    """`choice` is the mode, or the option of an offline cleaning. `before` is the mode of the period before."""

    unit: int
    period: int
    kind: Kind
    choice: int = NONE
    before: int = NONE

    @property
    def is_change(self) -> bool:
        """Tell whether the unit does anything else than go on as before."""
        return self.kind not in ("run", "idle")

    def is_taken(self, schedule: Schedule) -> bool:
        """Tell whether the unit is, in that period, as the decision leaves it: a start that comes earlier is still
        taken.
        """
        cell = self.unit, self.period
        if self.kind == "offline_cleaning":
            return bool(schedule.offline_start[cell] != NONE)
        if self.kind == "online_cleaning":
            return bool(schedule.online_cleaning[cell])
        return bool(schedule.mode[cell] != NONE if self.kind == "start" else schedule.mode[cell] == self.choice)


def decisions(case: Case, schedule: Schedule, unit: int, period: int) -> Iterator[Decision]:
    """Yield what the unit does in the period, and then any cleaning that begins."""
    mode, before = int(schedule.mode[unit, period]), int(schedule.mode_before(case, unit)[period])
    kind: Kind = "run" if before in (mode, UNKNOWN) else "start" if before == NONE else "changeover"
    if mode == NONE:
        kind = "idle" if before == NONE else "stop"
    yield Decision(unit, period, kind, mode, before)
    if schedule.online_cleaning[unit, period]:
        yield Decision(unit, period, "online_cleaning")
    if (option := int(schedule.offline_start[unit, period])) != NONE:
        yield Decision(unit, period, "offline_cleaning", option)


def changes(case: Case, schedule: Schedule, period: int) -> list[Decision]:
    """Return the starts, stops, changeovers and cleanings of a period."""
    every = (one for unit in range(len(case.units)) for one in decisions(case, schedule, unit, period))
    return [decision for decision in every if decision.is_change]


@dataclass(frozen=True, eq=False)
class Without(Addition):
    """The rule that a decision of the case is not taken."""

    case: Case
    decision: Decision

    @property
    def name(self) -> str:
        return "without the decision"

    def limits(self, plant: PlantView) -> Iterator[Limit]:
        """Yield the one limit, or nothing in a part of the case that lacks the unit, the period or the cleaning."""
        unit, kind, period = self.case.units[self.decision.unit], self.decision.kind, self.decision.period
        known = next((one for one in plant.case.units if one.name == unit.name), None)
        if known is None or period not in plant.periods or (kind.endswith("cleaning") and not getattr(known, kind)):
            return
        if kind == "online_cleaning":
            taken = plant.online_cleaning(unit.name, period)
        elif kind == "offline_cleaning":
            taken = plant.offline_start(unit.name, period)
        elif kind in ("stop", "idle"):
            taken = 1 - plant.running(unit.name, period)
        else:
            taken = plant.running(unit.name, period, None if kind == "start" else unit.modes[self.decision.choice].name)
        yield Limit(self.name, taken, 0.0)
