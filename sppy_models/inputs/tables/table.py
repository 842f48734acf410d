"""A table under its header: columns by name, rows by `where`, and numbers in the style of their column."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.dates import Stamps, read_dates
from sppy_models.inputs.numbers import is_number, readings
from sppy_models.inputs.tables.files import Grid, Row, cell_name, cell_text
from sppy_models.inputs.tables.workbook import Cell
from sppy_models.inputs.wording import hint, nearest, plain, quoted

_MISSING = re.compile(r"[-–—−.?]*|n[./]?[ae]\.?|nan|null|none|#[\w/]+[!?]?|k\.a\.", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|mittelwert)\b.{0,20}")
SAMPLE = 30
_MARK_NAMES = {".": "decimal point", ",": "decimal comma"}


def header_row(grid: Grid, column: str) -> int:
    """Return the row that names the column. A title that happens to read the same gives way to a header below it."""
    found = grid.head.rows_naming(column)
    if not found:
        raise InputError(f"{grid.name}: {_why_no_column(grid, column)}")
    best = found[0]
    for later in found[1:]:
        position = list(map(cell_name, grid.rows[best])).index(plain(column))
        has_values = any(is_number(row[position]) for row in grid.rows[best + 1 : later] if len(row) > position)
        wider = _filled(grid.rows[later]) - _filled(grid.rows[best])
        if not is_number(column) and (wider > 0 or (wider == 0 and not has_values)):
            best = later
    return best


def _filled(row: Row) -> int:
    return sum(bool(cell_text(cell)) for cell in row)


def _why_no_column(grid: Grid, column: str) -> str:
    rows = grid.head.rows
    if not any(map(_filled, rows)):
        return "is empty; give it a header row and values"
    words = [[cell_text(cell) for cell in row if cell_text(cell) and not is_number(cell)] for row in rows]
    header: list[str] = max(words, key=len)
    fix = hint(column, header)
    if (nearest(column, header) is None or not column.isascii()) and grid.delimiter is not None:
        fix += f" (read with {grid.dialect}; `encoding` and `delimiter` change that)"
    return f"has no column {quoted(column)}; {fix}"


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, NaN where a cell has none. Only `missing` cells may be filled; the others are wrong."""

    values: np.ndarray
    unchecked: np.ndarray
    """With those of rows that have too many cells."""
    missing: np.ndarray
    mark: str | None
    doubtful: bool = False


class Table:
    """Rows count from 0 under the header."""

    def __init__(self, grid: Grid, header: int) -> None:
        self.grid = grid
        self.header = [cell_text(cell) for cell in grid.rows[header]]
        self.names = [plain(name) for name in self.header]
        self.header_number = grid.numbers[header]
        self.titles = [" ".join(map(cell_text, row)) for row in grid.rows[:header]]
        self.rows = grid.rows[header + 1 :]
        self._row_numbers = grid.numbers[header + 1 :]
        self._samples: dict[bytes, dict[int, tuple[str, ...]]] = {}
        self._readings: dict[int, np.ndarray] = {}
        self._numbers: dict[tuple[int, str | None], Numbers] = {}
        self._dates: dict[tuple[int, str | None], dict[str, Stamps]] = {}
        self._groups: dict[int, dict[str, dict[str, list[int]]]] = {}

    def number(self, row: int) -> int:
        """Return the number that a spreadsheet shows for a row."""
        return self._row_numbers[row]

    def place(self, row: int) -> str:
        """Return the file and the number of a row, for a message."""
        return f"{self.grid.name}, row {self.number(row)}"

    def position(self, column: str) -> int:
        """Return the position of a named column. Raises InputError unless there is exactly one."""
        found = self._positions.get(column.strip()) or [i for i, name in enumerate(self.names) if name == plain(column)]
        place = f"{self.grid.name}, row {self.header_number}"
        if not found:
            raise InputError(f"{place}: has no column {quoted(column)}; {hint(column, filter(None, self.header))}")
        if any(self.cells(other) != self.cells(found[0]) for other in found[1:]):
            raise InputError(f"{place}: {len(found)} columns are named {quoted(column)}; rename all but one")
        return found[0]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for index, name in enumerate(self.header):
            positions.setdefault(name, []).append(index)
        return positions

    def cell(self, row: int, position: int) -> Cell:
        """Return one cell, which is empty past the end of its row."""
        return self.rows[row][position] if position < len(self.rows[row]) else ""

    def cells(self, position: int) -> list[Cell]:
        """Return the cells of a column."""
        return [row[position] if position < len(row) else "" for row in self.rows]

    def samples(self, rows: np.ndarray) -> dict[int, tuple[str, ...]]:
        """Return the text of the filled cells in the first of these rows, for each column that has any."""
        rows = rows[:SAMPLE]
        if rows.tobytes() not in self._samples:
            columns = ((cell_text(self.cell(row, position)) for row in rows) for position in range(len(self.header)))
            filled = (tuple(filter(None, cells)) for cells in columns)
            self._samples[rows.tobytes()] = {position: sample for position, sample in enumerate(filled) if sample}
        return self._samples[rows.tobytes()]

    def dates(self, position: int, date_format: str | None) -> dict[str, Stamps]:
        """Return a column's dates, for each way in which they can be read."""
        if (position, date_format) not in self._dates:
            cells = [cell_text(cell) for cell in self.cells(position)]
            self._dates[position, date_format] = read_dates(cells, date_format)
        return self._dates[position, date_format]

    def select(self, where: Mapping[str, str]) -> np.ndarray:
        """Return the rows that match, or all that hold data."""
        chosen = None
        for column, value in where.items():
            matching = self._matching(column, value)
            chosen = matching if chosen is None else np.intersect1d(chosen, matching, assume_unique=True)
        rows = self._data_rows if chosen is None else chosen
        if not len(rows):
            problem = "no row matches all of `where`; check its values" if where else "has no rows under its header"
            raise InputError(f"{self.grid.name}: {problem}")
        return rows

    @cached_property
    def _data_rows(self) -> np.ndarray:
        rows = [index for index, row in enumerate(self.rows) if any(map(cell_text, row))]
        # In a lone column a blank row is an empty cell, unless every value is followed by one.
        if rows and _filled(self.header) == 1 and not (len(rows) > 2 and set(np.diff(rows)) == {2}):
            return np.arange(rows[-1] + 1)
        return np.array(rows, dtype=np.int64)

    def without_totals(self, rows: np.ndarray) -> np.ndarray:
        """Drop rows such as `Total` from the end, and comments from anywhere."""
        rows = np.array([row for row in rows if not self.is_comment(row)], dtype=np.int64)
        totals = next((count for count, row in enumerate(rows[::-1]) if not self.is_total(row)), 0)
        return rows[: len(rows) - totals]

    def is_comment(self, row: int) -> bool:
        """Tell whether a row is a comment."""
        return bool(re.match(r"#( |$)", cell_text(self.cell(row, 0))))

    def is_total(self, row: int) -> bool:
        """Tell whether a row is a total or another summary."""
        return bool(_SUMMARY.fullmatch(cell_name(next(filter(cell_text, self.rows[row]), ""))))

    def _matching(self, column: str, value: str) -> np.ndarray:
        position = self.position(column)
        if position not in self._groups:
            spellings: dict[str, list[int]] = {}
            for row, cell in enumerate(self.cells(position)):
                spellings.setdefault(cell_text(cell), []).append(row)
            self._groups[position] = {}
            for spelling, rows in spellings.items():
                self._groups[position].setdefault(_label(spelling), {})[spelling] = rows
        groups = self._groups[position]
        if _label(value) not in groups:
            known = [spelling for group in groups.values() for spelling in group if spelling]
            raise InputError(
                f"{self.grid.name}: no row has {quoted(value)} under {quoted(column)}; {hint(value, known)}"
            )
        group = groups[_label(value)]
        # Spellings with equally many rows each, such as A and a, are different things rather than slips.
        if value in group and len({len(rows) for rows in group.values()}) == 1:
            return np.array(group[value])
        return np.sort(np.concatenate(list(group.values())))

    def near_misses(self, where: Mapping[str, str]) -> Iterator[tuple[int, str]]:
        """Yield the rows that `where` passes over only because of marks and spaces in a cell, each with its problem."""
        for column, value in where.items():
            for label, spellings in self._groups[self.position(column)].items():
                if label != _label(value) and _letters(label) == _letters(_label(value)):
                    for spelling, rows in spellings.items():
                        problem = f"{quoted(spelling)} may or may not be {quoted(value)}; correct the cell"
                        yield from ((row, problem) for row in rows)

    def numbers(self, position: int, mark: str | None = None) -> Numbers:
        """Return a column as numbers."""
        if (position, mark) not in self._numbers:
            self._numbers[position, mark] = self._read_numbers(position, mark)
        return self._numbers[position, mark]

    def _read_numbers(self, position: int, given: str | None) -> Numbers:
        point, comma = self._both_readings(position)
        open_cells = ~np.isnan(point + comma) & (point != comma)
        points, commas = self._votes(position)
        mark = given or ("." if points > commas else "," if commas > points else None)
        if mark is None and open_cells.any() and not points:
            mark = self._mark_from_context(position, open_cells)
        values = (comma if mark == "," else point).copy()
        doubtful = given is None and (mark is None or bool(points and commas))
        if doubtful:
            values[open_cells] = np.nan
        missing = np.zeros(len(values), dtype=bool)
        for row in np.flatnonzero(np.isnan(values)).tolist():
            missing[row] = bool(_MISSING.fullmatch(cell_text(self.cell(row, position))))
        return Numbers(np.where(self._overfull, np.nan, values), values, missing & ~self._overfull, mark, doubtful)

    def _both_readings(self, position: int) -> np.ndarray:
        if position not in self._readings:
            cells = self.cells(position)
            read = {cell: readings(cell) if isinstance(cell, str) else (cell, cell) for cell in set(cells)}
            self._readings[position] = np.array([read[cell] for cell in cells], dtype=float).reshape(-1, 2).T
        return self._readings[position]

    def _votes(self, position: int) -> tuple[int, int]:
        """How many cells fit only a decimal point, and how many only a decimal comma."""
        no_point, no_comma = np.isnan(self._both_readings(position))
        return int((no_comma & ~no_point).sum()), int((no_point & ~no_comma).sum())

    @cached_property
    def _all_votes(self) -> np.ndarray:
        return np.sum([self._votes(position) for position in range(len(self.header))], axis=0)

    def _mark_from_context(self, position: int, open_cells: np.ndarray) -> str | None:
        """For a column such as 1.234, 2.500: the mark of the other columns, or that of a comma-separated file."""
        points, commas = self._all_votes
        dotted = all("." in str(self.cell(row, position)) for row in np.flatnonzero(open_cells).tolist())
        if self.grid.delimiter == "," and dotted and (points or not commas):
            return "."
        if bool(points) != bool(commas):
            return "." if points else ","
        # Beside 987, a lone column's 1.050 could well be a thousand and fifty.
        hundreds = any(re.fullmatch(r"-?\d{2,3}", cell_text(cell)) for cell in self.cells(position))
        return "." if self.grid.delimiter == "" and dotted and not hundreds else None

    @cached_property
    def _overfull(self) -> np.ndarray:
        """Rows whose cells may have slipped, as when a decimal comma is also the delimiter."""
        width = len(self.header)
        if self.grid.delimiter != ",":
            return np.zeros(len(self.rows), dtype=bool)
        return np.array([len(row) > width and any(map(cell_text, row[width:])) for row in self.rows], dtype=bool)

    def style(self, numbers: Numbers) -> str:
        """Return the decimal mark of some numbers, in words."""
        return _MARK_NAMES.get(numbers.mark or "", "no decimal mark in text")

    def why_no_value(self, row: int, position: int, numbers: Numbers) -> str:
        """Return a message that says why a cell gives no number."""
        text, column = cell_text(self.cell(row, position)), quoted(self.header[position])
        point, comma = readings(text)
        if self._overfull[row]:
            problem = "has more cells than the header; put cells that hold a comma in quotes, or check `delimiter`"
        elif numbers.missing[row]:
            unsaved = " (a formula has none until a spreadsheet saves it)" if self.grid.delimiter is None else ""
            found = f"has {quoted(text)}, not a value" if text else f"is empty{unsaved}"
            problem = f"{column} {found}; enter a value, or set `fill`"
        elif math.isnan(point) and math.isnan(comma):
            problem = f"{column} has {quoted(text)}, which is not a number; correct the cell"
        elif numbers.doubtful and not math.isnan(point + comma):
            problem = f"{quoted(text)} under {column} may mean {point:g} or {comma:g}; set `decimal` to '.' or ','"
        else:
            other = _MARK_NAMES[numbers.mark or "."]
            problem = f"{quoted(text)} does not fit the {other} of {column}; correct the cell, or set `decimal`"
        return f"{self.place(row)}: {problem}"


def _letters(label: str) -> str:
    """Marks tell numbers and codes apart, as 1.5 from 15, so a label with digits stays as it is."""
    return label if re.search(r"\d", label) else re.sub(r"[^\w+]", "", label)


def _label(text: str) -> str:
    """A value of `where` as it is compared; a workbook's dates carry a time of day."""
    return plain(text).removesuffix(" 00:00:00")
