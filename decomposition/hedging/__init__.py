"""`ph`: mpi-sppy's Progressive Hedging, with a Lagrangian bound and an incumbent finder.

Three ranks or more form a hub and two spokes. Fewer ranks share the scenarios and take the three roles in turn.
"""

from __future__ import annotations

from contextlib import suppress

import decomposition.sppy  # noqa: F401
from decomposition.candidates import seek_first_plan
from decomposition.extensive_form import extensive_form
from decomposition.hedging.steering import Steering, iterate
from decomposition.hedging.subproblems import Subproblems, bundle_scenarios
from decomposition.hedging.wheel import CYLINDERS, spin
from decomposition.interface import Problem, Search
from decomposition.methods import pool
from decomposition.mpi import share_of
from decomposition.scenarios import OutOfTime


def progressive_hedging(problem: Problem, search: Search) -> None:
    if seek_first_plan(problem, search):
        return
    nothing_to_hedge = len(problem.scenario_names) == 1
    if not nothing_to_hedge:
        with suppress(OutOfTime):
            _hedge(problem, search)
    # Hedging can end with no plan and no proof that there is none. The extensive form settles that.
    if not pool(search) and (nothing_to_hedge or search.best is None):
        extensive_form(problem, search)


def _hedge(problem: Problem, search: Search) -> None:
    comm = search.comm
    cylinders = CYLINDERS if comm.size >= CYLINDERS else 1
    width = min(comm.size // cylinders, len(problem.scenario_names))
    bundles = bundle_scenarios(problem.scenario_names, width)
    # Rank 0 reports progress, so in a wheel it goes to the last cylinder: the one that holds the plans.
    order = -comm.rank if cylinders > 1 else comm.rank
    with share_of(comm, 0 if comm.rank < cylinders * width else None, order) as team:
        if team is None:
            return
        if cylinders > 1:
            spin(problem, search, bundles, team)
        else:
            iterate(Subproblems(problem, search, bundles, team, mpicomm=team, extensions=Steering))
