"""Online and offline cleaning, and the crew that does it [SM2]."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.formulation.terms import (
    Model,
    cleaned_online,
    cleaning_starts,
    exceeds,
    impossible,
    in_mode,
    last_periods,
    mode_periods,
    unit_periods,
)


def add_cleaning(model: Model, case: Case, strong: bool) -> None:
    _add_online_cleaning(model, case, strong)
    _add_offline_cleaning(model, case)
    _add_windows(model, case)
    _add_crew(model, case)


def _add_online_cleaning(model: Model, case: Case, strong: bool) -> None:
    gaps = {i: unit.online_cleaning.min_gap for i, unit in enumerate(case.units) if unit.online_cleaning}
    cleanable = unit_periods(case, lambda unit: unit.online_cleaning)
    model.online_cleaning = pyo.Var(mode_periods(case, lambda unit: unit.online_cleaning), within=pyo.Binary)

    def recent_cleanings(i: int, t: int) -> Any:
        return sum(cleaned_online(model, case, i, period) for period in last_periods(gaps[i], t))

    @model.Constraint(model.online_cleaning.index_set())
    def online_while_running(_: Any, i: int, m: int, t: int) -> Any:
        """[2-30]"""
        return model.online_cleaning[i, m, t] <= in_mode(model, i, m, t)

    @model.Constraint(cleanable)
    def min_gap(_: Any, i: int, t: int) -> Any:
        """[2-31]"""
        return recent_cleanings(i, t) + int(case.units[i].initial.since_online_cleaning + t < gaps[i]) <= 1

    @model.Constraint(cleanable if strong else [])
    def min_gap_while_running(_: Any, i: int, t: int) -> Any:
        """The one cleaning that a stretch allows needs the unit to run at its start, or to start during it."""
        first, *later = last_periods(gaps[i], t)
        return recent_cleanings(i, t) <= model.running[i, first] + sum(model.startup[i, period] for period in later)


def _add_offline_cleaning(model: Model, case: Case) -> None:
    cleanable = unit_periods(case, lambda unit: unit.cleaning_options)
    choices = [(i, q, t) for i, t in cleanable for q in range(len(case.units[i].cleaning_options))]
    model.offline_start = pyo.Var(choices, within=pyo.Binary)

    @model.Constraint(cleanable)
    def off_while_cleaned(_: Any, i: int, t: int) -> Any:
        """[2-33] Summed over the options, which also keeps two cleanings from overlapping."""
        under_way = sum(_under_way(model, case, i, q, t) for q in range(len(case.units[i].cleaning_options)))
        return model.running[i, t] + under_way <= 1

    @model.Constraint([(i, t) for i, t in unit_periods(case) if t < case.units[i].initial.cleaning_periods_left])
    def carried_cleaning(_: Any, i: int, t: int) -> Any:
        """[2-28]"""
        return model.running[i, t] + cleaning_starts(model, case, i, [t]) == 0


def _add_windows(model: Model, case: Case) -> None:
    windows = {i: spans for i, unit in enumerate(case.units) if (spans := _windows(unit)) is not None}

    @model.Constraint([(i, w) for i, spans in windows.items() for w in range(len(spans))])
    def cleaning_window(_: Any, i: int, w: int) -> Any:
        """[2-29] One start, or at most one if the window is still open after the horizon."""
        earliest, latest = windows[i][w]
        periods = range(max(earliest, 0), min(latest + 1, case.periods))
        required = latest < case.periods
        if not periods:
            return impossible(model) if required else pyo.Constraint.Skip
        starts = cleaning_starts(model, case, i, periods)
        return starts == 1 if required else starts <= 1

    @model.Constraint(unit_periods(case, lambda unit: _windows(unit) is not None))
    def only_in_windows(_: Any, i: int, t: int) -> Any:
        if any(earliest <= t <= latest for earliest, latest in windows[i]):
            return pyo.Constraint.Skip
        return cleaning_starts(model, case, i, [t]) == 0


def _add_crew(model: Model, case: Case) -> None:
    available = case.row(case.cleaning_crew).tolist() if case.cleaning_crew else []

    @model.Constraint(range(len(available)))
    def cleaning_crew(_: Any, t: int) -> Any:
        """[2-35]"""
        carried = sum(unit.initial.cleaning_crew for unit in case.units if t < unit.initial.cleaning_periods_left)
        crews = []
        for i, unit in enumerate(case.units):
            if unit.online_cleaning and unit.online_cleaning.crew:
                crews.append(unit.online_cleaning.crew * cleaned_online(model, case, i, t))
            crews += [o.crew * _under_way(model, case, i, q, t) for q, o in enumerate(unit.cleaning_options) if o.crew]
        if not crews:
            return impossible(model) if exceeds(carried, available[t]) else pyo.Constraint.Skip
        return sum(crews) <= available[t] - carried


def _under_way(model: Model, case: Case, i: int, q: int, t: int) -> Any:
    return sum(
        model.offline_start[i, q, start] for start in last_periods(case.units[i].cleaning_options[q].duration, t)
    )


def _windows(unit: Unit) -> tuple[tuple[int, int], ...] | None:
    return unit.offline_cleaning.windows if unit.offline_cleaning and unit.cleaning_options else None
