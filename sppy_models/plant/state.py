"""The seam between two plans: the state one leaves, the case that starts from it, and what really happened."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.clock import length_in_words
from sppy_models.plant import sums
from sppy_models.plant.case.data import LONG_AGO, Case, Initial, Outage, Unit
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.views import available_periods, map_series, without_terminal_rules
from sppy_models.plant.plan import NONE, Plan, Schedule, cut
from sppy_models.plant.uncertainty import uncertainty_after

STATE_FORMAT = 1
ACTUAL = "actual"

Windows = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class State:
    """The plant after `after_period` periods of the case file. Whatever is left out starts as the case says.

    Served cleaning windows are as in `OfflineCleaning.windows` of the whole case: from 0, inclusive.
    """

    after_period: int = 0
    units: Mapping[str, Initial] = field(default_factory=dict)
    stocks: Mapping[str, float] = field(default_factory=dict)
    served_windows: Mapping[str, Windows] = field(default_factory=dict)
    peaks: Mapping[str, float] = field(default_factory=dict)
    """By resource: the peak that is already paid for in the billing stretch of the next period."""
    used: Mapping[str, float] = field(default_factory=dict)
    """By summed limit: what the periods that are over have added."""
    first_date: datetime | None = None
    """As `Case.first_date`, if a state file tells it."""


@dataclass(frozen=True, eq=False)
class LaterCase(Case):
    """A case cut from a longer one. It remembers its place there, so that states keep the case file's numbering."""

    after_period: int = 0
    cleaning_windows: Mapping[str, Windows] = field(default_factory=dict)
    served_windows: Mapping[str, Windows] = field(default_factory=dict)


def initial_state(case: Case) -> State:
    """The state before the case's first period."""
    later = _placed(case)
    units = {unit.name: unit.initial for unit in case.units}
    stocks = {tank.name: tank.initial for tank in case.tanks}
    peaks = {resource.name: resource.peak_charge.initial for resource in case.resources if resource.peak_charge}
    used = {limit.name: limit.used for limit in case.limits if limit.over and limit.over[0] < 0}
    return State(later.after_period, units, stocks, later.served_windows, peaks, used)


def periods_before(case: Case) -> int:
    """How many periods of the case file come before this case's first."""
    return case.after_period if isinstance(case, LaterCase) else 0


def state_after(case: Case, plan: Plan, periods: int, scenario: int = 0) -> State:
    """The state after the first `periods` periods (at least one) of a plan, as replayed in one scenario."""
    from sppy_models.plant.replay import replay

    applied = Plan(cut(plan.schedule, 0, periods), cut(plan.dispatch, 0, periods))
    replayed, last = replay(replace(case, periods=periods), applied), periods - 1
    levels, running = plan.dispatch.level[scenario, :, last], plan.schedule.running[:, last]
    units = {
        unit.name: replace(
            _commitment_after(unit, plan.schedule, index, periods),
            runtime=float(replayed.runtime[scenario, index, last]),
            deviation=float(replayed.deviation[scenario, index, last]),
            level=max(0.0, float(levels[index])) if running[index] else None,
        )
        for index, unit in enumerate(case.units)
    }
    # A solver's -1e-9 must not become an invalid initial stock.
    stocks = {
        tank.name: float(np.clip(replayed.stock[scenario, index, last], tank.minimum, tank.capacity))
        for index, tank in enumerate(case.tanks)
    }
    return State(
        periods_before(case) + periods,
        units,
        stocks,
        _served_after(_placed(case), plan.schedule, periods),
        sums.peaks_after(case, plan, periods, scenario),
        sums.used_after(replayed, periods, scenario),
    )


def next_commitment(unit: Unit, state: Initial, mode: int, online_cleaning: bool, offline_start: int) -> Initial:
    """All of `initial` but the wear and the level, after one more period with these decisions."""
    running = bool(mode != NONE)
    left, crew = state.cleaning_periods_left, state.cleaning_crew
    if unit.offline_cleaning and offline_start != NONE:
        option = unit.offline_cleaning.options[offline_start]
        left, crew = option.duration, option.crew
    return Initial(
        running=running,
        for_periods=min(state.for_periods + 1, LONG_AGO) if running == state.running else 1,
        since_online_cleaning=1 if online_cleaning else min(state.since_online_cleaning + 1, LONG_AGO),
        cleaning_periods_left=max(left - 1, 0),
        cleaning_crew=crew if left > 1 else 0.0,
        mode=(unit.modes[mode].name or None) if running else None,
    )


def window(case: Case, state: State, periods: int | None = None) -> Case:
    """The case that starts from `state`, with its periods counted from there. Series keep all their later values.

    It has `periods` periods: by default as many as `case`, or fewer where the series end.
    """
    later = _placed(case)
    shift = state.after_period - later.after_period
    shifted = map_series(later, lambda _, series: _later_series(series, shift))
    return replace(
        _placed(shifted),
        periods=_horizon(case, state, shift, periods),
        units=tuple(_later_unit(unit, state, shift, later.cleaning_windows) for unit in shifted.units),
        tanks=tuple(replace(tank, initial=state.stocks.get(tank.name, tank.initial)) for tank in shifted.tanks),
        resources=tuple(sums.later_resource(later, resource, shift, state.peaks) for resource in shifted.resources),
        limits=sums.later_limits(shifted, shift, state.used),
        realized=(case.realized or ())[shift:] or None,
        start=case.start and case.calendar.as_start(shift),
        uncertainty=uncertainty_after(case, shift),
        after_period=state.after_period,
        served_windows=state.served_windows,
    )


def known_outcome(case: Case, series: Series) -> np.ndarray:
    """Return what really happened to a series, for as many of the case's first periods as that is known.

    These are its `actual` values where given, else those of the `realized` scenario, else its only row.
    """
    position = {name: index for index, name in enumerate(case.scenarios)}
    realized = [position[name] for name in (case.realized or ())[: case.periods]]
    table = case.table(series)
    values = table[realized, range(len(realized))] if series.uncertain else table[0]
    if series.actual is None:
        return values
    given = series.actual.values[0, : case.periods]
    return case.row(series.actual) if series.actual.constant else np.append(given, values[len(given) :])


def actual_case(case: Case) -> Case:
    """What really happens over the case's periods, as the one scenario `actual`, free of terminal rules and risk."""
    faults: list[str] = []

    def outcome(key: str, series: Series) -> Series:
        if series.actual is None and not series.uncertain:
            return series
        if len(values := known_outcome(case, series)) < case.periods:
            faults.append(_no_outcome(key, periods_before(case), len(values)))
        return Series.of(values)

    actual = map_series(without_terminal_rules(case), outcome)
    if faults:
        raise InputError(*faults)
    return replace(actual, scenarios=(ACTUAL,), probabilities=(1.0,), realized=None, risk=None, uncertainty=None)


def state_document(state: State, case: Case) -> dict[str, Any]:
    """The content of state.yaml: each `initial` as a case file has it, periods counted from 1."""
    units: dict[str, Any] = {name: {"initial": _initial_document(initial)} for name, initial in state.units.items()}
    for name, served in state.served_windows.items():
        units.setdefault(name, {})["served_windows"] = [[earliest + 1, latest + 1] for earliest, latest in served]
    tanks = {name: {"initial": stock} for name, stock in state.stocks.items()}
    document: dict[str, Any] = {"format": STATE_FORMAT, "after_period": state.after_period}
    for key, period in (("at", state.after_period), ("start", 0)) if case.start else ():
        moment = case.instant(period - periods_before(case))
        document[key] = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    if case.first_date:
        document["start"] = case.first_date.isoformat(" ", "minutes")
    if case.start or case.period:
        document["period"] = length_in_words(case.calendar.length)
    document |= {"units": units, "tanks": tanks}
    if state.peaks:
        document["resources"] = {name: {"peak": peak} for name, peak in state.peaks.items()}
    if state.used:
        document["limits"] = {name: {"used": used} for name, used in state.used.items()}
    return document


def _initial_document(initial: Initial) -> dict[str, Any]:
    document: dict[str, Any] = {"running": initial.running}
    if initial.for_periods < LONG_AGO:
        document["for_periods"] = initial.for_periods
    document |= {key: value for key, value in (("mode", initial.mode), ("level", initial.level)) if value is not None}
    document |= {"runtime": initial.runtime, "deviation": initial.deviation}
    if initial.since_online_cleaning < LONG_AGO:
        document["since_online_cleaning"] = initial.since_online_cleaning
    if initial.cleaning_periods_left:
        document["cleaning"] = {"periods_left": initial.cleaning_periods_left, "crew": initial.cleaning_crew}
    return document


def _no_outcome(key: str, before: int, known: int) -> str:
    shorter = f", or roll only that far with --periods {known}" if known else ""
    return (
        f"{key}: differs by scenario, and nothing says what happened in period {before + known + 1}; "
        f"give it an `actual` series or name a scenario for each period under `realized`{shorter}"
    )


def _placed(case: Case) -> LaterCase:
    if isinstance(case, LaterCase):
        return case
    cleanings = {unit.name: unit.offline_cleaning for unit in case.units if unit.offline_cleaning}
    windows = {name: cleaning.windows for name, cleaning in cleanings.items() if cleaning.windows is not None}
    return LaterCase(**vars(case), cleaning_windows=windows)


def _commitment_after(unit: Unit, schedule: Schedule, index: int, periods: int) -> Initial:
    state = unit.initial
    for decisions in zip(
        schedule.mode[index, :periods], schedule.online_cleaning[index], schedule.offline_start[index], strict=False
    ):
        state = next_commitment(unit, state, *decisions)
    return state


def _served_after(case: LaterCase, schedule: Schedule, periods: int) -> dict[str, Windows]:
    """The cleaning windows that have had their cleaning and are still open."""
    served = {}
    for index, unit in enumerate(case.units):
        starts = case.after_period + np.flatnonzero(schedule.offline_start[index, :periods] != NONE)
        before = case.served_windows.get(unit.name, ())
        windows = tuple(
            (earliest, latest)
            for earliest, latest in case.cleaning_windows.get(unit.name, ())
            if latest >= case.after_period + periods
            and ((earliest, latest) in before or any(earliest <= start <= latest for start in starts))
        )
        if windows:
            served[unit.name] = windows
    return served


def _horizon(case: Case, state: State, shift: int, periods: int | None) -> int:
    if shift < 0:
        raise InputError(f"after_period: {state.after_period} lies before the first period of the case")
    available = available_periods(case)
    if available is None:
        return periods or case.periods
    if shift + (periods or 1) > available:
        raise InputError(
            f"after_period: the series end with period {periods_before(case) + available}, too early to plan "
            f"{periods or 1} more after period {state.after_period}; extend the series or plan fewer periods"
        )
    return periods or min(case.periods, available - shift)


def _later_series(series: Series, shift: int) -> Series:
    actual = _later_series(series.actual, shift) if series.actual else None
    values = series.values if series.constant else series.values[:, shift:]
    return replace(series, values=values, actual=actual if actual and actual.values.size else None)


def _later_unit(unit: Unit, state: State, shift: int, cleaning_windows: Mapping[str, Windows]) -> Unit:
    offline = unit.offline_cleaning
    if offline and offline.windows is not None:
        served = state.served_windows.get(unit.name, ())
        offline = replace(offline, windows=_open_windows(cleaning_windows[unit.name], served, state.after_period))
    outages = tuple(
        Outage(max(outage.first - shift, 0), outage.last - shift, max(outage.known_from - shift, 0))
        for outage in unit.outages
        if outage.last >= shift
    )
    pins = tuple(replace(pin, period=pin.period - shift) for pin in unit.pins if pin.period >= shift)
    initial = state.units.get(unit.name, unit.initial)
    return replace(unit, initial=initial, offline_cleaning=offline, outages=outages, pins=pins)


def _open_windows(windows: Windows, served: Windows, done: int) -> Windows:
    """The windows still to serve, less the periods that they share with one already served."""
    free = max([done, *(latest + 1 for _, latest in served)])
    return tuple((max(earliest, free) - done, latest - done) for earliest, latest in windows if latest >= free)
