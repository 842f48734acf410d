"""The rows of a schedule or pin table, placed by their dates: in place of period numbers, or checked against them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from datetime import date, datetime, timedelta, timezone
from functools import cache

import numpy as np

from decomposition.errors import InputError
from plantplan.folder.dates import period_dates
from plantplan.folder.grid import refuse
from plantplan.folder.sheets import Sheet
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY, moment, seconds
from sppy_models.inputs.dates import NO_TIME, Dating, has_time, marked_side
from sppy_models.inputs.numbers import is_number
from sppy_models.inputs.tables.dating import all_datings
from sppy_models.inputs.tables.files import cell_text
from sppy_models.inputs.tables.zones import named_by_table
from sppy_models.plant.case.data import Case
from sppy_models.plant.keys.series_schema import TableSeries
from sppy_models.plant.reading.loading import InputWarning

_FIRST_NAMES = ("date", "from")

When = date | datetime


def by_date(sheet: Sheet, case: Case) -> Sheet:
    """Return the sheet with a period for every row. Rows that only a date places outside the horizon are left out."""
    numbered = "period" in sheet and any(is_number(cell) for cell in set(sheet.texts("period")))
    numbers = sheet.numbers("period") if numbered else np.full(sheet.rows, np.nan)
    if not sheet.rows or (numbered and (case.start is None or _as_written(sheet, case, numbers))):
        return sheet
    if case.start is None:
        raise InputError(f"{sheet.path}: has no column of period numbers; add `period`, or give the case a `start`")
    placings = [_Placing(sheet, case, numbers, dating) for dating in _datings(sheet, case.calendar)]
    if not placings and not numbered:
        raise InputError(f"{sheet.path}: does not say when; give it a column `period` or `date`")
    if not placings:
        placings = [_Placing(sheet, case, numbers, None)]
    placing = _likeliest(sheet, placings)
    refuse(placing.faults)
    if placing.outside:
        problem = f"is dated outside the periods planned, {case.calendar.label(0)} to "
        problem += case.calendar.label(case.periods - 1)
        if not placing.rows:
            raise InputError(f"{sheet.path}: every row {problem}")
        more = f", as are {len(placing.outside) - 1} more" * (len(placing.outside) > 1)
        warnings.warn(
            f"{sheet.place(placing.outside[0])}: {problem}, and is left out{more}", InputWarning, stacklevel=1
        )
    return sheet.in_periods(placing.rows, placing.periods)


def _as_written(sheet: Sheet, case: Case, numbers: np.ndarray) -> bool:
    """Most tables are as plantplan wrote them, which is far quicker to see."""
    dates = dict(enumerate(period_dates(case) or (), 1))
    return "date" in sheet and sheet.texts("date") == list(map(dates.get, numbers.tolist()))


def _spec(*date_column: str) -> TableSeries:
    return TableSeries.model_construct(file="", column="unit", date_column=date_column)


def _datings(sheet: Sheet, calendar: Calendar) -> list[Dating]:
    named = [name for name in _FIRST_NAMES if name in sheet and any(sheet.texts(name))]
    return all_datings(sheet.source[0], _spec(*named[:1]), sheet.source[1], calendar)


def _likeliest(sheet: Sheet, placings: list[_Placing]) -> _Placing:
    """Of the orders of day and month, the one that agrees with the period numbers and the horizon."""
    best, *others = sorted(placings, key=lambda placing: placing.misfits)
    if not best.faults and any(other.misfits == best.misfits and other.periods != best.periods for other in others):
        raise InputError(f"{sheet.path}: its dates may have the day or the month first; write them like 2024-01-31")
    return best


class _Placing:
    """`rows` and their `periods` from 1, under one reading of the dates. A row is repeated for each of its periods."""

    def __init__(self, sheet: Sheet, case: Case, numbers: np.ndarray, dating: Dating | None) -> None:
        self.rows: list[int] = []
        self.periods: list[int] = []
        self.outside: list[int] = []
        self.faults: list[str] = []
        self._sheet, self._calendar = sheet, case.calendar
        self._span = cache(self._periods_of)
        firsts = dict(self._whens(dating)) if dating else {}
        lasts = dict(self._whens(ending)) if dating and (ending := self._ending(dating)) else {}
        written = sheet.texts("date") if "date" in sheet else [""] * sheet.rows
        any_numbers = not np.isnan(numbers).all()
        for row, number in enumerate(numbers.tolist()):
            try:
                if row not in firsts and (written[row].strip() or number != number):
                    raise ValueError("has no date that can be read; write one like 2024-01-31 06:00")
                periods = self._row_periods(number, firsts.get(row), lasts.get(row), case.periods)
                if len(periods) > 1 and row not in lasts and any_numbers:
                    raise ValueError("has no period, and its day has several; give its period or its time")
            except ValueError as fault:
                self.faults.append(f"{sheet.place(row)}: {fault}")
                continue
            self.outside += [row] * (not periods)
            self.rows += [row] * len(periods)
            self.periods += periods

    @property
    def misfits(self) -> int:
        return len(self.faults) + len(self.outside)

    def _row_periods(self, number: float, first: When | None, last: When | None, count: int) -> list:
        if number != number:
            assert first
            low, high = self._span(first, last, getattr(first, "fold", 0))
            return list(range(max(low, 0) + 1, min(high + 1, count) + 1))
        if first and 1 <= number <= count and not self._agrees(int(number) - 1, first):
            shown = first.isoformat(" ", "minutes") if isinstance(first, datetime) else first
            problem = (
                f"period {number:g} is dated {shown}, but in this run it is {self._calendar.label(int(number) - 1)}"
            )
            raise ValueError(f"{problem}; delete the `period` column to go by the dates, or the dates to go by it")
        return [number]

    def _agrees(self, period: int, when: When) -> bool:
        begins = self._calendar.instant(period)
        if not isinstance(when, datetime):
            return begins.date() == when
        # A spreadsheet drops the offset, which alone tells the two showings of a repeated hour apart.
        if when.tzinfo is None or begins.tzinfo is None:
            return seconds(when) == seconds(begins)
        return when.timestamp() == begins.timestamp()

    def _periods_of(self, first: When, last: When | None, fold: int) -> tuple[int, int]:
        """`fold` is part of the cache's key, since times that differ only in it are equal."""
        calendar = self._calendar
        low, high = (
            (calendar.period_beginning(first),) * 2 if isinstance(first, datetime) else calendar.periods_on(first)
        )
        if last:
            high = calendar.period_beginning(last) - 1 if isinstance(last, datetime) else calendar.periods_on(last)[1]
        if high < low:
            raise ValueError("ends before it has begun; check its dates")
        return low, high

    def _ending(self, dating: Dating) -> Dating | None:
        """The dates of a column such as `to` or `end`, which makes each row a range."""
        table, rows = self._sheet.source
        ends = [name for at, name in enumerate(table.header) if marked_side(name) and at not in dating.positions]
        if not ends or not any(self._sheet.texts(ends[0])):
            return None
        found = all_datings(table, _spec(ends[0]), rows, self._calendar)
        style = dating.description.partition(" under ")[0]
        return next((each for each in found if each.description.startswith(style)), found[0] if found else None)

    def _whens(self, dating: Dating) -> Iterator[tuple[int, When]]:
        (table, rows), stamps, calendar = self._sheet.source, dating.stamps, self._calendar
        named, units = named_by_table(table, _spec(), dating, calendar.zone), self._sheet.texts("unit")
        zone = named and named.zone
        # A workbook writes a date alone as its midnight.
        at_midnight = calendar.length < DAY and seconds(calendar.instant(0)) % calendar.length == 0
        timed = stamps.times.any() or at_midnight
        seen = set()
        for index, row in enumerate(np.searchsorted(rows, dating.rows).tolist()):
            when, offset = moment(stamps.days[index] + stamps.times[index]), int(stamps.offsets[index])
            cell = cell_text(table.cell(dating.rows[index], dating.positions[0]))
            if not timed or not (has_time(cell) or stamps.times[index] or dating.times_apart):
                yield row, when.date()
            elif offset != NO_TIME:
                yield row, when.replace(tzinfo=timezone(timedelta(seconds=offset)))
            else:
                yield row, when.replace(tzinfo=zone, fold=(units[row], when) in seen)
                seen.add((units[row], when))
