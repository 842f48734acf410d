"""Find a table's dates, with their hours if those have a column of their own."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY
from sppy_models.inputs.dates import NO_TIME, Dating, Stamps, marked_side, read_dates
from sppy_models.inputs.tables.files import cell_text
from sppy_models.inputs.tables.hours import with_hours
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.split_dates import date_parts, named_parts, split_dates
from sppy_models.inputs.tables.table import SAMPLE, Table
from sppy_models.inputs.wording import listed, quoted

_DATE_NAME = re.compile(r"date|datum|time|zeit|day|tag|fecha|data|jour|due|termin")
_SERIAL_DAYS = (20_000, 80_000)
_SERIAL_OF_1970 = 25_569


def find_dates(table: Table, spec: TableOptions, rows: np.ndarray, calendar: Calendar) -> Dating | None:
    """Return how the table's rows are dated, or None if they are not."""
    others = _other_columns(table, spec, rows)
    named = [table.position(name) for name in spec.date_column]
    position = named[0] if len(named) == 1 else None if named else _date_column(table, spec, rows, others, calendar)
    if position is not None:
        dating = _in_one_column(table, spec, rows, position)
    elif parts := named_parts(table, named) if named else date_parts(table, others):
        headings = listed(table.header[position] for position in parts.values())
        dating = Dating(rows, split_dates(table, parts, rows), "", None, f"dates under {headings}", (*parts.values(),))
    else:
        return None
    if not dating.stamps.dated.any():
        if position is None and not named:
            return None
        sample = quoted(" ".join(cell_text(table.cell(rows[0], position)) for position in dating.positions))
        raise InputError(
            f"{table.place(rows[0])}: {sample} is not read as a date; check `date_column` or `date_format`"
        )
    others = {position: sample for position, sample in others.items() if position not in dating.positions}
    dating = with_hours(table, spec, dating, others, calendar)
    dated = np.flatnonzero(dating.stamps.dated)
    return replace(dating, rows=rows[dated], stamps=dating.stamps.at(dated)) if len(dated) else None


def all_datings(table: Table, spec: TableOptions, rows: np.ndarray, calendar: Calendar) -> list[Dating]:
    """Return a dating for each order of day and month that fits, where something else than the dates may settle it."""
    others = _other_columns(table, spec, rows)
    position = (
        table.position(spec.date_column[0]) if spec.date_column else _date_column(table, spec, rows, others, calendar)
    )
    styles = [] if position is None else list(_styles(table, position, rows, spec.date_format))
    specs = [spec.model_copy(update={"date_format": style}) for style in styles] if len(styles) > 1 else [spec]
    return [dating for each in specs if (dating := find_dates(table, each, rows, calendar))]


def _styles(table: Table, position: int, rows: np.ndarray, date_format: str | None = None) -> dict[str, Stamps]:
    """The ways in which a column can be read as dates."""
    styles = {style: stamps.at(rows) for style, stamps in table.dates(position, date_format).items()}
    if any(stamps.dated.any() for stamps in styles.values()):
        return styles
    return {"as day numbers": _serial_dates(table, position, rows)}


def _in_one_column(table: Table, spec: TableOptions, rows: np.ndarray, position: int) -> Dating:
    styles, heading = _styles(table, position, rows, spec.date_format), table.header[position]
    style = _style(table, spec, position, rows, styles)
    description = f"dates {style} under {quoted(heading)}"
    return Dating(rows, styles[style], heading, marked_side(heading), description, (position,))


def _other_columns(table: Table, spec: TableOptions, rows: np.ndarray) -> dict[int, tuple[str, ...]]:
    """The first filled cells of each column that the series does not use otherwise."""
    others = dict(table.samples(rows))
    for name in (spec.column, *spec.where):
        others.pop(table.position(name), None)
    return others


@lru_cache(maxsize=1 << 14)
def _sample_dates(sample: tuple[str, ...], date_format: str | None, named: bool) -> Stamps | None:
    """The dates of a column that mostly holds dates. Bare digits count only under a header that speaks of dates."""
    cells = [cell for cell in sample if named or date_format or not cell.isdigit()]
    stamps = next(iter(read_dates(cells, date_format).values()))
    return stamps.at(np.flatnonzero(stamps.dated)) if 2 * stamps.dated.sum() >= len(sample) else None


def _date_column(
    table: Table, spec: TableOptions, rows: np.ndarray, samples: dict[int, tuple[str, ...]], calendar: Calendar
) -> int | None:
    named, dated = _likely_columns(table, tuple(rows[:SAMPLE].tolist()), spec.date_format)
    if found := {position: stamps for position, stamps in dated.items() if position in samples}:
        return _best_date_column(table, found, calendar)
    unused = (position for position in named if position in samples)
    return next((position for position in unused if _serial_dates(table, position, rows).dated.mean() > 0.5), None)


@lru_cache(maxsize=1)
def _likely_columns(table: Table, rows: tuple[int, ...], style: str | None) -> tuple[list[int], dict[int, Stamps]]:
    """Those whose headers speak of dates, and those that hold them. A wide table asks for each of its series."""
    samples = table.samples(np.array(rows, dtype=np.int64))
    named = [position for position in samples if _DATE_NAME.search(table.names[position])]
    dates = ((position, _sample_dates(sample, style, position in named)) for position, sample in samples.items())
    return named, {position: stamps for position, stamps in dates if stamps}


def _best_date_column(table: Table, found: dict[int, Stamps], calendar: Calendar) -> int:
    """Of a column in UTC and one in some local time, a case with a zone takes the first, which leaves no doubt."""

    def merit(position: int) -> tuple[bool, ...]:
        stamps, heading = found[position], table.names[position]
        varies = len(set(stamps.days + stamps.times)) > 1
        return (
            marked_side(heading) is None,
            varies and bool(stamps.times.any()),
            ("utc" in heading) == bool(calendar.zone),
        )

    best = [position for position in found if merit(position) == max(map(merit, found))]
    first, last = (found[position].days + found[position].times for position in (best[0], best[-1]))
    closes = len(best) == 2 and len(first) > 1 and (last[0] == first[1] or last[-1] == first[-2])
    if len(best) > 1 and not closes and not np.array_equal(first, last):
        names = listed(table.header[position] for position in best)
        raise InputError(f"{table.grid.name}: the columns {names} all hold dates; choose one with `date_column`")
    return best[0]


def _serial_dates(table: Table, position: int, rows: np.ndarray) -> Stamps:
    """A spreadsheet's day numbers, left where a column lost its date format."""
    serial = np.nan_to_num(table.numbers(position).values[rows])
    dated = (_SERIAL_DAYS[0] < serial) & (serial < _SERIAL_DAYS[1])
    wall = np.round((np.where(dated, serial, 0) - _SERIAL_OF_1970) * 1440).astype(np.int64) * 60
    none = np.full(len(rows), NO_TIME)
    return Stamps(np.where(dated, wall // DAY * DAY, none), wall % DAY, none, np.zeros_like(wall))


def _style(table: Table, spec: TableOptions, position: int, rows: np.ndarray, styles: dict[str, Stamps]) -> str:
    """Of several styles, the only one in which day follows day, unless another makes a table of months."""
    (name, first), *others = styles.items()
    differing = np.flatnonzero(first.days != others[0][1].days) if others else np.zeros(0, dtype=int)
    days = {style: np.unique(stamps.days[stamps.dated]) for style, stamps in styles.items()}
    if not len(differing) or (len(days[name]) == 1 and not spec.needs_dates):
        return name
    running = [style for style in styles if len(days[style]) > 1 and np.median(np.diff(days[style])) == DAY]
    monthly = first.dated.sum() == len(days[name]) and any(is_month_start(other).all() for other in days.values())
    if len(running) == 1 and not (monthly and spec.needs_dates):
        return running[0]
    row = rows[differing[0]]
    raise InputError(
        f"{table.place(row)}: the date {quoted(table.cell(row, position))} is ambiguous, and no other row settles it; "
        f"set `date_format` to {' or '.join(styles)}"
    )


def is_month_start(wall: np.ndarray) -> np.ndarray:
    """Return which of these times begin a month."""
    moments = wall.astype("datetime64[s]")
    return moments == moments.astype("datetime64[M]")
