"""What a unit can decide in a period, and the facts that describe what it then does."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import NONE, Schedule

Fact = Hashable
"""Something that is true of a unit in a period. An action brings its own facts, and the rules' counters add more."""

RUNNING, ONLINE_CLEANING, OFFLINE_START = "running", "online cleaning", "offline start"
LAST = "last period of a run"

IDLE = 0
"""The number of the action that does nothing."""


def mode_fact(mode: int) -> Fact:
    """Return the fact that the unit runs in this mode."""
    return "mode", mode


def option_fact(option: int) -> Fact:
    """Return the fact that an offline cleaning starts with this option."""
    return "option", option


class Action(NamedTuple):
    """One unit's decisions in one period, as a schedule has them."""

    mode: int = NONE
    online_cleaning: bool = False
    offline_start: int = NONE
    last: bool = False
    """The unit is off in the next period. Only a unit with a counter that looks ahead is told this."""

    @property
    def running(self) -> bool:
        """Tell whether the unit runs."""
        return self.mode != NONE

    @property
    def facts(self) -> tuple[Fact, ...]:
        """Return the facts that the action states by itself."""
        if self.running:
            return RUNNING, mode_fact(self.mode), *[ONLINE_CLEANING] * self.online_cleaning, *[LAST] * self.last
        return () if self.offline_start == NONE else (OFFLINE_START, option_fact(self.offline_start))


def own_actions(unit: Unit) -> tuple[Action, ...]:
    """Return the actions that the unit has the equipment for."""
    cleanings = (False, True) if unit.online_cleaning else (False,)
    resting = (Action(offline_start=option) for option in range(NONE, len(unit.cleaning_options)))
    return *resting, *(Action(mode, online) for mode in range(len(unit.modes)) for online in cleanings)


class Actions:
    """One numbering of the actions for all units of a plant.

    Action 0 idles, and action 1 + q starts the offline cleaning q. After those come two actions for each mode: running
    without and with online cleaning.
    """

    def __init__(self, case: Case) -> None:
        self.options = max(len(unit.cleaning_options) for unit in case.units)
        self.modes = max(len(unit.modes) for unit in case.units)
        resting = [Action(offline_start=option) for option in range(NONE, self.options)]
        self.first_run = len(resting)
        self.all = (*resting, *(Action(mode, online) for mode in range(self.modes) for online in (False, True)))
        self.mode, self.online, self.option, _ = np.array(self.all, np.int64).T

    def number(self, action: Action) -> int:
        """Return the number of an action."""
        return self.first_run + 2 * action.mode + action.online_cleaning if action.running else action.offline_start + 1

    def schedule(self, actions: np.ndarray) -> Schedule:
        """Return the schedule with these (unit, period) actions."""
        return Schedule(self.mode[actions], self.online[actions] > 0, self.option[actions])

    def of(self, schedule: Schedule) -> np.ndarray:
        """Return the (unit, period) actions of a schedule."""
        runs = self.first_run + 2 * schedule.mode + (schedule.online_cleaning != 0)
        return np.where(schedule.running, runs, schedule.offline_start + 1).astype(np.int64)

    def features(self) -> np.ndarray:
        """Return (feature, action) sets of actions that together tell any two actions apart. Running comes first."""
        modes = [self.mode == mode for mode in range(self.modes if self.modes > 2 else self.modes - 1)]
        options = [self.option == option for option in range(self.options if self.options > 2 else self.options - 1)]
        return np.array([self.mode != NONE, self.option != NONE, *modes, self.online > 0, *options])
