"""The plant with several periods merged into one. Its plans only guide a search, and nothing proven rests on it.

Levels and flows stay rates, so their series are averaged. What is paid or worn in each period is multiplied by the
number of periods merged, and a stock is counted in what a flow of 1 brings in a merged period.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sppy_models.plant.case.data import Case, Ending, Resource, Tank
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.case.views import map_series
from sppy_models.plant.plan import NONE, Schedule

Part = TypeVar("Part")


def merging_length(case: Case, commitment: int) -> int:
    """Return how many periods to merge: about a ninth of a commitment, with the units' lengths rounded up the least.

    It is 1 if the plant has decisions or sums that belong to single periods.
    """
    has_lags = any(mode.span or any(flow.delay for flow in mode.flows) for unit in case.units for mode in unit.modes)
    has_dates = any(unit.pins or (unit.offline_cleaning and unit.offline_cleaning.windows) for unit in case.units)
    has_sums = any(limit.over for limit in case.limits) or any(resource.peak_charge for resource in case.resources)
    if has_lags or has_dates or has_sums or vars(case.ending) != vars(Ending()):
        return 1
    lengths = np.array([[unit.min_run, unit.min_idle] for unit in case.units]).ravel().tolist()
    lengths += [option.duration for unit in case.units for option in unit.cleaning_options]
    choices = range(max(commitment // 6, 1), commitment // 12, -1)
    return min(choices, key=lambda count: sum(-length % count for length in lengths))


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

    means = _times(map_series(case, averaged), energy_price=count)
    return replace(
        means,
        periods=len(starts),
        period=None,
        start=None,
        timezone=None,
        resources=tuple(_resource(resource, count) for resource in means.resources),
        tanks=tuple(_tank(tank, count) for tank in means.tanks),
        units=tuple(_unit(unit, count) for unit in means.units),
    )


def refined(schedule: Schedule, count: int, periods: int) -> Schedule:
    """Return the schedule of merged periods in single ones. A cleaning comes in the first period that it could."""
    mode, online, offline = (array.repeat(count, axis=1)[:, :periods] for array in vars(schedule).values())
    is_first = np.arange(periods) % count == 0
    return Schedule(mode, online & is_first, np.where(is_first, offline, NONE))


def _times(part: Part, **factors: float) -> Part:
    """Return a part of the case with these fields multiplied."""

    def product(value: Any, factor: float) -> Any:
        return Series(value.values * factor, value.constant) if isinstance(value, Series) else value and value * factor

    return part and replace(part, **{key: product(getattr(part, key), by) for key, by in factors.items()})  # type: ignore[type-var]


def _resource(resource: Resource, count: int) -> Resource:
    resource = _times(resource, purchase_price=count, surplus_cost=count, sale_price=count)
    return replace(resource, backlog=_times(resource.backlog, cost=count**2, initial=1 / count))


def _tank(tank: Tank, count: int) -> Tank:
    tank = _times(
        tank, holding_cost=count**2, final_value=count, **dict.fromkeys(("capacity", "minimum", "initial"), 1 / count)
    )
    return replace(tank, loss=1 - (1 - tank.loss) ** count)


def _mode(mode: Mode, count: int) -> Mode:
    return replace(
        _times(mode, fixed_cost=count, variable_cost=count, wear_factor=count),
        ramp=replace(_times(mode.ramp, up=count, down=count), start=None, stop=None),
        cost_curve=tuple((level, cost * count) for level, cost in mode.cost_curve),
    )


def _unit(unit: Unit, count: int) -> Unit:
    """Lengths are rounded so that a merged schedule keeps the unit's rules in single periods too."""
    initial, online, offline, wear = unit.initial, unit.online_cleaning, unit.offline_cleaning, unit.degradation
    left = math.ceil(initial.cleaning_periods_left / count)
    past = {
        "for_periods": initial.for_periods // count,
        "since_online_cleaning": initial.since_online_cleaning // count,
    }
    if online:
        online = replace(online, derating=online.derating / count, min_gap=math.ceil(online.min_gap / count))
    if offline:
        options = (replace(option, duration=math.ceil(option.duration / count)) for option in offline.options)
        offline = replace(offline, options=tuple(options))
    if wear:
        # An online cleaning at the start of a merged period does not take off the wear of its other periods.
        room = count * (wear.per_period + wear.per_deviation) * (online.recovery if online else 0.0)
        wear = replace(
            wear, limit=max(wear.limit - 2 * room, wear.limit / 2), shedding=1 - (1 - wear.shedding) ** count
        )
    cold = [replace(start, after=math.ceil(start.after / count)) for start in unit.cold_starts]
    return replace(
        unit,
        modes=tuple(_mode(mode, count) for mode in unit.modes),
        min_run=math.ceil(unit.min_run / count),
        min_idle=math.ceil(unit.min_idle / count),
        max_run=unit.max_run and max(unit.max_run // count - 1, 1),
        degradation=wear,
        online_cleaning=online,
        offline_cleaning=offline,
        outages=tuple(replace(one, first=one.first // count, last=one.last // count) for one in unit.outages),
        initial=replace(initial, cleaning_periods_left=left, **past),  # type: ignore[arg-type]
        changeovers=tuple(_times(change, derating=1 / count) for change in unit.changeovers),
        cold_start=cold[0] if cold else None,
        colder_starts=tuple(cold[1:]),
    )
