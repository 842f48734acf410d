"""Turn the series of a case file into values, as far as they go without a fault."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from decomposition.errors import InputError
from sppy_models.inputs import limits
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.numbers import is_number
from sppy_models.inputs.tables.columns import TableReader
from sppy_models.inputs.tables.gathering import Reading
from sppy_models.inputs.tables.matching import Horizon
from sppy_models.inputs.wording import hint, listed
from sppy_models.plant.case.series import Series
from sppy_models.plant.keys.patterns import by_weekday
from sppy_models.plant.keys.series_schema import PATTERNS, PatternSeries, ScenarioSeries, TableSeries
from sppy_models.plant.keys.source import Source

Plain = float | list[float] | TableSeries | PatternSeries

UNREAD = Series.of(np.nan)
"""Stands for a series with a fault. It passes every later comparison, so that the fault is reported once."""

_PATTERN_AHEAD = 750
"""A pattern, or an amount that is scaled by the length of its periods, goes on past the horizon for as long again,
and for so many periods at least."""


class SeriesReader:
    """Series must have `required` values, and may end, but not have a gap, within the first `used`.

    The first `passed` periods are over, so a table may lack them. The more `parts` the plant has, the less is read
    ahead.
    """

    def __init__(
        self, document: Document, case: Any, source: Source, parts: int, passed: int, required: int, used: int
    ) -> None:
        self.document, self.calendar, self._source = document, case.calendar, source
        self.scenarios = document.names("scenarios") or list(case.scenarios)
        self.passed, self.required, self.used = passed, required, used
        self.undated: list[Place] = []
        """The series whose values would slip if `start` moved."""
        self.places: list[Place] = []
        self._said: set[str] = set()
        room = limits.SIZE // (len(self.scenarios) * parts)
        self._most = max(used, min(room, limits.PERIODS))
        self._tables = TableReader(self.calendar, Horizon(passed, used, self._most), source.files, document.notes)
        self._ahead = min(used + max(used, _PATTERN_AHEAD), self._most)
        self._lengths = self.calendar.relative_lengths(self._ahead)

    def align(self, case: Any, known: datetime | None) -> datetime | None:
        """Return the date of period 1 in the tables of a case without a `start`. A state may have it `known`."""
        try:
            self._tables.align([(self._path(spec.file), spec) for spec in _table_series(case)], known)
        except InputError as error:
            self.document.fault(("start",), str(error))
        return self._tables.first_date

    def read(
        self, place: Place, spec: Plain | ScenarioSeries | None, *, signed: bool = True, amount: bool = False
    ) -> Series | None:
        """Return the series at a place, or None if it is faulty."""
        if spec is None:
            return None
        if isinstance(spec, ScenarioSeries):
            return self._by_scenario(place, spec, signed, amount)
        return self.plain(place, spec, self.required, self.used, signed=signed, amount=amount)

    def plain(
        self,
        place: Place,
        spec: Plain,
        required: int,
        used: int,
        *,
        signed: bool = True,
        history: bool = False,
        amount: bool = False,
    ) -> Series:
        """Read a series that all scenarios share.

        A `history` is a record of the past, whose values are no periods of the case. An `amount` per period that is
        given as one number is scaled in the periods that a change of clocks makes longer or shorter.
        """
        if not self.document.sound(place):
            return UNREAD
        self.places.append(place)
        if isinstance(spec, TableSeries):
            series = self._from_table(place, spec, required, used, history)
        elif isinstance(spec, PatternSeries):
            series = self._from_pattern(place, spec)
        elif isinstance(spec, list) and len(spec) < max(required, 1):
            fix = "give a value for each period, one number without brackets for a constant, or `{repeat: [...]}`"
            self.document.fault(place, f"has {len(spec)} values, but {required} periods are needed; {fix}")
            return UNREAD
        else:
            series = Series.of(spec)
            self.undated += [place] * (isinstance(spec, list) and not history)
        series = self._source.changed(place, series) if series is not UNREAD else series
        if not signed:
            series = self.until(place, series, series.values[0] < 0, "is negative{when}; give 0 or more")
        if amount and series is not UNREAD and series.constant and series.values.any() and (self._lengths != 1).any():
            return Series(series.values * self._lengths, nominal=tuple(series.values[:, 0].tolist()))
        return series

    def until(self, place: Place, series: Series, wrong: np.ndarray, message: str) -> Series:
        """Return the series up to the first period in which it is `wrong`: a fault among the periods used, else its
        end.
        """
        if not wrong.any():
            return series
        period = int(wrong.argmax())
        if period < self.used:
            self.document.fault(place, message.format(when=f" in period {period + 1}" if len(wrong) > 1 else ""))
            return UNREAD
        return replace(series, values=_stretched(series, period), constant=False)

    def _from_pattern(self, place: Place, spec: PatternSeries) -> Series:
        count, anchor = self._ahead, self.document.at((*place, "from"))
        try:
            if sum(getattr(spec, key) not in (None, []) for key in PATTERNS) != 1 or (anchor and not spec.repeat):
                raise ValueError("takes values under one of `repeat`, `daily` and `weekly`, and `from` beside `repeat`")
            if spec.repeat:
                self.undated += [place] * (not anchor or is_number(anchor))
                return Series.of(np.take(spec.repeat, (np.arange(count) - spec.first + 1) % len(spec.repeat)))
            return Series.of(by_weekday(spec.weekly or [spec.daily or 0.0] * 7, self.calendar, count))
        except ValueError as error:
            self.document.fault(place, str(error))
            return UNREAD

    def _from_table(self, place: Place, spec: TableSeries, required: int, used: int, history: bool) -> Series:
        if not self.document.sound(("start",), ("period",), ("timezone",)):
            return UNREAD
        try:
            reading = self._tables.read(self._path(spec.file), spec, history)
            faults, warnings = _faults(reading, required, used), reading.warnings
        except InputError as error:
            faults, warnings = list(error.faults), ()
        for say, messages in ((self.document.fault, faults), (self.document.note, warnings)):
            for message in messages:
                if message not in self._said:
                    say(place, message)
        self._said.update(faults, warnings)
        if faults:
            return UNREAD
        if reading.flaws:
            ending = f"{reading.flaws[0].message}; the series ends after period {len(reading.values)}"
            self.document.notes.append(ending)
        self.undated += [place] * (not reading.dated and not history)
        return Series.of(reading.values * spec.scale)

    def _path(self, file: str) -> Path:
        """Backslashes separate folders, as in a case written on Windows."""
        return self.document.path.parent / file.replace("\\", "/")

    def _by_scenario(self, place: Place, spec: ScenarioSeries, signed: bool, amount: bool) -> Series:
        where = (*place, "scenarios")
        if self.document.sound(where, ("scenarios",)):
            self._check_names(where, list(spec.scenarios))
        parts = {
            name: self.plain((*where, name), part, self.required, self.used, signed=signed, amount=amount)
            for name, part in spec.scenarios.items()
        }
        actual = None
        if spec.actual is not None and spec.actual != []:
            actual = self.plain((*place, "actual"), spec.actual, 0, self.used, signed=signed, amount=amount)
            if "actual" in self.scenarios:
                self.document.fault((*place, "actual"), "a scenario is named 'actual' too; rename the scenario")
        if set(parts) != set(self.scenarios):
            return UNREAD
        length = min((part.length for part in parts.values() if part.length is not None), default=None)
        rows = np.vstack([_stretched(parts[name], length or 1) for name in self.scenarios])
        numbers = [parts[name].nominal or parts[name].values[0, :1] for name in self.scenarios]
        scaled = length is not None and all(part.nominal or part.constant for part in parts.values())
        nominal = tuple(float(number[0]) for number in numbers) if scaled else None
        return Series(rows, length is None, actual if actual and actual.values.size else None, nominal)

    def _check_names(self, place: Place, names: list[str]) -> None:
        known, given = set(self.scenarios), set(names)
        missing = [name for name in self.scenarios if name not in given]
        unknown = [name for name in names if name not in known]
        for name in unknown:
            fix = hint(name, missing) if missing and self.document.names("scenarios") else "list it under `scenarios`"
            self.document.fault((*place, name), f"is no scenario of the case; {fix}")
        if len(missing) > len(unknown):
            self.document.fault(place, f"has no series for {listed(missing)}; give one for every scenario")


def _table_series(entry: Any) -> Iterator[TableSeries]:
    """Yield every series of the case file that is read from a table, except the records of past errors."""
    if isinstance(entry, TableSeries):
        yield entry
    elif isinstance(entry, BaseModel):
        yield from _table_series([part for key, part in entry if key != "past_errors"])
    elif isinstance(entry, dict | list):
        for part in entry.values() if isinstance(entry, dict) else entry:
            yield from () if isinstance(part, float) else _table_series(part)


def _faults(reading: Reading, required: int, used: int) -> list[str]:
    faults = [flaw.message for flaw in reading.flaws if flaw.period < used]
    if reading.length < required:
        faults.append(
            f"{reading.ending}, but {required} periods are needed; add rows, plan fewer periods or set `fill`"
        )
    return faults


def _stretched(series: Series, length: int) -> np.ndarray:
    return np.repeat(series.values, length, axis=1) if series.constant else series.values[:, :length]


def overlap(*shared: Series) -> list[np.ndarray]:
    """Return the values of shared series over the periods that all of them have."""
    length = min((series.length for series in shared if series.length is not None), default=1)
    return [_stretched(series, length)[0] for series in shared]
