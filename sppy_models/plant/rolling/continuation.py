"""The last window's schedule, carried on by rules of thumb: the next window's warm start and its fallback."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.arrays import Array
from sppy_models.plant.case.data import Case, Pin, Unit
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.state import next_commitment

ENOUGH = 1 - 1e-9
"""A share of what is needed that only rounding tells from all of it."""


@dataclass(frozen=True, eq=False)
class Intent:
    """What the last window planned for the periods not yet applied."""

    schedule: Schedule
    wear: Array
    """Of each unit after that schedule, in its worst scenario."""
    searched: int = 0
    """How many of its first periods come from a search, and not from the rules of thumb here."""

    def standing_by(self, case: Case) -> list[str]:
        """The units that it has no use for in its second half."""
        running = self.schedule.running
        return [unit.name for unit, row in zip(case.units, running, strict=True) if not row[len(row) // 2 :].any()]


def continued(case: Case, intent: Intent | None, *, keep_running: bool) -> Schedule:
    """A schedule for the case that follows the intent where the rules allow. It may still have no dispatch.

    Past the intent, running units go on until they need cleaning, or without `keep_running` stop as soon as they may.
    """
    shape = len(case.units), case.periods
    schedule = Schedule(np.full(shape, NONE), np.zeros(shape, dtype=bool), np.full(shape, NONE))
    crew = np.full(case.periods, np.inf) if case.cleaning_crew is None else case.row(case.cleaning_crew).copy()
    for unit in case.units:
        crew[: unit.initial.cleaning_periods_left] -= unit.initial.cleaning_crew
    walks = [_Walk(case, index, intent, crew, keep_running) for index in range(len(case.units))]
    for period in range(case.periods):
        for index, walk in enumerate(walks):
            mode, online, start = walk.decide(period)
            schedule.mode[index, period] = mode
            schedule.online_cleaning[index, period] = online
            schedule.offline_start[index, period] = start
    return schedule


class _Walk:
    """One unit's way through the periods. All walks draw on the same array of free `crew`."""

    def __init__(self, case: Case, index: int, intent: Intent | None, crew: np.ndarray, keep_running: bool) -> None:
        self.unit = unit = case.units[index]
        self.state = unit.initial
        self.crew = crew
        self.keep_running = keep_running
        self.gains = [most_wear_gained(case, unit, mode) for mode in range(len(unit.modes))]
        self.pins = {pin.period: pin for pin in unit.pins}
        self.windows = list(unit.offline_cleaning.windows or ()) if unit.offline_cleaning else []
        self.mode = unit.initial_mode or 0
        self.unavailable = np.array([mode.unavailable(case.periods) for mode in unit.modes])
        self.forbidden = {(change.source, change.target) for change in unit.changeovers if change.forbidden}
        self.intended: list[tuple[int, bool, int]] = []
        self.wear = unit.initial_wear
        if intent:
            self.intended = list(zip(*(array[index] for array in vars(intent.schedule).values()), strict=True))
            self.wear = float(intent.wear[index])
        self.in_service = self.intended[-1][0] != NONE if self.intended else unit.initial.running

    def decide(self, period: int) -> tuple[int, bool, int]:
        """The mode, online cleaning and offline start of the next period."""
        intended = period < len(self.intended)
        mode, online, start = self._pinned(period, *(self.intended[period] if intended else self._wish(period)))
        if mode != NONE and (self.state.mode, self.unit.modes[mode].name) not in self.forbidden:
            self.mode = mode
        if self.unavailable[self.mode, period]:
            self.mode = int(self.unavailable[:, period].argmin())
        running = self._must_run(period) or (mode != NONE and self._may_run(period))
        mode = self.mode if running else NONE
        online = bool(online) and running and self._take_online(period)
        start = start if start != NONE and not running and self._take_offline(period, start) else NONE
        if not intended:
            self.wear = 0.0 if start != NONE else self.wear + running * self.gains[self.mode]
        self.state = next_commitment(self.unit, self.state, mode, online, start)
        return mode, online, start

    def _wish(self, period: int) -> tuple[int, bool, int]:
        unit = self.unit
        periods = 1 if self.state.running else min(unit.min_run, len(self.crew) - period)
        worn = (
            unit.degradation is not None
            and self.wear + periods * self.gains[self.mode] > unit.degradation.limit / ENOUGH
        )
        wanted = self.in_service and self.keep_running
        if self._in_window(period) or (worn and wanted and self._may_clean(period)):
            return NONE, False, self._option(period)
        return (self.mode if wanted and not worn else NONE), False, NONE

    def _pinned(self, period: int, mode: int, online: bool, start: int) -> tuple[int, bool, int]:
        pin = self.pins.get(period, Pin(period))
        if pin.product:
            mode = [mode.name for mode in self.unit.modes].index(pin.product)
        elif pin.running or pin.online_cleaning:
            mode = self.mode if mode == NONE else mode
        elif pin.running is False or pin.offline_start:
            mode = NONE
        if pin.offline_start is not None and self.unit.offline_cleaning:
            names = [option.name for option in self.unit.offline_cleaning.options]
            start = names.index(pin.offline_start) if pin.offline_start else NONE
        return mode, online if pin.online_cleaning is None else pin.online_cleaning, start

    def _out(self, period: int) -> bool:
        return any(outage.first <= period <= outage.last for outage in self.unit.outages)

    def _must_run(self, period: int) -> bool:
        return self.state.running and self.state.for_periods < self.unit.min_run and not self._out(period)

    def _may_run(self, period: int) -> bool:
        unit, state = self.unit, self.state
        if self._out(period) or state.cleaning_periods_left:
            return False
        if state.running:
            return unit.max_run is None or state.for_periods < unit.max_run
        return state.for_periods >= unit.min_idle

    def _in_window(self, period: int) -> bool:
        return any(earliest <= period <= latest for earliest, latest in self.windows)

    def _may_clean(self, period: int) -> bool:
        cleaning = self.unit.offline_cleaning
        if cleaning is None or self.state.cleaning_periods_left:
            return False
        return cleaning.windows is None or self._in_window(period)

    def _option(self, period: int) -> int:
        """The shortest offline cleaning that the crew can take on."""
        options = self.unit.cleaning_options
        fitting = [i for i, o in enumerate(options) if self.crew[period : period + o.duration].min() >= o.crew * ENOUGH]
        return min(fitting, key=lambda index: options[index].duration, default=NONE)

    def _take_online(self, period: int) -> bool:
        cleaning = self.unit.online_cleaning
        if cleaning is None or self.state.since_online_cleaning < cleaning.min_gap:
            return False
        return self._take_crew(period, 1, cleaning.crew)

    def _take_offline(self, period: int, start: int) -> bool:
        if self.unit.offline_cleaning is None or not self._may_clean(period):
            return False
        option = self.unit.offline_cleaning.options[start]
        if not self._take_crew(period, option.duration, option.crew):
            return False
        self.windows = [window for window in self.windows if window[0] > period]
        return True

    def _take_crew(self, period: int, duration: int, crew: float) -> bool:
        free = self.crew[period : period + duration]
        if free.min() < crew * ENOUGH:
            return False
        free -= crew
        return True


def most_wear_gained(case: Case, unit: Unit, mode: int) -> float:
    """In one period, at whichever level is furthest from the reference."""
    if unit.degradation is None:
        return 0.0
    levels = np.array([case.row(unit.modes[mode].min_level), case.row(unit.modes[mode].max_level)])
    reference = case.row(unit.modes[mode].reference)
    deviation = np.divide(abs(levels - reference), reference, out=np.zeros(levels.shape), where=reference > 0)
    gain = unit.degradation.per_period + unit.degradation.per_deviation * float(deviation.max())
    return unit.modes[mode].wear_factor * gain
