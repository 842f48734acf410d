"""`benders`: Benders decomposition. Rank 0 holds the master problem, and each rank solves its own scenarios."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from threadpoolctl import threadpool_limits

from decomposition.benders.master import Cut
from decomposition.benders.search import BendersSearch
from decomposition.benders.subproblems import Subproblems
from decomposition.errors import UnsupportedError
from decomposition.first_plan import seek_first_plan
from decomposition.interface import Problem, Search
from decomposition.parallel import Workers, coordinate
from decomposition.scenario_arrays import Unsettled, settle_whole
from decomposition.work import OutOfTime

__all__ = ["Cut", "benders"]


def benders(problem: Problem, search: Search, *, cuts: Callable[[np.ndarray], Iterable[Cut]] | None = None) -> None:
    """Solve the problem by Benders decomposition. All ranks call this.

    `cuts` is called on rank 0 with each first stage that is tried. What it returns must hold for every plan.
    """
    if (stages := getattr(problem, "stages", 2)) > 2:
        raise UnsupportedError(
            f"benders cannot honour a scenario tree, and this one has {stages} stages; use ef, ph or dw"
        )
    if seek_first_plan(problem, search):
        return

    def lead(workers: Workers[Subproblems]) -> bool:
        try:
            BendersSearch(workers, cuts).run()
        except OutOfTime:
            return False
        except Unsettled:
            return True
        return not search.proven

    with threadpool_limits(1, "blas"):
        settle_whole(
            problem, search, lambda: coordinate(search.comm, Subproblems(problem, search), lead, search.limits.workers)
        )
