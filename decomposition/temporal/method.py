"""The `units` method: its strategies, and the loop that refines the aggregation of the scenarios."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from decomposition.errors import UnsupportedError
from decomposition.interface import Problem, Search
from decomposition.mpi import on_all, on_root
from decomposition.parallel import Task, Workers, coordinate
from decomposition.settings import Settings
from decomposition.temporal.annealing import annealing
from decomposition.temporal.coarse import plan_coarsely
from decomposition.temporal.construction import beams, beams_share, first_beams, quick_plan, restarts
from decomposition.temporal.context import Context, Grouping
from decomposition.temporal.milp import milp
from decomposition.temporal.neighbourhoods import neighbourhoods
from decomposition.temporal.proof import cuts, review, tree, tree_share
from decomposition.temporal.protocol import Coarse, Horizon
from decomposition.temporal.root import first_bound, root_duals
from decomposition.temporal.scheduler import Job, Scheduler
from decomposition.temporal.state import SearchState
from decomposition.temporal.warming import warm_up
from decomposition.work import OutOfTime

WITHOUT_BEAMS = "quick_plan", "root", "tree", "annealing", "cuts", "milp", "neighbourhoods", "review"


def unit_decomposition(problem: Problem, search: Search) -> None:
    """Solve a problem whose `blocks()` is a `Horizon`. All ranks call this."""
    if not hasattr(problem, "blocks"):
        raise UnsupportedError("method: this model does not split into units, as `units` needs; use ef, ph or benders")
    horizon, duals = problem.blocks(), None
    is_long = horizon.traits.commitment > 2 * Settings.commitment_range[1] and hasattr(problem, "merged_periods")
    if is_long and (coarse := problem.merged_periods()):  # type: ignore[attr-defined]
        warm_up(horizon, search)
        duals = plan_coarsely(coarse, search, search_horizon)
        if on_root(search.comm, lambda: search.finished and search.best is not None):
            return
    # A beam in single periods would take long, and see too little ahead to beat a plan from merged ones.
    search_horizon(horizon, search, duals, problem=problem, strategies=None if duals is None else WITHOUT_BEAMS)


def search_horizon(
    horizon: Horizon,
    search: Search,
    duals: np.ndarray | None = None,
    *,
    problem: Problem | None = None,
    settings: Settings = Settings(),  # noqa: B008 (it is frozen)
    strategies: Collection[str] | None = None,
    coarse: Coarse | None = None,
    more_jobs: Callable[[SearchState], Iterable[Job]] = lambda _: (),
) -> np.ndarray | None:
    """Search until a limit is reached, and return the guide's (scenario, row) duals at the root. All ranks call this.

    `duals` are such duals to start from. A MILP solver may be asked about the `problem`. If some `strategies` are
    named, only those run. A horizon with merged periods comes with its `coarse`, and `more_jobs` that serve the true
    search. The plan and the bound are left in the `search` of rank 0.
    """
    warm_up(horizon, search)
    context, count = Context(horizon, search, problem, coarse), settings.first_scenarios
    grouping = Grouping(0, min(count, 2 * Settings.first_scenarios), count, (search.best,) if search.best else ())
    # Ranks whose BLAS threads compete for cores are several times slower, and the number of threads changes sums.
    with threadpool_limits(1, "blas"):
        on_all(search.comm, lambda: context.regroup(grouping))
        lead = partial(
            _lead, settings=settings, grouping=grouping, duals=duals, strategies=strategies, more_jobs=more_jobs
        )
        try:
            return coordinate(search.comm, context, lead, search.limits.workers)
        finally:
            context.drop_paused()


def _lead(
    workers: Workers[Context],
    settings: Settings,
    grouping: Grouping,
    duals: np.ndarray | None,
    strategies: Collection[str] | None,
    more_jobs: Callable[[SearchState], Iterable[Job]],
) -> np.ndarray | None:
    state = SearchState(workers, settings)
    with suppress(OutOfTime):
        state.regroup(grouping)
        state.search.prove(state.run([Task(first_bound, (state.brief, None))], regardless=True)[0])
        if duals is not None and duals.shape == state.context.whole().rows.right_side.shape:
            state.search.prove(state.run([Task(first_bound, (state.brief, duals))])[0])
        while True:
            rows = state.context.whole(state.context.aggregation.proof).rows
            state.search.statistics |= {
                "constraints": rows.right_side.size + state.context.blocks,
                "variables": rows.variables.width.size,
            }
            jobs = [job for job in _jobs(state, duals) if strategies is None or job.name in strategies]
            jobs += more_jobs(state)
            state.passed = all(job.name != "first_beams" for job in jobs)
            Scheduler(state, jobs).run(final=[job for job in jobs if job.name in ("tree", "review", "refining")])
            if state.grouping is grouping:
                break
            state.regroup(grouping := state.grouping)
            duals = None
    return state.root.duals if state.root else None


def _jobs(state: SearchState, duals: np.ndarray | None) -> Iterator[Job]:
    yield Job("quick_plan", quick_plan(state), lambda: 1.0 if state.search.best is None else state.settings.least_share)
    yield Job("root", root_duals(state, duals), lambda: 4.0 if state.search.best else 1.0)
    yield Job("tree", tree(state), partial(tree_share, state))
    yield Job("first_beams", first_beams(state), lambda: 1.0 if state.in_one_piece else 100.0)
    yield Job("beams", beams(state), partial(beams_share, state))
    yield Job("annealing", annealing(state), lambda: 1.0 if state.passed else 0.3)
    chains = max(state.workers.size // 3, 1)
    yield from (Job("restarts", restarts(state), lambda: 1.5 / chains) for _ in range(chains))
    yield Job("cuts", cuts(state), lambda: 0.4)
    yield Job("milp", milp(state), lambda: 2.0 if state.horizon.traits.tight_relaxation else 1.0)
    yield Job("neighbourhoods", neighbourhoods(state), lambda: 4.0)
    if not state.context.aggregation.final:
        yield Job("review", review(state), lambda: 1.0)
