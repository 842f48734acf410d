"""The one account of what a unit can do in a period, and of what it then is to the next.

An *action* is a decision: 0 idles, 1 + q starts offline option q, and after all options come two for each mode, running
without and with online cleaning.

A *stance* is what a period must know of the one before: 0 is off, 1 + m is mode m, and the last is running in a mode
that is not known. An *opening* is how a period begins: 0 is off, and each other is a mode under one derating by
changeover. A unit whose modes have no changeovers or ramps has one running stance and one running opening.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sppy_models.plant.case.data import Case, Pin, Unit
from sppy_models.plant.plan import NONE, Schedule

IDLE = OFF = 0
MODE, ONLINE, OPTION = range(3)


class Actions:
    """The numbering is the same for all units. A set of actions is a boolean row."""

    def __init__(self, case: Case) -> None:
        self.options = max(len(unit.cleaning_options) for unit in case.units)
        self.modes = max(len(unit.modes) for unit in case.units)
        resting = [(NONE, 0, option) for option in range(NONE, self.options)]
        self.decisions = np.array(resting + [(mode, online, NONE) for mode in range(self.modes) for online in (0, 1)])
        """(action, 3): its MODE, ONLINE and OPTION, as in a schedule."""
        self.mode, self.online, self.option = self.decisions.T
        self.runs = np.flatnonzero(self.mode != NONE).reshape(self.modes, 2)
        """(mode, online): its action."""

    def schedule(self, actions: np.ndarray) -> Schedule:
        return Schedule(self.mode[actions], self.online[actions] > 0, self.option[actions])

    def of(self, schedule: Schedule) -> np.ndarray:
        runs = self.runs[schedule.mode, schedule.online_cleaning.astype(int)]
        return np.where(schedule.running, runs, schedule.offline_start + 1)

    def features(self) -> np.ndarray:
        """The sets to branch on, weightiest first."""
        modes = [self.mode == mode for mode in range(self.modes if self.modes > 2 else self.modes - 1)]
        options = [self.option == option for option in range(self.options if self.options > 2 else self.options - 1)]
        return np.array([self.mode != NONE, self.option != NONE, *modes, self.online > 0, *options])

    def pinned(self, unit: Unit, pin: Pin) -> np.ndarray:
        modes = np.array([mode.name for mode in unit.modes] + [""] * (self.modes + 1 - len(unit.modes)))
        options = [option.name for option in unit.cleaning_options]
        options += [""] * (self.options + 1 - len(options))
        taken = self.mode != NONE, modes[self.mode], self.online > 0, np.array(options)[self.option]
        wanted = pin.running, pin.product, pin.online_cleaning, pin.offline_start
        kept = [values == wish for values, wish in zip(taken, wanted, strict=True) if wish is not None]
        return np.all([self.mode >= NONE, *kept], axis=0)


class Opening(NamedTuple):
    stance: int
    first_mode: int
    last_mode: int
    """The mode after its last."""
    derating: float


class Passages:
    """How one unit can pass from a stance into an opening."""

    def __init__(self, unit: Unit) -> None:
        names = [mode.name for mode in unit.modes]
        self._changes = {(1 + names.index(c.source), names.index(c.target)): c for c in unit.changeovers}
        ramped = any(mode.ramp.up is not None or mode.ramp.down is not None for mode in unit.modes)
        self._unit, self._tracked = unit, len(names) > 1 and bool(unit.changeovers or ramped)
        self.stances = 2 + len(names) * self._tracked
        ways = {self._opening(stance, mode) for stance in range(self.stances) for mode in range(len(names))}
        self.openings = [Opening(OFF, 0, 0, 0.0), *sorted(ways)]
        self.leads_to = np.array(
            [[self.openings.index(self._opening(p, mode)) for mode in range(len(names))] for p in range(self.stances)]
        )
        """(stance, mode): the opening."""

    def stance(self, running: bool, mode: int | None) -> int:
        return OFF if not running else 1 + mode if self._tracked and mode is not None else self.stances - 1

    def costs(self, case: Case) -> np.ndarray:
        """(period, stance, opening): of the start-up, shutdown or changeover; infinite if there is no such way."""
        costs = np.full((case.periods, self.stances, len(self.openings)), np.inf)
        costs[:, OFF, OFF], costs[:, OFF + 1 :, OFF] = 0.0, case.row(self._unit.shutdown_cost)[:, None]
        for (stance, mode), opening in np.ndenumerate(self.leads_to):
            change = self._changes.get((stance, mode))
            if not (change and change.forbidden):
                cost = self._unit.startup_cost if stance == OFF else change.cost if change else 0.0
                costs[:, stance, opening] = case.row(cost)
        return costs

    def _opening(self, stance: int, mode: int) -> Opening:
        if not self._tracked:
            return Opening(1, 0, len(self._unit.modes), 0.0)
        change = self._changes.get((stance, mode))
        return Opening(1 + mode, mode, mode + 1, change.derating if change and not change.forbidden else 0.0)
