"""Periods and counts of periods, which a file may also write as dates and lengths of time.

They are read with the case's calendar and count from 1, so a date before `start` gives 0 or less.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, NamedTuple

from pydantic import TypeAdapter, ValidationError
from pydantic_core import core_schema

from sppy_models.inputs import limits, values
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY, length_in_words
from sppy_models.inputs.dates import has_time, read_moment
from sppy_models.inputs.numbers import is_number
from sppy_models.inputs.values import Reads, bounded, read_seconds, read_text
from sppy_models.inputs.wording import quoted

_KEYS = {"start": values.Moment, "period": values.Duration, "timezone": values.Zone, "wall_clock": values.Flag}
_NUMBER = bounded("period", 1)
_DATE_IN_DIGITS = re.compile(r"(19|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d")
_MONTHS = re.compile(r"([1-9]\d?)? ?(?:calendar )?(?:mo|months?|monthly)")
_SCHEMA = {"x-kind": "period or date", "type": ["integer", "string"], "minimum": 1}

Placing = Callable[[Calendar, datetime], int]
"""The period, from 0, that a time of day stands for."""


def calendar_of(entries: Any) -> Calendar:
    """Return the calendar of a case file, less its faulty keys, which are reported with all others."""
    given: dict[str, Any] = {}
    for key, kind in _KEYS.items():
        with suppress(ValidationError):
            if isinstance(entries, dict) and entries.get(key) is not None:
                given[key] = TypeAdapter(kind).validate_python(entries[key])
    return Calendar(**given)


@dataclass(frozen=True, eq=False)
class _ReadsInContext(Reads):
    """`read` also gets pydantic's `info`: its context is the calendar, and its data are the keys read before."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(self.read)


def _when(value: Any, calendar: Calendar) -> int | date | datetime:
    text = read_text(value, "a period's number or a date")
    if is_period_number(text):
        return _NUMBER.read(text)
    if not re.search(r"\d\D+\d|\d{8}", text):
        raise ValueError(f"{quoted(text)} is neither a period's number nor a date such as 2024-01-31 06:00")
    moment = read_moment(text)
    if calendar.start is None:
        raise ValueError(f"{quoted(text)} is a date; give the case a `start`, or write the period's number")
    return moment if has_time(text) else moment.date()


def _period(value: Any, calendar: Calendar, side: int, rule: Placing) -> int:
    """A date alone stands for the first (`side` 0) or the last (1) period of its day."""
    when = _when(value, calendar)
    if isinstance(when, int):
        return when
    return 1 + (rule(calendar, when) if isinstance(when, datetime) else calendar.periods_on(when)[side])


def _ending(calendar: Calendar, moment: datetime) -> int:
    return calendar.period_beginning(moment) - 1


def _reached(calendar: Calendar, moment: datetime) -> int:
    return calendar.period_from(moment) - 1


def _first(rule: Placing) -> Reads:
    return _ReadsInContext(lambda value, info: _period(value, info.context, 0, rule), _SCHEMA)


def _last(rule: Placing) -> Reads:
    def read(value: Any, info: Any) -> int:
        last, first = _period(value, info.context, 1, rule), info.data.get("first")
        if first is None or last >= first:
            return last
        if has_time(value) and last + 1 == first:
            raise ValueError(f"{quoted(value)} is not after `from`; give the time at which it ends")
        if not is_number(value):
            raise ValueError(f"{quoted(value)} is before `from`; swap them")
        return last

    return _ReadsInContext(read, _SCHEMA)


def _pair(title: str, example: str, names: tuple[str, str], rules: tuple[Placing, Placing]) -> Reads:
    def read(value: Any, info: Any) -> tuple[int, int]:
        if not isinstance(value, list) or len(value) != 2:
            raise ValueError(f"is not a pair {title}; write {example}")
        first, last = (_period(value[side], info.context, side, rules[side]) for side in (0, 1))
        if first > last and first == last + 1 and any(map(has_time, value)):
            raise ValueError(f"holds no period between {value[0]} and {value[1]}; widen it")
        if first > last:
            raise ValueError(f"{names[0]}, {value[0]}, is after {names[1]}, {value[1]}; swap them")
        return first, last

    pair = {"type": "array", "items": _SCHEMA, "minItems": 2, "maxItems": 2}
    return _ReadsInContext(read, {"x-kind": f"`{title}`", **pair})


def _read_one(value: Any, info: Any) -> tuple[int, int]:
    first, last = (_period(value, info.context, side, Calendar.period_beginning) for side in (0, 1))
    return first, last


def _length(number: Reads, whole: bool = True) -> Reads:
    def read(value: Any, info: Any) -> float:
        text = read_text(value, "a number of periods, or a length such as 8h")
        if is_number(text):
            return number.read(text)
        seconds, period = read_seconds(text), info.context.length
        if seconds is None:
            raise ValueError(f"{quoted(text)} is no number of periods, nor a length such as 90min, 8h, 3d or 2w")
        count, rest = divmod(round(seconds), period)
        if rest and whole:
            nearest = " or ".join(length_in_words(periods * period) for periods in (count, count + 1) if periods)
            unsaid = "" if info.context.period else ", or give the case its `period`"
            problem = f"is no whole number of periods of {length_in_words(period)}"
            raise ValueError(f"{quoted(text)} {problem}; write {nearest}{unsaid}")
        return number.read(str(count)) if whole else seconds / period

    kind = {"x-kind": "periods or length", "type": [number.schema["type"], "string"], "pattern": r"^[0-9.]+ ?[a-z]"}
    return _ReadsInContext(read, number.schema | kind)


class Billing(NamedTuple):
    """The length of a billing stretch: so many periods, which may stand for local days; or calendar months."""

    periods: int | None
    days: int = 0
    months: int = 0


_POSITIVE_LENGTH = _length(bounded("whole number ≥ 1", 1))


def _read_billing(value: Any, info: Any) -> Billing:
    text = read_text(value, "a number of periods, a length such as 1d or 1w, or month").lower().strip()
    calendar = info.context
    if months := _MONTHS.fullmatch(text):
        if calendar.start is None:
            raise ValueError("goes by the calendar; give the case a `start`, or write a number of periods")
        return Billing(None, months=int(months[1] or 1))
    text = {"daily": "1d", "weekly": "1w"}.get(text, text)
    periods = _POSITIVE_LENGTH.read(text, info)
    days, rest = divmod(periods * calendar.length, DAY)
    # Periods that keep their times of day make up a local day by themselves.
    drifts = calendar.start and calendar.timezone and not calendar.follows_wall
    return Billing(periods, days if drifts and not rest and re.search("[dw]", text) else 0)


def is_period_number(value: Any) -> bool:
    """Tell whether a value is the number of a period, and not a date."""
    return isinstance(value, str) and is_number(value) and not _DATE_IN_DIGITS.fullmatch(value)


Stretch = Annotated[
    Billing,
    _ReadsInContext(
        _read_billing, {"x-kind": "periods, length or `month`", "type": ["integer", "string"], "minimum": 1}
    ),
]
Touched = Annotated[int, _first(Calendar.period_at)]
LastTouched = Annotated[int, _last(_reached)]
"""With `Touched`: every period that a stretch of time reaches into."""
Beginning = Annotated[int, _first(Calendar.period_beginning)]
Ending = Annotated[int, _last(_ending)]
"""With `Beginning`: a stretch of whole periods."""
OnePeriod = Annotated[tuple[int, int], _ReadsInContext(_read_one, _SCHEMA)]
"""The first and the last that it stands for, as a date alone means its whole day."""
Window = Annotated[
    tuple[int, int],
    _pair(
        "[earliest, latest]",
        "a list of pairs, such as [[2, 5]]",
        ("the earliest start", "the latest"),
        (Calendar.period_from, Calendar.period_at),
    ),
]
Span = Annotated[
    tuple[int, int],
    _pair(
        "[from, to]",
        "two periods or dates, such as [1, 28]",
        ("the first period", "the last"),
        (Calendar.period_beginning, _ending),
    ),
]
Length = Annotated[int, _length(bounded("whole number ≥ 0", 0))]
PositiveLength = Annotated[int, _POSITIVE_LENGTH]
Horizon = Annotated[int, _length(bounded("whole number ≥ 1", 1, limits.PERIODS))]
Runtime = Annotated[float, _length(bounded("number ≥ 0", 0), whole=False)]
