"""`ph`: mpi-sppy's Progressive Hedging, with a Lagrangian bound and an incumbent finder.

Three ranks or more form a hub and two spokes. Fewer ranks share the scenarios and take the three roles in turn. So do
any number under a work limit, since what a spoke gets from the hub depends on the clock.
"""

from __future__ import annotations

import math
from contextlib import suppress

import decomposition.sppy  # noqa: F401
from decomposition.errors import UnsupportedError
from decomposition.first_plan import seek_first_plan
from decomposition.hedging.bundles import Bundles
from decomposition.hedging.steering import extension_arguments, iterate
from decomposition.hedging.subproblems import Subproblems
from decomposition.hedging.wheel import CYLINDERS, spin
from decomposition.interface import Limits, Problem, Search
from decomposition.methods import find_method, pool
from decomposition.mpi import from_all, on_all, share_of
from decomposition.scenario_arrays import settle_whole
from decomposition.work import OutOfTime


def progressive_hedging(problem: Problem, search: Search) -> None:
    """Solve the problem by Progressive Hedging. All ranks call this."""
    comm = search.comm
    cylinders = CYLINDERS if comm.size >= CYLINDERS and math.isinf(search.limits.work) else 1
    width = min(comm.size // cylinders, len(problem.scenario_names))
    bundles = on_all(comm, lambda: _bundles(problem, search, width))
    if len(problem.scenario_names) == 1:
        _solve_whole(problem, search, by_units=bundles.kind == "units")
    elif not seek_first_plan(problem, search):
        bundles.budget.count(0.0)
        with suppress(OutOfTime):
            _hedge(bundles, cylinders, width)
        # Hedging can end with no plan and no proof that there is none. The extensive form settles that.
        is_open = not pool(search) and search.best is None and search.limits.controls.max_iterations is None
        search.work = max(from_all(comm, search.work)) if bundles.budget.is_counted else None  # type: ignore[type-var]
        if is_open:
            settle_whole(problem, search)


def _solve_whole(problem: Problem, search: Search, *, by_units: bool) -> None:
    name = "units" if by_units else "ef"
    with search.crediting(name):
        find_method(name)(problem, search)


def _bundles(problem: Problem, search: Search, ranks: int) -> Bundles:
    """Nested where the problem allows it, unless the user says otherwise or names a solver."""
    asked = search.limits.controls.subproblems
    if asked == "units" or (asked is None and search.limits.solver == Limits.solver):
        try:
            if not hasattr(problem, "blocks"):
                raise UnsupportedError("this model does not split into units")
            from decomposition.hedging.nested import NestedBundles

            return NestedBundles(problem, search, ranks)
        except UnsupportedError as error:
            if asked:
                raise UnsupportedError(f"--subproblems units: {error}; give --subproblems milp") from error
    return Bundles(problem, search, ranks)


def _hedge(bundles: Bundles, cylinders: int, width: int) -> None:
    comm = bundles.search.comm
    bundles.prepare()
    # Rank 0 reports progress, so in a wheel it goes to the last cylinder: the one that holds the plans.
    order = -comm.rank if cylinders > 1 else comm.rank
    with share_of(comm, 0 if comm.rank < cylinders * width else None, order) as team:
        if team is None:
            return
        if cylinders > 1:
            spin(bundles, team)
        else:
            iterate(
                Subproblems(bundles, team, list(bundles.scenarios), mpicomm=team, **extension_arguments(bundles.search))
            )
