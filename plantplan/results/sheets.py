"""Result tables read back from their files, which a spreadsheet may have saved again."""

from __future__ import annotations

import csv
from functools import cached_property
from pathlib import Path

import numpy as np

from decomposition.errors import InputError
from plantplan.results.names import from_text
from plantplan.results.tables import Table

TEXT_COLUMNS = frozenset({"scenario", "unit", "resource", "tank", "term", "product", "offline_start", "date"})
WHOLE_COLUMNS = frozenset({"period", "window", "running", "online_cleaning"})


class Sheet:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        self._cells = {name: [row[index] for row in rows] for index, name in enumerate(header)}
        self.rows = len(rows)

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def place(self, row: int) -> str:
        return f"{self.path}, row {row + 2}"

    def texts(self, column: str) -> list[str]:
        if column not in self:
            raise InputError(f"{self.path}: has no column {column!r}")
        return [from_text(cell) for cell in self._cells[column]]

    def numbers(self, column: str) -> np.ndarray:
        return np.array([float(cell or "nan") for cell in self.texts(column)])

    @cached_property
    def table(self) -> Table:
        return {column: self._typed(column) for column in self._cells}

    def _typed(self, column: str) -> object:
        if column in TEXT_COLUMNS:
            return self.texts(column)
        try:
            numbers = self.numbers(column)
        except ValueError:
            return self.texts(column)
        return numbers.astype(int) if column in WHOLE_COLUMNS and np.isfinite(numbers).all() else numbers


class Sheets:
    """The tables of a folder, each read when it is first asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read: dict[str, Sheet] = {}

    def get(self, name: str) -> Sheet | None:
        return self[name] if name in self._read or (self.folder / f"{name}.csv").exists() else None

    def __getitem__(self, name: str) -> Sheet:
        if name not in self._read:
            path = self.folder / f"{name}.csv"
            if not path.exists():
                raise InputError(f"{path}: is missing; name a folder in which solve or roll wrote a plan")
            self._read[name] = Sheet(path)
        return self._read[name]
