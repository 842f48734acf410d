"""The rows of a long table, placed by their scenario, period and name."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from decomposition.errors import InputError
from plantplan.folder.names import Names
from plantplan.folder.sheets import Sheet
from sppy_models.plant.case.data import Case

MOST_FAULTS = 10


def refuse(faults: Sequence[str], count: int | None = None) -> None:
    """Raise the first few faults, if there are any; `count` is their number where not all were spelled out."""
    rest = (len(faults) if count is None else count) - MOST_FAULTS
    if faults:
        raise InputError(*faults[:MOST_FAULTS], *([f"and {rest:,} more"] if rest > 0 else []))


def filled_numbers(sheet: Sheet, column: str) -> np.ndarray:
    """Return a column's numbers. Raises InputError if a cell is empty."""
    numbers = sheet.numbers(column)
    empty = np.flatnonzero(~np.isfinite(numbers))
    refuse([f"{sheet.place(row)}: {column} needs a number" for row in empty[:MOST_FAULTS]], len(empty))
    return numbers


class Grid:
    """Places each row in a (scenario, name, period) array, or (name, period) if not `by_scenario`.

    Unknown names and doubled rows are refused, and so are missing rows if the table must be `complete`.
    """

    def __init__(self, sheet: Sheet, case: Case, names: Names, *, by_scenario: bool = True, complete: bool = True):
        self.sheet = sheet
        self._axes = [Names("scenario", case.scenarios), names] if by_scenario else [names]
        self.shape = (*(len(axis.names) for axis in self._axes), case.periods)
        self.positions = (*map(self._find, self._axes), self._periods(case.periods))
        cells = np.ravel_multi_index(self.positions, self.shape) if sheet.rows else np.zeros(0, int)
        counts = np.bincount(cells, minlength=math.prod(self.shape))
        self._refuse_doubled(cells, counts)
        if complete:
            self._refuse_missing(counts)

    def numbers(self, column: str) -> np.ndarray:
        """Return a column's numbers as a (scenario, name, period) array."""
        return self.arranged(filled_numbers(self.sheet, column))

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """Return one value for each row, as an array."""
        array = np.zeros(self.shape, values.dtype)
        array[self.positions] = values
        return array

    def describe(self, position: Sequence[int]) -> str:
        """Return a position of the array in words."""
        named = (f"{axis.kind} {axis.names[index]}" for axis, index in zip(self._axes, position, strict=False))
        return ", ".join([*named, f"period {position[-1] + 1}"])

    def _find(self, axis: Names) -> np.ndarray:
        cells = self.sheet.texts(axis.kind)
        found = {cell: axis.find(cell) for cell in dict.fromkeys(cells)}
        unknown = [cell for cell, index in found.items() if index is None]
        faults = [f"{self.sheet.place(cells.index(cell))}: {axis.unknown(cell)}" for cell in unknown[:MOST_FAULTS]]
        refuse(faults, len(unknown))
        return np.array([found[cell] for cell in cells], dtype=int)

    def _periods(self, last: int) -> np.ndarray:
        periods = filled_numbers(self.sheet, "period")
        outside = np.flatnonzero((periods < 1) | (periods > last) | (periods != np.round(periods)))
        if len(outside):
            place, period = self.sheet.place(outside[0]), periods[outside[0]]
            raise InputError(f"{place}: period {period:g} is not one of the periods planned, 1 to {last}")
        return periods.astype(int) - 1

    def _describe_cell(self, cell: int) -> str:
        return self.describe([int(index) for index in np.unravel_index(cell, self.shape)])

    def _refuse_doubled(self, cells: np.ndarray, counts: np.ndarray) -> None:
        doubled = np.flatnonzero(counts > 1)
        faults = [
            f"{self.sheet.place(np.flatnonzero(cells == cell)[1])}: a second row for {self._describe_cell(cell)}"
            for cell in doubled[:MOST_FAULTS]
        ]
        refuse(faults, len(doubled))

    def _refuse_missing(self, counts: np.ndarray) -> None:
        missing = np.flatnonzero(counts == 0)
        covered = int(self.positions[-1].max(initial=-1)) + 1
        if len(missing) and 0 < covered < self.shape[-1]:
            raise InputError(f"{self.sheet.path}: ends with period {covered}, but {self.shape[-1]} periods are planned")
        faults = [f"{self.sheet.path}: has no row for {self._describe_cell(cell)}" for cell in missing[:MOST_FAULTS]]
        refuse(faults, len(missing))
