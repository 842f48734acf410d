"""Schedules near a given one that do without a decision: it is moved, dropped, or left to another unit or mode."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.reasons.decisions import Decision

STEPS = (1, -1, 2, -2, 3, -3)


@dataclass(frozen=True, eq=False)
class Alternative:
    """`change` says what the schedule does instead. `plain` marks the one that only leaves the decision out."""

    change: str
    schedule: Schedule
    plain: bool = False


def alternatives(case: Case, schedule: Schedule, decision: Decision) -> Iterator[Alternative]:
    """Yield the likeliest to be cheap come first. Any may break a rule."""
    moves, seen = _Moves(case, schedule, decision), set()
    kinds = {"online_cleaning": moves.online, "offline_cleaning": moves.offline, "stop": moves.off, "idle": moves.off}
    for found in kinds.get(decision.kind, moves.on)():
        key = found.schedule.key
        if key not in seen and not decision.is_taken(found.schedule):
            seen.add(key)
            yield found


def _moved(steps: int) -> str:
    return f"{abs(steps)} period{'s' * (abs(steps) > 1)} {'later' if steps > 0 else 'earlier'}"


def _stretch(marks: np.ndarray, period: int) -> tuple[int, int]:
    """The first period, and the one after the last, of those around `period` that have its mark."""
    others = np.flatnonzero(marks != marks[period])
    return int(others[others < period].max(initial=-1)) + 1, int(others[others > period].min(initial=len(marks)))


class _Moves:
    def __init__(self, case: Case, schedule: Schedule, decision: Decision) -> None:
        self.case, self.schedule, self.decision = case, schedule, decision
        self.row, self.period, self.unit = decision.unit, decision.period, case.units[decision.unit]
        self.modes = schedule.mode[self.row]
        self.first, self.end = _stretch(self.modes, self.period)
        self.before = max(int(schedule.mode_before(case, self.row)[self.first]), NONE)
        if not self.first and self.unit.initial.running:
            self.before = max(self.before, 0)
        self.after = int(self.modes[self.end]) if self.end < case.periods else NONE

    def _with(self, *stretches: tuple[int, int, int], row: int | None = None, base: Schedule | None = None) -> Schedule:
        """A copy with each (first, end, mode) set. A unit is cleaned online only while it runs."""
        row = self.row if row is None else row
        changed = Schedule(*(array.copy() for array in vars(base or self.schedule).values()))
        for first, end, mode in stretches:
            changed.mode[row, max(first, 0) : max(end, 0)] = mode
        changed.online_cleaning[row] &= changed.running[row]
        return changed

    def _steps(self) -> list[int]:
        return [steps for steps in STEPS if 0 <= self.period + steps < self.case.periods]

    def online(self) -> Iterator[Alternative]:
        assert self.unit.online_cleaning
        dropped = self._with()
        dropped.online_cleaning[self.row, self.period] = False
        yield Alternative("leaves it out", dropped, plain=True)
        later = np.flatnonzero(dropped.online_cleaning[self.row, self.period :]) + self.period
        for steps in self._steps():
            moved = self._with(base=dropped)
            moved.online_cleaning[self.row, self.period + steps] = True
            yield Alternative(f"cleans {_moved(steps)}", moved)
            if steps > 0 and len(later) and later[0] - self.period - steps < self.unit.online_cleaning.min_gap:
                moved = self._with(base=moved)
                moved.online_cleaning[self.row, later] = False
                moved.online_cleaning[self.row, later[later + steps < self.case.periods] + steps] = True
                yield Alternative(f"moves it and the next ones {_moved(steps)}", self._with(base=moved))
        stopped = self._with((self.period, self.period + self.unit.min_idle, NONE))
        yield Alternative("stops the unit instead", stopped)

    def offline(self) -> Iterator[Alternative]:
        first, end, dropped = self.first, self.end, self._with()
        dropped.offline_start[self.row, self.period] = NONE
        yield Alternative("leaves it out", dropped, plain=True)
        for steps in self._steps():
            slid = (first, first + steps, self.before), (end, end + steps, NONE)
            if steps < 0:
                slid = (end + steps, end, self.after), (first + steps, first, NONE)
            for stretches, what in ((), "cleans"), (slid, "stops and cleans"):
                moved = self._with(*stretches, base=dropped)
                moved.offline_start[self.row, self.period + steps] = self.decision.choice
                yield Alternative(f"{what} {_moved(steps)}", moved)
            if steps == self._steps()[0] and (mode := max(self.before, self.after)) != NONE:
                yield Alternative("runs instead", self._with((first, end, mode), base=dropped))
        if self.unit.online_cleaning and self.before != NONE:
            swapped = self._with((first, end, self.before), base=dropped)
            swapped.online_cleaning[self.row, self.period] = True
            yield Alternative("runs on and cleans online", swapped)

    def on(self) -> Iterator[Alternative]:
        first, end, period, mode, unit = self.first, self.end, self.period, self.decision.choice, self.unit
        began, stops = _stretch(self.modes != NONE, period)
        steps = period + 1 - first
        if self.decision.kind == "start" or (self.before == NONE and first):
            last = int(self.modes[stops - 1])
            if period + 1 < stops:
                yield Alternative(f"starts {_moved(steps)}", self._with((first, period + 1, NONE)))
            yield Alternative("leaves the run out", self._with((began, stops, NONE)), plain=True)
            slid = self._with((stops, stops + steps, last), (first, period + 1, NONE))
            yield Alternative(f"starts and stops {_moved(steps)}", slid)
        elif self.before not in (NONE, mode):
            old = unit.modes[self.before].name
            if period + 1 < end:
                yield Alternative(f"changes over {_moved(steps)}", self._with((first, period + 1, self.before)))
            yield Alternative(f"stays on {old}", self._with((first, end, self.before)), plain=True)
            slid = self._with((end, end + steps, mode), (first, period + 1, self.before))
            yield Alternative(f"moves the whole run on {unit.modes[mode].name} {_moved(steps)}", slid)
        yield from self._handed_over(period, stops)
        for other in range(len(unit.modes)):
            yield Alternative(f"runs on {unit.modes[other].name} instead", self._with((period, end, other)))
        yield Alternative("stops the unit for its shortest rest", self._with((period, period + unit.min_idle, NONE)))
        yield Alternative("leaves out the rest of the run", self._with((period, stops, NONE)))
        yield from self._handed_over(period, period + 1)

    def _handed_over(self, first: int, end: int) -> Iterator[Alternative]:
        """To a unit that is idle then, and makes all that this one does or else any of it."""
        made, stopped = set(self.unit.modes[self.decision.choice].yields), self._with((first, end, NONE))
        for row, unit in enumerate(self.case.units):
            shared = [len(made.intersection(mode.yields)) for mode in unit.modes]
            if max(shared) and self.schedule.mode[row, first] == NONE:
                until = min(
                    max(end, first + unit.min_run * (end > first + 1)), _stretch(self.schedule.mode[row], first)[1]
                )
                taken = self._with((first, until, int(np.argmax(shared))), row=row, base=stopped)
                yield Alternative(f"runs {unit.name} instead", taken)

    def off(self) -> Iterator[Alternative]:
        first, end, period = self.first, self.end, self.period
        if self.before != NONE:
            yield Alternative(f"stops {_moved(period + 1 - first)}", self._with((first, period + 1, self.before)))
            yield Alternative("keeps running", self._with((first, end, self.before)), plain=True)
        if self.after != NONE:
            yield Alternative(f"starts {_moved(period - end)}", self._with((period, end, self.after)))
        for mode in range(len(self.unit.modes)):
            yield Alternative("adds the shortest run", self._with((period, period + self.unit.min_run, mode)))
