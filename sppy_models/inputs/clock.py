"""Wall-clock times and instants, both as arrays of seconds since 1970."""

from __future__ import annotations

import re
from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

HOUR = 3600
DAY = 24 * HOUR
YEARS = range(1900, 2200)

_EPOCH = datetime(1970, 1, 1)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)


def seconds(moment: datetime) -> int:
    """Return the wall-clock time of a moment."""
    return round((moment.replace(tzinfo=None) - _EPOCH).total_seconds())


def moment(wall: int) -> datetime:
    """Return the moment that some seconds since 1970 stand for on a wall clock."""
    return _EPOCH + timedelta(seconds=int(wall))


def length_in_words(length: int) -> str:
    """Return a length in seconds as text, such as 8h."""
    size, word = next(unit for unit in ((DAY, "d"), (HOUR, "h"), (60, "min"), (1, "s")) if length % unit[0] == 0)
    return f"{length // size}{word}"


def commonest_step(times: np.ndarray) -> int:
    """Return the most frequent step between consecutive times, or 0 if there is none."""
    gaps = np.diff(np.sort(times))
    steps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0


def is_zone(name: str) -> bool:
    """Tell whether this is the name of a time zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def named_zone(name: str) -> tzinfo | None:
    """Return a zone of the IANA database, or a fixed offset such as UTC+1."""
    if match := _OFFSET.fullmatch(name):
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    return ZoneInfo(name) if is_zone(name) else None


@dataclass(frozen=True, eq=False)
class Clock:
    """Offsets from UTC: `offsets[k]` holds until the instant `changes[k]`, and the last one ever after."""

    changes: np.ndarray
    offsets: np.ndarray

    @staticmethod
    def of_zone(zone: tzinfo, times: np.ndarray) -> Clock:
        """Return the zone's clock in the years of `times` and one more either side."""
        low, high = seconds(datetime(YEARS.start, 1, 1)), seconds(datetime(YEARS.stop, 1, 1))
        first, last = (moment(np.clip(time, low, high)).year for time in (times.min(), times.max()))
        return _zone_clock(zone, first - 1, last + 1)

    @staticmethod
    def of_offsets(instants: np.ndarray, offsets: np.ndarray) -> Clock:
        """Return the clock that a table's own offsets describe."""
        order = np.argsort(instants, kind="stable")
        instants, offsets = instants[order], offsets[order]
        changed = np.flatnonzero(np.diff(offsets)) + 1
        return Clock(instants[changed], offsets[np.append(0, changed)])

    def wall(self, instants: np.ndarray) -> np.ndarray:
        """Return what the wall clock shows at these instants."""
        return instants + self.offsets[np.searchsorted(self.changes, instants, side="right")]

    def instants(self, wall: np.ndarray, second_time: bool = False) -> np.ndarray:
        """Return a time that the clock shows twice means its first showing, unless `second_time`."""
        pick = np.minimum if second_time else np.maximum
        changes = self.changes + pick(self.offsets[:-1], self.offsets[1:])
        return wall - self.offsets[np.searchsorted(changes, wall, side="right")]

    def skips(self, wall: np.ndarray) -> np.ndarray:
        """Return which times the clock jumps over."""
        return self.wall(self.instants(wall)) != wall

    def steps(self, first: int, length: int, count: int, by_wall: bool = False) -> np.ndarray:
        """Return `count` instants from `first`. Whole days follow the calendar; other lengths only `by_wall`."""
        ahead = length * np.arange(count)
        elapsed = length % DAY and not (by_wall and length > HOUR)
        return first + ahead if elapsed else self.instants(self.wall(np.array(first)) + ahead)


STEADY = Clock(np.zeros(0, dtype=np.int64), np.zeros(1, dtype=np.int64))


@lru_cache(maxsize=64)
def _zone_clock(zone: tzinfo, first_year: int, last_year: int) -> Clock:
    def offset(instant: int) -> int:
        return seconds(moment(instant).replace(tzinfo=UTC).astimezone(zone)) - instant

    week = 7 * DAY
    weeks = range(seconds(datetime(first_year, 1, 1)), seconds(datetime(last_year + 1, 1, 1)), week)
    changes, offsets = [], [offset(weeks[0])]
    for start in weeks:
        if offset(start + week) != offsets[-1]:
            into = bisect_left(range(start, start + week), True, key=lambda instant: offset(instant) != offsets[-1])
            changes.append(start + into)
            offsets.append(offset(start + week))
    return Clock(np.array(changes, dtype=np.int64), np.array(offsets, dtype=np.int64))
