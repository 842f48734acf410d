"""A schedule as a few lines of text."""

from __future__ import annotations

import math
import string
import unicodedata
from collections import Counter

from plantplan.folder.wording import printable
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import NONE, Schedule

RUNNING, IDLE, ONLINE, OFFLINE, OUTAGE = "#", ".", "+", "=", "!"
LONGEST_NAME = 16
LETTERS = string.ascii_uppercase + string.ascii_lowercase
"""One for each product or mode in use; any more show as RUNNING."""

_MEANINGS = {RUNNING: "running", IDLE: "idle", ONLINE: "online cleaning", OFFLINE: "offline cleaning", OUTAGE: "outage"}


def gantt(case: Case, schedule: Schedule, width: int = 100) -> list[str]:
    """Return the Gantt chart of a schedule."""
    labels = [_label(unit.name) for unit in case.units]
    margin = max(map(_width, [*labels, "period"])) + 2
    stride = math.ceil(case.periods / max(width - margin, 10))
    used = (
        mode.name
        for unit, chosen in zip(case.units, schedule.mode, strict=True)
        for number, mode in enumerate(unit.modes)
        if mode.name and number in chosen
    )
    letters = dict(zip(dict.fromkeys(used), LETTERS, strict=False))
    rows = [_merged(_marks(unit, schedule, index, letters), stride) for index, unit in enumerate(case.units)]
    lines = ["period".ljust(margin) + _axis(math.ceil(case.periods / stride), stride)]
    lines += [label + " " * (margin - _width(label)) + row for label, row in zip(labels, rows, strict=True)]
    meanings = _MEANINGS | {letter: _label(product) for product, letter in letters.items()}
    legend = [f"{mark} {meaning}" for mark, meaning in meanings.items() if any(mark in row for row in rows)]
    if stride > 1:
        legend.append(f"({stride} periods a column)")
    return [*lines, *_wrapped(legend, width)]


def _wrapped(entries: list[str], width: int) -> list[str]:
    lines = entries[:1]
    for entry in entries[1:]:
        if _width(lines[-1]) + 2 + _width(entry) <= width:
            lines[-1] += "  " + entry
        else:
            lines.append(entry)
    return lines


def _marks(unit: Unit, schedule: Schedule, index: int, letters: dict[str, str]) -> list[str]:
    marks = []
    cleaning_left = unit.initial.cleaning_periods_left
    for period, mode in enumerate(schedule.mode[index]):
        if unit.offline_cleaning and (start := schedule.offline_start[index, period]) != NONE:
            cleaning_left = unit.offline_cleaning.options[start].duration
        if mode != NONE:
            online = schedule.online_cleaning[index, period]
            marks.append(ONLINE if online else letters.get(unit.modes[mode].name, RUNNING))
        elif cleaning_left > 0:
            marks.append(OFFLINE)
        else:
            marks.append(OUTAGE if any(outage.first <= period <= outage.last for outage in unit.outages) else IDLE)
        cleaning_left -= 1
    return marks


def _merged(marks: list[str], stride: int) -> str:
    """An offline cleaning is rare and matters most; otherwise the commonest mark stands for its column."""
    columns = (marks[first : first + stride] for first in range(0, len(marks), stride))
    return "".join(OFFLINE if OFFLINE in column else Counter(column).most_common(1)[0][0] for column in columns)


def _axis(columns: int, stride: int) -> str:
    spacing = 5 if stride == 1 else 10
    return "".join(
        str(column * stride + 1).ljust(spacing) for column in range(0, max(columns - 2, 1), spacing)
    ).rstrip()


def _label(name: str) -> str:
    text = printable(name)
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 6]}..{text[-4:]}"


def _width(text: str) -> int:
    """Columns on a terminal, where East Asian characters take two and combining accents none."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
