"""The time zone that a table names for its times."""

from __future__ import annotations

import re
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from decomposition.errors import InputError
from sppy_models.inputs.clock import Clock, is_zone, moment, named_zone
from sppy_models.inputs.dates import Dating
from sppy_models.inputs.tables.files import cell_text
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table
from sppy_models.inputs.wording import quoted

_LOCAL_TIMES = {
    "Europe/Berlin": "CEST MESZ CET MEZ",
    "Europe/Helsinki": "EEST EET",
    "Europe/Lisbon": "WET",
    "Europe/London": "BST",
    "America/New_York": "EDT EPT ET EST",
    "America/Chicago": "CDT CPT CT",
    "America/Denver": "MDT MPT MST",
    "America/Los_Angeles": "PDT PPT PT PST",
    "Asia/Tokyo": "JST KST",
    "Australia/Sydney": "AEDT AEST",
    "Pacific/Auckland": "NZDT NZST",
}
"""For each zone, the abbreviations of its local time."""
_WINTER_TIMES = {"EST", "CST", "MST", "PST", "AEST", "NZST"}
"""Some markets keep these all year, while other people write them for the local time in summer too."""
_SEVERAL_MEANINGS = {"CST", "IST"}
_SUMMER_TIME = re.compile(r"CEST|MESZ|EEST|BST|[A-Z]{1,2}DT")
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?i:date|time|stamp|hour|zeit|start|end)|_")
_UTC = re.compile(r"\b(?:UTC|GMT)\b ?([+-][01]?\d(?::?\d\d)?)?|(?<=\()([+-]\d\d:\d\d)")
_SPEAKS_OF_ZONES = re.compile(r"time ?zone|zeitzone|\btz\b|\btimes\b", re.IGNORECASE)


class NamedZone(NamedTuple):
    zone: tzinfo
    keeps_summer_time: bool = False
    """Whether the table says in so many words that its times follow the changes of the clocks."""


def named_by_table(table: Table, spec: TableOptions, dating: Dating, case_zone: tzinfo | None) -> NamedZone | None:
    """Return the zone that the series or its table names, if any.

    An abbreviation of a local time counts only in a case that has a zone of its own to convert it to.
    """
    if spec.timezone and (zone := named_zone(spec.timezone)):
        return NamedZone(zone)
    label = _zone_label(table, dating)
    for name in filter(is_zone, re.findall(r"[A-Z][a-z]+/[A-Z]\w+(?:/\w+)?", label)):
        return NamedZone(ZoneInfo(name))
    label = _BETWEEN_WORDS.sub(" ", label)
    # Two letters in lower case are an ordinary word or a country.
    words = {word.upper() for word in re.findall(r"[^\W\d_]+", label) if len(word) > 2 or word.isupper()}
    summer = any(map(_SUMMER_TIME.fullmatch, words))
    if not summer and (match := _UTC.search(label.upper())) and (zone := named_zone(match[1] or match[2] or "UTC")):
        return NamedZone(zone)
    if case_zone is None:
        return None
    first_day = moment(dating.stamps.days.min())
    own_name = case_zone.tzname(first_day.replace(month=1, day=1))
    zone = next((ZoneInfo(name) for name, names in _LOCAL_TIMES.items() if words & set(names.split())), None)
    zone = zone or (case_zone if own_name in words & _SEVERAL_MEANINGS else None)
    if zone is None and words & _SEVERAL_MEANINGS:
        raise _unclear(table, dating, "names a zone that has several meanings")
    if zone and not summer and words & _WINTER_TIMES and _reaches_into_summer(zone, dating):
        raise _unclear(table, dating, "names a winter time, so its summer rows may or may not be in daylight saving")
    return NamedZone(zone, summer) if zone else None


def _zone_label(table: Table, dating: Dating) -> str:
    """Return the text that may name the zone: the header and the cells under it, a column of zones, or a title."""
    under = [table.cell(row, at) for row in range(min(int(dating.rows.min()), 2)) for at in dating.positions]
    samples = table.samples(dating.rows)
    columns = [cell for at, cells in samples.items() if _SPEAKS_OF_ZONES.search(table.names[at]) for cell in cells]
    return " ".join([dating.heading, *map(cell_text, under), *columns, *filter(_SPEAKS_OF_ZONES.search, table.titles)])


def _reaches_into_summer(zone: tzinfo, dating: Dating) -> bool:
    days = dating.stamps.days
    clock = Clock.of_zone(zone, days)
    return bool((days - clock.instants(days) > clock.offsets.min()).any())


def _unclear(table: Table, dating: Dating, problem: str) -> InputError:
    fix = "give the series its `timezone`, such as America/Chicago or UTC-6"
    return InputError(f"{table.grid.name}: the column {quoted(dating.heading)} {problem}; {fix}")
