"""Cutting and joining schedules, dispatches and cases along their periods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Outage, Pin, Unit
from sppy_models.plant.case.views import map_series
from sppy_models.plant.plan import Arrays, Dispatch, Plan, Schedule, cut
from sppy_models.plant.rules.limits import unfinished
from sppy_models.plant.state import without_terminal_rules


def of_scenario(dispatch: Dispatch, scenario: int) -> Dispatch:
    """Return the dispatch of one scenario."""
    return Dispatch(**{name: array[[scenario]] for name, array in vars(dispatch).items()})


def stitched(plans: Sequence[Plan]) -> Plan:
    """Return the plans joined one after the other."""
    return Plan(joined([plan.schedule for plan in plans]), joined([plan.dispatch for plan in plans]))


def spliced(beginning: Schedule, whole: Schedule) -> Schedule:
    """Return a schedule that follows the beginning as far as that goes, and then the whole."""
    return joined([beginning, cut(whole, beginning.mode.shape[1])])


def published(case: Case, periods: int) -> Case:
    """Return the first periods as the beginning of a longer plan: without terminal rules, or outages not yet known."""
    case = without_terminal_rules(case)
    units = (replace(one, outages=tuple(out for out in one.outages if learned_in(out) <= 0)) for one in case.units)
    return unfinished(replace(case, periods=periods, units=tuple(units)))


def learned_in(outage: Outage) -> int:
    """Return the period in which a rolled run learns of the outage: when it begins, at the latest."""
    return min(outage.known_from, outage.first)


def foreseeable(case: Case) -> Case:
    """Return the case without what lies past its horizon, and without what is not yet known as it opens."""

    def forecast(_: str, series: Series) -> Series:
        return Series(series.values[:, : case.periods], series.constant)

    case = map_series(case, forecast)
    units = tuple(_foreseeable_unit(unit, case.periods) for unit in case.units)
    return replace(case, units=units, realized=None, uncertainty=None)


def _foreseeable_unit(unit: Unit, periods: int) -> Unit:
    """A cleaning window that holds a later one must keep its only cleaning for it, even past the horizon."""
    windows = (unit.offline_cleaning and unit.offline_cleaning.windows) or ()
    pins = {pin.period: pin for pin in unit.pins if pin.period < periods}
    for earliest, latest in (window for window in windows if window[0] < periods):
        inner = max(first for first, last in windows if last <= latest)
        for period in range(earliest, min(inner, periods)):
            pin = pins.get(period, Pin(period))
            pins[period] = replace(pin, offline_start=pin.offline_start or "")
    outages = tuple(outage for outage in unit.outages if learned_in(outage) == 0)
    return replace(unit, outages=outages, pins=tuple(pins.values()))


def joined(parts: Sequence[Arrays]) -> Arrays:
    """Return the schedules, or the dispatches, one after the other."""
    arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in vars(parts[0])}
    return type(parts[0])(**arrays)
