"""`benders`: Benders decomposition. Rank 0 holds the master problem, and each rank solves its own scenarios."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from decomposition.benders.master import Cut
from decomposition.benders.search import BendersSearch
from decomposition.benders.subproblems import Subproblems
from decomposition.errors import UnsupportedError
from decomposition.first_plan import seek_first_plan
from decomposition.interface import Problem, Search
from decomposition.scenario_arrays import decompose_or_settle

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
    decompose_or_settle(
        problem, search, Subproblems(problem, search), lambda workers: BendersSearch(workers, cuts).run()
    )
