"""Dates that are split over columns: a year with a month and a day, a week, or the day of the year."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache

import numpy as np

from sppy_models.inputs.clock import YEARS, seconds
from sppy_models.inputs.dates import NO_TIME, Stamps, month_number
from sppy_models.inputs.tables.files import cell_text
from sppy_models.inputs.tables.table import Table

_NAMES = {
    "year": "year yr yyyy yy jahr année annee año ano anno jaar",
    "month": "month mon mo mm monat mois mes mese maand",
    "day": "day dy dd tag jour día dia giorno dag",
    "week": "week wk kw cw woche kalenderwoche semaine semana",
    "day of year": "doy",
}
_PARTS = {name: part for part, names in _NAMES.items() for name in names.split()}
_SHAPES = (("year", "month", "day"), ("year", "day of year"), ("year", "day"), ("year", "week"), ("year", "month"))


def date_parts(table: Table, among: Collection[int]) -> dict[str, int]:
    """Return the position of each part of the date, by the headers; empty if they make up no date."""
    found: dict[str, int] = {}
    for position in among:
        name = table.names[position].replace("day of year", "doy").removesuffix(" of month")
        if part := _PARTS.get(name.rpartition(" ")[2]):
            found.setdefault(part, position)
    return next(({part: found[part] for part in shape} for shape in _SHAPES if found.keys() >= set(shape)), {})


def named_parts(table: Table, positions: Sequence[int]) -> dict[str, int]:
    """Return the columns that hold the parts of a date.

    Columns that the case names are year, month and day, unless their headers say otherwise.
    """
    parts = date_parts(table, positions)
    return parts if len(parts) == len(positions) else dict(zip(_SHAPES[0], positions, strict=False))


def split_dates(table: Table, parts: dict[str, int], rows: np.ndarray) -> Stamps:
    """Return the dates of rows whose year, month and day have columns of their own."""
    shape = tuple(parts)
    days = [_day(shape, tuple(cell_text(table.cell(row, at)) for at in parts.values())) for row in rows]
    zeros = np.zeros(len(rows), dtype=np.int64)
    return Stamps(np.array(days, dtype=np.int64), zeros, zeros + NO_TIME, zeros)


@lru_cache(maxsize=4096)
def _day(shape: tuple[str, ...], cells: tuple[str, ...]) -> int:
    try:
        year, second, *third = (month_number(cell) or int(cell.removesuffix(".0")) for cell in cells)
        year += 2000 * (year < 100)
        if shape[1] == "month":
            day = date(year, second, third[0] if third else 1)
        elif shape[1] == "week":
            day = date.fromisocalendar(year, second, 1)
        else:
            day = date(year, 1, 1) + timedelta(days=second - 1)
    except (ValueError, OverflowError):
        return NO_TIME
    return seconds(datetime.combine(day, time())) if year in YEARS else NO_TIME
