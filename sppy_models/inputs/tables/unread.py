"""Dates that cannot be read. They are faults, since the rows would otherwise count for the wrong period or for none."""

from __future__ import annotations

import calendar as names
import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY, seconds
from sppy_models.inputs.dates import month_number, read_time
from sppy_models.inputs.numbers import is_number
from sppy_models.inputs.tables.entries import are_readings
from sppy_models.inputs.tables.files import cell_text
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table
from sppy_models.inputs.tables.timeline import Timeline
from sppy_models.inputs.wording import quoted

_TIME_HEADER = re.compile(
    r"\b(date|datum|(date)?time(stamp)?|epoch|zeit\w*|uhrzeit|day|tag|fecha|data|jour|due|hour\w*|week|month|monat"
    r"|period|mtu|from|start|von)\b|^$"
)
_LIKE_A_DATE = re.compile(r"(?<![\d.,])(\d{4}([-./])\w\w?\2\w\w?|\d\d?([-./])\w{1,3}\3(\d{4}|\d\d))(?![\d.,])")
_WITH_A_YEAR = re.compile(r"(?<!\d)(19|20|21)\d\d(?!\d)")
_PART_OF_A_DATE = re.compile(r"\d[-./:]\d|\b(k?w|cw|week) ?\d")
_RUN_OF_DIGITS = re.compile(r"\d{6,14}|[\d.]+e\+1\d")
_WEEKDAYS = {name.lower() for name in (*names.day_name, *names.day_abbr)}
_FOREVER = 2**62


def refuse_unread_column(table: Table, spec: TableOptions, rows: np.ndarray, calendar: Calendar) -> None:
    """Refuse a table in which no dates were found, if one of its columns seems to say when its rows hold.

    Times of day, weekdays and months without a year pass where the case has no `start`, or where they agree with it.
    """
    taken = {table.position(name) for name in (spec.column, *spec.where)}
    columns = _possible_time_columns(tuple(table.names), tuple(table.samples(rows).items()))
    for position, cells, headed, unread in columns:
        if position in taken:
            continue
        if 2 * len(unread) <= len(cells) and headed and calendar.start and not _agree(cells, calendar):
            unread = [cell for cell in cells if _is_part_of_a_date(cell.lower())]
        if 2 * len(unread) > len(cells):
            column = f"the column {quoted(table.header[position])} holds times such as {quoted(unread[0])}"
            fix = "write them like 2024-01-31 06:00 or give their `date_format`; `in_file_order: true` ignores them"
            raise InputError(f"{table.grid.name}: {column}, which are not read as dates; {fix}")


@lru_cache(maxsize=16)
def _possible_time_columns(
    headers: tuple[str, ...], samples: tuple[tuple[int, tuple[str, ...]], ...]
) -> list[tuple[int, tuple[str, ...], bool, list[str]]]:
    """Return each column that may hold times: its position, its cells, whether its header says so, and its dates.

    A table with a column for each scenario is looked through once for each of them, so the answer is kept.
    """
    found = []
    for position, cells in samples:
        headed = bool(_TIME_HEADER.search(headers[position]))
        dates = [cell for cell in cells if _is_a_date(cell.lower(), headed)]
        if (headed or dates) and not len(set(cells)) == 1 < len(cells):
            found.append((position, cells, headed, dates))
    return found


def _is_a_date(cell: str, headed: bool) -> bool:
    if is_number(cell):
        return headed and bool(_RUN_OF_DIGITS.fullmatch(cell))
    return bool(_LIKE_A_DATE.search(cell) or (headed and _WITH_A_YEAR.search(cell)))


def _is_part_of_a_date(cell: str) -> bool:
    named = any(word in _WEEKDAYS or month_number(word) for word in re.findall(r"[^\W\d_]{3,}", cell))
    return named or (not is_number(cell) and bool(_PART_OF_A_DATE.search(cell)))


def _agree(cells: tuple[str, ...], calendar: Calendar) -> bool:
    """Return whether the cells are the times of day or the weekdays on which the periods begin."""

    def names_period(cell: str, period: int) -> bool:
        begins, time = calendar.instant(period), read_time(re.sub(r"(?<=\d)-(?=\d)", " - ", cell))
        return cell.lower() in f"{begins:%a %A}".lower().split() or bool(time and time.start == seconds(begins) % DAY)

    return all(names_period(cell, period) for period, cell in enumerate(cells))


def unplaced_rows(
    table: Table, spec: TableOptions, line: Timeline, rows: np.ndarray, planned_from: int, start_is_given: bool
) -> Iterator[tuple[int, str]]:
    """Yield a fault for each of these rows, which have values but are not in the timeline, unless it is no data.

    A fault comes with the first instant from `planned_from` on that the row may be for, as its neighbours tell.
    Unless the start is given, a row above the first dated one may be period 1.
    """
    # Where a missing row leaves no gap, even one with an empty date would vanish unseen.
    leaves_no_gap = spec.fill is not None or spec.aggregate == "sum"
    problems = dict(table.near_misses(spec.where)) if leaves_no_gap else {}
    for row in np.setdiff1d(rows, line.skipped).astype(int).tolist() if line.positions else ():
        written = " ".join(cell_text(table.cell(row, position)) for position in line.positions).strip()
        if (leaves_no_gap or re.search(r"\d", written)) and not (table.is_comment(row) or table.is_total(row)):
            what = "date" if line.clock else "period"
            found = f"{quoted(written)} is not read as a {what}" if written else f"has a value but no {what}"
            problems[row] = f"{found}; correct it, or remove the row"
    if not problems:
        return
    neighbours = _Neighbours(line, may_share_a_time=spec.aggregate == "sum" and not are_readings(line))
    for row, problem in problems.items():
        earliest, latest = neighbours.around(row)
        if latest > planned_from or (latest == planned_from == line.starts[0] and not start_is_given):
            yield max(earliest, planned_from), f"{table.place(row)}: {problem}"


class _Neighbours:
    """Tells when a row may be from the rows above and below it. In a table that is not sorted, it may be any time."""

    def __init__(self, line: Timeline, may_share_a_time: bool) -> None:
        self._sign = 1 if line.rows[0] <= line.rows[-1] else -1
        order = np.argsort(self._sign * line.rows)
        self._rows, self._may_share_a_time = self._sign * line.rows[order], may_share_a_time
        self._sorted = bool((np.diff(line.starts[order]) >= 0).all())
        self._starts = np.concatenate([[-_FOREVER], line.starts[order], [_FOREVER]])
        self._ends = np.concatenate([[-_FOREVER], line.ends[order], [_FOREVER]])

    def around(self, row: int) -> tuple[int, int]:
        if not self._sorted:
            return -_FOREVER, _FOREVER
        before = int(np.searchsorted(self._rows, self._sign * row))
        if self._may_share_a_time:
            return int(self._starts[before]), int(self._ends[before + 1])
        return int(self._ends[before]), int(self._starts[before + 1])
