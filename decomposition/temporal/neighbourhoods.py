"""Large neighbourhood search: a MILP solver plans some blocks anew over some periods, and the rest is held.

The linear relaxation of the extensive form chooses them. The first neighbourhood frees what is fractional in it, as in
RENS (Berthold, 2014). Later ones mostly free blocks in which the best plan differs from it, as in RINS (Danna, Rothberg
and Le Pape, 2005).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from decomposition.interface import Solution
from decomposition.parallel import Task
from decomposition.temporal.context import Context
from decomposition.temporal.milp import building_work
from decomposition.temporal.protocol import Binaries
from decomposition.temporal.scheduler import Request, Strategy, wait_until
from decomposition.temporal.state import SearchState

if TYPE_CHECKING:
    from decomposition.solver.program import Program

SOLVE_WORK, LOADING_WORK, ITERATION_WORK = 0.2, 1e-6, 4e-7
"""The work of a solve as such, for each nonzero of the model, and that of a simplex iteration for the root of their
number.
"""
FIRST_SHARE = 0.2
"""The most that is free at first. A larger part of the problem may be as hard as all of it."""
OPTIONS = {"mip_max_nodes": 20, "mip_allow_restart": False, "mip_heuristic_run_feasibility_jump": False}
"""Nearly all that a neighbourhood gains is found at its root."""


def neighbourhoods(state: SearchState) -> Strategy[None]:
    """Round the relaxation, and then search neighbourhoods of the best plan. They grow while they take little work."""
    building, settings = building_work(state), state.settings
    if not (state.horizon.traits.tight_relaxation and math.isfinite(building) and state.search.limits.uses_highs):
        return
    yield from wait_until(lambda: state.work >= settings.least_milp_work)
    ((relaxed, rounded),) = yield Request(1, lambda *_: [Task(_round_the_relaxation, (building,))])
    state.search.offer(rounded, "neighbourhoods")
    if relaxed is None:
        return
    yield from wait_until(lambda: state.search.best)
    cells = state.context.blocks * state.periods
    size = min(settings.first_neighbourhood, FIRST_SHARE * cells)

    def tasks(slots: int, _: float) -> list[Task]:
        return [Task(_search, (state.actions, relaxed, size, state.commitment, state.seed())) for _ in range(slots)]

    while True:
        results = yield Request(state.workers.size, tasks)
        for solution, work in results:
            state.search.offer(solution, "neighbourhoods")
            is_quick = work < max(settings.least_milp_work, building, settings.round_share * state.work)
            size = min(size * (1.2 if is_quick else 0.7), 0.8 * cells)


def _round_the_relaxation(context: Context, building: float) -> tuple[np.ndarray | None, Solution | None]:
    """Return the relaxation's values of the `Binaries`, and the best plan that keeps those which are whole.

    A relaxation that is fractional in many places is no guide, and gives None. Annealing does better there.
    """
    from decomposition.solver.highs_link import LARGE

    (program, _), context.clock.work = context.extensive_form, building
    if abs(program.values).max(initial=0.0) >= LARGE:
        return None, None
    solution = _solved(context, replace(program, integer=np.zeros_like(program.integer)), None)
    if solution is None:
        return None, None
    binaries = context.horizon.binaries(np.zeros((context.blocks, context.periods), np.int64))
    relaxed = solution[binaries.place]
    rounded = binaries._replace(value=relaxed.round())
    fractional = _distance(context, rounded, relaxed) > 1e-6
    if fractional.mean() > FIRST_SHARE:
        return None, None
    return relaxed, _best_plan(context, rounded, fractional, is_start=False)


def _search(
    context: Context, actions: np.ndarray, relaxed: np.ndarray, size: float, shortest: int, seed: int
) -> tuple[Solution | None, float]:
    """Free about `size` places of the (block, period) actions. Returns the best plan that it finds, and the work."""
    random, binaries, periods = np.random.default_rng(seed), context.horizon.binaries(actions), context.periods
    least = min(max(size / context.blocks, shortest), periods)
    length = max(round(min(least * (periods / least) ** random.random(), size)), 1)
    begin = int(np.clip(random.integers(-length // 2, periods - length // 2), 0, periods - length))
    window = slice(begin, begin + length)
    scores = _distance(context, binaries, relaxed)[:, window].mean(axis=1) + 0.02
    chosen = np.argsort(-scores * random.exponential(size=context.blocks))[: max(round(size / length), 1)]
    free = np.zeros(actions.shape, bool)
    free[chosen, window] = True
    return _best_plan(context, binaries, free, is_start=True), context.clock.work


def _distance(context: Context, binaries: Binaries, relaxed: np.ndarray) -> np.ndarray:
    """Return how far each (block, period) is from the relaxation."""
    distance = np.zeros((context.blocks, context.periods))
    np.maximum.at(distance, (binaries.block, binaries.period), abs(binaries.value - relaxed))
    return distance


def _best_plan(context: Context, binaries: Binaries, free: np.ndarray, *, is_start: bool) -> Solution | None:
    """Solve the extensive form with the binaries held, except in the `free` (block, period) places."""
    assert context.problem
    (program, first_stage), held = context.extensive_form, ~free[binaries.block, binaries.period]
    bounds, start = program.bounds.copy(), np.full(len(program.cost), np.nan)
    bounds[binaries.place[held]], start[binaries.place] = binaries.value[held, None], binaries.value
    solution = _solved(context, replace(program, bounds=bounds), start if is_start else None)
    if solution is None or (is_start and np.allclose(solution[binaries.place], binaries.value, atol=0.5)):
        return None
    at_all, each = context.horizon.traits.recourse_work
    context.clock.work += at_all + each * context.horizon.traits.scenarios
    return context.problem.evaluate(solution[:first_stage])


def _solved(context: Context, program: Program, start: np.ndarray | None) -> np.ndarray | None:
    """Return the solver's best solution. It is not checked here, since each plan is dispatched and replayed anew."""
    from decomposition.solver.program import solve_program
    from decomposition.solver.protocol import Watch

    search, found, counts, nonzeros = context.search, list[np.ndarray](), dict[str, float](), len(program.values)
    options = {**OPTIONS, **search.limits.solver_options}
    limits = replace(search.limits, seconds=search.remaining, gap=search.limits.gap / 10, solver_options=options)
    watch = Watch(lambda: search.remaining <= 0, on_solution=found.append)
    _, solution = solve_program(program, limits, watch, start=start, statistics=counts, repeated=True)
    iterations = counts.get("simplex_iterations", 0)
    context.clock.spend(SOLVE_WORK + LOADING_WORK * nonzeros + ITERATION_WORK * nonzeros**0.5 * iterations)
    return solution if solution is not None else found[-1] if found else None
