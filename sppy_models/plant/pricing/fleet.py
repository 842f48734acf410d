"""The units as plain arrays for the compiled kernels, padded to the unit that has most of each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decomposition.errors import UnsupportedError
from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.pricing.actions import IDLE, Actions, Passages
from sppy_models.plant.pricing.keys import COUNT, UNSERVED
from sppy_models.plant.table import Act, Table

RULES = np.dtype(
    [(name, np.int64) for name in ("min_run", "min_idle", "max_run", "min_gap", "longest_cleaning", "cold_after")]
    + [(name, np.int64) for name in ("openings", "first_term", "last_term")]
    + [(name, np.float64) for name in ("kept", "limit", "terminal_limit", "most_wear", "usual_cost")]
)
"""`max_run` and `cold_after` are 0 where there is none. `usual_cost`, about what a choice is worth, steers effort."""
OPENING = np.dtype([(name, np.int64) for name in ("stance", "first_mode", "last_mode", "first_run")])
RUN = np.dtype([(name, np.float64) for name in ("nearest", "down", "up", "gain", "strain")])
"""The level nearest the reference, the room below and above it (negative if there is no level at all), the wear that
it adds, and the wear for each unit of level away from it."""
DAY = np.dtype([(name, np.int64) for name in ("outage", "soonest", "furthest", "due")] + [("cold_cost", np.float64)])
"""Of the cleaning windows' last periods: the `soonest` among those open, the `furthest` among those that opened before,
and the one that is `due` first among those that open now and must be served."""
TERM = np.dtype([(name, np.int64) for name in ("kind", "choice", "row", "lag")])


class Fleet(NamedTuple):
    rules: np.ndarray
    probabilities: np.ndarray
    decisions: np.ndarray
    run_actions: np.ndarray
    """These two are as in `Actions`."""
    duration: np.ndarray
    """(unit, option)"""
    openings: np.ndarray
    """(unit, opening). Its modes have the runs from `first_run` on."""
    leads_to: np.ndarray
    """(unit, stance, mode)"""
    runs: np.ndarray
    """(unit, period, run, online)"""
    days: np.ndarray
    """(unit, period), with one period to spare."""
    terms: np.ndarray
    """The table's terms of units, unit by unit."""
    weights: np.ndarray
    """(term, period)"""


def build_fleet(table: Table, actions: Actions, passages: Sequence[Passages], weights: np.ndarray) -> Fleet:
    """`weights` are those of the scenarios' costs."""
    case, units = table.case, len(passages)
    terms = sorted(
        ((item.unit, lag, row, item.kind, item.choice), weight)
        for (item, row, lag), weight in table.terms.items()
        if isinstance(item, Act) and np.any(weight)
    )
    first_terms = np.searchsorted([term[0] for term, _ in terms], range(units + 1))
    runs = max(sum(opening.last_mode - opening.first_mode for opening in one.openings) for one in passages)
    fleet = Fleet(
        np.array([_rules(case, i, len(passages[i].openings), *first_terms[i : i + 2]) for i in range(units)], RULES),
        weights / weights.sum(),
        actions.decisions,
        actions.runs,
        np.zeros((units, actions.options), np.int64),
        np.zeros((units, max(len(one.openings) for one in passages)), OPENING),
        np.zeros((units, max(one.stances for one in passages), actions.modes), np.int64),
        np.zeros((units, case.periods, runs, 2), RUN),
        np.array([_days(case, unit) for unit in case.units]),
        np.array([(kind, choice, row, lag) for (_, lag, row, kind, choice), _ in terms], TERM),
        np.array([np.broadcast_to(weight, case.periods) for _, weight in terms], float).reshape(-1, case.periods),
    )
    fleet.days["cold_cost"] *= weights.sum()
    fleet.rules["usual_cost"] *= weights.sum()
    for index, (unit, own) in enumerate(zip(case.units, passages, strict=True)):
        fleet.duration[index, : len(unit.cleaning_options)] = [option.duration for option in unit.cleaning_options]
        fleet.leads_to[index, : own.stances, : len(unit.modes)] = own.leads_to
        run = 0
        for number, opening in enumerate(own.openings):
            fleet.openings[index, number] = (*opening[:3], run)
            for mode in range(opening.first_mode, opening.last_mode):
                _fill_runs(case, unit, mode, opening.derating, fleet.runs[index, :, run])
                run += 1
    return fleet


def _rules(case: Case, index: int, *places: int) -> tuple[float, ...]:
    unit = case.units[index]
    wear, online, initial = unit.degradation, unit.online_cleaning, unit.initial
    longest = max([initial.cleaning_periods_left, *(option.duration for option in unit.cleaning_options)])
    before = initial.for_periods if initial.running else 0
    max_run = unit.max_run if unit.max_run and unit.max_run < before + case.periods else 0
    counts = (max(unit.min_run, 1), max(unit.min_idle, 1), max_run, max(online.min_gap, 1) if online else 1, longest)
    cold_after = max(unit.cold_start.after, 1) if unit.cold_start else 0
    if max(*counts[:2], min(max(max_run, cold_after), case.periods), *counts[3:]) > COUNT:
        raise UnsupportedError(f"units.{unit.name}: the unit decomposition counts to {COUNT} periods; use ef")
    limit = wear.limit if wear else 0.0
    most_wear = max(limit, unit.initial_wear)
    fraction = wear.terminal_fraction if wear and case.ending.softening_price is None else None
    terminal_limit = most_wear if fraction is None else fraction * limit
    usual_cost = abs(case.row(unit.startup_cost)).mean() / 4
    return (
        *counts,
        cold_after,
        *places,
        1 - online.recovery if online else 1.0,
        limit,
        terminal_limit,
        most_wear,
        usual_cost,
    )


def _fill_runs(case: Case, unit: Unit, number: int, derating: float, runs: np.ndarray) -> None:
    """[4-14]"""
    mode, rates = unit.modes[number], unit.degradation
    lowest, reference = case.row(mode.min_level), case.row(mode.reference)
    rate = mode.wear_factor * rates.per_deviation if rates else 0.0
    strain = np.divide(rate, reference, out=np.zeros(case.periods), where=reference > 0)
    for online, own in enumerate([0.0, unit.online_cleaning.derating if unit.online_cleaning else 0.0]):
        highest, run = case.row(mode.max_level) * (1 - max(derating, own)), runs[:, online]
        highest = np.where(np.isclose(highest, lowest, rtol=1e-9, atol=0), lowest, highest)
        run["nearest"] = nearest = np.clip(reference, lowest, np.maximum(lowest, highest))
        run["down"], run["up"], run["strain"] = nearest - lowest, highest - nearest, strain
        run["gain"] = (mode.wear_factor * rates.per_period if rates else 0.0) + strain * abs(nearest - reference)


def _days(case: Case, unit: Unit) -> np.ndarray:
    days = np.zeros(case.periods + 1, DAY)
    days["soonest"], days["furthest"], days["due"] = UNSERVED, -1, UNSERVED
    for outage in unit.outages:
        days["outage"][max(outage.first, 0) : max(outage.last + 1, 0)] = 1
    if unit.cold_start:
        days["cold_cost"][:-1] = case.row(unit.cold_start.cost)
    for earliest, latest in (unit.offline_cleaning.windows or ()) if unit.offline_cleaning else ():
        first, last = min(max(earliest, 0), case.periods), min(latest, case.periods)
        soonest, furthest = days["soonest"][first : max(last + 1, 0)], days["furthest"][first + 1 :]
        soonest[:], furthest[:] = np.minimum(soonest, last), np.maximum(furthest, last)
        if last < case.periods:
            days["due"][first] = min(days["due"][first], last)
    return days


def allowed_actions(case: Case, fleet: Fleet, actions: Actions) -> np.ndarray:
    """(unit, period, action): what equipment, level bounds, crew, outages, windows and pins leave open."""
    allowed = np.zeros((len(case.units), case.periods, len(actions.mode)), bool)
    allowed[:, :, IDLE] = True
    crew = np.append(_spare_crew(case), np.inf) + 1e-9
    for index, unit in enumerate(case.units):
        days = fleet.days[index, :-1]
        for mode in range(len(unit.modes)):
            opening = fleet.openings[index, fleet.leads_to[index, 0, mode]]
            usable = fleet.runs["up"][index, :, opening["first_run"] + mode - opening["first_mode"]] >= 0
            usable[:, 1] &= crew[:-1] >= (unit.online_cleaning.crew if unit.online_cleaning else np.nan)
            allowed[index][:, actions.runs[mode]] = usable & (days["outage"] == 0)[:, None]
        for number, option in enumerate(unit.cleaning_options):
            anytime = unit.offline_cleaning and unit.offline_cleaning.windows is None
            span = np.arange(case.periods)[:, None] + np.arange(min(option.duration, case.periods))
            staffed = (crew[np.minimum(span, case.periods)] >= option.crew).all(axis=1)
            allowed[index][:, actions.option == number] = (staffed & (anytime or days["soonest"] < UNSERVED))[:, None]
        for pin in unit.pins:
            if 0 <= pin.period < case.periods:
                allowed[index, pin.period] &= actions.pinned(unit, pin)
    return allowed


def _spare_crew(case: Case) -> np.ndarray:
    crew = case.row(case.cleaning_crew or np.inf).copy()
    for unit in case.units:
        crew[: unit.initial.cleaning_periods_left] -= unit.initial.cleaning_crew
    return crew
