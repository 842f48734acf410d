"""Daily and weekly patterns: how they are written, and the value that they give each period."""

from __future__ import annotations

import re
from typing import Annotated, Any

import numpy as np

from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY, HOUR, Clock, length_in_words, moment, seconds
from sppy_models.inputs.dates import read_time
from sppy_models.inputs.values import Reads, read_number, read_numbers
from sppy_models.inputs.wording import quoted

DayValues = float | list[float] | dict[int, float]
"""One value, one for each period of the day, or each from its second of the day on."""

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekday": "mon-fri", "weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_THURSDAY = 3
"""The weekday of day 0, the first of 1970."""


def _read_day(value: Any) -> DayValues:
    if not isinstance(value, dict) or not value:
        return read_numbers(value) if isinstance(value, list) else read_number(value)
    changes = {}
    for key, number in value.items():
        time = read_time(key)
        if time is None or time.length or time.start % DAY in changes:
            raise ValueError(f"{quoted(key)} is no new time of day; write each value under its beginning, as 06:00: 2")
        changes[time.start % DAY] = read_number(number)
    return dict(sorted(changes.items()))


def _weekday(name: str) -> int:
    found = [number for number, day in enumerate(_DAYS) if len(name) > 1 and day.startswith(name)]
    if len(found) != 1:
        raise ValueError(f"{quoted(name)} is no day of the week; write such as mon, sat-sun or 'mon, wed'")
    return found[0]


def _read_week(value: Any) -> list[DayValues]:
    if isinstance(value, list) and len(value) == len(_DAYS):
        return list(map(_read_day, value))
    if not isinstance(value, dict):
        raise ValueError("is no week; give 7 values from Monday, or days such as {mon-fri: 2, sat-sun: 0}")
    week: dict[int, DayValues] = {}
    for key, day_values in value.items():
        for part in re.split(r"\s*,\s*", key.lower().strip()):
            ends = [_weekday(name) for name in re.split(r"\s*[-–]\s*", _GROUPS.get(part, part), maxsplit=1)]
            for day in range(ends[0], ends[0] + (ends[-1] - ends[0]) % 7 + 1):
                if day % 7 in week:
                    raise ValueError(f"gives {_DAYS[day % 7].title()} twice; remove one")
                week[day % 7] = _read_day(day_values)
    if missing := [day.title() for number, day in enumerate(_DAYS) if number not in week]:
        raise ValueError(f"has no value for {', '.join(missing)}; give one for every day")
    return [week[day] for day in range(7)]


Day = Annotated[DayValues, Reads(_read_day, {"x-kind": "a day's values", "type": ["number", "array", "object"]})]
Week = Annotated[list[DayValues], Reads(_read_week, {"x-kind": "days: a day's values", "type": ["array", "object"]})]


def by_weekday(week: list[DayValues], calendar: Calendar, count: int) -> np.ndarray:
    """Return the values of the first `count` periods, each by the day and the time at which it begins."""
    length = calendar.length
    if calendar.start is None:
        raise ValueError("goes by the clock; give the case a `start`, or write `repeat` with one value a period")
    if DAY % length:
        raise ValueError(f"needs periods that divide a day, not {length_in_words(length)}; write `repeat` instead")
    first = seconds(calendar.instant(0))
    # A shift that a change of clocks has moved by an hour is still the same shift.
    wall = first + length * np.arange(count)
    if calendar.zone and length <= HOUR:
        clock = Clock.of_zone(calendar.zone, wall)
        wall = clock.wall(round(calendar.instant(0).timestamp()) + wall - first)
    begins = first % length + length * np.arange(DAY // length)
    table = np.array([_day(week[day], week[day - 1], begins) for day in range(7)])
    return table[(wall // DAY + _THURSDAY) % 7, wall % DAY // length]


def _day(values: DayValues, day_before: DayValues, begins: np.ndarray) -> np.ndarray:
    """A value for each period that `begins` in the day. Until its first time of day, the last value before holds."""
    if isinstance(values, list) and len(values) != len(begins):
        raise ValueError(f"has {len(values)} values for a day of {len(begins)} periods; give one for each")
    if not isinstance(values, dict):
        return np.broadcast_to(values, len(begins))
    for time in values.keys() - set(begins.tolist()):
        raise ValueError(f"changes at {moment(time):%H:%M}, when no period begins; check `start` and `period`")
    before = np.ravel(list(day_before.values()) if isinstance(day_before, dict) else day_before)[-1:]
    return np.append(before, list(values.values()))[np.searchsorted(list(values), begins, side="right")]
