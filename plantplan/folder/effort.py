"""What a folder's marginal costs and reasons may take. It is reckoned from sizes, not measured, so results repeat."""

from __future__ import annotations

from sppy_models.plant.case.data import Case

SECONDS_PER_DISPATCH, SECONDS_PER_ROW = 5e-3, 5e-6
COLD_START = 6
"""The first scenario takes as long as this many more, since the others begin at its basis."""
WRITING_SECONDS_PER_ROW = 1e-5
DISPATCHES_FOR_MARGINAL_COSTS = 4
SHARE, MOST_SECONDS, MOST_DISPATCHES = 0.05, 1.5, 60
"""For reasons: of the time limit, and at most."""


def dispatches(case: Case, time_limit: float | None) -> int:
    """How many nearby schedules the reasons may dispatch."""
    seconds = MOST_SECONDS if time_limit is None else min(MOST_SECONDS, SHARE * time_limit)
    return dispatches_within(case, seconds)


def dispatches_within(case: Case, seconds: float) -> int:
    return int(min(MOST_DISPATCHES, seconds / _dispatch_seconds(case)))


def brake(case: Case, count: int) -> float:
    """The processor seconds after which so many dispatches are given up: those with binaries can be far slower."""
    return max(1.0, 3 * count * _dispatch_seconds(case))


def writing_seconds(case: Case, time_limit: float, to_folder: bool) -> float:
    """What a search must leave of the time limit."""
    findings = DISPATCHES_FOR_MARGINAL_COSTS + dispatches(case, time_limit) if to_folder else 0
    return _rows(case) * WRITING_SECONDS_PER_ROW + findings * _dispatch_seconds(case)


def _dispatch_seconds(case: Case) -> float:
    return SECONDS_PER_DISPATCH + SECONDS_PER_ROW * _rows(case) * (1 + COLD_START / len(case.scenarios))


def _rows(case: Case) -> int:
    return len(case.scenarios) * case.periods * (len(case.units) + len(case.resources) + len(case.tanks))
