"""How long the writing of a result folder takes, so that a search can leave time for it.

The number of schedules that the reasons try is reckoned from sizes and not measured, so that results repeat.
"""

from __future__ import annotations

import timeit
from functools import cache

import numpy as np

from plantplan.folder.tables import csv_text
from sppy_models.plant.case.data import Case

SECONDS_PER_DISPATCH, SECONDS_PER_ROW = 5e-3, 5e-6
FIRST_SOLVE = 6
"""The first scenario takes as long as this many more, since the others begin at its basis."""
SECONDS_PER_SCENARIO = 1e-3
"""What the marginal costs take for each scenario, however small it is."""
DISPATCHES_FOR_MARGINAL_COSTS = 2
SHARE, MOST_SECONDS, MOST_DISPATCHES = 0.05, 1.5, 60
"""For reasons: of the time limit, and at most."""
FINDINGS_SHARE = 0.15
"""The most of the time limit that a search leaves for marginal costs and reasons."""
LEAST_FOR_FINDINGS = 1.0
"""The seconds that those get even if the time is up, which is more than a small case needs."""

COST_TERMS = 11
"""The rows that costs.csv has for each scenario and period, in a usual case."""
REPORT_SECONDS, REPORT_ROWS_PER_PERIOD, REPORT_ROWS_PER_UNIT = 0.3, 4, 2_000
"""The report's own time, and the rows of a table that take as long as each period and each unit add to that."""


def dispatches(case: Case, time_limit: float | None) -> int:
    """Return how many nearby schedules the reasons may dispatch."""
    seconds = MOST_SECONDS if time_limit is None else min(MOST_SECONDS, SHARE * time_limit)
    return dispatches_within(case, seconds)


def dispatches_within(case: Case, seconds: float) -> int:
    """Return how many schedules can be dispatched in so many seconds."""
    return int(min(MOST_DISPATCHES, seconds / _dispatch_seconds(case)))


def brake(case: Case, count: int) -> float:
    """Return the seconds after which so many dispatches are given up: those with binaries can be far slower."""
    return max(LEAST_FOR_FINDINGS, 3 * count * _dispatch_seconds(case))


def marginal_seconds(case: Case) -> float:
    """Return about how long the marginal costs take."""
    return DISPATCHES_FOR_MARGINAL_COSTS * _dispatch_seconds(case) + SECONDS_PER_SCENARIO * len(case.scenarios)


def report_seconds(case: Case) -> float:
    """Return about how long the report takes."""
    rows = REPORT_ROWS_PER_PERIOD * case.periods + REPORT_ROWS_PER_UNIT * len(case.units) + _rows(case) / 2
    return REPORT_SECONDS + rows * _seconds_per_written_row()


def writing_seconds(case: Case, time_limit: float, to_folder: bool) -> float:
    """Return what a search must leave of the time limit."""
    rows = _rows(case) + COST_TERMS * len(case.scenarios) * case.periods + case.periods * len(case.units)
    findings = marginal_seconds(case) * to_folder + 2 * dispatches(case, time_limit) * _dispatch_seconds(case)
    if not to_folder:
        return rows * _seconds_per_written_row() / 2 + min(findings, FINDINGS_SHARE * time_limit)
    return rows * _seconds_per_written_row() + report_seconds(case) + min(findings, FINDINGS_SHARE * time_limit)


@cache
def _seconds_per_written_row() -> float:
    """Measure it on this machine, with a table in which every row has a number of its own."""
    rows = 2_000
    table = {"name": ["name"] * rows, "period": np.arange(rows), "value": np.arange(rows) / 7}
    return min(timeit.repeat(lambda: csv_text(table), number=1, repeat=3)) / rows


def _dispatch_seconds(case: Case) -> float:
    return SECONDS_PER_DISPATCH + SECONDS_PER_ROW * _rows(case) * (1 + FIRST_SOLVE / len(case.scenarios))


def _rows(case: Case) -> int:
    return len(case.scenarios) * case.periods * (len(case.units) + len(case.resources) + len(case.tanks))
