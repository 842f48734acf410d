"""Read the series that a case takes from tables: by date, by period number, or row after row."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY
from sppy_models.inputs.tables.alignment import first_date
from sppy_models.inputs.tables.entries import by_period, with_repeats_added
from sppy_models.inputs.tables.files import Grid, TableFile
from sppy_models.inputs.tables.gathering import Column, Reading, gather
from sppy_models.inputs.tables.matching import Horizon, Match, Matcher
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table, header_row
from sppy_models.inputs.tables.unread import unplaced_rows
from sppy_models.inputs.wording import quoted

Files = dict[Path, TableFile | Grid | InputError]
"""Those read so far, and tables that were handed over in memory."""
_UTC = DAY
"""Stands for UTC among the offsets of tables, apart from a local time that equals it in winter."""


class TableReader:
    """Reads each file once, and adds what it detects to `notes`."""

    def __init__(self, calendar: Calendar, horizon: Horizon, files: Files, notes: list[str]) -> None:
        self.calendar, self.horizon = calendar, horizon
        self.notes = notes
        self._files = files
        self._tables: dict[tuple[Grid, int], Table] = {}
        self._readings: dict[tuple[str, bool], Reading] = {}
        self._offsets: dict[int | None, str] = {}
        self.first_date: datetime | None = None

    def align(self, series: Sequence[tuple[Path, TableOptions]], known: datetime | None) -> None:
        """Set the date of period 1 for a case without a `start`, from all its series. A state may have it `known`."""
        dated = []
        for path, spec in series:
            with suppress(InputError):  # The fault is reported in its place when the series is read.
                dated.append(self._matcher(self._table(path, spec), spec, history=False).dated_table())
        firsts = [spec.first for _, spec in series if isinstance(spec.first, datetime)]
        self.first_date = first_date(list(filter(None, dated)), firsts, known, self.horizon.passed, self.horizon.used)

    def read(self, path: Path, spec: TableOptions, history: bool = False) -> Reading:
        """Return the series before its `scale`.

        A `history` is a record of the past, whose rows are no periods of the case.
        """
        key = repr(spec.model_copy(update={"scale": 1})), history
        if key not in self._readings:
            self._readings[key] = self._read(self._table(path, spec), spec, history)
        return self._readings[key]

    def _table(self, path: Path, spec: TableOptions) -> Table:
        if path not in self._files:
            try:
                self._files[path] = TableFile(path)
            except InputError as error:
                self._files[path] = error
        file = self._files[path]
        if isinstance(file, InputError):
            raise file
        grid = file if isinstance(file, Grid) else file.grid(spec.column, spec.sheet, spec.encoding, spec.delimiter)
        header = header_row(grid, spec.column)
        if (grid, header) not in self._tables:
            self._tables[grid, header] = Table(grid, header)
            self.notes.append(f"{grid.name}: {grid.dialect}, header in row {grid.numbers[header]}")
        return self._tables[grid, header]

    def _matcher(self, table: Table, spec: TableOptions, history: bool) -> Matcher:
        valued = ~np.isnan(table.numbers(table.position(spec.column), spec.decimal).values)
        horizon = replace(self.horizon, passed=0) if history else self.horizon
        return Matcher(table, spec, table.select(spec.where), valued, self.calendar, horizon, history, self.first_date)

    def _read(self, table: Table, spec: TableOptions, history: bool) -> Reading:
        position, matcher = table.position(spec.column), self._matcher(table, spec, history)
        numbers, horizon, match = table.numbers(position, spec.decimal), matcher.horizon, matcher.match()
        line, warnings = match.line, list(match.warnings)
        begin, end = match.bounds[horizon.passed], match.bounds[horizon.used]
        self._refuse_other_clock(table, match)
        passed_over = np.setdiff1d(matcher.rows[matcher.valued[matcher.rows]], line.rows)
        unplaced = unplaced_rows(table, spec, line, passed_over, begin, bool(self.calendar.start or spec.first))
        line = replace(line, faults=(*line.faults, *unplaced))
        column = Column(
            table,
            line,
            numbers.values[line.rows],
            numbers.missing[line.rows],
            lambda row: table.why_no_value(row, position, numbers),
        )
        planned = (line.ends > begin) & (line.starts < end)
        no_orders = spec.aggregate == "sum" and (spec.fill == 0 or spec.rows == "entries") and not planned.any()
        if no_orders:
            _refuse_other_time(table, spec, match, begin, end)
        if match.entries or no_orders:
            added = by_period(column, spec, match.bounds)
        elif spec.aggregate == "sum":
            added, warning = with_repeats_added(column, spec, position)
            warnings.append(warning)
        else:
            added = column
        for row in line.rows[column.missing & planned][:1] if added is not column and spec.fill == 0 else ():
            warnings.append(f"{table.place(row)}: has no amount, and counts as 0")
        reading = gather(added, match.bounds, spec.aggregate, spec.fill, horizon.used, horizon.passed)
        found = [table.style(numbers), *line.notes]
        if len(passed_over):
            found.append(f"{len(passed_over)} other rows left out (first: row {table.number(passed_over[0])})")
        found += [f"{reading.filled} values filled"] * bool(reading.filled)
        self.notes.append(f"{table.grid.name}, column {quoted(table.header[position])}: {', '.join(found)}")
        return replace(reading, warnings=tuple(filter(None, warnings)), dated=match.dated)

    def _refuse_other_clock(self, table: Table, match: Match) -> None:
        """Without a zone in the case each table is read by its own clock, so their clocks must not differ."""
        line, start = match.line, match.bounds[0]
        if self.calendar.zone or not match.dated or line.clock is None or line.step >= DAY:
            return
        offset = int(line.wall(start) - start) if line.zoned else None
        in_utc = line.zoned and not line.clock.offsets.any()
        # A table without a zone is in local time, as is one with offsets other than those of UTC.
        self._offsets.setdefault(_UTC if in_utc else offset, table.grid.name)
        if len(self._offsets.keys() - {None}) > 1 or self._offsets.keys() >= {None, _UTC}:
            names = " and ".join(dict.fromkeys(self._offsets.values()))
            raise InputError(f"{names} may not have their times in the same zone; give the case its `timezone`")


def _refuse_other_time(table: Table, spec: TableOptions, match: Match, begin: int, end: int) -> None:
    """Refuse an order book that is for another time than the plan, since all periods would get 0 from it."""
    line = match.line
    if spec.rows == "entries":
        misses, fix = line.ends.max() <= match.bounds[0] and not spec.where, "check `start` and the file"
    else:
        misses = line.ends.max() <= begin or line.starts[0] >= end
        fix = "check `start` and the file, or set `rows: entries` if no entry is due"
    if misses:
        span = f"its rows run from {line.label(line.starts[0])} to {line.label(line.starts[-1])}"
        raise InputError(
            f"{table.grid.name}: has no row in the periods planned, from {line.label(begin)}; {span}; {fix}"
        )
