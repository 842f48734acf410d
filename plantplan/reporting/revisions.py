"""The schedule that each window of a rolled run chose, read from revisions.csv."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plantplan.folder.tables import Table, option_names
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import NONE, Schedule


@dataclass(frozen=True, eq=False)
class Revision:
    window: int
    first: int
    """The period, from 0, with which the schedule starts."""
    schedule: Schedule

    @property
    def end(self) -> int:
        """Return the period after the window's last."""
        return self.first + self.schedule.mode.shape[1]


def read_revisions(case: Case, table: Table | None) -> list[Revision]:
    """Return each window's schedule, from the columns of revisions.csv."""
    if table is None or not len(table["window"]):
        return []
    rows = {unit.name: row for row, unit in enumerate(case.units)}
    modes = {(unit.name, mode.name): index for unit in case.units for index, mode in enumerate(unit.modes)}
    options = {(unit.name, name): index for unit in case.units for index, name in enumerate(option_names(unit))}
    window, period, running, online = (
        np.asarray(table[name], dtype=int) for name in ("window", "period", "running", "online_cleaning")
    )
    unit = np.array([rows[name] for name in table["unit"]])
    mode = np.array([modes.get(key, NONE) for key in zip(table["unit"], table["product"], strict=True)])
    offline = np.array([options.get(key, NONE) for key in zip(table["unit"], table["offline_start"], strict=True)])
    decisions = np.stack([np.where(running, mode, NONE), online, offline])
    order = np.argsort(window, kind="stable")
    revisions = []
    for chosen in np.split(order, np.flatnonzero(np.diff(window[order])) + 1):
        first = int(period[chosen].min())
        arrays = np.zeros((3, len(case.units), period[chosen].max() - first + 1), dtype=int)
        arrays[:, unit[chosen], period[chosen] - first] = decisions[:, chosen]
        revisions.append(Revision(int(window[chosen[0]]), first - 1, Schedule(arrays[0], arrays[1] > 0, arrays[2])))
    return revisions


def with_outlook(applied: Schedule, last: Revision) -> Schedule:
    """Return the applied schedule, then whatever the last window planned beyond it."""
    skipped = applied.mode.shape[1] - last.first
    if skipped < 0:
        return applied
    pairs = zip(vars(applied).values(), vars(last.schedule).values(), strict=True)
    return Schedule(*(np.hstack([done, planned[:, skipped:]]) for done, planned in pairs))
