"""Read the series that a case takes from tables: by date, by period number, or row after row."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.tables.entries import by_period, with_repeats_added
from sppy_models.inputs.tables.files import Grid, TableFile
from sppy_models.inputs.tables.gathering import Column, Reading, gather
from sppy_models.inputs.tables.matching import Horizon, Matcher
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table, header_row
from sppy_models.inputs.wording import quoted

Files = dict[Path, TableFile | Grid | InputError]
"""Those read so far, and tables that were handed over in memory."""


class TableReader:
    """Reads each file once, and adds what it detects to `notes`."""

    def __init__(self, calendar: Calendar, horizon: Horizon, files: Files, notes: list[str]) -> None:
        self.calendar, self.horizon = calendar, horizon
        self.notes = notes
        self._files = files
        self._tables: dict[tuple[Grid, int], Table] = {}
        self._readings: dict[tuple[str, bool], Reading] = {}

    def read(self, path: Path, spec: TableOptions, history: bool = False) -> Reading:
        """The series before its `scale`. A `history` is a record of the past, whose rows are no periods of the case."""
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
        names = [spec.column, *spec.where, *spec.where.values(), *spec.date_column, *spec.hour_column]
        grid = file if isinstance(file, Grid) else file.grid(names, spec.sheet, spec.encoding, spec.delimiter)
        header = header_row(grid, spec.column)
        if (grid, header) not in self._tables:
            self._tables[grid, header] = Table(grid, header)
            self.notes.append(f"{grid.name}: {grid.dialect}, header in row {grid.numbers[header]}")
        return self._tables[grid, header]

    def _read(self, table: Table, spec: TableOptions, history: bool) -> Reading:
        position, rows = table.position(spec.column), table.select(spec.where)
        numbers = table.numbers(position, spec.decimal)
        valued = ~np.isnan(numbers.values)
        horizon = replace(self.horizon, passed=0) if history else self.horizon
        match = Matcher(table, spec, rows, valued, self.calendar, horizon, history).match()
        line, warnings = match.line, list(match.warnings)
        column = Column(
            table,
            line,
            numbers.values[line.rows],
            numbers.missing[line.rows],
            lambda row: table.why_no_value(row, position, numbers),
        )
        planned = (line.ends > match.bounds[horizon.passed]) & (line.starts < match.bounds[horizon.used])
        no_orders = spec.aggregate == "sum" and spec.fill == 0 and not spec.rows and not planned.any()
        if no_orders:
            warnings.append(f"{table.grid.name}: has no row in the periods planned, so all of them get 0")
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
        if len(passed_over := np.setdiff1d(rows[valued[rows]], line.rows)):
            found.append(f"{len(passed_over)} other rows left out (first: row {table.number(passed_over[0])})")
        # Where a missing row leaves no gap, one that is mistyped would vanish unseen.
        if spec.fill is not None or spec.aggregate == "sum":
            warnings += table.near_misses(spec.where)
            for row in np.intersect1d(passed_over, table.without_totals(rows))[:1] if len(passed_over) else ():
                warnings.append(
                    f"{table.place(row)}: has a value but no date or period that can be read; it is left out"
                )
        found += [f"{reading.filled} values filled"] * bool(reading.filled)
        self.notes.append(f"{table.grid.name}, column {quoted(table.header[position])}: {', '.join(found)}")
        return replace(reading, warnings=tuple(filter(None, warnings)), dated=match.dated)
