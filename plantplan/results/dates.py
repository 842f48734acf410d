"""The dates of a case's periods."""

from __future__ import annotations

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from sppy_models.plant.case.data import Case

DAY = timedelta(days=1)


def period_starts(case: Case) -> list[datetime] | None:
    """When each period begins; None without `start`. Whole days follow the wall clock, hours the elapsed time."""
    if case.start is None:
        return None
    start, length = case.start, case.period or DAY
    if case.timezone:
        zone = ZoneInfo(case.timezone)
        start = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
    if start.tzinfo is None or not length % DAY:
        return [start + period * length for period in range(case.periods)]
    return [(start.astimezone(UTC) + period * length).astimezone(start.tzinfo) for period in range(case.periods)]


def period_dates(case: Case) -> list[str] | None:
    """The starts in ISO 8601, as plain dates where all fall on midnight."""
    starts = period_starts(case)
    if starts is None:
        return None
    if all(start.time() == time() for start in starts):
        return [start.date().isoformat() for start in starts]
    return [start.isoformat(timespec="minutes") for start in starts]
