"""When each period begins, and which period a date lies in. Periods count from 0, and go on in both directions."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np
from dateutil.relativedelta import relativedelta

from sppy_models.inputs.clock import DAY, HOUR, Clock, seconds


@dataclass(frozen=True)
class Calendar:
    """A case's keys of the same names. All but `length` need a `start`."""

    start: datetime | None = None
    period: timedelta | None = None
    timezone: str | None = None
    wall_clock: bool = True

    @property
    def length(self) -> int:
        """Return the length of a period in seconds."""
        return round(self.period.total_seconds()) if self.period else DAY

    @property
    def zone(self) -> tzinfo | None:
        """Return the plant's time zone, if it has one."""
        return ZoneInfo(self.timezone) if self.timezone else self.start.tzinfo if self.start else None

    @property
    def follows_wall(self) -> bool:
        """Tell whether periods keep their times of day. Those of an hour or less do so by being skipped or repeated."""
        return not self.length % DAY or (self.wall_clock and self.length > HOUR)

    def instant(self, period: int) -> datetime:
        """Return when the period begins, by the plant's clock."""
        assert self.start
        start, ahead = self.local(self.start), timedelta(seconds=int(period) * self.length)
        if start.tzinfo is None or self.follows_wall:
            return start + ahead if period else start
        return (start.astimezone(UTC) + ahead).astimezone(start.tzinfo)

    def relative_lengths(self, periods: int) -> np.ndarray:
        """Return the length of each of the first periods as a share of the usual one: 1, unless the clocks change."""
        if not (self.start and self.timezone and self.follows_wall):
            return np.ones(periods)
        first = utc_seconds(self.instant(0))
        clock = Clock.of_zone(ZoneInfo(self.timezone), np.array([first, first + periods * self.length]))
        return np.diff(clock.steps(first, self.length, periods + 1, by_wall=True)) / self.length

    def stretch_starts(self, first: int, end: int, days: int = 0, months: int = 0) -> list[int]:
        """Return the periods before `end` that begin a new stretch of so many local days or calendar months.

        The first stretch begins with the period `first`, or with its month.
        """
        begins, starts = self.instant(first).replace(tzinfo=None, fold=0), list[int]()
        begins = datetime(begins.year, begins.month, 1) if months else begins
        for number in count(1):
            period = self.period_from(begins + number * relativedelta(days=days, months=months))
            if period >= end:
                break
            starts.append(period)
        return sorted(set(starts))

    def local(self, moment: datetime) -> datetime:
        """Return the moment by the plant's clock. A plant without a zone takes every time as it is written."""
        zone = self.zone
        return moment.astimezone(zone) if zone and moment.tzinfo else moment.replace(tzinfo=zone)

    def as_start(self, period: int) -> datetime:
        """Return the `start` of a case that begins with the period.

        Beside a zone, only a repeated time keeps its offset.
        """
        moment = self.instant(period)
        if not self.timezone:
            return moment
        return moment.replace(tzinfo=timezone(moment.utcoffset() or timedelta()) if moment.fold else None, fold=0)

    def period_at(self, moment: datetime) -> int:
        """Return the period that the moment lies in."""
        wanted = utc_seconds(self.local(moment))
        period = (wanted - utc_seconds(self.instant(0))) // self.length
        while utc_seconds(self.instant(period)) > wanted:
            period -= 1
        while utc_seconds(self.instant(period + 1)) <= wanted:
            period += 1
        return period

    def period_from(self, moment: datetime) -> int:
        """Return the first period that begins at the moment or later."""
        period = self.period_at(moment)
        return period + (utc_seconds(self.instant(period)) < utc_seconds(self.local(moment)))

    def period_beginning(self, moment: datetime) -> int:
        """Return the period that begins at this very moment."""
        period = self.period_at(moment)
        if period != self.period_from(moment):
            raise ValueError(
                f"no period begins at {written(self.local(moment))}; "
                f"the nearest begin at {self.label(period)} and {self.label(period + 1)}"
            )
        return period

    def periods_on(self, day: date) -> tuple[int, int]:
        """Return the first and the last period that begin on the day; where none does, the one that it lies in."""
        midnight = datetime.combine(day, time())
        first, last = self.period_from(midnight), self.period_from(midnight + timedelta(days=1)) - 1
        return min(first, last), last

    def label(self, period: int) -> str:
        """Return the beginning of a period as text."""
        text = written(self.instant(period))
        return text if self.length % DAY else text.removesuffix(" 00:00")


def utc_seconds(moment: datetime) -> int:
    """Return a moment as seconds since 1970 in UTC."""
    return seconds(moment) - round((moment.utcoffset() or timedelta()).total_seconds())


def written(moment: datetime) -> str:
    """Return a moment as text, to the minute."""
    return f"{moment:%Y-%m-%d %H:%M}"
