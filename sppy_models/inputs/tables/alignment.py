"""The date of period 1 in a case without a `start`. Its dated tables must still be paired by their dates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.clock import DAY, length_in_words, moment, seconds
from sppy_models.inputs.tables.numbering import keeps_own_calendar
from sppy_models.inputs.tables.timeline import Timeline

_FIX = "give the case a `start`, and its `period` if that is not a day"


@dataclass(frozen=True, eq=False)
class DatedTable:
    """A table with one dated row for each period. `first_number` is its first row's period, if it numbers them."""

    name: str
    line: Timeline
    first_number: int | None = None

    @property
    def first(self) -> int:
        """Return the wall-clock time of its first row."""
        return int(self.line.wall(self.line.starts[0]))

    @property
    def has_a_row_a_date(self) -> bool:
        """Tell whether no two rows have the same time."""
        return bool(np.diff(self.line.starts).all())

    def __str__(self) -> str:
        return f"{self.name} begins with {self.line.label(self.line.starts[0])}"


def first_date(
    tables: Sequence[DatedTable], named_firsts: Sequence[datetime], known: datetime | None, passed: int, used: int
) -> datetime | None:
    """Return the first date that all tables have, unless a state has told it (`known`) or a table numbers its rows.

    `named_firsts` are the `first` keys of the other series. `passed` of the `used` periods are over.
    """
    if not tables:
        return known
    numbered = [table for table in tables if table.first_number == 1]
    earliest, latest = (pick(tables, key=lambda table: table.first) for pick in (min, max))
    first = seconds(known) if known else (numbered[0] if numbered else latest).first
    for table in (table for table in numbered if table.first != first):
        raise InputError(f"{table} as period 1, but elsewhere period 1 is {moment(first):%Y-%m-%d %H:%M}; {_FIX}")
    is_guessed = not (known or numbered)
    if is_guessed and passed and earliest.first != latest.first:
        raise InputError(f"{earliest} and {latest}, and the state does not say when period 1 was; {_FIX}")
    for named in named_firsts if is_guessed else ():
        if first < seconds(named) < latest.line.wall(latest.line.ends.max()):
            problem = f"{latest}, but another series has {named:%Y-%m-%d %H:%M} as its `first`"
            raise InputError(f"{problem}; give the case a `start`, or this series a `first` too")
    _refuse_other_spacing([table for table in tables if table.has_a_row_a_date], first, used)
    return moment(first)


def _refuse_other_spacing(tables: Sequence[DatedTable], first: int, used: int) -> None:
    """Refuse tables whose rows drift apart after the first, as hours and days do, or working days and all days."""
    for table in tables[1:]:
        one, other = (_days(each, first, used) for each in (tables[0], table))
        common = min(len(one), len(other))
        steps = [each.line.step for each in (tables[0], table) if len(each.line.rows) > 1]
        if len(set(steps)) > 1:
            spacings = " and ".join(map(length_in_words, steps))
            raise InputError(f"{tables[0].name} and {table.name} have rows {spacings} apart; {_FIX}, and `aggregate`")
        for period in np.flatnonzero(one[:common] != other[:common])[:1]:
            dates = " and ".join(f"{moment(days[period] * DAY):%Y-%m-%d}" for days in (one, other))
            problem = f"{tables[0].name} and {table.name} date period {period + 1} differently, {dates}"
            raise InputError(f"{problem}; give both the same rows, or {_FIX}")


def _days(table: DatedTable, first: int, used: int) -> np.ndarray:
    """Return the day of each period, where that can be told and a period has a day or more."""
    line = table.line
    if line.step < DAY or table.first_number not in (None, 1) or len(line.rows) == 1:
        return np.zeros(0, dtype=np.int64)
    if table.first_number or keeps_own_calendar(line):
        return line.wall(line.starts[line.wall(line.ends) > first][:used]) // DAY
    return (first + line.step * np.arange(used)) // DAY
