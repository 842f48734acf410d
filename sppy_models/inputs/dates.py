"""Dates and times as they are written. The order of day and month is decided for a column as a whole."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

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
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_WORD = r"[^\W\d_]{3,10}"
_DATE = (
    rf"\d{{1,4}}[-./年] ?\d\d?[-./月] ?(?:\d{{4}}|\d\d?)[日.]?|\d{{8}}"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[- /]?{_WORD}\.?[- /,]{{0,2}}(?:\d{{4}}|\d\d)"
    rf"|{_WORD}\.? \d\d?(?:st|nd|rd|th)?,? \d{{4}}|\d{{4}}[- ]{_WORD}[- ]\d\d?"
)
_STAMP = re.compile(rf"'?(?:[^\W\d_]{{2,10}}\.?,? +)??({_DATE})(?!\d)[Tt_, ]*(.*)")
_TIME = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|uhr|h)?"
    r" ?(?:\(?([a-z]{1,4})\)?)? ?(?:([+-])(\d\d?)(?::?(\d\d))?)?"
)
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
        return self.days != NO_TIME

    def at(self, rows: np.ndarray) -> Stamps:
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
    """Gives "end" for a header that says that its times close their intervals."""
    name = plain(heading)
    return "end" if _END_NAME.search(name) and not re.search("start|from|von|begin", name) else None


def month_number(word: str) -> int:
    """Of a month's name or its beginning; 0 for any other text."""
    months = [n for n, names in enumerate(_MONTHS, 1) if any(m.startswith(word.lower()) for m in names.split())]
    return months[0] if len(months) == 1 else 0


@lru_cache(maxsize=4096)
def read_time(text: str) -> Time | None:
    """A time of day, or a range that begins with one."""
    text = " ".join(text.lower().split())
    first, *rest = _RANGE.split(text, maxsplit=1)
    start = _single_time(first) if first else Time(0)
    if start is None or not rest:
        return start
    dated = _STAMP.fullmatch(rest[0])
    end = _single_time(dated[2] if dated else rest[0])
    return start._replace(length=(end.start - start.start) % DAY if end else 0)


def _single_time(text: str) -> Time | None:
    match = _TIME.fullmatch(text)
    if not match:
        return None
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = match.groups()
    if int(minute or 0) > 59 or (half and int(hour) > 12) or (zone and zone not in _ZONE_HOURS):
        return None
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    start = hours * HOUR + int(minute or 0) * 60 + round(float((second or "0").replace(",", ".")))
    offset = _ZONE_HOURS[zone] * HOUR if zone else NO_TIME
    if sign:
        offset = int(sign + "1") * (int(zone_hours) * HOUR + int(zone_minutes or 0) * 60)
    return Time(start, offset) if start <= DAY and (offset == NO_TIME or abs(offset) <= 14 * HOUR) else None


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> int:
    """Midnight of a date whose numbers come in `order`, such as "dmy", unless it shows another order itself."""
    numbers = re.findall(r"\d+", text)
    if word := re.search(_WORD, text):
        numbers.insert(1, str(month_number(word[0])))
        order = "dmy"
    elif len(numbers) == 1:
        numbers = [text[:4], text[4:6], text[6:]]
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    try:
        day = date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return NO_TIME
    return (day - date(1970, 1, 1)).days * DAY if year in YEARS else NO_TIME


def _parts(cell: str) -> tuple[str, str]:
    """The text of a cell's date and of its time; both empty if it has no date."""
    match = _STAMP.fullmatch(cell.strip()) if len(cell) < 100 else None
    return (match[1], match[2]) if match else ("", "")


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
    """The readings of a column that date the most cells, by style. There are several where it is ambiguous."""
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
    """Whether a date is written with a time of day."""
    return bool(_parts(text)[1])


def read_moment(text: str) -> datetime:
    """A single date, with its time and offset if it has them."""
    readings = [stamps for stamps in read_dates([text]).values() if stamps.dated.all()]
    if len(readings) != 1:
        problem = "may have the day or the month first" if readings else f"is no date from {YEARS[0]} to {YEARS[-1]}"
        raise ValueError(f"{quoted(text)} {problem}; write it like 2024-01-31 or 2024-01-31 06:00")
    stamps = readings[0]
    zone = None if stamps.offsets[0] == NO_TIME else timezone(timedelta(seconds=int(stamps.offsets[0])))
    return moment(stamps.days[0] + stamps.times[0]).replace(tzinfo=zone)
