"""Tables that list entries, as an order book does: any number of rows in a period, which add up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.inputs.clock import DAY, STEADY, commonest_step
from sppy_models.inputs.dates import Dating
from sppy_models.inputs.tables.files import cell_text
from sppy_models.inputs.tables.gathering import Column
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.timeline import Timeline
from sppy_models.inputs.wording import quoted

_METER_ROWS = 12
"""So many evenly spaced times of day are readings, among which a second row is a fault."""


def are_moments(spec: TableOptions, dating: Dating, period: int) -> bool:
    """Tell whether each row happens at its time, rather than fills the interval up to the next."""
    if spec.rows or spec.aggregate != "sum":
        return spec.rows == "entries"
    stamps = dating.stamps
    if spec.stamps or stamps.lengths.any() or not stamps.times.any():
        return False
    wall = np.unique(stamps.days + stamps.times)
    step, gaps = commonest_step(wall), np.diff(wall)
    uneven = len(gaps) > 1 and 2 * (gaps == step).sum() <= len(gaps) and (step >= DAY or DAY % step or spec.fill == 0)
    if step and step % DAY:
        return bool(uneven or (spec.fill == 0 and period % step))
    # One time of day throughout: with a row a day, shifts cannot tell an order from a day's total.
    return bool(uneven or (spec.fill == 0 and (period >= DAY or not step or len(wall) < len(stamps.days))))


def are_readings(line: Timeline) -> bool:
    """Return whether the rows are as many and as evenly spaced as a meter's."""
    times = np.unique(line.starts)
    return bool(len(times) >= _METER_ROWS and (np.diff(times) == line.step).mean() > 0.9)


def by_period(column: Column, spec: TableOptions, bounds: np.ndarray) -> Column:
    """Return entries as one row for each period that has any. A date alone counts in the first period of its day."""
    line, clock = column.line, column.line.clock or STEADY
    periods = np.searchsorted(bounds, line.starts, side="right") - 1
    if line.clock and not (clock.wall(line.starts) % DAY).any():
        following = np.minimum(np.searchsorted(bounds, line.starts), len(bounds) - 1)
        periods = np.where(clock.wall(bounds[following]) // DAY == clock.wall(line.starts) // DAY, following, periods)
    if spec.rows is None:
        problem = "is doubled, cell for cell; remove it, or set `rows: entries` to count both"
        copies = [
            (line.starts[at], f"{column.place(at)}: {problem}") for at in np.flatnonzero(_copies(column)).tolist()
        ]
        line = replace(line, faults=(*line.faults, *copies))
    inside = (periods >= 0) & (periods < len(bounds) - 1)
    column, periods = column.only(inside), periods[inside]
    # An empty row for each period makes those without entries 0.
    every = np.arange(len(bounds) - 1) if spec.rows or spec.fill == 0 or not len(periods) else periods[:0]
    periods, rows = np.append(periods, every), np.append(line.rows[inside], np.full(len(every), line.rows[-1]))
    line = replace(line, rows=rows, starts=bounds[periods], ends=bounds[periods + 1], step=int(np.diff(bounds).max()))
    values, missing = np.append(column.values, every * 0.0), np.append(column.missing, every < 0)
    column = replace(column, line=line, values=values, missing=missing).only(np.argsort(periods, kind="stable"))
    return _added(column, spec, np.diff(column.line.starts) == 0)


def with_repeats_added(column: Column, spec: TableOptions, value_position: int) -> tuple[Column, str]:
    """Return rows of the same time as one, unless they look doubled by mistake; and a warning, if they still may be."""
    line, table = column.line, column.table
    repeats = (np.diff(line.starts) == 0) & (np.diff(line.ends) == 0)
    times = np.unique(line.starts)
    even = line.clock and line.step < DAY and are_readings(line)
    if spec.rows or not repeats.any() or (even and 2 * repeats.sum() < len(times)):
        return column, ""
    pairs = [(line.rows[index], line.rows[index + 1]) for index in np.flatnonzero(repeats)]
    others = [position for position in range(len(table.header)) if position != value_position]
    apart = [at for at in others if any(table.cell(one, at) != table.cell(other, at) for one, other in pairs)]
    if any("scenario" in table.names[position] for position in apart):
        return column, ""
    copies = _copies(column)
    added = _added(column, spec, repeats & ~copies[1:])
    warning = (
        "" if apart else f"{table.place(pairs[0][1])}: is added to row {table.number(pairs[0][0])}, of the same time"
    )
    for position in apart:
        kinds = {cell_text(table.cell(row, position)) for row in line.rows}
        if len(times) > 2 and len(kinds) * len(times) == len(line.rows):
            warning = f"{table.grid.name}: the rows of every {quoted(table.header[position])} are added up"
    return added, warning and f"{warning}; if that is meant, set `rows: entries`, or else choose rows with `where`"


def _copies(column: Column) -> np.ndarray:
    """Which rows repeat an earlier one in every cell."""
    first: dict[tuple, int] = {}
    cells = (tuple(map(cell_text, column.table.rows[row])) for row in column.line.rows)
    keys = zip(cells, column.line.starts.tolist(), strict=True)
    return np.array([first.setdefault(key, index) != index for index, key in enumerate(keys)])


def _added(column: Column, spec: TableOptions, joins: np.ndarray) -> Column:
    """`joins` tells of each row but the first whether it is added to the one before. A bad cell spoils its sum."""
    values = np.where(column.missing, 0.0, column.values) if spec.fill == 0 else column.values
    opens = np.flatnonzero(np.append(True, ~joins))
    group = np.cumsum(np.append(True, ~joins)) - 1
    shown = opens.copy()
    shown[group[np.isnan(values)]] = np.flatnonzero(np.isnan(values))
    missing = np.logical_and.reduceat(column.missing & np.isnan(values), opens)
    return replace(column.only(shown), values=np.add.reduceat(values, opens), missing=missing)
