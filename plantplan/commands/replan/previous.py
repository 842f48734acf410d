"""The plan of an earlier run, in the terms of today's case. Units, modes and cleanings are matched by name."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from decomposition.errors import InputError
from plantplan.folder import files
from plantplan.folder.tables import option_names
from plantplan.results import read
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import periods_before
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.replay import replay
from sppy_models.plant.rolling.continuation import Intent
from sppy_models.plant.rolling.stability import DEFAULT_SHARE, Announced


@dataclass(frozen=True, eq=False)
class Previous:
    """What today's plan takes from the previous one."""

    announced: Announced
    intent: Intent
    completion: Schedule | None
    default_price: float
    """The price of a change, unless the user gives one."""


def state_of(folder: Path) -> Path:
    """Return the path of the state that a run has left."""
    if not (folder / files.STATE).is_file():
        raise InputError(f"--previous: {folder} has no {files.STATE}; name a folder that holds a plan, or give --state")
    return folder / files.STATE


def read_previous(folder: Path, case: Case) -> Previous | None:
    """Read the plan in a folder from the case's first period on. Returns None, with a warning, if it ends before."""
    results = read(folder)
    outlook = results.outlook
    if outlook is None:
        raise InputError(f"--previous: {folder} holds no plan for the periods ahead; name another folder")
    then, first = outlook.case, results.summary.get("after_period", 0) + outlook.before
    passed = _periods_passed(folder, then, first, case)
    if passed >= then.periods:
        warnings.warn(f"the plan in {folder} ends before today, so there is nothing to keep to", stacklevel=2)
        return None
    schedule, known = _translated(then, outlook.plan.schedule, case, passed)
    told = outlook.window or then.periods
    known[:, max(told - passed, 0) :] = False
    replayed = replay(then, outlook.plan)
    left = dict(zip((unit.name for unit in then.units), replayed.wear[:, :, -1].max(axis=0), strict=True))
    wear = np.array([left.get(unit.name, unit.initial_wear) for unit in case.units])
    spent = sum(np.maximum(table[:, :told], 0.0).mean() for term, table in replayed.costs.items() if term != "ending")
    return Previous(
        Announced(schedule, known),
        Intent(schedule, wear, then.periods - passed),
        _translated(then, outlook.completion, case, passed)[0] if outlook.completion else None,
        DEFAULT_SHARE * float(spent) / len(then.units),
    )


def _periods_passed(folder: Path, then: Case, first: int, now: Case) -> int:
    """Cases with dates go by those, since `start` may have moved. Others go by the `first` period's number."""
    passed = periods_before(now) - first
    if then.start and now.start:
        today = now.instant(0).timestamp()
        passed = sum(1 for _ in takewhile(lambda period: then.instant(period).timestamp() < today, count()))
        if then.calendar.length != now.calendar.length or (passed and then.instant(passed).timestamp() != today):
            raise InputError(f"--previous: the periods of the plan in {folder} are not those of the case; leave it out")
        passed = -1 if then.instant(0).timestamp() > today else passed
    if passed < 0:
        raise InputError(f"--previous: the plan in {folder} begins after the state; name an earlier plan")
    return passed


def _translated(then: Case, schedule: Schedule, now: Case, passed: int) -> tuple[Schedule, np.ndarray]:
    """Return a schedule after some periods, and the (unit, period) decisions that today's case still has."""
    shape, rows = (len(now.units), max(schedule.mode.shape[1] - passed, 0)), [unit.name for unit in then.units]
    found, known = Schedule(np.full(shape, NONE), np.zeros(shape, bool), np.full(shape, NONE)), np.zeros(shape, bool)
    for index, unit in enumerate(now.units):
        if unit.name not in rows:
            continue
        old = then.units[row := rows.index(unit.name)]
        mode, online, option = (array[row, passed:] for array in vars(schedule).values())
        found.mode[index] = _positions([one.name for one in old.modes], [one.name for one in unit.modes])[mode]
        found.online_cleaning[index] = (online != 0) & bool(unit.online_cleaning) & found.running[index]
        found.offline_start[index] = _positions(option_names(old), option_names(unit))[option]
        known[index] = found.running[index] == (mode != NONE)
    return found, known


def _positions(old: list[str], new: list[str]) -> np.ndarray:
    """Return the new position of each old name. The last entry is that of NONE."""
    return np.array([*(new.index(name) if name in new else NONE for name in old), NONE])
