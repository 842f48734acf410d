"""The second stage under a given schedule, solved exactly on HiGHS without Pyomo."""

from __future__ import annotations

from sppy_models.plant.case.data import Case
from sppy_models.plant.dispatch.common import common_dispatch
from sppy_models.plant.dispatch.program import DispatchProgram
from sppy_models.plant.dispatch.scenarios import Dispatcher
from sppy_models.plant.plan import Dispatch, Schedule

__all__ = ["Dispatcher", "dispatch"]


def dispatch(case: Case, schedule: Schedule, *, common_periods: int = 0) -> Dispatch | None:
    """The cheapest dispatch, or None if some scenario has none. The schedule's own rules are left to replay.

    It is also the best under a risk term, which never rises when a scenario's cost falls. With `common_periods`,
    see `common_dispatch`.
    """
    if common_periods:
        return common_dispatch(DispatchProgram(case, schedule), common_periods)
    return Dispatcher(case, schedule).dispatch(case)
