"""The second stage under a given schedule, solved exactly on HiGHS without Pyomo. It is in the user's units."""

from __future__ import annotations

from itertools import takewhile

import numpy as np

from sppy_models.plant.backends.dispatch.common import common_dispatch
from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.backends.dispatch.scenarios import solutions
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Dispatch, Schedule
from sppy_models.plant.scaling import Scaled, scaled

__all__ = ["dispatch", "dispatch_each", "dispatch_or_failing"]


def dispatch(plant: Case | Scaled, schedule: Schedule, *, common_periods: int = 0) -> Dispatch | None:
    """Return the cheapest dispatch, or None if some scenario has none.

    A unit's own sequence of actions is left to replay.

    It is also the best under a risk term, which never rises when a scenario's cost falls. With `common_periods`, see
    `common_dispatch`.
    """
    plant = scaled(plant) if isinstance(plant, Case) else plant
    if common_periods:
        return common_dispatch(DispatchProgram(plant, schedule), common_periods)
    found = dispatch_or_failing(plant, schedule)
    return None if isinstance(found, int) else found


def dispatch_or_failing(plant: Scaled, schedule: Schedule) -> Dispatch | int:
    """Return the cheapest dispatch, or the first scenario that has none."""
    program = DispatchProgram(plant, schedule)
    found = list(takewhile(lambda values: values is not None, solutions(program)))
    return program.read(np.array(found)) if len(found) == len(program.costs) else len(found)


def dispatch_each(plant: Case | Scaled, schedule: Schedule) -> tuple[Dispatch, np.ndarray]:
    """Return the dispatch in all scenarios, and a mask of those that have one. The others' rows mean nothing."""
    program = DispatchProgram(scaled(plant) if isinstance(plant, Case) else plant, schedule)
    found, nothing = list(solutions(program)), np.zeros(program.columns.count)
    flows = program.read(np.array([nothing if values is None else values for values in found]))
    return flows, np.array([values is not None for values in found])
