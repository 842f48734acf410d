"""`benders`: mpi-sppy's L-shaped method. Rank 0 solves the root; all ranks share the scenarios' cuts."""

from __future__ import annotations

from contextlib import suppress

import decomposition.sppy  # noqa: F401
from decomposition.benders.lshaped import LShaped
from decomposition.benders.subproblem import refuse_integer_recourse
from decomposition.errors import UnsupportedError
from decomposition.first_plan import seek_first_plan
from decomposition.interface import Problem, Search
from decomposition.mpi import on_root, share_of
from decomposition.work import OutOfTime


def benders(problem: Problem, search: Search) -> None:
    """Solve the problem by Benders decomposition. All ranks call this."""
    comm = search.comm
    if (stages := getattr(problem, "stages", 2)) > 2:
        raise UnsupportedError(f"benders cannot honour a scenario tree, and this one has {stages} stages; use ef or ph")
    on_root(comm, lambda: refuse_integer_recourse(problem.create_scenario(problem.scenario_names[0])))
    if seek_first_plan(problem, search):
        return
    with share_of(comm, 0 if comm.rank < len(problem.scenario_names) else None) as team, suppress(OutOfTime):
        if team is not None:
            LShaped(problem, search, team).lshaped_algorithm()
