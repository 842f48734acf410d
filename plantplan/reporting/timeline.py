"""Periods as a reader knows them: by number, or by date where the case has dates."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import time

import numpy as np

from plantplan.folder.dates import DAY, period_starts
from sppy_models.plant.case.data import Case


@dataclass(frozen=True, eq=False)
class Timeline:
    """Period p, counted from 1, covers the positions p - 0.5 to p + 0.5."""

    periods: int
    edges: np.ndarray | None = None
    """The plant's clock at the start of each period and at the end of the last."""
    date_format: str = ""
    before: int = 0
    """How many periods precede the first, when periods are named."""

    @staticmethod
    def of(case: Case, before: int = 0) -> Timeline:
        """Return the timeline of a case's periods."""
        starts = period_starts(case)
        if not starts:
            return Timeline(case.periods, before=before)
        length = case.period or DAY
        clock = [moment.replace(tzinfo=None) for moment in (*starts, case.instant(case.periods))]
        whole_days = not length % DAY
        date_format = "%d %b %Y" + ("" if whole_days and clock[0].time() == time() else " %H:%M")
        return Timeline(case.periods, np.array(clock, "datetime64[s]"), date_format, before)

    @property
    def dated(self) -> bool:
        """Tell whether the periods have dates."""
        return self.edges is not None

    @property
    def positions(self) -> np.ndarray:
        """Return the middle of each period on the time axis."""
        return np.arange(1.0, self.periods + 1)

    def moments(self, positions: np.ndarray) -> np.ndarray:
        """Return the clock at each position. Past the horizon it goes on by the length of the last period."""
        assert self.edges is not None
        seconds = self.edges.astype(float)
        inside = np.interp(positions, np.arange(self.periods + 1) + 0.5, seconds)
        beyond = np.maximum(positions - self.periods - 0.5, 0) * (seconds[-1] - seconds[-2])
        return np.round(inside + beyond).astype("datetime64[s]")

    def name(self, first: int, last: int | None = None) -> str:
        """Return a period or a stretch of periods, counted from 0, in words."""
        last = first if last is None else last
        one, other = self.before + first + 1, self.before + last + 1
        numbers = f"period {one}" if last == first else f"periods {one}–{other}"
        if self.edges is None:
            return numbers
        return f"{numbers} ({' – '.join(dict.fromkeys(map(self._date, (first, last))))})"

    def span(self, period: int) -> str:
        """Return a period with the dates and clock times at which it begins and ends, if it has any."""
        if self.edges is None:
            return self.name(period)
        begin, end = (f"{edge:%a} {edge.day} {edge:%b %Y %H:%M}" for edge in self.edges[period : period + 2].tolist())
        return f"period {self.before + period + 1}, from {begin} to {end}"

    def through(self, last: int) -> str:
        """Return the end of a task: its last day or period, or the time of day at which it is over."""
        return f"until {self._date(last + 1)}" if "%H" in self.date_format else f"through {self.name(last)}"

    def heading(self, period: int) -> str:
        """Return the name of a period for a row of a list, with the date first."""
        number = self.before + period + 1
        return f"Period {number}" if self.edges is None else f"{self._date(period)} ({number})"

    def _date(self, period: int) -> str:
        assert self.edges is not None
        start = self.edges[period] if period <= self.periods else self.moments(np.array(period + 0.5))
        return start.item().strftime(self.date_format).lstrip("0")
