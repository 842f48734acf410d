"""Dates and times as they are written. The order of day and month is decided for a column as a whole."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from dateutil import parser

from sppy_models.inputs.clock import DAY, HOUR, YEARS, moment, seconds
from sppy_models.inputs.wording import plain, quoted

NO_TIME = np.iinfo(np.int64).min // 2

_MONTHS = (
    "january januar janvier jänner enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_ZONE_NAMES = {
    -8: "PST",
    -7: "PDT MST",
    -6: "MDT",
    -5: "CDT EST",
    -4: "EDT",
    0: "Z UTC GMT WET",
    1: "BST CET MEZ WEST",
    2: "CEST MESZ EET",
    3: "EEST",
    9: "JST KST",
    10: "AEST",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
ZONE_HOURS = {name: hours for hours, names in _ZONE_NAMES.items() for name in names.split()}
"""The hours ahead of UTC of each abbreviation that has only one meaning. CST and IST have several."""
_WORD = r"[^\W\d_]{3,10}"
_FIELD = rf"(?:\d{{1,4}}(?!\d)(?:st|nd|rd|th)?|{_WORD}+)"
_WEEKDAY = re.compile(r"([^\W\d_]{2,10})\.?,? +(?=(\d+[-./]\d+[-./])?)")
_DATE_AND_REST = re.compile(rf"(\d{{8}}|{_FIELD}(?:[-./ ,年月]{{0,3}}{_FIELD}){{2}}[日.]?)(?![\d:])[Tt_, ]*(.*)")
_MONTH_OR_WEEK = re.compile(rf"\d{{4}}[-/]\d\d?|(?:\d\d?[-/]|{_WORD}\.?[- ])\d{{4}}|\d{{4}}-?W\d\d")
_MARKET_TIME = re.compile(r"^(\d\d?)(?:[:.h]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?(?!\d) ?(?:uhr|h\b)?")
_RANGE = re.compile(r" ?[–—] ?|(?:^| )- | to | bis |/(?=\d{4}-)")
_END_NAME = re.compile(
    r"(?<![a-z])(end|ending|ende|bis|to|until|fin|he)(?![a-z])|^end(date|time)|(hour|interval|period|time)end"
)
_TIGHT_RANGE = re.compile(r"(\d\d?(?:[:.]\d\d)?)-(\d\d?(?:[:.]\d\d)?)")


class Time(NamedTuple):
    """Seconds after midnight, the offset from UTC if written, and the length if written as a range."""

    start: int
    offset: int = NO_TIME
    length: int = 0


@dataclass(frozen=True, eq=False)
class Stamps:
    """The times of a column's cells; `days` is NO_TIME for a cell without one."""

    days: np.ndarray
    times: np.ndarray
    offsets: np.ndarray
    lengths: np.ndarray

    @property
    def dated(self) -> np.ndarray:
        """Return which rows have a date."""
        return self.days != NO_TIME

    def at(self, rows: np.ndarray) -> Stamps:
        """Return the stamps of some rows."""
        return Stamps(self.days[rows], self.times[rows], self.offsets[rows], self.lengths[rows])


@dataclass(frozen=True, eq=False)
class Dating:
    """The dated rows in file order, and the columns that date them.

    `marks` is "start" or "end" where the table says so, or "numbers" for intervals numbered within the day.
    """

    rows: np.ndarray
    stamps: Stamps
    heading: str
    marks: str | None
    description: str
    positions: tuple[int, ...]
    times_apart: bool = False


def marked_side(heading: str) -> str | None:
    """Return "end" for a header that says that its times close their intervals."""
    name = plain(heading)
    return "end" if _END_NAME.search(name) and not re.search("start|from|von|begin", name) else None


def month_number(word: str) -> int:
    """Return the number of a month's name or its beginning; 0 for any other text."""
    months = [n for n, names in enumerate(_MONTHS, 1) if any(m.startswith(word.lower()) for m in names.split())]
    return months[0] if len(months) == 1 else 0


class _Spellings(parser.parserinfo):
    """Tells dateutil the months' names in English, German, French and Spanish."""

    def month(self, name: str) -> int | None:
        return (len(name) > 2 and month_number(name)) or None


_PARSER = parser.parser(_Spellings())
_FIRST_OF_A_MONTH = datetime(YEARS.start, 1, 1)


@lru_cache(maxsize=4096)
def read_time(text: str) -> Time | None:
    """Read a time of day, or a range that begins with one."""
    text = " ".join(text.lower().split())
    first, *rest = _RANGE.split(text, maxsplit=1)
    start = _single_time(first) if first else Time(0)
    if start is None or not rest:
        return start
    end_date, end_time = _parts(rest[0])
    end = _single_time(end_time if end_date else rest[0])
    return start._replace(length=(end.start - start.start) % DAY if end else 0)


def _single_time(text: str) -> Time | None:
    """Markets write 24:00, 930, 9.30 or 9 Uhr, so the digits are put into the usual form before dateutil reads them."""
    if not (digits := _MARKET_TIME.match(text)):
        return None
    hour, minute, second = (part or "00" for part in digits.groups())
    # dateutil takes UTC+1 to be an hour behind UTC, as POSIX does. People mean an hour ahead.
    rest = re.sub(r"[().]|[a-z]{3,4}\)? ?(?=[+-])", "", text[digits.end() :]).upper()
    days, usual = int(hour) == 24, f"{int(hour) % 24}:{minute}:{second} {rest}"
    try:
        read = _PARSER.parse(usual, default=_FIRST_OF_A_MONTH, tzinfos=_zone)
        offset = read.utcoffset()
    except (ValueError, OverflowError, KeyError):
        return None
    start = round((read.replace(tzinfo=None) - _FIRST_OF_A_MONTH).total_seconds()) + days * DAY
    if int(hour) > 24 or start > DAY or abs(offset or timedelta()) > timedelta(hours=14):
        return None
    return Time(start, NO_TIME if offset is None else round(offset.total_seconds()))


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    """Raises KeyError for an unknown abbreviation, which dateutil itself would pass over."""
    if offset is None and name is None:
        return None
    return timezone(timedelta(seconds=ZONE_HOURS[name or ""] * HOUR if offset is None else offset))


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> int:
    """Return midnight of a date whose numbers come in `order`, such as "dmy", unless it shows another order itself."""
    numbers, named = re.findall(r"\d+", text), re.search(_WORD, text)
    if named or len(numbers[0]) >= 4 or len(numbers) < 3:
        order = "ymd" if len(numbers[0]) >= 4 else "dmy" if len(numbers) + bool(named) == 3 else "my"
    try:
        if re.search(r"W\d", text):
            day = date.fromisocalendar(int(numbers[0]), int(numbers[1]), 1)
        else:
            usual = re.sub(r"[-./ ,年月日]+", "-", text).strip("-")
            day = _PARSER.parse(usual, _FIRST_OF_A_MONTH, dayfirst=order == "dmy", yearfirst=order == "ymd").date()
            # Where a date is impossible in the order asked for, dateutil swaps its parts. Here it is a mistake.
            fields = [{"d": day.day, "m": day.month, "y": day.year}[part] for part in order if not named or part != "m"]
            written = [text[:4], text[4:6], text[6:]] if text.isdigit() else numbers
            if any(int(number) not in (field, field % 100) for number, field in zip(written, fields, strict=False)):
                return NO_TIME
    except (ValueError, OverflowError):
        return NO_TIME
    year = numbers[0 if order == "ymd" else -1]
    known = day.year in YEARS and len(year) > 1 and (not named or month_number(named[0]))
    return (day - date(1970, 1, 1)).days * DAY if known else NO_TIME


def _parts(cell: str) -> tuple[str, str]:
    """Split a cell into the text of its date and that of its time. Both are empty if it has no date."""
    cell = cell.strip().removeprefix("'") if len(cell) < 100 else ""
    if (weekday := _WEEKDAY.match(cell)) and (weekday[2] or len(weekday[1]) < 3 or not month_number(weekday[1])):
        cell = cell[weekday.end() :]
    if (match := _DATE_AND_REST.fullmatch(cell)) and len(re.findall(_WORD, match[1])) < 2:
        return match[1], match[2]
    return (cell, "") if _MONTH_OR_WEEK.fullmatch(cell) else ("", "")


def _read_times(texts: set[str]) -> dict[str, Time | None]:
    """04:00-05:00 is a range in a column whose second parts move on, and a time with its offset otherwise."""
    pairs = {text: match.groups() for text in texts if (match := _TIGHT_RANGE.fullmatch(text))}
    starts, ends = ({pair[side] for pair in pairs.values()} for side in (0, 1))
    ranges = pairs if len(ends) > 2 or (len(ends) == 2 and ends == starts) else {}
    return {text: read_time(" - ".join(ranges.get(text, [text]))) for text in texts}


def _stamps(days: Sequence[int], times: Sequence[Time]) -> Stamps:
    columns = np.fromiter(chain.from_iterable(times), dtype=np.int64).reshape(-1, 3).T
    return Stamps(np.array(days, dtype=np.int64), *columns)


def read_dates(cells: Sequence[str], date_format: str | None = None) -> dict[str, Stamps]:
    """Return the readings of a column that date the most cells, by style. There are several where it is ambiguous."""
    if date_format and "%" in date_format:
        exact = _formatted(cells, date_format)
        # A format of the date alone still settles the order in cells that have a time or a range too.
        loose = next(iter(read_dates(cells, date_format.replace("%", "")).values()))
        return {date_format: max(exact, loose, key=lambda stamps: int(stamps.dated.sum()))}
    parts = [_parts(cell) for cell in cells]
    read = _read_times({time for _, time in parts})
    split = [(text, time) if (time := read[written]) else ("", Time(0)) for text, written in parts]
    texts = {text for text, _ in split if text}
    found = {order: {text: _day(text, order) for text in texts} for order in _orders(texts, date_format)}
    counts = {order: sum(day != NO_TIME for day in days.values()) for order, days in found.items()}
    best = [order for order in found if counts[order] == max(counts.values())]
    distinct = [order for index, order in enumerate(best) if all(found[order] != found[o] for o in best[:index])]
    times = [time for _, time in split]
    return {
        _style(order, texts): _stamps([found[order].get(text, NO_TIME) for text, _ in split], times)
        for order in distinct
    }


def _orders(texts: set[str], date_format: str | None) -> tuple[str, ...]:
    if date_format:
        order = "".join(dict.fromkeys(re.findall("[dmy]", date_format.lower())))
        return (order if len(order) == 3 else "dmy",)
    # Dotted dates have the day first, unless the column cannot be read that way.
    if all("." in text and _day(text, "dmy") != NO_TIME for text in texts if _day(text, "mdy") != NO_TIME):
        return ("dmy",)
    short_years = all(re.fullmatch(r"\d\d[-/]\d\d[-/]\d\d", text) for text in texts)
    return ("dmy", "mdy", "ymd") if short_years else ("dmy", "mdy")


def _style(order: str, texts: set[str]) -> str:
    sample = min(texts, default="")
    if re.search(_WORD, sample):
        return "with month names"
    mark = next((mark for mark in "./" if mark in sample), "-")
    letters = {"d": "dd", "m": "mm", "y": "yyyy" if re.search(r"\d{4}", sample) else "yy"}
    return mark.join(letters[letter] for letter in ("ymd" if re.match(r"\d{4}", sample) else order))


def _formatted(cells: Sequence[str], date_format: str) -> Stamps:
    days, times = [NO_TIME] * len(cells), [Time(0)] * len(cells)
    for index, cell in enumerate(cells):
        with suppress(ValueError, re.error):
            read = datetime.strptime(cell, date_format)
            offset = read.utcoffset()
            if read.year in YEARS:
                days[index] = seconds(read) // DAY * DAY
                times[index] = Time(seconds(read) % DAY, NO_TIME if offset is None else round(offset.total_seconds()))
    return _stamps(days, times)


def has_time(text: str) -> bool:
    """Tell whether a date is written with a time of day."""
    return bool(_parts(text)[1])


def read_moment(text: str) -> datetime:
    """Return a single date, with its time and offset if it has them."""
    if _MONTH_OR_WEEK.fullmatch(text):
        raise ValueError(f"{quoted(text)} is a month or a week; write one of its days, like 2024-01-31")
    readings = [stamps for stamps in read_dates([text]).values() if stamps.dated.all()]
    if len(readings) != 1:
        problem = "may have the day or the month first" if readings else f"is no date from {YEARS[0]} to {YEARS[-1]}"
        raise ValueError(f"{quoted(text)} {problem}; write it like 2024-01-31 or 2024-01-31 06:00")
    stamps = readings[0]
    zone = None if stamps.offsets[0] == NO_TIME else timezone(timedelta(seconds=int(stamps.offsets[0])))
    return moment(stamps.days[0] + stamps.times[0]).replace(tzinfo=zone)
