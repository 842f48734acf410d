"""A plan as arrays, indexed in the order of the case's scenarios, units, resources and tanks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

NONE = -1
"""In `Schedule.mode`, the unit is off. In `Schedule.offline_start`, no cleaning starts."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The first stage. Each array is (unit, period)."""

    mode: np.ndarray
    """Index into `Unit.modes`, or NONE."""
    online_cleaning: np.ndarray
    """Boolean."""
    offline_start: np.ndarray
    """Index into `OfflineCleaning.options`, or NONE."""

    @property
    def running(self) -> np.ndarray:
        return self.mode != NONE


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The second stage. Stocks and wear follow from it by replay.

    Surplus is output that enters no tank (vented) plus outflow that nobody uses (dumped).
    """

    level: np.ndarray
    """(scenario, unit, period)"""
    purchased: np.ndarray
    """(scenario, resource, period)"""
    surplus: np.ndarray
    """(scenario, resource, period)"""
    inflow: np.ndarray
    """(scenario, tank, period)"""
    outflow: np.ndarray
    """(scenario, tank, period)"""


@dataclass(frozen=True, eq=False)
class Plan:
    schedule: Schedule
    dispatch: Dispatch
