"""The kinds of single values in a case file, and how each is read from its text."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic_core import core_schema

from sppy_models.inputs import limits
from sppy_models.inputs.clock import is_zone, named_zone
from sppy_models.inputs.dates import read_moment
from sppy_models.inputs.numbers import readings
from sppy_models.inputs.wording import hint, nearest, quoted

_SECONDS = {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_SECONDS |= {"w": 604800, "week": 604800}
_LENGTH = r"(\d{1,6}(?:[.,]\d+)?)?\s?([a-z]++)"
_FLAGS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True, eq=False)
class Reads:
    """Tells pydantic how to read a value, and editors and the reference page what it looks like."""

    read: Callable[..., Any]
    schema: dict[str, Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_plain_validator_function(self.read)

    def __get_pydantic_json_schema__(self, source: Any, handler: Any) -> dict[str, Any]:
        return dict(self.schema)


def read_text(value: Any, expected: str = "text") -> str:
    """Return a value that must be text."""
    if value is None or value == "":
        raise ValueError(f"has no value; give {expected}")
    if not isinstance(value, str):
        raise ValueError(f"is {quoted(value)}; give {expected}")
    return value


def read_number(value: Any, share: bool = False) -> float:
    """Return a number. A `share` may also be written as 30% or 1/3."""
    text = read_text(value, "a number").strip()
    if share and text.count("/") == 1:
        above, below = map(read_number, text.split("/"))
        if abs(above) < abs(below) * limits.LARGEST_NUMBER:
            return above / below
    if text.endswith("%") and not share:
        raise ValueError(f"{quoted(text)} is a percentage, but this is an amount; write the amount itself")
    point, comma = readings(text)
    if math.isnan(point) and math.isnan(comma):
        raise ValueError(f"{quoted(text)} is not a finite number; write one such as 4.5, within ±1e30 and with no unit")
    if "," in text and not math.isnan(point + comma):
        raise ValueError(f"{quoted(text)} may have a decimal comma or a thousands mark; write {comma:g} or {point:g}")
    return comma if math.isnan(point) else point


def bounded(title: str, low: float = -math.inf, high: float = math.inf, *, share: bool = False) -> Reads:
    """Return a reader of numbers that must lie within a range."""
    whole = title.startswith("whole") or title == "period"

    def read(value: Any) -> float:
        number = read_number(value, share)
        if whole and not number.is_integer():
            raise ValueError(f"{quoted(value)} is not a whole number; round it")
        if number < low:
            counting = " (periods count from 1)" if title == "period" else ""
            raise ValueError(f"{quoted(value)} is too small; give at least {low:g}{counting}")
        if number > high and share:
            percent = f", such as {number / 100:g} or {number:g}%" if number <= 100 else ""
            raise ValueError(f"{quoted(value)} is above 1; give a fraction{percent}")
        if number > (most := min(high, limits.LARGEST_COUNT) if whole else high):
            raise ValueError(f"{quoted(value)} is above the limit of {most:,}; give less")
        return int(number) if whole else number

    kind = "integer" if whole else "number"
    bounds = {key: bound for key, bound in (("minimum", low), ("maximum", high)) if math.isfinite(bound)}
    written = {"type": [kind, "string"], "pattern": r"^[0-9.,]+ ?(%|/ ?[0-9.]+)$"} if share else {"type": kind}
    return Reads(read, {"x-kind": title, **written, **bounds})


def read_numbers(items: list[Any]) -> list[float]:
    """Return a list of values as numbers."""
    numbers, faults = [], []
    for position, item in enumerate(items, 1):
        try:
            numbers.append(read_number(item))
        except ValueError as error:
            faults.append(f"value {position}: {error}")
    if faults:
        raise ValueError(". ".join(faults[:3]))
    return numbers


def read_flag(value: Any) -> bool:
    """Return a value as true or false."""
    text = read_text(value, "true or false")
    if text.lower() not in _FLAGS:
        raise ValueError(f"{quoted(text)} is neither true nor false; write one of the two")
    return _FLAGS[text.lower()]


def _read_name(value: Any) -> str:
    name = read_text(value, "a name")
    if name != name.strip() or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", name):
        raise ValueError(f"{quoted(name)} has spaces around it or a control character in it; remove them")
    return name


def _read_names(value: Any) -> tuple[str, ...]:
    return tuple(map(_read_name, value if isinstance(value, list) else [value]))


def _read_headers(value: Any) -> tuple[str, ...]:
    if isinstance(value, list) and not 1 <= len(value) <= 3:
        raise ValueError(f"names {len(value)} columns; give one to three")
    return tuple(map(read_text, value if isinstance(value, list) else [value]))


def read_seconds(text: str) -> float | None:
    """Return the seconds of a length such as 8h, 1.5 days or 1d 12h."""
    text = text.lower().strip()
    if not re.fullmatch(rf"(?:{_LENGTH} ?){{1,3}}", text):
        return None
    parts = [(number or "1", unit.removesuffix("s")) for number, unit in re.findall(_LENGTH, text)]
    if any(unit not in _SECONDS or re.search(r",\d{3}$", number) for number, unit in parts):
        return None
    return sum(float(number.replace(",", ".")) * _SECONDS[unit] for number, unit in parts)


def _read_duration(value: Any) -> timedelta:
    text = read_text(value, "a length such as 1d or 8h")
    seconds = read_seconds(text) or 0
    if not 60 <= seconds <= 366 * 86400:
        raise ValueError(f"{quoted(text)} is no length from a minute to a year; write one such as 15min, 8h, 1d or 1w")
    return timedelta(seconds=round(seconds))


def _read_first(value: Any) -> datetime | int:
    text = read_text(value, "a date, or the number of a period")
    return int(text) if re.fullmatch("[0-9]{1,7}", text) else read_moment(text)


def _zone(title: str, known: Callable[[str], object]) -> Reads:
    def read(value: Any) -> str:
        name = read_text(value, "a time zone such as Europe/Berlin")
        if not known(name):
            match = nearest(name, sorted(available_timezones()))
            fix = f"did you mean {quoted(match)}?" if match else "name one such as Europe/Berlin or UTC"
            raise ValueError(f"{quoted(name)} is no known time zone; {fix}")
        return name

    return Reads(read, {"x-kind": title, "type": "string"})


def _read_encoding(value: Any) -> str:
    name = read_text(value)
    try:
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(name)} is no known encoding; name one such as utf-8, utf-16 or cp1252") from None


def _read_delimiter(value: Any) -> str:
    text = read_text(value, "one character in quotes, or tab")
    delimiter = _DELIMITERS.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"{quoted(text)} cannot separate cells; give one character such as ';', or tab")
    return delimiter


def _read_fill(value: Any) -> str | float:
    text = read_text(value, "previous, linear or a number")
    if text in ("previous", "linear"):
        return text
    try:
        return 0.0 if text == "zero" else read_number(text)
    except ValueError:
        raise ValueError(f"{quoted(text)} is no way to fill; give previous, linear or a number") from None


def one_of(*words: str) -> Reads:
    """Return a reader that takes only these words."""

    def read(value: Any) -> str:
        text = read_text(value, " or ".join(words)).lower()
        if text not in words:
            raise ValueError(f"{quoted(value)} is not allowed here; {hint(text, words)}")
        return text

    return Reads(read, {"x-kind": " or ".join(f"`{word}`" for word in words), "enum": list(words)})


def _text(title: str, read: Callable[[Any], Any] = read_text, *others: str) -> Reads:
    return Reads(read, {"x-kind": title, "type": ["string", *others]})


Number = Annotated[float, bounded("number")]
Numbers = Annotated[list[float], Reads(read_numbers, {"x-kind": "list", "type": "array", "items": {"type": "number"}})]
Amount = Annotated[float, bounded("number ≥ 0", 0)]
Factor = Annotated[float, bounded("number", share=True)]
Fraction = Annotated[float, bounded("fraction", 0, 1, share=True)]
Count = Annotated[int, bounded("whole number ≥ 0", 0)]
PositiveCount = Annotated[int, bounded("whole number ≥ 1", 1)]
ScenarioCount = Annotated[int, bounded("whole number ≥ 1", 1, limits.SCENARIOS)]
DrawCount = Annotated[int, bounded("whole number ≥ 1", 1, limits.DRAWS)]
Flag = Annotated[bool, Reads(read_flag, {"x-kind": "true or false", "type": "boolean"})]
Text = Annotated[str, _text("text", read_text, "number", "boolean")]
Name = Annotated[str, _text("name", _read_name, "number", "boolean")]
Names = Annotated[tuple[str, ...], _text("list of names", _read_names, "array")]
Headers = Annotated[tuple[str, ...], _text("text or list", _read_headers, "number", "array")]
Moment = Annotated[datetime, _text("date", lambda value: read_moment(read_text(value, "a date")))]
First = Annotated[datetime | int, _text("date or whole number", _read_first, "integer")]
Duration = Annotated[timedelta, _text("length", _read_duration)]
Zone = Annotated[str, _zone("time zone", is_zone)]
ZoneOrOffset = Annotated[str, _zone("time zone or offset", named_zone)]
Encoding = Annotated[str, _text("text", _read_encoding)]
Delimiter = Annotated[str, _text("character", _read_delimiter)]
Fill = Annotated[str | float, _text("`previous`, `linear` or a number", _read_fill, "number")]
