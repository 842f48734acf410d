"""Pieces of messages: quoted input, short lists and spelling hints."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_UNSEEN = str.maketrans("_", " ", "\u200b\ufeff")


def plain(text: object) -> str:
    """Return text as it is compared loosely: without case, stray spaces or invisible marks, and with a space
    for `_`.
    """
    return " ".join(unicodedata.normalize("NFKC", str(text)).translate(_UNSEEN).split()).casefold()


def quoted(value: object) -> str:
    """Return a value in quotes for a message, shortened if it is long."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a mapping"
    text = str(value)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(names: Iterable[object], most: int = 20) -> str:
    """Return the first of some names as one text."""
    names = list(names)
    return ", ".join(quoted(name) for name in names[:most]) + (", ..." if len(names) > most else "")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that is most like this one, if any is near."""
    by_spelling = {plain(other)[:100]: other for other in list(known)[:1000]}
    matches = get_close_matches(plain(name)[:100], by_spelling, n=1)
    return by_spelling[matches[0]] if matches else None


def hint(name: str, known: Iterable[str]) -> str:
    """Return the likely fix for an unknown name."""
    known = list(known)
    if (match := nearest(name, known)) is not None:
        return f"did you mean {quoted(match)}?"
    return f"use one of {listed(known)}" if known else "there is none to choose from"
