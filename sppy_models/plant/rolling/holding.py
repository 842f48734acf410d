"""A window's schedule is held, and meets the outcomes one period at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.plant.backends.dispatch import dispatch
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Pin, Unit
from sppy_models.plant.case.views import map_series, named_series
from sppy_models.plant.plan import NONE, Dispatch, Schedule, cut
from sppy_models.plant.rolling.pacing import guarded
from sppy_models.plant.rolling.periods import of_scenario
from sppy_models.plant.rules.limits import unfinished
from sppy_models.plant.state import without_terminal_rules


def held_dispatch(ahead: Case, outcome: Case, schedule: Schedule) -> Dispatch | None:
    """Return the dispatch of the first period, knowing its outcome but only the scenarios of `ahead` for later ones."""
    values = _first_values(outcome)

    def reveal(key: str, series: Series) -> Series:
        if key not in values or (series.values[:, 0] == values[key]).all():
            return series
        table = np.array(ahead.table(series)[: len(series.values)])
        table[:, 0] = values[key]
        return Series(table)

    flows = dispatch(guarded(map_series(ahead, reveal)), schedule, common_periods=1)
    return flows and of_scenario(cut(flows, 0, 1), 0)


def comes_true(ahead: Case, scenario: int, outcome: Case) -> bool:
    """Tell whether the outcome of the first period is that scenario's."""
    series = named_series(ahead)
    return all(ahead.table(series[key])[scenario, 0] == value for key, value in _first_values(outcome).items())


def serves_all(ahead: Case, schedule: Schedule) -> bool:
    """Tell whether the schedule's first period has a dispatch in every scenario."""
    return dispatch(first_period(ahead), cut(schedule, 0, 1)) is not None


def first_period(case: Case) -> Case:
    """Return the case's first period under the plant's own rules alone."""
    limits = tuple(limit for limit in case.limits if limit.softening_price is None)
    return unfinished(replace(without_terminal_rules(case), periods=1, limits=limits))


def pinned(case: Case, schedule: Schedule) -> Case:
    """Return the case with its first period pinned to the schedule."""
    decisions = zip(schedule.mode[:, 0], schedule.online_cleaning[:, 0], schedule.offline_start[:, 0], strict=True)
    units = (replace(unit, pins=(_pin(unit, *taken),)) for unit, taken in zip(case.units, decisions, strict=True))
    return replace(case, units=tuple(units))


def _pin(unit: Unit, mode: int, online: bool, start: int) -> Pin:
    product = unit.modes[mode].name if mode != NONE else ""
    option = unit.offline_cleaning.options[start].name if unit.offline_cleaning and start != NONE else ""
    return Pin(0, bool(mode != NONE), product or None, bool(online), option)


def _first_values(outcome: Case) -> dict[str, float]:
    """Limits have no outcome, and a window has some of its own."""
    return {key: series.values[0, 0] for key, series in named_series(replace(outcome, limits=())).items()}
