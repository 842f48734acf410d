"""Table files as rows of cells. Each file is read once, however many series use it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from decomposition.errors import InputError
from sppy_models.inputs import limits, text
from sppy_models.inputs.tables.workbook import Cell, Workbook
from sppy_models.inputs.wording import hint, listed, plain, quoted

_HEADER_ROWS = 200
_DELIMITERS = ("\t", ";", "|", ",")
_NO_DELIMITER = "\x1f"
_SEP_LINE = re.compile(r'\s*"?sep=([^"\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)

Row = Sequence[Cell]


class Head:
    """The first rows of a table, among which its header lies."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = list(islice(rows, _HEADER_ROWS))
        self._naming: dict[str, list[int]] = {}
        for index, row in enumerate(self.rows):
            for name in set(map(cell_name, row)):
                self._naming.setdefault(name, []).append(index)

    def rows_naming(self, column: str) -> list[int]:
        return self._naming.get(plain(column), [])


@dataclass(frozen=True, eq=False)
class Grid:
    """All rows of a file or sheet, with the number that an editor shows for each. A sheet has no delimiter."""

    name: str
    dialect: str
    delimiter: str | None
    rows: list[Row]
    numbers: Sequence[int]

    @cached_property
    def head(self) -> Head:
        return Head(self.rows)


def cell_text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def cell_name(cell: Cell) -> str:
    return plain(cell_text(cell))


class TableFile:
    """A CSV file or a workbook. Result tables are not `limited`, for they may be larger than any input."""

    def __init__(self, path: Path, *, limited: bool = True) -> None:
        self.path = path
        self._limited = limited
        self._content = text.read_bytes(path, limits.TABLE_BYTES if limited else None)
        if self._content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: is an old or password-protected Excel file; save it as xlsx or CSV")
        self._workbook = Workbook(path, self._content) if self._content.startswith(b"PK\x03\x04") else None
        self._marked = None if self._workbook else text.marked_encoding(self._content)
        self._code_pages: dict[frozenset[str], str] = {}
        self._texts: dict[str, str] = {}
        self._heads: dict[tuple[str, str], Head] = {}
        self._grids: dict[tuple[str, str], Grid] = {}

    def grid(
        self, names: Sequence[str], sheet: str | None = None, encoding: str | None = None, delimiter: str | None = None
    ) -> Grid:
        """The rows, in the dialect or sheet that has the column `names[0]` and spells the other names too."""
        if self._workbook:
            return self._sheet(self._workbook, names[0], sheet)
        # A byte-order mark is surer than the case, which may predate the file's last save.
        if encoding is None or self._marked in ("utf-8-sig", "utf-16", "utf-32"):
            encoding = self._marked or self._code_page(names)
        if encoding not in self._texts:
            self._texts[encoding] = text.decode(self.path, self._content, encoding)
        declared = _SEP_LINE.match(self._texts[encoding])
        delimiter = delimiter or (declared[1] if declared else self._delimiter(encoding, names[0]))
        if (encoding, delimiter) not in self._grids:
            self._grids[encoding, delimiter] = self._delimited(encoding, delimiter)
        return self._grids[encoding, delimiter]

    def _code_page(self, names: Sequence[str]) -> str:
        telling = frozenset(name for name in names if not name.isascii())
        if telling not in self._code_pages:
            self._code_pages[telling] = text.code_page(self._content, names)
        return self._code_pages[telling]

    def _delimiter(self, encoding: str, column: str) -> str:
        """The delimiter that finds the column and gives most rows the width of its header."""

        def merit(delimiter: str) -> tuple[bool, int]:
            if (encoding, delimiter) not in self._heads:
                self._heads[encoding, delimiter] = _head(self._texts[encoding], delimiter)
            head = self._heads[encoding, delimiter]
            headers = [head.rows[index] for index in head.rows_naming(column)]
            widths = [len(row) for row in head.rows]
            wide = {len(row) for row in headers or head.rows} - {0, 1}
            return bool(headers), max(map(widths.count, wide), default=0)

        return max((_NO_DELIMITER, *_DELIMITERS), key=merit)

    def _delimited(self, encoding: str, delimiter: str) -> Grid:
        content = self._texts[encoding]
        if self._limited and content.count(delimiter) > limits.TABLE_CELLS:
            raise InputError(f"{self.path}: more than the limit of {limits.TABLE_CELLS:,} cells; drop unused columns")
        rows: list[Row] = []
        numbers = [1]
        try:
            for row, last_line in _rows(content, delimiter):
                rows.append(row)
                numbers.append(last_line + 1)
        except csv.Error as error:
            fix = "look for a quotation mark that is never closed"
            raise InputError(f"{self.path}, row {numbers[-1]}: cannot be read as CSV ({error}); {fix}") from None
        cells = "one column" if delimiter == _NO_DELIMITER else f"delimiter {delimiter!r}"
        shown = "" if delimiter == _NO_DELIMITER else delimiter
        return Grid(str(self.path), f"encoding {encoding}, {cells}", shown, rows, numbers)

    def _sheet(self, workbook: Workbook, column: str, sheet: str | None) -> Grid:
        title = self._chosen_sheet(workbook, column) if sheet is None else self._named_sheet(workbook, sheet)
        if (title, "") not in self._grids:
            rows: list[Row] = list(workbook.rows(title))
            name = f"{self.path}, sheet {quoted(title)}"
            self._grids[title, ""] = Grid(name, "xlsx", None, rows, range(1, len(rows) + 1))
        return self._grids[title, ""]

    def _named_sheet(self, workbook: Workbook, sheet: str) -> str:
        by_name = {str(position): title for position, title in enumerate(workbook.titles, 1)}
        by_name |= {plain(title): title for title in workbook.titles}
        if plain(sheet) not in by_name:
            raise InputError(f"{self.path}: has no sheet {quoted(sheet)}; {hint(sheet, workbook.titles)}")
        return by_name[plain(sheet)]

    def _chosen_sheet(self, workbook: Workbook, column: str) -> str:
        titles = workbook.visible_titles or workbook.titles
        if len(titles) == 1:
            return titles[0]
        for title in titles:
            if (title, "") not in self._heads:
                self._heads[title, ""] = Head(workbook.rows(title))
        found = [title for title in titles if self._heads[title, ""].rows_naming(column)]
        if len(found) != 1:
            which = f"the sheets {listed(found)} all have" if found else f"none of the sheets {listed(titles)} has"
            raise InputError(f"{self.path}: {which} a column {quoted(column)}; choose one with `sheet`")
        return found[0]


def _rows(content: str, delimiter: str) -> Iterator[tuple[list[str], int]]:
    lines = io.StringIO(content.replace("\r\r\n", "\n"), newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((row, reader.line_num) for row in reader)


def _head(content: str, delimiter: str) -> Head:
    try:
        return Head(row for row, _ in _rows(content[: limits.MEGABYTE], delimiter))
    except csv.Error:
        return Head([])
