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


def comes_true(ahead: Case, scenario: int, outcome: Case, periods: int = 1) -> bool:
    """Tell whether the outcome of the first periods is that scenario's."""
    series, real = named_series(ahead), named_series(replace(outcome, limits=()))
    return all(
        np.array_equal(ahead.table(series[key])[scenario, :periods], outcome.table(one)[0, :periods])
        for key, one in real.items()
        if key in series and (series[key].uncertain or not key.endswith(".fixed_cost"))
    )


def serves_all(ahead: Case, schedule: Schedule) -> bool:
    """Tell whether the schedule's first period has a dispatch in every scenario."""
    return dispatch(first_period(ahead), cut(schedule, 0, 1)) is not None


def first_period(case: Case) -> Case:
    """Return the case's first period under the plant's own rules alone."""
    limits = tuple(limit for limit in case.limits if limit.softening_price is None)
    return unfinished(replace(without_terminal_rules(case), periods=1, limits=limits))


def pinned(case: Case, schedule: Schedule, periods: int = 1) -> Case:
    """Return the case with its first periods pinned to the schedule."""

    def pins(row: int, unit: Unit) -> tuple[Pin, ...]:
        held = (_pin(unit, t, *(array[row, t] for array in vars(schedule).values())) for t in range(periods))
        return *held, *(pin for pin in unit.pins if pin.period >= periods)

    return replace(case, units=tuple(replace(unit, pins=pins(row, unit)) for row, unit in enumerate(case.units)))


def _pin(unit: Unit, period: int, mode: int, online: bool, start: int) -> Pin:
    product = unit.modes[mode].name if mode != NONE else ""
    option = unit.offline_cleaning.options[start].name if unit.offline_cleaning and start != NONE else ""
    return Pin(period, bool(mode != NONE), product or None, bool(online), option)


def _first_values(outcome: Case) -> dict[str, float]:
    """Limits have no outcome, and a window has some of its own."""
    return {key: series.values[0, 0] for key, series in named_series(replace(outcome, limits=())).items()}
