"""The tables and the keys of result.json that only a rolled run has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.interface import Progress
from plantplan.commands.roll.checkpoint import Entry
from plantplan.folder.tables import COLUMNS, Table, progress_table, schedule_table
from sppy_models.plant.case.data import Case


def rolled_tables(case: Case, entries: Sequence[Entry]) -> dict[str, Table]:
    """Return the tables that only a rolled run has."""
    return {"windows": _windows(entries), "revisions": _revisions(case, entries), "progress": _progress(entries)}


def concessions(entries: Sequence[Entry]) -> dict[str, list[dict[str, Any]]]:
    """Return each softened terminal rule and each fallback, with its window."""
    softened, fallbacks = [], []
    for number, entry in enumerate(entries, 1):
        place = {"window": number, "first_period": entry.applied.first_period + 1}
        for rule, amount in entry.applied.softened.items():
            message = f"window {number}: the {rule} in period {_last_planned(entry)} is missed by {amount:.6g}"
            softened.append(place | {"rule": rule, "amount": amount, "message": message})
        if entry.window.fallback:
            fallbacks.append(place | {"fallback": entry.window.fallback})
    return {"softened": softened, "fallbacks": fallbacks}


def _last_planned(entry: Entry) -> int:
    return entry.applied.first_period + entry.applied.schedule.mode.shape[1]


def _windows(entries: Sequence[Entry]) -> Table:
    rows = [
        {
            "window": number,
            "first_period": entry.applied.first_period + 1,
            "last_period": _last_planned(entry),
            "applied_periods": entry.applied.periods,
            "method": entry.method,
            "status": entry.window.status,
            "cost": entry.window.cost,
            "bound": entry.window.bound,
            "gap": entry.window.gap,
            "seconds": entry.window.seconds,
            "realized_cost": entry.applied.cost,
            "softened": float(sum(entry.applied.softened.values())),
            "fallback": entry.window.fallback,
            "work": entry.window.work,
        }
        for number, entry in enumerate(entries, 1)
    ]
    return {column: [row[column] for row in rows] for column in rows[0]}


def _revisions(case: Case, entries: Sequence[Entry]) -> Table:
    parts = []
    for number, entry in enumerate(entries, 1):
        schedule = entry.applied.schedule
        table = schedule_table(replace(case, periods=schedule.mode.shape[1], start=None), schedule)
        periods = table["period"] + entry.applied.first_period
        parts.append(table | {"window": np.full(len(periods), number), "period": periods})
    return {column: np.concatenate([part[column] for part in parts]) for column in COLUMNS["revisions"]}


def _progress(entries: Sequence[Entry]) -> Table:
    """The realized cost as it grows."""
    totals = np.cumsum([(entry.window.seconds, entry.applied.cost) for entry in entries], axis=0)
    return progress_table([Progress(seconds, cost, None) for seconds, cost in totals.tolist()])
