"""Table files as rows of cells. Each file is read once, however many series use it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, islice
from pathlib import Path

from decomposition.errors import InputError
from sppy_models.inputs import limits, text
from sppy_models.inputs.tables.workbook import Cell, Workbook
from sppy_models.inputs.wording import hint, listed, plain, quoted

_HEADER_ROWS = 200
_DELIMITERS = "\t;|,"
_SNIFFED_CHARACTERS = 1000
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
        """Return the rows at the head of the table that hold this column's name."""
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
        """Return the first rows, among which the header is sought."""
        return Head(self.rows)


def cell_text(cell: Cell) -> str:
    """Return a cell as text."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def cell_name(cell: Cell) -> str:
    """Return a cell as text that can be compared loosely."""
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
        self._texts: dict[str | None, tuple[str, str]] = {}
        self._heads: dict[str, Head] = {}
        self._grids: dict[tuple[str, str], Grid] = {}

    def grid(
        self, column: str, sheet: str | None = None, encoding: str | None = None, delimiter: str | None = None
    ) -> Grid:
        """Return the rows of the sheet that has the column, or those of the text split at its delimiter."""
        if self._workbook:
            return self._sheet(self._workbook, column, sheet)
        if encoding not in self._texts:
            self._texts[encoding] = text.decode(self.path, self._content, encoding)
        content, encoding = self._texts[encoding]
        declared = _SEP_LINE.match(content)
        delimiter = delimiter or (declared[1] if declared else _sniffed_delimiter(content, column))
        if (encoding, delimiter) not in self._grids:
            self._grids[encoding, delimiter] = self._delimited(content, encoding, delimiter)
        return self._grids[encoding, delimiter]

    def _delimited(self, content: str, encoding: str, delimiter: str) -> Grid:
        # The cells are counted before they are kept, since keeping them takes far more time and memory.
        may_be_too_many = content.count(delimiter) + limits.TABLE_ROWS > limits.TABLE_CELLS
        if self._limited and may_be_too_many and self._has_too_many_cells(content, delimiter):
            raise InputError(f"{self.path}: more than the limit of {limits.TABLE_CELLS:,} cells; drop unused columns")
        rows: list[Row] = []
        numbers = []
        for row, line in self._rows(content, delimiter):
            rows.append(row)
            numbers.append(line)
        cells = "one column" if delimiter == _NO_DELIMITER else f"delimiter {delimiter!r}"
        shown = "" if delimiter == _NO_DELIMITER else delimiter
        return Grid(str(self.path), f"encoding {encoding}, {cells}", shown, rows, numbers)

    def _has_too_many_cells(self, content: str, delimiter: str) -> bool:
        totals = accumulate(len(row) for row, _ in self._rows(content, delimiter))
        return any(total > limits.TABLE_CELLS for total in totals)

    def _rows(self, content: str, delimiter: str) -> Iterator[tuple[list[str], int]]:
        """Yield each row with the number of the line on which it begins."""
        lines = io.StringIO(content.replace("\r\r\n", "\n"), newline=None)
        reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
        try:
            for row in reader:
                yield row, line
                line = reader.line_num + 1
        except csv.Error as error:
            fix = "look for a quotation mark that is never closed"
            raise InputError(f"{self.path}, row {line}: cannot be read as CSV ({error}); {fix}") from None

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
            if title not in self._heads:
                self._heads[title] = Head(workbook.rows(title))
        found = [title for title in titles if self._heads[title].rows_naming(column)]
        if len(found) != 1:
            which = f"the sheets {listed(found)} all have" if found else f"none of the sheets {listed(titles)} has"
            raise InputError(f"{self.path}: {which} a column {quoted(column)}; choose one with `sheet`")
        return found[0]


def _sniffed_delimiter(content: str, column: str) -> str:
    """Return the delimiter of the header, which is the line that has the column's name as a cell.

    Titles and notes around the table would mislead the sniffer, and so would decimal commas in its rows.
    """
    name, lines = plain(column), _first_lines(content[: limits.MEGABYTE])
    as_cell = re.compile(rf'(?:^|(?<=[\t;|,]))[ "]*{re.escape(name)}[ "]*(?=[\t;|,]|$)')
    headers = [as_cell.sub("name", line) for line in lines if name in line and as_cell.search(line)]
    return _sniffed(headers[-1] if headers else max(lines, key=lambda line: sum(map(line.count, _DELIMITERS))))


@lru_cache(maxsize=1)
def _first_lines(content: str) -> list[str]:
    """Return the lines among which the header lies, spelt as names are compared. A wide table asks for each column."""
    return ["\t".join(map(plain, line.split("\t"))) for line in re.split(r"[\r\n]+", content)[:_HEADER_ROWS]]


def _sniffed(header: str) -> str:
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_DELIMITERS)
    try:
        return sniffer.sniff(header[:_SNIFFED_CHARACTERS], _DELIMITERS).delimiter
    except csv.Error:
        return _NO_DELIMITER
