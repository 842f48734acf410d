"""Which rows of a table belong to which period. Dates are matched by their instant wherever they can be."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar, utc_seconds
from sppy_models.inputs.clock import DAY, STEADY, Clock, length_in_words, seconds
from sppy_models.inputs.dates import Dating
from sppy_models.inputs.tables.alignment import DatedTable
from sppy_models.inputs.tables.dating import all_datings, find_dates
from sppy_models.inputs.tables.entries import are_moments
from sppy_models.inputs.tables.numbering import counted, counter, keeps_own_calendar, numbered
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table
from sppy_models.inputs.tables.timeline import Timeline, timeline
from sppy_models.inputs.tables.unread import refuse_unread_column


@dataclass(frozen=True)
class Horizon:
    """Of the first `used` periods, `passed` are over and the rest are planned. No series is read past `most`."""

    passed: int
    used: int
    most: int


@dataclass(frozen=True, eq=False)
class Match:
    """Period k takes the rows from `bounds[k]` to `bounds[k + 1]`; if `dated`, those are the period's own times."""

    line: Timeline
    bounds: np.ndarray
    dated: bool = False
    entries: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Matcher:
    table: Table
    spec: TableOptions
    rows: np.ndarray
    valued: np.ndarray
    calendar: Calendar
    horizon: Horizon
    history: bool
    first_date: datetime | None = None
    """The date of period 1 in a case without a `start`, as its tables agree on it."""

    def dated_table(self) -> DatedTable | None:
        """Return the table's dates if it has them and nothing says which of them is period 1."""
        spec = self.spec
        if spec.aggregate or spec.in_file_order or spec.period_column or spec.first is not None:
            return None
        line, numbers = self._dated(), None if spec.date_column else numbered(self.table, spec, self.rows)
        if line is None or _all_one_date(line):
            return None
        return DatedTable(self.table.grid.name, line, max(int(numbers.starts[0]), 1) if numbers else None)

    def match(self) -> Match:
        """Return the column's values by period."""
        if self.spec.rows and self.spec.aggregate != "sum":
            raise InputError("`rows` says what is added up; give `aggregate: sum` too, or remove it")
        return self._gathered() if self.spec.aggregate else self._row_by_row()

    def _dated(self) -> Timeline | None:
        table, spec, calendar = self.table, self.spec, self.calendar
        if not (dating := find_dates(table, spec, self.rows, calendar)):
            if not self.history:
                refuse_unread_column(table, spec, self.rows, calendar)
            return None
        line = self._timeline(dating)
        if calendar.start and not spec.needs_dates and np.ptp(dating.stamps.days) == 0 and not self._covers_start(line):
            # One day alone does not show the order of day and month, but the plan's own date does.
            others = map(self._timeline, all_datings(table, spec, self.rows, calendar))
            return next(filter(self._covers_start, others), line)
        return line

    def _timeline(self, dating: Dating) -> Timeline:
        moments = are_moments(self.spec, dating, self.calendar.length)
        return timeline(self.table, self.spec, dating, self.valued, self.calendar, moments)

    def _gathered(self) -> Match:
        spec = self.spec
        if spec.in_file_order or (spec.period_column and spec.aggregate != "sum"):
            raise InputError("`aggregate` goes by dates, and `in_file_order` and `period_column` do not; remove one")
        line = None if spec.period_column else self._dated()
        if line is None and spec.aggregate == "sum" and (numbers := numbered(self.table, spec, self.rows)):
            return replace(self._by_number(numbers), entries=spec.rows == "entries")
        first = self.calendar.start if spec.first is None else spec.first
        if not isinstance(first, datetime):
            raise InputError("`aggregate` needs the date of period 1; give the case a `start` or the series a `first`")
        if line is None:
            fix = "name it with `date_column` and `date_format`, or remove `aggregate` to read one row a period"
            raise InputError(f"{self.table.grid.name}: no column of dates was found; {fix}")
        line = replace(line, notes=(*line.notes, f"{spec.aggregate} over {length_in_words(self.calendar.length)}"))
        match = self._by_date(line, self._instant(line, first), self.calendar.length)
        return replace(match, entries=line.step == 1)

    def _row_by_row(self) -> Match:
        table, spec, line = self.table, self.spec, None
        if not spec.in_file_order:
            numbers = None if spec.needs_dates or spec.date_column else numbered(table, spec, self.rows)
            if numbers:
                return self._numbered_and_perhaps_dated(numbers)
            line = self._dated()
            if line is None or _all_one_date(line):
                line = counter(table, spec, self.rows)
        if line and line.clock:
            return self._one_date_a_period(line)
        return self._by_number(line or counted(table.without_totals(self.rows), "rows in file order"))

    def _numbered_and_perhaps_dated(self, numbers: Timeline) -> Match:
        """Dates overrule the numbers beside them, unless the series itself goes by number."""
        spec, start, match, line = self.spec, self.calendar.start, self._by_number(numbers), None
        if start and not (spec.period_column or spec.first is not None or self.history):
            line = self._dated()
        if start is None or line is None or _all_one_date(line):
            return match
        repeated = len(np.unique(numbers.starts)) < len(numbers.starts)
        if line.step == self.calendar.length and (repeated or self._covers_start(line)):
            return self._one_date_a_period(line)
        if line.step == DAY > self.calendar.length and not repeated:
            # Shifts may be numbered through, each with the date of its day.
            today = self.calendar.instant(self.horizon.passed).date()
            low, high = self.calendar.periods_on(today)
            days = (line.clock or STEADY).wall(line.starts) // DAY
            on_day = np.isin(numbers.rows, line.rows[days == (today - date(1970, 1, 1)).days])
            if on_day.sum() == high + 1 - low:
                return Match(numbers, self._bounds(numbers, int(numbers.starts[on_day][0]) - low, 1), dated=True)
        period = max(int(numbers.starts[0] - match.bounds[0]), 0)
        if line.starts[0] <= self._instant(line, self.calendar.instant(period)) < line.ends[0]:
            return match
        dated, own = line.label(line.starts[0]), self.calendar.label(period)
        problem = f"by its period numbers, the row dated {dated} would count for {own}"
        fix = "check `start` and the file, or set `period_column` to go by the numbers"
        raise InputError(f"{self.table.grid.name}: {problem}; {fix}")

    def _by_number(self, line: Timeline) -> Match:
        first = self.spec.first
        if isinstance(first, datetime):
            problem = "`first` is a date, but no dates are read; name their `date_column`"
            raise InputError(f"{self.table.grid.name}: {problem}")
        return Match(line, self._bounds(line, first if first is not None else 0 if line.starts[0] == 0 else 1, 1))

    def _one_date_a_period(self, line: Timeline) -> Match:
        calendar, spec, name = self.calendar, self.spec, self.table.grid.name
        if isinstance(spec.first, int):
            raise InputError(f"{name}: the rows are dated, so `first` must be a date")
        if (calendar.period or calendar.start) and len(line.rows) == 1 and not line.marked:
            ends = (line.clock or STEADY).steps(int(line.starts[0]), calendar.length, 2, line.by_wall)[1:]
            line = replace(line, ends=ends, step=calendar.length)
        if (calendar.period or calendar.start) and line.step != calendar.length:
            raise InputError(
                f"{name}: has a row every {length_in_words(line.step)}, but a period is "
                f"{length_in_words(calendar.length)}; add `aggregate: mean` or `sum`, or set `in_file_order`"
            )
        own_calendar = not (calendar.period or calendar.start) and keeps_own_calendar(line)
        aligned = None if spec.first or self.history else calendar.start or self.first_date
        if aligned and not own_calendar:
            calendar = calendar if calendar.start else replace(calendar, start=aligned, period=timedelta(0, line.step))
            return replace(self, calendar=calendar)._from_start(line)
        given = spec.first or aligned
        first = self._instant(line, given) if given else int(line.starts[0])
        line = replace(line, doubt=line.doubt if spec.first else "", notes=(*line.notes, _from(line, first)))
        if own_calendar:
            if first < line.starts[0]:
                raise InputError(f"{name}: has no row for period 1, {line.label(first)}; add the rows from there on")
            line = replace(counted(line.rows[line.ends > first], *line.notes), skipped=tuple(line.rows.tolist()))
            return Match(line, self._bounds(line, 1, 1))
        return (
            self._by_date(line, first, line.step) if spec.first else Match(line, self._bounds(line, first, line.step))
        )

    def _from_start(self, line: Timeline) -> Match:
        """A row with a date alone serves the period that begins on that day. Rows with times count by their times."""
        calendar, clock = self.calendar, line.clock or STEADY
        start, now = (self._instant(line, calendar.instant(period)) for period in (0, self.horizon.passed))
        if line.dates_alone:
            row = int(line.starts[np.abs(line.starts - (now - int(line.wall(now)) % DAY)).argmin()])
            late = int(line.wall(now) - line.wall(row))
            if -DAY // 2 < late < DAY + DAY // 2:
                start = int(clock.instants(line.wall(start) - late))
        return self._by_date(replace(line, notes=(*line.notes, _from(line, start))), start, line.step)

    def _covers_start(self, line: Timeline) -> bool:
        """With a state, the rows may begin as late as the plan does."""
        start, now = (self._instant(line, self.calendar.instant(period)) for period in (0, self.horizon.passed))
        if line.doubt and line.starts[0] - line.step == start:
            return False
        return bool(line.starts[0] <= now + line.dates_alone * (DAY // 2) and line.ends.max() > start)

    def _by_date(self, line: Timeline, first: int, length: int) -> Match:
        calendar, name, warnings = self.calendar, self.table.grid.name, []
        bounds = self._bounds(line, first, length)
        # A file that begins just as the plan does was cut for it, so its times open their intervals.
        cut_to_fit = not line.marked and line.starts[0] in (bounds[0], bounds[self.horizon.passed])
        if line.doubt and not cut_to_fit:
            raise InputError(line.doubt)
        if calendar.start and self.spec.first and not self.history:
            start, now = (self._instant(line, calendar.instant(period)) for period in (0, self.horizon.passed))
            if start < first <= now:
                problem = f"`first` makes {line.label(first)} period 1, which is {calendar.label(0)}"
                warnings.append(f"{name}: {problem}, so no period gets its own date's data; a state needs no `first`")
                if first in (now, line.starts[0]):
                    raise InputError(*warnings)
        return Match(line, bounds, dated=self.spec.first is None, warnings=tuple(warnings))

    def _instant(self, line: Timeline, first: datetime) -> int:
        if first.tzinfo:
            return utc_seconds(first)
        wall = np.array(seconds(first))
        clock = Clock.of_zone(zone, wall) if (zone := self.calendar.zone) else line.clock or STEADY
        return int(clock.instants(wall))

    def _bounds(self, line: Timeline, first: int, length: int) -> np.ndarray:
        reach = (int(line.ends.max(initial=first)) - first) // length + 2
        count = min(max(reach, self.horizon.used), self.horizon.most)
        clock = line.clock or STEADY
        if line.clock and (zone := self.calendar.zone):
            clock = Clock.of_zone(zone, np.array([first, first + count * length]))
        return clock.steps(first, length, count + 1, self.calendar.wall_clock)


def _from(line: Timeline, first: int) -> str:
    return f"one row a period from {line.label(first)}"


def _all_one_date(line: Timeline) -> bool:
    """One date on every row, such as that of the export, puts nothing in order."""
    return len(line.rows) > 2 and line.starts[0] == line.starts[-1]
