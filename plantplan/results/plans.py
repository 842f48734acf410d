"""Schedules, pins and plans read from tables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from plantplan.results.grid import Grid, refuse
from plantplan.results.names import Names
from plantplan.results.sheets import Sheet, Sheets
from plantplan.results.tables import COLUMNS, option_names, schedule_table
from sppy_models.plant.case.data import Case, Pin, Unit
from sppy_models.plant.plan import NONE, Dispatch, Plan, Schedule
from sppy_models.plant.replay import Replay

_DECISIONS = COLUMNS["schedule"][2:]
_FLAGS = {"0": False, "1": True, "false": False, "true": True, "no": False, "yes": True}


def names_of(case: Case, kind: str) -> Names:
    """The names of the case's parts of a kind: "unit", "resource" or "tank"."""
    return Names(kind, [part.name for part in getattr(case, f"{kind}s")])


@dataclass(frozen=True)
class _Row:
    """The decisions in one row of a schedule table; None for an empty cell."""

    place: str
    unit: int
    decided: Pin


def _rows(sheet: Sheet, case: Case, complete: bool) -> list[_Row]:
    grid = Grid(sheet, case, names_of(case, "unit"), by_scenario=False, complete=complete)
    columns = [sheet.texts(name) if complete or name in sheet else [""] * sheet.rows for name in _DECISIONS]
    rows, faults = [], []
    for row, (unit, period, *cells) in enumerate(zip(*grid.positions, *columns, strict=True)):
        try:
            decided = _decided(case.units[unit], int(period), cells)
            if complete and decided.running is None:
                raise ValueError("running is empty; write 0 or 1")
            rows.append(_Row(sheet.place(row), unit, decided))
        except ValueError as fault:
            faults.append(f"{sheet.place(row)}: {fault}")
    refuse(faults)
    return rows


def _decided(unit: Unit, period: int, cells: Sequence[str]) -> Pin:
    running, product, online, offline = cells
    return Pin(
        period,
        _flag("running", running),
        _choice(Names(f"product of {unit.name}", [mode.name for mode in unit.modes if mode.name]), product),
        _flag("online_cleaning", online),
        _choice(Names(f"cleaning option of {unit.name}", option_names(unit)), offline),
    )


def _flag(column: str, cell: str) -> bool | None:
    word = cell.strip().casefold()
    whole, _, decimals = word.replace(",", ".").partition(".")
    if word and (whole not in _FLAGS or decimals.strip("0")):
        raise ValueError(f"{column} is {cell!r}; write 0 or 1")
    return _FLAGS.get(whole)


def _choice(names: Names, cell: str) -> str | None:
    if not cell.strip():
        return None
    index = names.find(cell)
    if index is None:
        raise ValueError(names.unknown(cell))
    return names.names[index]


def parse_schedule(sheet: Sheet, case: Case) -> tuple[Schedule, list[str]]:
    """The schedule, and the rows that break the rule that a production unit makes one product just when it runs."""
    shape = len(case.units), case.periods
    schedule = Schedule(np.full(shape, NONE), np.zeros(shape, bool), np.full(shape, NONE))
    breaches = []
    for row in _rows(sheet, case, complete=True):
        unit, decided, cell = case.units[row.unit], row.decided, (row.unit, row.decided.period)
        if decided.running:
            schedule.mode[cell] = [mode.name for mode in unit.modes].index(decided.product or unit.modes[0].name)
        if unit.kind == "production" and decided.running != bool(decided.product):
            fault = "runs but makes no product" if decided.running else f"is off but makes {decided.product}"
            breaches.append(f"{unit.name} {fault} in period {decided.period + 1} ({row.place})")
        schedule.online_cleaning[cell] = bool(decided.online_cleaning)
        if decided.offline_start:
            schedule.offline_start[cell] = option_names(unit).index(decided.offline_start)
    return schedule, breaches


def read_schedule(path: str | os.PathLike[str], case: Case) -> Schedule:
    schedule, breaches = parse_schedule(Sheet(Path(path)), case)
    refuse(breaches)
    return schedule


def read_pins(path: str | os.PathLike[str], case: Case) -> Case:
    """The case with the filled-in cells of a schedule table held.

    An empty cell is free, but a row that gives both `running` and `online_cleaning` is taken as whole, as `solve`
    writes it: its empty `offline_start` means that no cleaning starts.
    """
    sheet = Sheet(Path(path))
    pins: list[list[Pin]] = [list(unit.pins) for unit in case.units]
    for row in _rows(sheet, case, complete=False):
        pin = row.decided
        if pin.running is not None and pin.online_cleaning is not None and "offline_start" in sheet:
            pin = replace(pin, offline_start=pin.offline_start or "")
        if pin != Pin(pin.period):
            pins[row.unit].append(pin)
    if not any(pins):
        refuse([f"{path}: pins nothing; fill in one of the columns {', '.join(_DECISIONS)}"])
    units = (replace(unit, pins=tuple(held)) for unit, held in zip(case.units, pins, strict=True))
    return replace(case, units=tuple(units))


def read_plan(sheets: Sheets, case: Case) -> Plan:
    """The plan of a folder that plantplan wrote."""
    levels, resources, stocks = (
        Grid(sheets[name], case, names_of(case, COLUMNS[name][2])) for name in ("levels", "resources", "stocks")
    )
    dispatch = Dispatch(
        levels.numbers("level"),
        resources.numbers("purchased"),
        resources.numbers("surplus"),
        stocks.numbers("inflow"),
        stocks.numbers("outflow"),
    )
    return Plan(read_schedule(sheets["schedule"].path, case), dispatch)


def with_stated_costs(replayed: Replay, sheets: Sheets, terms: Sequence[str]) -> Replay:
    """The replay with these terms taken from costs.csv: those of additions, whose code no folder holds."""
    if not terms:
        return replayed
    names = Names("term", list(dict.fromkeys([*replayed.costs, *terms])))
    stated = Grid(sheets["costs"], replayed.case, names).numbers("cost")
    return replace(replayed, costs=replayed.costs | {term: stated[:, names.names.index(term)] for term in terms})


def pinned(case: Case, schedule: Schedule) -> Case:
    """The case in which only this schedule is allowed."""
    table = schedule_table(case, schedule)
    pins = [
        Pin(int(period) - 1, bool(running), product or None, bool(online), offline)
        for period, running, product, online, offline in zip(
            *(table[name] for name in ("period", *_DECISIONS)), strict=True
        )
    ]
    count = len(case.units)
    return replace(
        case, units=tuple(replace(unit, pins=tuple(pins[index::count])) for index, unit in enumerate(case.units))
    )
