"""What each change from the previous plan saves, found by taking it back."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from decomposition.interface import Solution
from plantplan.folder.dates import period_dates
from plantplan.folder.tables import COLUMNS
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import replay
from sppy_models.plant.rolling.continuation import Intent, continued
from sppy_models.plant.rolling.stability import Announced, ChangedDecision, changes_from


class TakenBack(NamedTuple):
    """A plan in which some changes are taken back."""

    solution: Solution
    remaining: frozenset[tuple]
    """The (period, unit, decision) of the changes that it still has."""
    cost: float
    """Without the price of changes."""


def taken_back(problem: PlantProblem, schedule: Schedule, announced: Announced, deadline: float) -> list[TakenBack]:
    """Return the plans that take back all changes, those of one unit, or those of one unit in consecutive periods."""
    found, seen, wear = [], set(), np.array([unit.initial_wear for unit in problem.case.units])
    for mask in _masks(changes_from(announced, schedule), schedule.mode.shape):
        if time.monotonic() > deadline:
            break
        arrays, periods = [array.copy() for array in vars(schedule).values()], announced.known.shape[1]
        for new, old in zip(arrays, vars(announced.schedule).values(), strict=True):
            np.copyto(new[:, :periods], old[:, : new.shape[1]], where=mask[:, :periods])
        other = continued(problem.plant, Intent(Schedule(*arrays), wear), keep_running=True)
        if other.key not in seen and (solution := problem.solution(other)):
            remaining = frozenset(change[:3] for change in changes_from(announced, other))
            found.append(TakenBack(solution, remaining, replay(problem.case, solution.plan).cost))
        seen.add(other.key)
    return found


def _masks(changes: Sequence[ChangedDecision], shape: tuple[int, ...]) -> Iterator[np.ndarray]:
    changed = np.zeros(shape, bool)
    for change in changes:
        changed[change.unit, change.period] = True
    units, periods = np.ogrid[: shape[0], : shape[1]]
    if changes:
        yield np.ones(shape, bool)
    for unit in np.flatnonzero(changed.any(axis=1)):
        yield from (changed & (units == unit), np.broadcast_to(units == unit, shape))
    for unit in np.flatnonzero(changed.any(axis=1)):
        for first, end in np.flatnonzero(np.diff(changed[unit], prepend=False, append=False)).reshape(-1, 2):
            yield (units == unit) & (first <= periods) & (periods < end)


def changes_table(
    case: Case, changes: Sequence[ChangedDecision], cost: float, others: Sequence[TakenBack]
) -> dict[str, Any]:
    """Return the columns of changes.csv, for a plan that has this `cost` without the price of its changes."""
    rows = []
    for change in changes:
        unit, kept = case.units[change.unit], (one for one in others if change[:3] not in one.remaining)
        best = min(kept, key=lambda one: one.cost, default=None)
        if best:
            more = sum(other[:3] not in best.remaining for other in changes) - 1
            reason = "It saves this alone." if not more else f"It saves this together with {more} more of the changes."
        elif unit.out_of_service(case.periods)[change.period]:
            reason = "The unit is out of service."
        else:
            reason = "No plan that keeps the previous decision was found."
        described = (_in_words(case, change, choice) for choice in (change.before, change.now))
        decision = "running" if change.decision == "mode" else change.decision
        rows.append((change.period + 1, unit.name, decision, *described, best.cost - cost if best else None, reason))
    table = {column: [row[place] for row in rows] for place, column in enumerate(COLUMNS["changes"])}
    dates = period_dates(case)
    return table | ({"date": [dates[change.period] for change in changes]} if dates else {})


def _in_words(case: Case, change: ChangedDecision, choice: int) -> str:
    unit = case.units[change.unit]
    if change.decision == "mode":
        return "off" if choice == NONE else f"on {unit.modes[choice].name}".strip()
    if change.decision == "online_cleaning":
        return "online cleaning" if choice else "no cleaning"
    return "no cleaning" if choice == NONE else f"offline cleaning {unit.cleaning_options[choice].name}"
