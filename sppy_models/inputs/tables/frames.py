"""pandas tables as rows of cells, to be read like any file. They are told by their shape, so pandas is not loaded."""

from __future__ import annotations

from datetime import date
from numbers import Real
from typing import Any, Protocol, runtime_checkable

from sppy_models.inputs.tables.files import Grid, Row
from sppy_models.inputs.tables.workbook import Cell


@runtime_checkable
class DataFrame(Protocol):
    """Stands for a pandas table."""

    iloc: Any

    def itertuples(self) -> Any:
        """Yield the rows, as pandas does."""


def is_frame(value: object) -> bool:
    """Tell whether a value is a pandas table."""
    return not isinstance(value, str | float) and isinstance(value, DataFrame)


def is_series(value: object) -> bool:
    """Tell whether a value is a pandas series."""
    return hasattr(value, "iloc") and hasattr(value, "to_frame")


def frame_grid(table: Any, name: str) -> Grid:
    """Return the cells of a pandas table.

    An index that has names or dates becomes the first columns. A series is the column `value`.
    """
    frame = table.to_frame("value") if is_series(table) else table
    if frame.index.names == [None] and frame.index.dtype.kind not in "iuf" and "date" not in frame.columns:
        frame = frame.rename_axis("date")
    frame = frame.reset_index([level for level in frame.index.names if level and level not in frame.columns])
    cells = frame.astype(object).where(frame.notna(), "")
    rows: list[Row] = [[str(column) for column in frame.columns]]
    rows += [list(map(_cell, row)) for row in cells.itertuples(index=False, name=None)]
    return Grid(name, "from pandas", "", rows, range(len(rows)))


def _cell(value: Any) -> Cell:
    value = getattr(value, "start_time", value)  # A pandas period
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if isinstance(value, Real) and abs(float(value)) != float("inf") else str(value)
