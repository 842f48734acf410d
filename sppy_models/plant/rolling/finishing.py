"""A way to finish: a schedule that takes the plant from the present state to the end of the run in every scenario.

A window sees only some periods ahead, so its best plan may lead into a dead end: a budget is spent, or a stock is not
built. Each window's first periods are therefore applied only together with such a schedule, called its completion.
Where nothing is uncertain, what is left of one completion is a plan for the next window, so the run cannot get stuck.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from sppy_models.plant.plan import Schedule, cut
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.rolling import holding
from sppy_models.plant.rolling.continuation import Intent, continued
from sppy_models.plant.rolling.periods import spliced

ANY_GAP = 1e9
"""A search that is asked for this gap ends with its first plan."""


def completion(rest: PlantProblem, planned: Schedule, held: Sequence[int], earlier: Schedule | None) -> Schedule | None:
    """Return a schedule of the rest of the run that is made by rules of thumb and keeps every rule, or None.

    It follows the planned schedule for one of the `held` numbers of periods, and for at least the fewest of them.
    After that it follows an `earlier` completion, or it stops the units, or it keeps them running.
    """
    fewest, seen = min(held), set()
    for schedule in _guesses(rest, planned, held, earlier):
        if schedule.key not in seen and cut(schedule, 0, fewest).key == cut(planned, 0, fewest).key:
            seen.add(schedule.key)
            if rest.recourse(schedule, 0, 1).values is not None:
                return schedule
    return None


def _guesses(
    rest: PlantProblem, planned: Schedule, held: Sequence[int], earlier: Schedule | None
) -> Iterator[Schedule]:
    """The wear that a guess leaves is not known, and is taken as the units' initial wear."""
    wear = np.array([unit.initial_wear for unit in rest.case.units])
    for periods in dict.fromkeys(held):
        beginning = cut(planned, 0, periods)
        if earlier is not None:
            yield continued(rest.plant, Intent(spliced(beginning, earlier), wear), keep_running=False)
        for keep_running in (False, True):
            yield continued(rest.plant, Intent(beginning, wear), keep_running=keep_running)


def searched_completion(
    rest: PlantProblem, planned: Schedule, periods: int, method: str, limits: Limits
) -> Schedule | None:
    """Search on this rank for any plan of the rest of the run that begins with so many periods of the planned one."""
    intent = planned if planned.mode.size else None
    problem = PlantProblem(holding.pinned(rest.case, planned, periods), rest.formulation, intent=intent)
    found = solve(problem, method, replace(limits, gap=ANY_GAP), alone()).solution
    return found.plan.schedule if found else None
