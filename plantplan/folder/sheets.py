"""Result tables read back from their files, which a spreadsheet may have saved again."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from decomposition.errors import InputError
from plantplan.folder.names import from_text
from plantplan.folder.tables import Table
from sppy_models.inputs.tables import table as tables
from sppy_models.inputs.tables.files import TableFile, cell_text
from sppy_models.inputs.tables.frames import DataFrame, frame_grid
from sppy_models.inputs.wording import plain

TEXT_COLUMNS = frozenset(
    {"scenario", "unit", "resource", "tank", "term", "product", "offline_start", "date"}
    | {"method", "status", "fallback", "variable", "kind", "name", "decision", "verdict", "reason", "previous", "now"}
)
_KEYS = {"schedule": "unit", "progress": "seconds", "windows": "window", "first_stage": "variable"}
"""The column by which a header is known, where that is not `period`."""


class Sheet:
    """A table without its blank rows. Its header has the column `key`."""

    def __init__(self, source: Path | DataFrame, key: str = "period") -> None:
        if isinstance(source, Path):
            grid = TableFile(source, limited=False).grid(key)
        else:
            grid = frame_grid(source, "the DataFrame")
        self.path = source if isinstance(source, Path) else grid.name
        self._periods: np.ndarray | None = None
        self._source = tables.Table(grid, tables.header_row(grid, key))
        self._kept = [index for index, row in enumerate(self._source.rows) if any(map(cell_text, row))]
        self.header = self._source.header
        if key == "unit" and key in self:
            self._kept = self._without_remarks()
        self.rows = len(self._kept)
        for row, index in enumerate(self._kept):
            if any(map(cell_text, self._source.rows[index][len(self.header) :])):
                raise InputError(f"{self.place(row)}: has more cells than the header; quote cells that hold a comma")

    def _without_remarks(self) -> list[int]:
        """Return the rows without a closing total or a line of explanations under the header. Neither names a unit."""
        table, rows = self._source, list(self._kept)
        names = table.cells(table.position("unit"))
        nameless = {row for row in rows if not cell_text(names[row]).strip(" -")}
        while rows and rows[-1] in nameless and table.is_total(rows[-1]):
            rows.pop()
        if rows and rows[0] in nameless and not any(map(str.isdigit, "".join(map(cell_text, table.rows[rows[0]])))):
            del rows[0]
        return rows

    def __contains__(self, column: str) -> bool:
        return plain(column) in map(plain, self.header)

    @property
    def source(self) -> tuple[tables.Table, np.ndarray]:
        """Return the table, and where in it each row lies."""
        return self._source, np.array(self._kept, dtype=np.int64)

    def in_periods(self, rows: Sequence[int], periods: Sequence[int]) -> Sheet:
        """Return these of its rows, with these numbers for their `period`."""
        placed = copy.copy(self)
        placed._kept, placed.rows = [self._kept[row] for row in rows], len(rows)
        placed._periods = np.array(periods, dtype=float)
        return placed

    def place(self, row: int) -> str:
        """Return the file and the number of a row, for a message."""
        return self._source.place(self._kept[row])

    def texts(self, column: str) -> list[str]:
        """Return a column as text."""
        cells = self._cells(column)
        read = {cell: from_text(cell if isinstance(cell, str) else cell_text(cell)) for cell in set(cells)}
        return [read[cell] for cell in cells]

    def numbers(self, column: str) -> np.ndarray:
        """Return a column as numbers, with NaN where a cell is empty."""
        if column == "period" and self._periods is not None:
            return self._periods
        cells = self._cells(column)
        if self._source.grid.delimiter == ",":
            with suppress(ValueError):  # As plantplan wrote it, which is far quicker to read.
                return np.array([float(cell or "nan") for cell in cells])
        values = self._source.numbers(self._source.position(column)).values[self._kept]
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if cell_text(cells[row]):
                fix = "write it without thousands marks, and with the decimal mark of the other cells"
                raise InputError(f"{self.place(row)}: {column} is {cells[row]!r}, not clearly a number; {fix}")
        return values

    @cached_property
    def table(self) -> Table:
        """Return all columns by name, each as numbers or as text."""
        return {column.lower(): self._typed(column.lower()) for column in self.header if column}

    def _cells(self, column: str) -> list[Any]:
        cells = self._source.cells(self._source.position(column))
        return cells if len(cells) == self.rows and self._periods is None else [cells[index] for index in self._kept]

    def _typed(self, column: str) -> Any:
        if column not in TEXT_COLUMNS:
            if all(cell_text(cell).isdigit() for cell in self._cells(column)) and self.rows:
                return self.numbers(column).astype(int)
            with suppress(InputError):
                return self.numbers(column)
        return self.texts(column)


class Sheets:
    """The tables of a folder, each read when it is first asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read: dict[str, Sheet] = {}

    def get(self, name: str) -> Sheet | None:
        """Return the named table, or None if the folder has none."""
        return self[name] if name in self._read or (self.folder / f"{name}.csv").exists() else None

    def __getitem__(self, name: str) -> Sheet:
        if name not in self._read:
            path = self.folder / f"{name}.csv"
            if not path.exists():
                raise InputError(f"{path}: is missing; name a folder in which solve or roll wrote a plan")
            self._read[name] = Sheet(path, _KEYS.get(name, "period"))
        return self._read[name]
