"""The sheets of an xlsx workbook as rows of numbers and text."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import count
from pathlib import Path

from decomposition.errors import InputError
from sppy_models.inputs import limits

Cell = str | float

_HALF_SECOND = timedelta(milliseconds=500)


class Workbook:
    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        with self._reading():
            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > limits.TABLE_BYTES:
                most = limits.TABLE_BYTES // limits.MEGABYTE
                raise InputError(f"{path}: unpacks to more than the limit of {most} MB; save the sheet as CSV")
            import openpyxl

            self._book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]
            self.visible_titles = [title for title in self.titles if self._book[title].sheet_state == "visible"]

    def rows(self, title: str) -> Iterator[list[Cell]]:
        """Yield the rows of a sheet. Raises InputError if it is too large."""
        sheet = self._book[title]
        # Some programs state a sheet's size wrongly.
        sheet.reset_dimensions()
        rows, cells = sheet.iter_rows(values_only=True), 0
        for number in count(1):
            with self._reading():
                row = next(rows, None)
            if row is None:
                return
            if (cells := cells + len(row)) > limits.TABLE_CELLS or number > limits.TABLE_ROWS:
                break
            yield [_cell(value) for value in row]
        most = f"{limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells"
        raise InputError(f"{self.path}: more than the limit of {most}; drop what the case does not use")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """openpyxl warns of every feature that it drops, and raises errors of many kinds on a damaged file."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.path}: cannot be read as xlsx ({error}); save it again as xlsx or CSV") from None


def _cell(value: object) -> Cell:
    """Dates and times become ISO text, rounded to the second that a spreadsheet shows."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= limits.LARGEST_NUMBER:
        return float(value)
    if isinstance(value, datetime):
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
