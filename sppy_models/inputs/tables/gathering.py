"""Gather a timeline's rows into periods, and name whatever keeps a period from having a value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs import limits
from sppy_models.inputs.clock import DAY, STEADY
from sppy_models.inputs.tables.table import Table
from sppy_models.inputs.tables.timeline import Timeline

_MOST_OF_A_KIND = 5
_FILLED = -1
"""The row of an interval that the table lacks."""


class Flaw(NamedTuple):
    period: int
    message: str


@dataclass(frozen=True, eq=False)
class Reading:
    """Values up to the first flaw. The table reaches to period `length`, and `ending` says where it stops."""

    values: np.ndarray
    flaws: list[Flaw]
    length: int
    ending: str
    filled: int = 0
    warnings: tuple[str, ...] = ()
    dated: bool = False
    """Whether each period has the rows of its own dates."""


@dataclass(frozen=True, eq=False)
class Column:
    """The values of a timeline's rows, NaN where `why` can say what is wrong with a table row."""

    table: Table
    line: Timeline
    values: np.ndarray
    missing: np.ndarray
    why: Callable[[int], str]

    def only(self, chosen: np.ndarray | slice) -> Column:
        """Return the column with only the chosen rows."""
        line = self.line
        line = replace(line, rows=line.rows[chosen], starts=line.starts[chosen], ends=line.ends[chosen])
        return replace(self, line=line, values=self.values[chosen], missing=self.missing[chosen])

    def place(self, index: int) -> str:
        """Return the place of an entry, for a message."""
        row = self.line.rows[index]
        return self.table.grid.name if row == _FILLED else self.table.place(row)


def gather(
    column: Column, bounds: np.ndarray, aggregate: str | None, fill: str | float | None, used: int, passed: int = 0
) -> Reading:
    """Gather a column's rows into periods.

    Period k runs from `bounds[k]` to `bounds[k + 1]`. Filling goes past the table's end only for `used` periods.

    The first `passed` periods are over: they have no flaws, and are NaN where the table gives no value.
    """
    reading = _gathered(column, bounds, aggregate, fill, used, passed)
    if not passed:
        return reading
    first = min(int(np.searchsorted(bounds, column.line.starts[0])), passed)
    past = np.full(first, np.nan)
    if first < passed:
        past = np.append(past, _gathered(column, bounds[: passed + 1], aggregate, fill, passed, first).values)
    if len(reading.values):
        past = np.append(past, np.full(passed - len(past), np.nan))
    return replace(reading, values=np.append(past, reading.values))


def _gathered(
    column: Column, bounds: np.ndarray, aggregate: str | None, fill: str | float | None, used: int, passed: int
) -> Reading:
    """The values from period `passed` on."""
    filled = 0
    if fill is not None:
        # A table that has no row since period 1 is the wrong one, and is not filled.
        if column.line.starts[0] < bounds[used] and column.line.ends.max() > bounds[0]:
            column = _with_gap_rows(column, bounds[passed], bounds[used])
        column, filled = _filled(column, bounds[passed], bounds[used], fill)
    bounds = bounds[passed:]
    # Empty cells at the foot of a column are its end rather than a gap.
    present = np.flatnonzero(~column.missing)
    last = int(present[-1]) if len(present) else -1
    length = max(int(np.searchsorted(bounds, column.line.ends[last], side="right")) - 1, 0) if last >= 0 else 0
    ending = _ending(column, last, bounds, length, passed)
    line = column.line
    inside = (line.ends > bounds[0]) & (line.starts < bounds[length])
    found = _flaws(column, inside, bounds[: length + 1], aggregate) if length else ()
    flaws = sorted(
        Flaw(passed + max(int(np.searchsorted(bounds, time, side="right")) - 1, 0), why) for time, why in found
    )
    # A row without a date may be the very reason why the table seems to end.
    beyond = sorted(fault for fault in line.faults if bounds[length] <= fault[0] < bounds[max(used - passed, 0)])
    flaws += [Flaw(passed + length, why) for _, why in beyond[:1]]
    count = flaws[0].period - passed if flaws else length
    values = _values(column.only(inside), bounds[: count + 1], aggregate)
    return Reading(values, flaws, passed + length, ending, filled)


def _ending(column: Column, last: int, bounds: np.ndarray, length: int, passed: int) -> str:
    line, periods = column.line, passed + length
    if last + 1 < len(line.rows):
        return f"{column.why(line.rows[last + 1]).partition(';')[0]}, so the series ends after {periods} periods"
    if line.ends[last] <= bounds[0]:
        problem = f"ends with {line.label(line.starts[last])}, before the series starts at {line.label(bounds[0])}"
        return f"{column.place(last)}: the table {problem}" + ("" if passed else " (`first` takes other dates' data)")
    partly = f", covering period {periods + 1} only in part" if line.ends[last] > bounds[length] else ""
    when = f" with {line.label(line.starts[last])}" if line.clock else ""
    return f"{column.place(last)}: the table ends{when} after {periods} periods{partly}"


def _flaws(column: Column, inside: np.ndarray, bounds: np.ndarray, aggregate: str | None) -> Iterator[tuple[int, str]]:
    line, label = column.line, column.line.label
    before = np.append(min(bounds[0], line.starts[0]), np.maximum.accumulate(line.ends)[:-1])
    gaps = (line.starts > np.maximum(before, bounds[0])) & (before < bounds[-1])
    for index in _first(gaps):
        yield max(before[index], bounds[0]), _gap(column, index, max(before[index], bounds[0]), aggregate)
    for index in _first(inside & (line.starts < before)):
        yield line.starts[index], _doubled(column, index, aggregate)
    for index in _first(inside & np.isnan(column.values) & (line.rows != _FILLED)):
        yield line.starts[index], column.why(line.rows[index])
    for index in _first(inside & np.isnan(column.values) & (line.rows == _FILLED))[:1]:
        fix = "`fill` has no value to go by there; add the row, or fill with a number"
        yield line.starts[index], f"{column.place(index)}: no row for {label(line.starts[index])}, and {fix}"
    yield from sorted(fault for fault in line.faults if bounds[0] <= fault[0] < bounds[-1])[:_MOST_OF_A_KIND]
    yield from _misfits(column, inside, bounds) if aggregate == "sum" else ()


def _first(flawed: np.ndarray) -> np.ndarray:
    return np.flatnonzero(flawed)[:_MOST_OF_A_KIND]


def _gap(column: Column, index: int, start: int, aggregate: str | None) -> str:
    line, table = column.line, column.table
    following = line.label(line.starts[index])
    if index == 0:
        problem = f"the table begins with {following}, but the series starts at {line.label(start)}"
        if not line.marked and line.step < DAY and line.starts[0] - start == line.step:
            return f"{column.place(0)}: {problem}; add the row, or if times close their intervals set `stamps: end`"
        later = "plan from a later `start` or state" if line.clock else "choose another start with `first`"
        return f"{column.place(0)}: {problem}; add the rows, or {later}"
    low, high = sorted(line.rows[index - 1 : index + 1])
    unread = f" (row {table.number(low + 1)} is not read as one)" if high - low == 2 and low >= 0 else ""
    fix = "add the missing rows, or set `fill`" + ("" if aggregate else " or `in_file_order`")
    return f"{column.place(index)}: no row for {line.label(start)}{unread}, and the next is for {following}; {fix}"


def _doubled(column: Column, index: int, aggregate: str | None) -> str:
    line = column.line
    same = line.starts[index] == line.starts[index - 1]
    other = column.place(index - 1).rpartition(", ")[2]
    problem = (
        f"{line.label(line.starts[index])} {'is doubled, also in' if same else 'overlaps the interval of'} {other}"
    )
    last_resort = {None: ", or set `in_file_order`", "sum": ", or count both with `rows: entries`"}.get(aggregate, "")
    return f"{column.place(index)}: {problem}; remove one, or choose rows with `where`{last_resort}"


def _misfits(column: Column, inside: np.ndarray, bounds: np.ndarray) -> Iterator[tuple[int, str]]:
    """Yield the rows that do not lie within one period, so that their amount cannot be summed into it."""
    line = column.line
    starts, ends = np.maximum(line.starts, bounds[0]), np.minimum(line.ends, bounds[-1])
    first, last = np.searchsorted(bounds, line.starts, side="right"), np.searchsorted(bounds, line.ends, side="left")
    crossing = inside & (first != last)
    whole = np.isin(starts, bounds) & np.isin(ends, bounds)
    for index in _first(crossing & ~whole)[:1]:
        span = f"{line.label(line.starts[index])} to {line.label(line.ends[index])}"
        fix = "make `start` (or `first`), `period`, `timezone` and `wall_clock` fit the table"
        fix += ", or if each row is an amount at its time set `rows: entries`"
        yield starts[index], f"{column.place(index)}: the row for {span} lies across the edge of a period; {fix}"
    for index in _first(crossing & whole)[:1]:
        fix = "to share it evenly among them, use `aggregate: mean` with a `scale`; for orders, `rows: entries`"
        yield starts[index], f"{column.place(index)}: the row spans several periods, so it cannot be summed; {fix}"


def _values(column: Column, bounds: np.ndarray, aggregate: str | None) -> np.ndarray:
    """Return each period's sum, or its mean over time. A row counts for the part of it that lies in the period."""
    line, count = column.line, len(bounds) - 1
    if not count:
        return np.zeros(0)
    pieces = np.union1d(bounds, line.starts[(bounds[0] < line.starts) & (line.starts < bounds[-1])])
    rows = np.searchsorted(line.starts, pieces[:-1], side="right") - 1
    periods = np.searchsorted(bounds, pieces[:-1], side="right") - 1
    weights = 1 if aggregate == "sum" else np.diff(pieces)
    totals = np.bincount(periods, column.values[rows] * weights, minlength=count)
    opening = np.searchsorted(line.starts, bounds[:-1], side="right") - 1
    one_row = line.ends[opening] >= bounds[1:]
    return np.where(one_row, column.values[opening], totals if aggregate == "sum" else totals / np.diff(bounds))


def _filled(column: Column, start: int, end: int, fill: str | float) -> tuple[Column, int]:
    values, missing, times = column.values.copy(), column.missing, column.line.starts
    known = np.flatnonzero(~missing)
    if not isinstance(fill, str):
        values[missing] = fill
    elif len(known) and fill == "linear":
        values[missing] = np.interp(times[missing], times[known], values[known], left=np.nan, right=np.nan)
    elif len(known):
        earlier = np.searchsorted(known, np.flatnonzero(missing)) - 1
        values[missing] = np.where(earlier >= 0, values[known[earlier]], np.nan)
    unfilled = missing & np.isnan(values)
    count = int((missing & ~unfilled & (times >= start) & (times < end)).sum())
    column = replace(column, values=values, missing=unfilled)
    real = np.flatnonzero(~unfilled | (column.line.rows != _FILLED))
    return column.only(slice(real[-1] + 1)), count


def _with_gap_rows(column: Column, start: int, end: int) -> Column:
    """The column with an empty row for each step that it lacks, from `start` to its own end or to `end`."""
    line, clock = column.line, column.line.clock or STEADY
    opens, closes = np.append(start, np.maximum.accumulate(line.ends)), np.append(line.starts, end)
    lengths = np.append(line.ends[0] - line.starts[0], line.ends - line.starts)
    gaps = np.flatnonzero((opens < closes) & (closes > start))
    steps = np.minimum(lengths, line.step) if line.step < 23 * 3600 else np.full(len(lengths), line.step)
    counts = (closes - opens) // steps + 3
    if counts[gaps].sum() > limits.TABLE_ROWS:
        raise InputError(f"{column.table.grid.name}: `fill` would add over {limits.TABLE_ROWS:,} rows; check the dates")
    starts, ends = [line.starts], [line.ends]
    for gap in gaps:
        edges = clock.steps(opens[gap], steps[gap], counts[gap], line.by_wall)
        edges = np.append(edges[edges < closes[gap]], closes[gap])
        starts.append(edges[:-1])
        ends.append(edges[1:])
    added = sum(map(len, starts[1:]))
    rows = np.append(line.rows, np.full(added, _FILLED))
    line = replace(line, rows=rows, starts=np.concatenate(starts), ends=np.concatenate(ends))
    values, missing = np.append(column.values, np.full(added, np.nan)), np.append(column.missing, np.ones(added, bool))
    return replace(column, line=line, values=values, missing=missing).only(np.argsort(line.starts, kind="stable"))
