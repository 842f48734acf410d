"""A folder's tables as one xlsx workbook, in which no name is a formula."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ERROR_CODES, ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from plantplan.folder.files import plain
from plantplan.folder.sheets import Sheets
from plantplan.folder.summary import tables_of
from plantplan.reporting.shown import Shown
from sppy_models.plant.case.data import Case

MONEY = ("cost", "marginal_cost", "extra_cost")
MOST_ROWS = 1_048_575
"""What a sheet holds under its header. A longer table goes on in further sheets."""


def workbook(summary: Mapping[str, Any], folder: Path, results: Shown | None) -> bytes:
    """Return the content of results.xlsx."""
    book = Workbook(write_only=True)
    _add_sheet(book, "result", ["key", "value"], _flattened(summary), width=32)
    sheets = Sheets(folder)
    for name in tables_of(summary):
        found = results.table(name) if results else sheet.table if (sheet := sheets.get(name)) else None
        if found is not None:
            table = {column: plain(values) for column, values in found.items()}
            table = _labelled(table, results.case) if results else table
            rows = list(zip(*table.values(), strict=True))
            for part, first in enumerate(range(0, max(len(rows), 1), MOST_ROWS), 1):
                title = name if part == 1 else f"{name} {part}"
                _add_sheet(book, title, list(table), rows[first : first + MOST_ROWS], width=19)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _labelled(table: dict[str, list[Any]], case: Case) -> dict[str, list[Any]]:
    """With real dates, on the plant's clock, and last columns for the labels that the case gives."""
    if "date" in table:
        moments = {text: _moment(text) for text in set(table["date"])}
        table["date"] = [moments[text] for text in table["date"]]
    labels = {resource.name: resource.unit for resource in case.resources}
    if any(labels.values()):
        if "tank" in table:
            held = {tank.name: labels[tank.resource] for tank in case.tanks}
            table["measure"] = [held.get(name) for name in table["tank"]]
        elif "kind" in table:
            pairs = zip(table["kind"], table["name"], strict=True)
            table["measure"] = [None if kind.startswith("at_") else labels.get(name) for kind, name in pairs]
        elif "resource" in table:
            table["measure"] = [labels.get(name) for name in table["resource"]]
    if case.currency and (money := next((table[column] for column in MONEY if column in table), None)):
        table["currency"] = [case.currency] * len(money)
    return table


def _moment(text: str) -> date | str:
    """A cell knows no time zone. What a spreadsheet has rewritten stays as it is."""
    with suppress(ValueError):
        return date.fromisoformat(text)
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
    return text


def _flattened(document: Mapping[str, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _add_sheet(book: Workbook, title: str, header: list[str], rows: Iterable[Sequence[Any]], width: int) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for column in range(len(header)):
        sheet.column_dimensions[get_column_letter(column + 1)].width = width
    for row in (header, *rows):
        sheet.append([_text(sheet, value) if isinstance(value, str) else value for value in row])


def _text(sheet: Any, text: str) -> Any:
    """The quote prefix keeps a name text even after the cell has been edited."""
    text = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", text)
    if not text.startswith(("=", "+", "-", "@")) and text not in ERROR_CODES:
        return text or None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type, cell.quotePrefix = "s", True
    return cell
