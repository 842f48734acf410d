"""Entries that are valid by themselves but can be read in two ways, and are therefore refused."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from sppy_models.inputs.clock import length_in_words
from sppy_models.inputs.document import Document, Place, dotted
from sppy_models.inputs.wording import quoted
from sppy_models.plant.keys.times import is_period_number
from sppy_models.plant.reading import schema

_THREE_DECIMALS = re.compile(r"-?(\d+)\.(\d{3})")
_TEXT_KEYS = {"name", "column", "where", "sheet", "file", "mode", "product"}
_MOST_NAMED = 5


def refuse_dotted_thousands(document: Document) -> None:
    """Refuse 20.000, which may be twenty thousand, unless the file pads other numbers to three decimals, as 0.250."""
    texts = ((place, document.at(place)) for place in document.lines if _TEXT_KEYS.isdisjoint(place))
    padded = [
        (place, match)
        for place, text in texts
        if isinstance(text, str) and text.endswith("0") and (match := _THREE_DECIMALS.fullmatch(text))
    ]
    if all(len(match[1]) <= 3 and match[1][0] != "0" for _, match in padded):
        for place, match in padded[:_MOST_NAMED]:
            meant = f"write {match[0].replace('.', '')} or {float(match[0]):g}"
            document.fault(place, f"{quoted(match[0])} may have a thousands mark or a decimal point; {meant}")


def refuse_moved_numbers(document: Document, file: schema.CaseFile, undated: list[Place], moved: int) -> None:
    """Refuse what goes by period numbers once `start` has moved, since they may count from the old or the new one."""
    numbered = (place for place, *_ in events(file) if has_period_number(document.at(place)))
    places = [*map(dotted, numbered), *map(dotted, undated), *["realized"] * bool(file.realized)]
    if moved and places:
        named = ", ".join(places[:_MOST_NAMED]) + (", ..." if len(places) > _MOST_NAMED else "")
        problem = f"has moved by {length_in_words(abs(moved) * file.calendar.length)} since the state was written"
        fix = (
            "put `start` back, or give them dates; if they do count from the new `start`, "
            "delete `start` and `after_period` from the state"
        )
        document.fault(("start",), f"{problem}, so it is unclear from where these count their periods: {named}; {fix}")


def refuse_sums_under_way(document: Document, file: schema.CaseFile) -> None:
    """Refuse a sum that began before `start` in a case without a state, since nothing says how much of it is used."""
    for name, limit in file.limits.items():
        if limit.over and limit.over[0] < 1 <= limit.over[1]:
            fix = f"give a state with `limits.{name}.used`, or begin the range at `start` and bound what is left"
            document.fault(("limits", name, "over"), f"begins before `start`, so some of it may be used; {fix}")


def events(file: schema.CaseFile) -> Iterator[tuple[Place, int, int]]:
    """Yield all that is set for certain periods, with the first and the last of them."""
    for name, unit in file.units.items():
        for index, outage in enumerate(unit.outages):
            yield ("units", name, "outages", index), outage.first, outage.last
        for index, window in enumerate((unit.offline_cleaning and unit.offline_cleaning.windows) or ()):
            yield ("units", name, "offline_cleaning", "windows", index), *window
        for index, pin in enumerate(unit.pins):
            yield ("units", name, "pins", index), *(pin.period or (pin.first or 0, pin.last or 0))
    yield from ((("limits", name, "over"), *limit.over) for name, limit in file.limits.items() if limit.over)


def has_period_number(entry: Any) -> bool:
    """Tell whether an entry names a period by its number."""
    cells = [entry.get(key) for key in ("period", "from", "to", "known_from")] if isinstance(entry, dict) else entry
    return any(map(is_period_number, cells or ()))
