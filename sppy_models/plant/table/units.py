"""The units' own costs [22], and their rows: crew, wear limits and ramps."""

from __future__ import annotations

import numpy as np

from sppy_models.plant.case.data import Degradation
from sppy_models.plant.table.table import Act, Kind, Table, Variable


def add_crew(table: Table) -> None:
    """[2-35]"""
    case = table.case
    if case.cleaning_crew is None:
        return
    crew = case.row(case.cleaning_crew).copy()
    row = table.row(crew, min(float(crew.mean()) / 2, 1.0), limit=True)
    for index, unit in enumerate(case.units):
        crew[: unit.initial.cleaning_periods_left] -= unit.initial.cleaning_crew
        if unit.online_cleaning:
            table.put(row, [(Act(index, Kind.ONLINE), unit.online_cleaning.crew)])
        for number, option in enumerate(unit.cleaning_options):
            for lag in range(min(option.duration, case.periods)):
                table.put(row, [(Act(index, Kind.OFFLINE, number), option.crew)], lag=lag)


def add_unit(table: Table, index: int) -> None:
    """Costs of passing from one period to the next are the unit's own matter, and are not here."""
    case, unit = table.case, table.case.units[index]
    for number, mode in enumerate(unit.modes):
        table.charge(Act(index, Kind.MODE, number), case.row(mode.fixed_cost))
        table.charge(Act(index, Kind.LEVEL, number), case.table(mode.variable_cost))
        _add_ramps(table, index, number)
    for number, option in enumerate(unit.cleaning_options):
        table.charge(Act(index, Kind.OFFLINE, number), case.row(option.cost))
    if unit.online_cleaning:
        table.charge(Act(index, Kind.ONLINE), case.row(unit.online_cleaning.cost))
    if unit.degradation:
        _add_wear(table, index, unit.degradation)


def _add_wear(table: Table, index: int, rates: Degradation) -> None:
    """[1, 23]"""
    case, name, size = table.case, table.case.units[index].name, rates.limit / 8
    running, left = Act(index, Kind.RUNNING_WEAR), Act(index, Kind.WEAR)
    table.charge(running, rates.energy * case.table(case.energy_price))
    table.charge(left, table.at_end(case.ending.wear_price.get(name, 0.0)))
    table.row(0.0, size, [(running, 1.0), (Act(index, Kind.RUNNING), -rates.limit)], limit=True)
    if rates.terminal_fraction is not None:
        most = table.at_end(rates.terminal_fraction * rates.limit, np.inf)
        row = table.row(most, size, [(left, table.at_end(1.0))], limit=True, terminal=True)
        if case.ending.softening_price is not None:
            table.add(Variable(cost=case.ending.over_price(name), relief=True), {row: -1.0})


def _add_ramps(table: Table, index: int, number: int) -> None:
    """sign * (level - last level) is at most the ramp if it stays in the mode, and else what the ranges allow."""
    case, unit = table.case, table.case.units[index]
    mode, tied = unit.modes[number], unit.initial_mode == number and unit.initial.level is not None
    level, active, stay = (Act(index, kind, number) for kind in (Kind.LEVEL, Kind.MODE, Kind.STAY))
    lowest, highest = case.row(mode.min_level), case.row(mode.max_level)
    for sign, ramp, to, away in ((1, mode.ramp.up, highest, lowest), (-1, mode.ramp.down, lowest, highest)):
        if ramp is None:
            continue
        before = np.append(unit.initial.level or 0.0 if tied else to[0], away[:-1])
        beyond = np.maximum(sign * (to - before) - case.row(ramp), 0.0)
        if beyond.any():
            row = table.row(0.0, float(beyond.max()), [(level, sign), (active, -sign * to), (stay, beyond)], limit=True)
            table.put(row, [(level, -sign), (active, sign * away)], lag=1)
