"""Schedules, pins and plans read from tables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from plantplan.folder.grid import Grid, refuse
from plantplan.folder.names import Names
from plantplan.folder.sheets import Sheet, Sheets
from plantplan.folder.tables import COLUMNS, option_names
from sppy_models.inputs.numbers import readings
from sppy_models.inputs.tables.frames import DataFrame
from sppy_models.inputs.text import FilePath
from sppy_models.inputs.wording import nearest, plain
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Pin, Unit
from sppy_models.plant.plan import BY_RESOURCE, NONE, Dispatch, Plan, Schedule
from sppy_models.plant.replay import Replay

_DECISIONS = COLUMNS["schedule"][2:]
_FLAGS = dict.fromkeys(("0", "false", "no", "off", "falsch"), False)
_FLAGS |= dict.fromkeys(("1", "true", "yes", "on", "wahr"), True)
_NO_CLEANING = ("0", "false", "no", "none")

ScheduleTable = FilePath | DataFrame


def names_of(case: Case, kind: str) -> Names:
    """Return the names of the case's parts of a kind: "unit", "resource" or "tank"."""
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
    options = Names(f"cleaning option of {unit.name}", option_names(unit))
    none = offline.strip().casefold() in _NO_CLEANING and options.find(offline) is None
    return Pin(
        period,
        _flag("running", running),
        _choice(Names(f"product or mode of {unit.name}", [mode.name for mode in unit.modes if mode.name]), product),
        _flag("online_cleaning", online),
        "" if none else _choice(options, offline),
    )


def _flag(column: str, cell: str) -> bool | None:
    word = plain(cell)
    if not word or word in _FLAGS:
        return _FLAGS.get(word)
    if (number := readings(word)[0]) not in (0, 1) and (number := readings(word)[1]) not in (0, 1):
        raise ValueError(f"{column} is {cell!r}; write 0 or 1")
    return bool(number)


def _choice(names: Names, cell: str) -> str | None:
    if not cell.strip():
        return None
    index = names.find(cell)
    if index is None:
        raise ValueError(names.unknown(cell))
    return names.names[index]


def parse_schedule(sheet: Sheet, case: Case) -> tuple[Schedule, list[str]]:
    """Return the schedule, and the rows that break the rule that a unit has a product or mode just when it runs."""
    shape = len(case.units), case.periods
    schedule = Schedule(np.full(shape, NONE), np.zeros(shape, bool), np.full(shape, NONE))
    breaches = []
    for row in _rows(sheet, case, complete=True):
        unit, decided, cell = case.units[row.unit], row.decided, (row.unit, row.decided.period)
        if decided.running:
            schedule.mode[cell] = [mode.name for mode in unit.modes].index(decided.product or unit.modes[0].name)
        named = len(unit.modes) > 1 or (unit.kind == "production" and unit.modes[0].name)
        if decided.running != bool(decided.product) and (named or decided.product):
            fault = "runs but has no product or mode" if decided.running else f"is off but has {decided.product}"
            breaches.append(f"{unit.name} {fault} in period {decided.period + 1} ({row.place})")
        schedule.online_cleaning[cell] = bool(decided.online_cleaning)
        if decided.offline_start:
            schedule.offline_start[cell] = option_names(unit).index(decided.offline_start)
    return schedule, breaches


def dated_sheet(source: ScheduleTable, case: Case) -> Sheet:
    """Return a schedule table, with each row in the period of its date."""
    from plantplan.folder.dated_rows import by_date  # It loads the case's schema, which is slow.

    return by_date(Sheet(Path(source) if isinstance(source, str | os.PathLike) else source, "unit"), case)


def read_schedule(source: ScheduleTable, case: Case) -> Schedule:
    """Read a schedule from a table. Raises InputError if its rows contradict themselves."""
    schedule, breaches = parse_schedule(dated_sheet(source, case), case)
    refuse(breaches)
    return schedule


def read_pins(source: ScheduleTable, case: Case) -> Case:
    """Return the case with the filled-in cells of a schedule table held.

    An empty cell is free, but a row that gives both `running` and `online_cleaning` is taken as whole, as `solve`
    writes it: its empty `offline_start` means that no cleaning starts.
    """
    sheet = dated_sheet(source, case)
    path, known = sheet.path, COLUMNS["schedule"]
    meanings = {column: meant for column in sheet.header if (meant := nearest(column, known))}
    refuse(
        [
            f"{path}: has a column {column!r}; did you mean {meant!r}?"
            for column, meant in meanings.items()
            if meant not in sheet
        ]
    )
    rows = [row for row in _rows(sheet, case, complete=False) if row.decided != Pin(row.decided.period)]
    if not rows:
        refuse([f"{path}: pins nothing; fill in one of the columns {', '.join(_DECISIONS)}"])
    pins = [{pin.period: pin for pin in unit.pins} for unit in case.units]
    for row in rows:
        pin = row.decided
        if pin.running is not None and pin.online_cleaning is not None and "offline_start" in sheet:
            pin = replace(pin, offline_start=pin.offline_start or "")
        pins[row.unit][pin.period] = _joined(pins[row.unit].get(pin.period, pin), pin, row.place)
    units = (
        replace(unit, pins=tuple(map(held.__getitem__, sorted(held))))
        for unit, held in zip(case.units, pins, strict=True)
    )
    return replace(case, units=tuple(units))


def _joined(earlier: Pin, pin: Pin, place: str) -> Pin:
    decided = {name: value for name, value in vars(earlier).items() if value is not None}
    clashes = [name for name, value in decided.items() if getattr(pin, name) not in (None, value)]
    refuse([f"{place}: {name} contradicts a pin in the case file; remove one of the two" for name in clashes])
    return replace(pin, **decided)


def read_plan(sheets: Sheets, case: Case) -> Plan:
    """Return the plan of a folder that plantplan wrote."""
    levels, resources, stocks = (
        Grid(sheets[name], case, names_of(case, COLUMNS[name][2])) for name in ("levels", "resources", "stocks")
    )
    dispatch = Dispatch(
        levels.numbers("level"),
        resources.numbers("purchased"),
        resources.numbers("surplus"),
        stocks.numbers("inflow"),
        stocks.numbers("outflow"),
        **{name: resources.numbers(name) for name in BY_RESOURCE[2:] if name in resources.sheet},
        **({"stored": stocks.numbers("stored")} if "stored" in stocks.sheet else {}),
    )
    return Plan(read_schedule(sheets["schedule"].path, case), dispatch)


def with_stated_costs(replayed: Replay, sheets: Sheets, terms: Sequence[str]) -> Replay:
    """Return the replay with these terms taken from costs.csv: those of additions, whose code no folder holds."""
    if not terms:
        return replayed
    names = Names("term", list(dict.fromkeys([*replayed.costs, *terms])))
    stated = Grid(sheets["costs"], replayed.case, names).numbers("cost")
    return replace(replayed, costs=replayed.costs | {term: stated[:, names.names.index(term)] for term in terms})
