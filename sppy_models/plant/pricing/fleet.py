"""The units as plain arrays for the compiled kernels.

A unit's actions in a period are numbered: 0 idles, 1 + q starts offline option q, and after all options come two per
mode, running without and with online cleaning.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decomposition.errors import UnsupportedError
from sppy_models.plant.case.data import Case, Pin, Unit
from sppy_models.plant.pricing.coupling import Coupling, initial_wear

IDLE = 0
MOST_ACTIONS = 62
LONGEST_COUNT = 2**14 - 1
OPTIONAL, MANDATORY = 1, 2
"""Kinds of cleaning window."""

RULES = np.dtype(
    [(name, np.int64) for name in ("min_run", "min_idle", "max_run", "min_gap", "longest_cleaning")]
    + [(name, np.int64) for name in ("wear_row", "terminal_row")]
    + [(name, np.float64) for name in ("per_period", "kept", "limit", "terminal_limit", "most_wear", "online_crew")]
)
HISTORY = np.dtype(
    [(name, np.int64) for name in ("known", "running", "for_periods", "since_online", "cleaning_left", "served")]
    + [("crew", np.float64)]
)


class Fleet(NamedTuple):
    rules: np.ndarray
    """A RULES record per unit. `max_run` is 0, and a row -1, where there is none."""
    probabilities: np.ndarray
    duration: np.ndarray
    """(unit, option), like `crew`."""
    crew: np.ndarray
    crew_row: int
    levels: np.ndarray
    """(unit, period, mode, online, 3): the lowest level, the one nearest the reference, and the highest."""
    strain: np.ndarray
    """(unit, period, mode): wear per unit of level away from the reference."""
    least_gain: np.ndarray
    """(unit, period, mode, online): wear added at the level nearest the reference."""
    switch_cost: np.ndarray
    """(unit, period, running): of the shutdown or start-up into that period."""
    outage: np.ndarray
    """(unit, period), like `window` and `window_opens`; these and `switch_cost` have one period to spare."""
    window: np.ndarray
    window_opens: np.ndarray
    fixed_terms: np.ndarray
    """(unit, mode, row), like `level_terms`."""
    level_terms: np.ndarray
    usual_cost: np.ndarray
    """About what a choice between two of a unit's schedules is worth; it steers effort alone."""


class Charges(NamedTuple):
    """What units pay: their own costs, or those less the duals of the rows they enter."""

    action: np.ndarray
    """(unit, period, action)"""
    level: np.ndarray
    """(unit, period, mode, scenario)"""
    wear: np.ndarray
    """(unit, period, scenario): on the wear at the end of a running period."""
    last_wear: np.ndarray
    """(unit, scenario): on the wear at the end of the horizon."""


class Actions:
    """The numbering of actions, and sets of them as masks."""

    def __init__(self, case: Case) -> None:
        self.options = max((len(u.offline_cleaning.options) for u in case.units if u.offline_cleaning), default=0)
        self.modes = max(len(unit.modes) for unit in case.units)
        self.first_run = 1 + self.options
        self.count = self.first_run + 2 * self.modes
        if self.count > MOST_ACTIONS:
            raise UnsupportedError("units: too many products and cleaning options for the unit decomposition; use ef")
        self.offline = (1 << self.first_run) - 2
        self.running = (1 << self.count) - (1 << self.first_run)
        self.online = sum(1 << self.run(mode, True) for mode in range(self.modes))

    def run(self, mode: int, online: bool) -> int:
        return self.first_run + 2 * mode + online

    def of_mode(self, mode: int) -> int:
        return 3 << self.run(mode, False)

    def features(self) -> list[int]:
        modes = [self.of_mode(mode) for mode in range(self.modes if self.modes > 2 else self.modes - 1)]
        options = [2 << option for option in range(self.options if self.options > 2 else self.options - 1)]
        return [self.running, self.offline, *modes, self.online, *options]


def build_fleet(case: Case, coupling: Coupling, actions: Actions) -> Fleet:
    units, periods, modes = len(case.units), case.periods, actions.modes
    fleet = Fleet(
        np.array([_rules(case, coupling, index) for index in range(units)], RULES),
        np.array(case.probabilities, float),
        np.zeros((units, actions.options), np.int64),
        np.zeros((units, actions.options)),
        coupling.crew_row,
        np.zeros((units, periods, modes, 2, 3)),
        np.zeros((units, periods, modes)),
        np.zeros((units, periods, modes, 2)),
        np.zeros((units, periods + 1, 2)),
        np.zeros((units, periods + 1), np.int64),
        np.zeros((units, periods + 1), np.int64),
        np.zeros((units, periods + 1), np.int64),
        np.zeros((units, modes, coupling.size)),
        np.zeros((units, modes, coupling.size)),
        np.array([abs(case.row(unit.startup_cost)).mean() / 4 for unit in case.units]),
    )
    for table, terms in ((fleet.fixed_terms, coupling.fixed_terms), (fleet.level_terms, coupling.level_terms)):
        for place, term in terms.items():
            table[place] = term
    for index, unit in enumerate(case.units):
        _fill_levels(case, index, fleet)
        _fill_cleaning(case, index, fleet)
        fleet.switch_cost[index, :periods] = np.column_stack(
            [case.row(unit.shutdown_cost), case.row(unit.startup_cost)]
        )
        for outage in unit.outages:
            fleet.outage[index, max(outage.first, 0) : max(outage.last + 1, 0)] = 1
    return fleet


def _rules(case: Case, coupling: Coupling, index: int) -> tuple[float, ...]:
    unit = case.units[index]
    wear, online, options = unit.degradation, unit.online_cleaning, unit.offline_cleaning
    longest = max([unit.initial.cleaning_periods_left, *(o.duration for o in (options.options if options else ()))])
    before = unit.initial.for_periods if unit.initial.running else 0
    max_run = unit.max_run if unit.max_run and unit.max_run < before + case.periods else 0
    counts = (max(unit.min_run, 1), max(unit.min_idle, 1), max_run, max(online.min_gap, 1) if online else 1, longest)
    if max(*counts[:2], min(max_run, case.periods), *counts[3:]) > LONGEST_COUNT:
        raise UnsupportedError(f"units.{unit.name}: the unit decomposition counts to {LONGEST_COUNT} periods; use ef")
    limit = wear.limit if wear else 0.0
    most_wear = max(limit, initial_wear(unit))
    fraction = wear.terminal_fraction if wear and case.ending.softening_price is None else None
    return (
        *counts,
        coupling.wear_rows[index],
        coupling.terminal_rows[index],
        wear.per_period if wear else 0.0,
        1 - online.recovery if online else 1.0,
        limit,
        most_wear if fraction is None else fraction * limit,
        most_wear,
        online.crew if online else 0.0,
    )


def _fill_levels(case: Case, index: int, fleet: Fleet) -> None:
    unit = case.units[index]
    rate = unit.degradation.per_deviation if unit.degradation else 0.0
    for number, mode in enumerate(unit.modes):
        lowest, reference = case.row(mode.min_level), case.row(mode.reference)
        strain = np.divide(rate, reference, out=np.zeros(case.periods), where=reference > 0)
        fleet.strain[index, :, number] = strain
        for online, derating in enumerate([0.0, unit.online_cleaning.derating if unit.online_cleaning else 0.0]):
            highest = case.row(mode.max_level) * (1 - derating)
            nearest = np.clip(reference, lowest, highest)
            fleet.levels[index, :, number, online] = np.column_stack([lowest, nearest, highest])
            gain = fleet.rules[index]["per_period"] + strain * abs(nearest - reference)
            fleet.least_gain[index, :, number, online] = gain


def _fill_cleaning(case: Case, index: int, fleet: Fleet) -> None:
    unit = case.units[index]
    if unit.offline_cleaning is None:
        return
    for number, option in enumerate(unit.offline_cleaning.options):
        fleet.duration[index, number], fleet.crew[index, number] = option.duration, option.crew
    windows = sorted(window for window in unit.offline_cleaning.windows or () if window[0] < case.periods)
    if any(one[1] >= other[0] for one, other in pairwise(windows)):
        raise UnsupportedError(f"units.{unit.name}: the unit decomposition cannot serve overlapping windows; use ef")
    for earliest, latest in windows:
        fleet.window[index, max(earliest, 0) : latest + 1] = MANDATORY if latest < case.periods else OPTIONAL
        fleet.window_opens[index, max(earliest, 0)] = 1


def own_charges(case: Case, actions: Actions) -> Charges:
    """The terms of the objective [22] that fall on units, start-ups and shutdowns apart."""
    units, probabilities = len(case.units), np.array(case.probabilities)
    charges = Charges(
        np.zeros((units, case.periods, actions.count)),
        np.zeros((units, case.periods, actions.modes, len(probabilities))),
        np.zeros((units, case.periods, len(probabilities))),
        np.zeros((units, len(probabilities))),
    )
    for index, unit in enumerate(case.units):
        for number, option in enumerate(unit.offline_cleaning.options if unit.offline_cleaning else ()):
            charges.action[index, :, 1 + number] = case.row(option.cost)
        online_cost = case.row(unit.online_cleaning.cost) if unit.online_cleaning else 0.0
        for number, mode in enumerate(unit.modes):
            charges.action[index, :, actions.run(number, False)] = case.row(mode.fixed_cost)
            charges.action[index, :, actions.run(number, True)] = case.row(mode.fixed_cost) + online_cost
            charges.level[index, :, number] = case.table(mode.variable_cost).T * probabilities
        if unit.degradation:
            charges.wear[index] = case.table(case.energy_price).T * probabilities
            charges.last_wear[index] = case.ending.wear_price.get(unit.name, 0.0) * probabilities
    return charges


def initial_history(case: Case) -> np.ndarray:
    starts = (unit.initial for unit in case.units)
    records = [
        (1, s.running, s.for_periods, s.since_online_cleaning, s.cleaning_periods_left, 0, s.cleaning_crew)
        for s in starts
    ]
    return np.array(records, HISTORY)


def allowed_actions(case: Case, fleet: Fleet, actions: Actions) -> np.ndarray:
    """(unit, period) masks: what equipment, level bounds, crew, outages, windows and pins leave open."""
    allowed = np.full((len(case.units), case.periods), 1 << IDLE, np.int64)
    crew = np.append(_spare_crew(case), np.inf) + 1e-9
    for index, unit in enumerate(case.units):
        in_service = fleet.outage[index, :-1] == 0
        for mode in range(len(unit.modes)):
            for online in (False, True) if unit.online_cleaning else (False,):
                lowest, _, highest = fleet.levels[index, :, mode, int(online)].T
                staffed = crew[:-1] >= fleet.rules[index]["online_crew"] * online
                allowed[index, in_service & staffed & (lowest <= highest + 1e-9)] |= 1 << actions.run(mode, online)
        if cleaning := unit.offline_cleaning:
            in_window = (fleet.window[index, :-1] > 0) | (cleaning.windows is None)
            for number, option in enumerate(cleaning.options):
                span = np.arange(case.periods)[:, None] + np.arange(min(option.duration, case.periods))
                staffed = (crew[np.minimum(span, case.periods)] >= option.crew).all(axis=1)
                allowed[index, in_window & staffed] |= 2 << number
        for pin in unit.pins:
            if 0 <= pin.period < case.periods:
                allowed[index, pin.period] &= _pinned(unit, pin, actions)
    return allowed


def _spare_crew(case: Case) -> np.ndarray:
    crew = case.row(case.cleaning_crew).copy() if case.cleaning_crew else np.full(case.periods, np.inf)
    for unit in case.units:
        crew[: unit.initial.cleaning_periods_left] -= unit.initial.cleaning_crew
    return crew


def _pinned(unit: Unit, pin: Pin, actions: Actions) -> int:
    mask = -1
    for wanted, feature in ((pin.running, actions.running), (pin.online_cleaning, actions.online)):
        if wanted is not None:
            mask &= feature if wanted else ~feature
    if pin.product:
        mask &= actions.of_mode([mode.name for mode in unit.modes].index(pin.product))
    if pin.offline_start == "":
        mask &= ~actions.offline
    elif pin.offline_start and unit.offline_cleaning:
        mask &= 2 << [option.name for option in unit.offline_cleaning.options].index(pin.offline_start)
    return mask
