"""Numbers as people write them, with either decimal mark."""

from __future__ import annotations

import math
import re
from typing import Literal

from sppy_models.inputs import limits

Mark = Literal[".", ","]

_SPELLINGS = str.maketrans("−–‒﹣－\u00a0\u202f\u2009’", "-----   '", "€$£¥\u200b\u200e\u200f")
_SPELLINGS |= {ord(plain) + 0xFEE0: ord(plain) for plain in "0123456789.,+%"}  # Full-width forms
_USUAL = re.compile(r"-?[0-9]{1,15}(?:([.,])(?:[0-9]{1,2}|[0-9]{4,}))?")
"""Most cells are like this, and are read faster."""
_GROUP_GAP = re.compile(r"(?<=\d)[ '_](?=\d{3}(?!\d))")
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|(?P<trailing>[\d.,]+)-|- +(?P<spaced>.+)")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> tuple[float, float]:
    """Return the number with a decimal point and with a decimal comma; NaN for a style that the text does not fit."""
    if usual := _USUAL.fullmatch(text):
        value = float(text.replace(",", "."))
        return math.nan if usual[1] == "," else value, math.nan if usual[1] == "." else value
    text = text.translate(_SPELLINGS).strip().removeprefix("'")
    divisor = 1
    if text.endswith("%"):
        text, divisor = text[:-1].rstrip(), 100
    if signed := _SIGNED.fullmatch(text):
        text = "-" + signed[signed.lastgroup or 0].strip()
    text = _GROUP_GAP.sub("", text)
    return _read(text, ".", ",") / divisor, _read(text, ",", ".") / divisor


def _read(text: str, decimal: str, thousands: str) -> float:
    if not _PATTERNS[decimal].fullmatch(text):
        return math.nan
    digits = text.replace(thousands, "").replace(decimal, ".")
    value = float(digits) if digits.count(".") <= 1 else math.nan
    return value if abs(value) <= limits.LARGEST_NUMBER else math.nan


def is_number(cell: str | float) -> bool:
    """Tell whether a cell can be read as a number."""
    return not isinstance(cell, str) or not all(map(math.isnan, readings(cell)))
