"""Rows that are periods by their number or their order, rather than by their dates."""

from __future__ import annotations

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs import limits
from sppy_models.inputs.clock import DAY
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table
from sppy_models.inputs.tables.timeline import Timeline
from sppy_models.inputs.wording import plain, quoted

_PERIOD_NAMES = ("period", "periods", "periode", "période", "periodo")
_COUNTER_NAMES = ("t", "step", "hour", "shift", "day", "week", "month", "tag", "woche", "stunde", "jour")
_WEEKEND = (2, 3)
"""Days since 1970, a Thursday, modulo 7."""


def counted(rows: np.ndarray, *notes: str) -> Timeline:
    """Return a timeline in which each row is the next period."""
    if not len(rows):
        raise InputError("no row of the table is left to read; check `first` and the rows under the header")
    starts = np.arange(1, len(rows) + 1)
    return Timeline(rows, starts, starts + 1, notes=notes)


def numbered(
    table: Table, spec: TableOptions, rows: np.ndarray, names: tuple[str, ...] = _PERIOD_NAMES
) -> Timeline | None:
    """Return the rows in the order of their period numbers, if they have them."""
    taken = {plain(name) for name in (spec.column, *spec.where)}
    usual = (
        header for header, name in zip(table.header, table.names, strict=True) if name in names and name not in taken
    )
    name = spec.period_column or next(usual, None)
    if name is None:
        return None
    numbers = table.numbers(table.position(name)).unchecked[rows]
    whole = np.flatnonzero((numbers == np.round(numbers)) & (np.abs(numbers) <= limits.LARGEST_COUNT))
    if 2 * len(whole) < len(rows) and (len(whole) < 2 or np.diff(numbers[whole]).min() != 1):
        if spec.period_column:
            raise InputError(f"{table.grid.name}: {quoted(name)} holds no whole numbers; check `period_column`")
        return None
    order = whole[np.argsort(numbers[whole], kind="stable")]
    starts = numbers[order].astype(np.int64)
    note = f"periods numbered under {quoted(name)} from {starts[0]}"
    return Timeline(rows[order], starts, starts + 1, notes=(note,), positions=(table.position(name),))


def counter(table: Table, spec: TableOptions, rows: np.ndarray) -> Timeline | None:
    """Return the column that numbers the periods.

    One such as `day` numbers the periods only if it counts from 0 or 1 and never starts afresh.
    """
    line = numbered(table, spec, rows, _COUNTER_NAMES)
    if line is None or line.starts[0] not in (0, 1):
        return None
    steps = np.diff(line.starts[np.argsort(line.rows)])
    return line if (steps >= 0).all() or (steps <= 0).all() else None


def keeps_own_calendar(line: Timeline) -> bool:
    """Tell whether the rows are unbroken months or working days, which a case without dates may plan by."""
    days = line.wall(line.starts) // DAY
    if line.step != DAY:
        return line.step > 28 * DAY and np.array_equal(line.ends[:-1], line.starts[1:])
    span = np.arange(days[0], days[-1] + 1)
    return len(days) > 6 and np.array_equal(days, span[~np.isin(span % 7, _WEEKEND)])
