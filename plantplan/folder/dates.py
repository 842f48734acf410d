"""The dates of a case's periods."""

from __future__ import annotations

from datetime import datetime, time, timedelta

from sppy_models.plant.case.data import Case

DAY = timedelta(days=1)


def period_starts(case: Case) -> list[datetime] | None:
    """Return when each period begins; None without `start`."""
    return list(map(case.calendar.instant, range(case.periods))) if case.start else None


def period_dates(case: Case) -> list[str] | None:
    """Return the starts in ISO 8601, as plain dates where all fall on midnight."""
    starts = period_starts(case)
    if starts is None:
        return None
    if all(start.time() == time() for start in starts):
        return [start.date().isoformat() for start in starts]
    return [start.isoformat(timespec="minutes") for start in starts]
