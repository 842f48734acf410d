"""Find a table's dates, with their hours if those have a column of their own."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from decomposition.errors import InputError
from sppy_models.plant.case.series_schema import TableSeries
from sppy_models.plant.case.tables.clock import DAY, HOUR
from sppy_models.plant.case.tables.dates import NO_TIME, Stamps, Time, read_dates, read_time
from sppy_models.plant.case.tables.files import cell_text
from sppy_models.plant.case.tables.table import Table
from sppy_models.plant.case.wording import listed, plain, quoted

_DATE_NAME = re.compile(r"date|datum|time|zeit|day|tag|fecha|data|jour")
_HOUR_NAME = re.compile(r"hour|stunde|heure|hora|zeit|time|\b(hr|he|h|ora|uur|period|periode)\b")
_END_NAME = re.compile(r"(?<![a-z])(end|ending|ende|bis|to|until|fin|he)(?![a-z])|^end(date|time)")
_HOUR_NUMBER = re.compile(r"(?:h|he|hour)? ?(\d\d?)(?:[.,]0)? ?[abx*]?")
_SERIAL_DAYS = (20_000, 80_000)
_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True, eq=False)
class Dating:
    """The dated rows in file order. `marks` is "start" or "end" where the table says so, or "hour" for hours from 1."""

    rows: np.ndarray
    stamps: Stamps
    heading: str
    marks: str | None
    description: str


def find_dates(table: Table, spec: TableSeries, rows: np.ndarray) -> Dating | None:
    position = table.position(spec.date_column) if spec.date_column else _date_column(table, spec, rows)
    if position is None:
        return None
    styles = {style: stamps.at(rows) for style, stamps in table.dates(position, spec.date_format).items()}
    if not any(stamps.dated.any() for stamps in styles.values()):
        styles = {"as day numbers": _serial_dates(table, position, rows)}
    style = _style(table, spec, position, rows, styles)
    heading = table.header[position]
    dating = Dating(rows, styles[style], heading, _marks(heading), f"dates {style} under {quoted(heading)}")
    if not dating.stamps.dated.any():
        sample = quoted(table.cell(rows[0], position))
        raise InputError(
            f"{table.place(rows[0])}: {sample} is not read as a date; check `date_column` or `date_format`"
        )
    hours = table.position(spec.hour_column) if spec.hour_column else _hour_column(table, spec, position, dating)
    if hours is not None:
        dating = _with_hours(table, spec, dating, position, hours)
    dated = np.flatnonzero(dating.stamps.dated)
    return replace(dating, rows=rows[dated], stamps=dating.stamps.at(dated)) if len(dated) else None


def _marks(heading: str) -> str | None:
    name = plain(heading)
    return "end" if _END_NAME.search(name) and not re.search("start|from|von|begin", name) else None


def _other_columns(table: Table, spec: TableSeries, rows: np.ndarray) -> dict[int, tuple[str, ...]]:
    """The first filled cells of each column that the series does not use otherwise."""
    used = {table.position(name) for name in (spec.column, *spec.where)}
    return {position: sample for position, sample in enumerate(table.samples(rows)) if sample and position not in used}


@lru_cache(maxsize=1 << 14)
def _sample_dates(sample: tuple[str, ...], date_format: str | None, named: bool) -> Stamps | None:
    """The dates of a column that mostly holds dates. Bare digits count only under a header that speaks of dates."""
    cells = [cell for cell in sample if named or date_format or not cell.isdigit()]
    stamps = next(iter(read_dates(cells, date_format).values()))
    return stamps.at(np.flatnonzero(stamps.dated)) if 2 * stamps.dated.sum() >= len(sample) else None


def _date_column(table: Table, spec: TableSeries, rows: np.ndarray) -> int | None:
    samples = _other_columns(table, spec, rows)
    named = [position for position in samples if _DATE_NAME.search(table.names[position])]
    found = {
        position: stamps
        for position, sample in samples.items()
        if (stamps := _sample_dates(sample, spec.date_format, position in named))
    }
    if found:
        return _best_date_column(table, found)
    return next((position for position in named if _serial_dates(table, position, rows).dated.mean() > 0.5), None)


def _best_date_column(table: Table, found: dict[int, Stamps]) -> int:
    def merit(position: int) -> tuple[bool, ...]:
        stamps, heading = found[position], table.names[position]
        varies = len(set(stamps.days + stamps.times)) > 1
        return _marks(heading) is None, varies and bool(stamps.times.any()), "utc" not in heading

    best = [position for position in found if merit(position) == max(map(merit, found))]
    first, last = (found[position].days + found[position].times for position in (best[0], best[-1]))
    closes = len(best) == 2 and len(first) > 1 and (last[0] == first[1] or last[-1] == first[-2])
    if len(best) > 1 and not closes and not np.array_equal(first, last):
        names = listed(table.header[position] for position in best)
        raise InputError(f"{table.grid.name}: the columns {names} all hold dates; choose one with `date_column`")
    return best[0]


def _serial_dates(table: Table, position: int, rows: np.ndarray) -> Stamps:
    """A spreadsheet's day numbers, left where a column lost its date format."""
    serial = np.nan_to_num(table.numbers(position).values[rows])
    dated = (_SERIAL_DAYS[0] < serial) & (serial < _SERIAL_DAYS[1])
    wall = np.round((np.where(dated, serial, 0) - _SERIAL_OF_1970) * 1440).astype(np.int64) * 60
    none = np.full(len(rows), NO_TIME)
    return Stamps(np.where(dated, wall // DAY * DAY, none), wall % DAY, none, np.zeros_like(wall))


def _style(table: Table, spec: TableSeries, position: int, rows: np.ndarray, styles: dict[str, Stamps]) -> str:
    """Of several styles, the only one in which day follows day, unless another makes a table of months."""
    (name, first), *others = styles.items()
    differing = np.flatnonzero(first.days != others[0][1].days) if others else np.zeros(0, dtype=int)
    days = {style: np.unique(stamps.days[stamps.dated]) for style, stamps in styles.items()}
    if not len(differing) or (len(days[name]) == 1 and not spec.needs_dates):
        return name
    running = [style for style in styles if len(days[style]) > 1 and np.median(np.diff(days[style])) == DAY]
    monthly = first.dated.sum() == len(days[name]) and any(is_month_start(other).all() for other in days.values())
    if len(running) == 1 and not (monthly and spec.needs_dates):
        return running[0]
    row = rows[differing[0]]
    raise InputError(
        f"{table.place(row)}: the date {quoted(table.cell(row, position))} is ambiguous, and no other row settles it; "
        f"set `date_format` to {' or '.join(styles)}"
    )


def is_month_start(wall: np.ndarray) -> np.ndarray:
    moments = wall.astype("datetime64[s]")
    return moments == moments.astype("datetime64[M]")


def _hour_column(table: Table, spec: TableSeries, date_position: int, dating: Dating) -> int | None:
    """Only dates without times that stand for several rows each have their hours elsewhere."""
    stamps = dating.stamps
    if stamps.times[stamps.dated].any() or 2 * len(np.unique(stamps.days[stamps.dated])) > len(stamps.days):
        return None
    clocks, numbers = [], []
    for position, sample in _other_columns(table, spec, dating.rows).items():
        if position == date_position or len(set(sample)) == 1:
            continue
        if _holds_times(sample):
            clocks.append(position)
        elif _HOUR_NAME.search(table.names[position]):
            numbers.append(position)
    clocks.sort(key=lambda position: _marks(table.header[position]) == "end")
    return next(iter(clocks + numbers), None)


@lru_cache(maxsize=1 << 14)
def _holds_times(sample: tuple[str, ...]) -> bool:
    return 2 * sum(bool(re.search(r"\d(:| ?[-–] ?)\d", cell) and _time_of_day(cell)) for cell in sample) > len(sample)


def _with_hours(table: Table, spec: TableSeries, dating: Dating, date_position: int, position: int) -> Dating:
    days = dating.stamps.days.copy()
    for index in np.flatnonzero(days == NO_TIME):
        # A date may be written only on its first hour, as merged cells are saved.
        if index and not cell_text(table.cell(dating.rows[index], date_position)):
            days[index] = days[index - 1]
    cells = [cell_text(table.cell(row, position)).lower() for row in dating.rows]
    numbers = {cell: int(match[1]) for cell in set(cells) if (match := _HOUR_NUMBER.fullmatch(cell))}
    heading, marks = table.header[position], _marks(table.header[position])
    read = {cell: _time_of_day(cell) for cell in set(cells)}
    if 2 * len(numbers) > len(read):
        first = _first_hour(table, spec.stamps or marks, heading, set(numbers.values()))
        read = {cell: Time((hour - first) * HOUR, length=HOUR) for cell, hour in numbers.items()}
        marks = "hour" if first else "start"
    times = [read.get(cell) for cell in cells]
    days[[time is None for time in times]] = NO_TIME
    stamps = Stamps(days, *np.array([time or Time(0) for time in times], dtype=np.int64).T)
    description = f"{dating.description}, hours under {quoted(heading)}"
    return Dating(dating.rows, stamps, f"{dating.heading} {heading}", marks, description)


def _time_of_day(cell: str) -> Time | None:
    # A workbook saves 24:00 as the first day of its calendar.
    if cell == "1900-01-01 00:00:00":
        return Time(DAY)
    return read_time(re.sub(r"(?<=\d)-(?=\d)", " - ", cell)) if cell else None


def _first_hour(table: Table, marks: str | None, heading: str, hours: set[int]) -> int:
    place = f"{table.grid.name}: the hours under {quoted(heading)}"
    if max(hours) > 25:
        raise InputError(f"{place} run to {max(hours)}; write times of day, or name another `hour_column`")
    if 0 in hours or marks or max(hours) >= 24:
        return 0 if 0 in hours or marks == "start" else 1
    raise InputError(f"{place} may count from 0 or from 1; set `stamps` to start (from 0) or end (from 1)")
