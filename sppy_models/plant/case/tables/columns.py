"""Read the series that a case takes from tables: by date, by period number, or row after row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from decomposition.errors import InputError
from sppy_models.plant.case import limits
from sppy_models.plant.case.series_schema import TableSeries
from sppy_models.plant.case.tables.clock import DAY, STEADY, Clock, length_in_words, seconds
from sppy_models.plant.case.tables.dating import find_dates
from sppy_models.plant.case.tables.files import Grid, TableFile
from sppy_models.plant.case.tables.gathering import Column, Reading, gather
from sppy_models.plant.case.tables.table import Table, header_row
from sppy_models.plant.case.tables.timeline import Timeline, timeline
from sppy_models.plant.case.wording import plain, quoted

_PERIOD_NAMES = ("period", "periods", "periode", "période", "periodo")
_COUNTER_NAMES = ("t", "step", "hour", "shift", "day", "week", "month", "tag", "woche", "stunde", "jour")
_WEEKEND = (2, 3)
"""Days since 1970, a Thursday, modulo 7."""


@dataclass(frozen=True)
class Calendar:
    """The case's time. It plans `used` periods, and no series is read past `most`."""

    start: datetime | None
    period: timedelta | None
    timezone: str | None
    used: int
    most: int

    @property
    def length(self) -> int:
        return round(self.period.total_seconds()) if self.period else DAY

    @property
    def zone(self) -> tzinfo | None:
        return ZoneInfo(self.timezone) if self.timezone else self.start.tzinfo if self.start else None


class TableReader:
    """Reads each file once, and adds what it detects to `notes`."""

    def __init__(self, calendar: Calendar, notes: list[str]) -> None:
        self.calendar = calendar
        self.notes = notes
        self._files: dict[Path, TableFile | InputError] = {}
        self._tables: dict[tuple[Grid, int], Table] = {}
        self._readings: dict[str, Reading] = {}

    def read(self, path: Path, spec: TableSeries) -> Reading:
        """The series before its `scale`."""
        key = repr(spec.model_copy(update={"scale": 1}))
        if key not in self._readings:
            self._readings[key] = self._read(self._table(path, spec), spec)
        return self._readings[key]

    def _table(self, path: Path, spec: TableSeries) -> Table:
        if path not in self._files:
            try:
                self._files[path] = TableFile(path)
            except InputError as error:
                self._files[path] = error
        file = self._files[path]
        if isinstance(file, InputError):
            raise file
        names = [spec.column, *spec.where, *spec.where.values(), spec.date_column or "", spec.hour_column or ""]
        grid = file.grid(names, spec.sheet, spec.encoding, spec.delimiter)
        header = header_row(grid, spec.column)
        if (grid, header) not in self._tables:
            self._tables[grid, header] = Table(grid, header)
            self.notes.append(f"{grid.name}: {grid.dialect}, header in row {grid.numbers[header]}")
        return self._tables[grid, header]

    def _read(self, table: Table, spec: TableSeries) -> Reading:
        position, rows = table.position(spec.column), table.select(spec.where)
        numbers = table.numbers(position, spec.decimal)
        valued = ~np.isnan(numbers.values)
        if spec.aggregate:
            line, bounds = self._gathered(table, spec, rows, valued)
        else:
            line, bounds = self._row_by_row(table, spec, rows, valued)
        column = Column(
            table,
            line,
            numbers.values[line.rows],
            numbers.missing[line.rows],
            lambda row: table.why_no_value(row, position, numbers),
        )
        reading = gather(column, bounds, spec.aggregate, spec.fill, self.calendar.used)
        found = [table.style(numbers), *line.notes]
        if passed_over := np.setdiff1d(rows[valued[rows]], line.rows).tolist():
            found.append(f"{len(passed_over)} other rows left out (first: row {table.number(passed_over[0])})")
        found += [f"{reading.filled} values filled"] * bool(reading.filled)
        self.notes.append(f"{table.grid.name}, column {quoted(table.header[position])}: {', '.join(found)}")
        return reading

    def _dated(self, table: Table, spec: TableSeries, rows: np.ndarray, valued: np.ndarray) -> Timeline | None:
        dating = find_dates(table, spec, rows)
        return timeline(table, spec, dating, valued, self.calendar.zone, self.calendar.length) if dating else None

    def _gathered(
        self, table: Table, spec: TableSeries, rows: np.ndarray, valued: np.ndarray
    ) -> tuple[Timeline, np.ndarray]:
        first = self.calendar.start if spec.first is None else spec.first
        if spec.in_file_order or spec.period_column:
            raise InputError("`aggregate` goes by dates, and `in_file_order` and `period_column` do not; remove one")
        if not isinstance(first, datetime):
            raise InputError("`aggregate` needs the date of period 1; give the case a `start` or the series a `first`")
        line = self._dated(table, spec, rows, valued)
        if line is None:
            fix = "name it with `date_column` and `date_format`, or remove `aggregate` to read one row a period"
            raise InputError(f"{table.grid.name}: no column of dates was found; {fix}")
        line = replace(line, notes=(*line.notes, f"{spec.aggregate} over {length_in_words(self.calendar.length)}"))
        return line, self._bounds(line, self._instant(line, first), self.calendar.length)

    def _row_by_row(
        self, table: Table, spec: TableSeries, rows: np.ndarray, valued: np.ndarray
    ) -> tuple[Timeline, np.ndarray]:
        line = None
        if not spec.in_file_order:
            line = None if spec.needs_dates or spec.date_column else _numbered(table, spec, rows, _PERIOD_NAMES)
            line = line or self._dated(table, spec, rows, valued)
            # One date on every row, such as that of the export, puts nothing in order.
            if line is None or (line.clock and len(line.rows) > 2 and line.starts[0] == line.starts[-1]):
                line = _counter(table, spec, rows)
        if line and line.clock:
            return self._one_date_a_period(table, spec, line)
        if isinstance(spec.first, datetime):
            raise InputError(f"{table.grid.name}: `first` is a date, but no dates are read; name their `date_column`")
        line = line or _counted(table.without_totals(rows), "rows in file order")
        first = spec.first if spec.first is not None else 0 if line.starts[0] == 0 else 1
        return line, self._bounds(line, first, 1)

    def _one_date_a_period(self, table: Table, spec: TableSeries, line: Timeline) -> tuple[Timeline, np.ndarray]:
        calendar = self.calendar
        if isinstance(spec.first, int):
            raise InputError(f"{table.grid.name}: the rows are dated, so `first` must be a date")
        if (calendar.period or calendar.start) and line.step != calendar.length:
            raise InputError(
                f"{table.grid.name}: has a row every {length_in_words(line.step)}, but a period is "
                f"{length_in_words(calendar.length)}; add `aggregate: mean` or `sum`, or set `in_file_order`"
            )
        first = self._instant(line, spec.first) if spec.first else int(line.starts[0])
        note = f"one row a period from {line.label(first)}"
        if not (calendar.period or calendar.start) and _keeps_own_calendar(line):
            line = _counted(line.rows[line.ends > first], *line.notes, note)
            return line, self._bounds(line, 1, 1)
        return replace(line, notes=(*line.notes, note)), self._bounds(line, first, line.step)

    def _instant(self, line: Timeline, first: datetime) -> int:
        if (offset := first.utcoffset()) is not None:
            return seconds(first) - round(offset.total_seconds())
        wall = np.array(seconds(first))
        clock = Clock.of_zone(zone, wall) if (zone := self.calendar.zone) else line.clock or STEADY
        return int(clock.instants(wall))

    def _bounds(self, line: Timeline, first: int, length: int) -> np.ndarray:
        reach = (int(line.ends.max(initial=first)) - first) // length + 2
        count = min(max(reach, self.calendar.used), self.calendar.most)
        clock = line.clock or STEADY
        if line.clock and (zone := self.calendar.zone):
            clock = Clock.of_zone(zone, np.array([first, first + count * length]))
        return clock.steps(first, length, count + 1)


def _counted(rows: np.ndarray, *notes: str) -> Timeline:
    if not len(rows):
        raise InputError("no row of the table is left to read; check `first` and the rows under the header")
    starts = np.arange(1, len(rows) + 1)
    return Timeline(rows, starts, starts + 1, notes=notes)


def _numbered(table: Table, spec: TableSeries, rows: np.ndarray, names: tuple[str, ...]) -> Timeline | None:
    """The rows in the order of their period numbers, if they have them."""
    taken = {plain(name) for name in (spec.column, *spec.where)}
    usual = (
        header for header, name in zip(table.header, table.names, strict=True) if name in names and name not in taken
    )
    name = spec.period_column or next(usual, None)
    if name is None:
        return None
    numbers = table.numbers(table.position(name)).unchecked[rows]
    whole = np.flatnonzero((numbers == np.round(numbers)) & (np.abs(numbers) <= limits.LARGEST_COUNT))
    if 2 * len(whole) < len(rows) and (len(whole) < 2 or np.diff(numbers[whole]).min() != 1):
        if spec.period_column:
            raise InputError(f"{table.grid.name}: {quoted(name)} holds no whole numbers; check `period_column`")
        return None
    order = whole[np.argsort(numbers[whole], kind="stable")]
    starts = numbers[order].astype(np.int64)
    return Timeline(rows[order], starts, starts + 1, notes=(f"periods numbered under {quoted(name)} from {starts[0]}",))


def _counter(table: Table, spec: TableSeries, rows: np.ndarray) -> Timeline | None:
    """A column such as `day` numbers the periods only if it counts from 0 or 1 and never starts afresh."""
    line = _numbered(table, spec, rows, _COUNTER_NAMES)
    if line is None or line.starts[0] not in (0, 1):
        return None
    steps = np.diff(line.starts[np.argsort(line.rows)])
    return line if (steps >= 0).all() or (steps <= 0).all() else None


def _keeps_own_calendar(line: Timeline) -> bool:
    """Whether the rows are unbroken months or working days, which a case without dates may plan by."""
    days = (line.clock or STEADY).wall(line.starts) // DAY
    if line.step != DAY:
        return line.step > 28 * DAY and np.array_equal(line.ends[:-1], line.starts[1:])
    span = np.arange(days[0], days[-1] + 1)
    return len(days) > 6 and np.array_equal(days, span[~np.isin(span % 7, _WEEKEND)])
