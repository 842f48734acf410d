"""The plant with several periods merged into one. Its plans only guide a search, and nothing proven rests on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.views import map_series
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.rules import RULES


def merging_length(case: Case, commitment: int) -> int:
    """Return how many periods to merge: a twelfth to a sixth of a commitment, as best fits the units' lengths.

    It is 1 if the plant has decisions that belong to single periods.
    """
    lengths = np.array([[unit.min_run, unit.min_idle] for unit in case.units]).ravel().tolist()
    lengths += [option.duration for unit in case.units for option in unit.cleaning_options]
    counts = range(max(commitment // 6, 1), commitment // 12, -1)
    choices = [count for count in counts if all(rule.can_merge(case, count) for rule in RULES)]
    return min(choices, key=lambda count: sum(-length % count for length in lengths), default=1)


def merged_periods(case: Case, count: int) -> Case:
    """Return the case with so many periods in each of its own."""
    starts = np.arange(0, case.periods, count)

    def averaged(key: str, series: Series) -> Series:
        if series.constant:
            return series
        table = series.values[:, : case.periods]
        if key == "cleaning_crew":
            return Series(np.minimum.reduceat(table, starts, axis=1))
        return Series(np.add.reduceat(table, starts, axis=1) / np.diff([*starts, case.periods]))

    merged = replace(map_series(case, averaged), periods=len(starts), period=None, start=None, timezone=None)
    for rule in RULES:
        merged = rule.merged(merged, count)
    return merged


def refined(schedule: Schedule, count: int, periods: int) -> Schedule:
    """Return the schedule of merged periods in single ones. A cleaning comes in the first period that it could."""
    mode, online, offline = (array.repeat(count, axis=1)[:, :periods] for array in vars(schedule).values())
    is_first = np.arange(periods) % count == 0
    return Schedule(mode, online & is_first, np.where(is_first, offline, NONE))
