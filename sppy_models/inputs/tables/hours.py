"""The time of day where it has columns of its own: clock times, numbered hours or intervals, hours and minutes."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY, HOUR, length_in_words, seconds
from sppy_models.inputs.dates import NO_TIME, Dating, Stamps, Time, marked_side, read_time
from sppy_models.inputs.tables.files import cell_text
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table
from sppy_models.inputs.wording import quoted

_HOUR_NAME = re.compile(r"hour|stunde|heure|hora|\b(hr|he|hh|h|ora|uur)\b")
_TIME_NAME = re.compile(r"zeit|time|\b(period|periode)\b")
_INTERVAL_NAME = re.compile(
    r"period|interval|quarter|viertel|half|slot|block|shift|schicht|position|\b(sp|tp|qh|isp|ptu|mtu)\b"
)
_SHIFT_NAMES = ("shift", "schicht")
_SURE_NAMES = ("hour", "stunde", *_SHIFT_NAMES)
_MINUTE_NAME = re.compile(r"minut|^(mi|min|mins)$")
_NUMBER = re.compile(r"(?:h|he|hour|q|qh|sp|s|shift)? ?(\d{1,4})(?:[.,]0)? ?[abx*]?")
_USUAL_LENGTHS = (HOUR, 1800, 900, 600, 300, 60)


def with_hours(
    table: Table, spec: TableOptions, dating: Dating, others: dict[int, tuple[str, ...]], calendar: Calendar
) -> Dating:
    """Return the dates with their times of day, if the `others` columns, given by their first cells, have those."""
    named = [table.position(name) for name in spec.hour_column]
    position = named[0] if named else _hour_column(table, spec, dating, others, calendar)
    if position is None:
        return dating
    days = dating.stamps.days.copy()
    for index in np.flatnonzero(days == NO_TIME):
        # A date may be written only on its first hour, as merged cells are saved.
        if index and not cell_text(table.cell(dating.rows[index], dating.positions[-1])):
            days[index] = days[index - 1]
    heading, marks = table.header[position], marked_side(table.header[position])
    cells = _cells(table, position, dating.rows)
    numbers = _numbers(cells)
    if numbers is None:
        read = {cell: _time_of_day(cell) for cell in set(cells)}
        days[[read[cell] is None for cell in cells]] = NO_TIME
        stamps = Stamps(days, *np.array([read[cell] or Time(0) for cell in cells], dtype=np.int64).T)
    else:
        days[numbers < 0] = NO_TIME
        counted = _Counted(table, spec, calendar, position, days, numbers)
        finer = named[1] if len(named) > 1 else _finer_column(table, others, position, dating.rows[days != NO_TIME])
        found = counted.stamps() if finer is None else counted.with_finer(finer, dating.rows)
        if found is None:
            return dating
        stamps, marks = found, "numbers" if found.lengths.any() else None
    if not stamps.dated.any():
        raise InputError(f"{table.grid.name}: {quoted(heading)} holds no times of day; check `hour_column`")
    description = f"{dating.description}, times under {quoted(heading)}"
    return replace(
        dating,
        stamps=stamps,
        heading=f"{dating.heading} {heading}",
        marks=marks,
        description=description,
        positions=(*dating.positions, position),
        times_apart=True,
    )


def _hour_column(
    table: Table, spec: TableOptions, dating: Dating, others: dict[int, tuple[str, ...]], calendar: Calendar
) -> int | None:
    """Only dates without times have their hours elsewhere, and only where a day has several rows or periods."""
    stamps = dating.stamps
    repeated = 2 * len(np.unique(stamps.days[stamps.dated])) <= len(stamps.days)
    if stamps.times[stamps.dated].any() or not (repeated or calendar.length < DAY):
        return None
    clocks = [at for at, sample in others.items() if _holds_times(sample) and (len(set(sample)) > 1 or not repeated)]
    clocks.sort(key=lambda position: marked_side(table.header[position]) == "end")
    if clocks:
        return clocks[0]
    counting = [at for at, sample in others.items() if _numbers([cell.lower() for cell in sample]) is not None]
    for name in _SURE_NAMES if calendar.length < DAY else ():
        for at in (at for at in counting if table.names[at] == name):
            return at
    if not repeated or spec.rows == "entries":
        return None
    for pattern in (_HOUR_NAME, _INTERVAL_NAME, _TIME_NAME):
        for at in (at for at in others if pattern.search(table.names[at])):
            numbers = _numbers(_cells(table, at, dating.rows))
            if numbers is None and _holds_bare_times(table, at):
                return at
            # An order book has lead times and positions, which say nothing of when.
            if (
                numbers is not None
                and np.ptp(numbers)
                and (spec.aggregate != "sum" or _fill_their_days(stamps.days, numbers))
            ):
                return at
    for at in counting if spec.aggregate != "sum" or calendar.length < DAY else ():
        promising = _go_one_by_one(_numbers(list(others[at])))
        if promising and _count_days(stamps.days, _numbers(_cells(table, at, dating.rows))):
            return at
    return None


def _cells(table: Table, position: int, rows: np.ndarray) -> list[str]:
    return [cell_text(table.cell(row, position)).lower() for row in rows]


def _holds_bare_times(table: Table, position: int) -> bool:
    """Such as 930 or 9am."""
    cells = {cell_text(cell).lower() for cell in table.cells(position)} - {""}
    return 2 * sum(bool(_time_of_day(cell)) for cell in cells) > max(len(cells), 2)


def _fill_their_days(days: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether the fullest day has most of the numbers up to the usual highest."""
    pairs = np.unique(np.stack([days, numbers])[:, numbers >= 0], axis=1)
    return bool(np.unique(pairs[0], return_counts=True)[1].max() > 0.7 * np.quantile(pairs[1], 0.95))


def _go_one_by_one(numbers: np.ndarray | None) -> bool:
    return numbers is not None and len(numbers) > 1 and (np.abs(np.diff(numbers)) == 1).mean() > 0.9


def _count_days(days: np.ndarray, numbers: np.ndarray | None) -> bool:
    """Whatever their header: numbers that go through each day in hours, half-hours and so on."""
    most = int(np.unique(days, return_counts=True)[1].max())
    usual = any(abs(most * length - DAY) <= HOUR for length in _USUAL_LENGTHS)
    return usual and numbers is not None and np.quantile(numbers, 0.9) <= most < len(numbers)


def _finer_column(table: Table, others: dict[int, tuple[str, ...]], hours: int, rows: np.ndarray) -> int | None:
    """Beside numbered hours: the minutes, or the intervals numbered within the hour."""
    for position in others if _HOUR_NAME.search(table.names[hours]) else ():
        name = table.names[position]
        if position != hours and (_MINUTE_NAME.search(name) or _INTERVAL_NAME.search(name)):
            cells = _cells(table, position, rows)
            numbers = _numbers(cells)
            if numbers is None or not 0 < numbers.max() <= (60 if _MINUTE_NAME.search(name) else 12):
                continue
            pairs = set(zip((table.cell(row, hours) for row in rows), cells, strict=True))
            if len(pairs) >= 1.5 * len({hour for hour, _ in pairs}):
                return position
    return None


def _numbers(cells: list[str]) -> np.ndarray | None:
    """The whole numbers of a column that mostly holds such, with -1 for any other cell."""
    distinct = set(cells)
    read = {cell: int(match[1]) for cell in distinct if (match := _NUMBER.fullmatch(cell))}
    # 0000, 0030, 0100 are times of day.
    clock = sum(number >= 100 and number % 100 < 60 for number in read.values()) > 0.7 * len(read)
    return None if clock or 2 * len(read) <= len(distinct) else np.array([read.get(cell, -1) for cell in cells])


class _Counted:
    """Rows whose hour or interval is a number within their day."""

    def __init__(
        self, table: Table, spec: TableOptions, calendar: Calendar, position: int, days: np.ndarray, numbers: np.ndarray
    ) -> None:
        self.table, self.spec, self.calendar, self.days, self.numbers = table, spec, calendar, days, numbers
        self.name, self.heading = table.names[position], table.header[position]
        self.given = numbers[days != NO_TIME]
        self.most = int(self.given.max(initial=0))

    def stamps(self) -> Stamps | None:
        """None where the numbers turn out to say nothing of the time of day."""
        spec, period, first = self.spec, self.calendar.length, 0 if 0 in self.given else 1
        if not spec.hour_column and self._runs_through_the_days():
            return None
        hours = _HOUR_NAME.search(self.name) and not re.search("half|quarter|viertel", self.name)
        lengths: np.ndarray | int
        if spec.interval:
            lengths = round(spec.interval.total_seconds())
        elif not hours and period > HOUR and self._are_periods(first):
            lengths = period
        elif self.most > 25:
            lengths = self._lengths(first)
        elif spec.aggregate == "sum" and not period % DAY and self.most < 23 and not (spec.hour_column or spec.stamps):
            return None
        elif spec.hour_column or hours or _TIME_NAME.search(self.name) or self.most >= 23:
            first, lengths = self._first_hour(), HOUR
        else:
            raise self._fault(f"run to {self.most}; say how long each is with `interval`, such as 8h")
        times = (self.numbers - first) * lengths
        if (times + lengths)[self.days != NO_TIME].max(initial=0) > DAY + HOUR:
            raise self._fault(f"run to {self.most}, past the end of a day; check `interval` and `hour_column`")
        if np.all(lengths == period) and period > HOUR and self.calendar.start:
            # Shift 1 is the first that begins on its day.
            times += seconds(self.calendar.start) % DAY % period
        return self._stamps(times, lengths)

    def with_finer(self, position: int, rows: np.ndarray) -> Stamps:
        parts = _numbers(_cells(self.table, position, rows))
        if parts is None:
            raise InputError(f"{self.table.grid.name}: {quoted(self.table.header[position])} holds no whole numbers")
        self.days[parts < 0] = NO_TIME
        first, most = 0 if 0 in parts else 1, int(parts[self.days != NO_TIME].max(initial=0))
        if most > 12 or _MINUTE_NAME.search(self.table.names[position]):
            from_one = 0 not in self.given and self.most >= 24 and (parts[self.numbers == 24] > 0).any()
            return self._stamps((self.numbers - from_one) * HOUR + parts * 60, 0)
        length = HOUR // max(most + 1 - first, 1)
        if length not in (*_USUAL_LENGTHS, 1200):
            raise self._fault(f"have {most + 1 - first} intervals each, of {length_in_words(length)}; check the table")
        return self._stamps((self.numbers - self._first_hour()) * HOUR + (parts - first) * length, length)

    def _stamps(self, times: np.ndarray, lengths: np.ndarray | int) -> Stamps:
        return Stamps(self.days, times, np.full(len(times), NO_TIME), np.zeros_like(times) + lengths)

    def _are_periods(self, first: int) -> bool:
        """Whether the numbers fill a day of the case's periods; shifts need only fit into one."""
        reach = (self.most + 1 - first) * self.calendar.length
        return reach == DAY or (reach < DAY and self.name in _SHIFT_NAMES)

    def _runs_through_the_days(self) -> bool:
        """A running number never starts afresh, as hours do."""
        days = np.unique(self.days[self.days != NO_TIME])
        return len(days) > 2 and len(np.unique(self.given)) == len(self.given) and not self._are_periods(1)

    def _lengths(self, first: int) -> np.ndarray:
        """By the count of each day, give or take an hour. A market may change to shorter intervals."""
        days, day_of = np.unique(self.days, return_inverse=True)
        counts = np.zeros(len(days), dtype=np.int64)
        np.maximum.at(counts, day_of, np.where(self.days == NO_TIME, 0, self.numbers + 1 - first))
        fits = [np.abs(counts * length - DAY) <= HOUR for length in _USUAL_LENGTHS]
        lengths = np.minimum.accumulate(np.select(fits, _USUAL_LENGTHS, DAY))
        if lengths[-1] == DAY:
            raise self._fault(f"run to {self.most}; say how long each is with `interval`, such as 15min")
        return np.minimum(lengths, lengths[lengths < DAY][0])[day_of]

    def _first_hour(self) -> int:
        marks = self.spec.stamps or marked_side(self.heading)
        if 0 in self.given or marks or self.most >= 24:
            return 0 if 0 in self.given or marks == "start" else 1
        raise self._fault("may count from 0 or from 1; set `stamps` to start (from 0) or end (from 1)")

    def _fault(self, problem: str) -> InputError:
        return InputError(f"{self.table.grid.name}: the numbers under {quoted(self.heading)} {problem}")


@lru_cache(maxsize=1 << 14)
def _holds_times(sample: tuple[str, ...]) -> bool:
    return 2 * sum(bool(re.search(r"\d(:| ?[-–] ?)\d", cell) and _time_of_day(cell)) for cell in sample) > len(sample)


def _time_of_day(cell: str) -> Time | None:
    # A workbook saves 24:00 as the first day of its calendar.
    if cell == "1900-01-01 00:00:00":
        return Time(DAY)
    cell = cell.zfill(4) if cell.isdigit() else cell
    return read_time(re.sub(r"(?<=\d)-(?=\d)", " - ", cell)) if cell else None
