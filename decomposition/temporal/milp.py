"""The strategy that hands the extensive form to a MILP solver, whose cuts and heuristics are stronger on some
plants.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from decomposition.interface import Search, Solution
from decomposition.mpi import alone
from decomposition.temporal.context import Context
from decomposition.temporal.scheduler import Strategy, stepwise, wait_until
from decomposition.temporal.state import SearchState
from decomposition.work import Steps, with_pauses

WORK_PER_CHOICE = 2e-4
"""The work of building the extensive form, for each (block, period, action, scenario)."""
MOST_CHOICES = 150_000
"""The extensive form of a larger model would take more than a few gigabytes."""
PATIENCE = 200
"""How much longer a search waits for the solver if it has a plan, and if the relaxation of the extensive form
is weak.
"""


def building_work(state: SearchState) -> float:
    """Return the work of building the extensive form. It is infinite if there is none, or if it would be too large."""
    choices = int(state.horizon.allowed.sum()) * state.horizon.traits.scenarios
    return WORK_PER_CHOICE * choices if choices <= MOST_CHOICES and state.context.problem else math.inf


def milp(state: SearchState) -> Strategy[None]:
    """Solve the extensive form beside the other strategies, and take its plans and its bound.

    The scheduler gives it work for as long as it pays.
    """
    search, least, building = state.search, state.settings.least_milp_work, building_work(state)
    if math.isinf(building):
        return

    def is_due() -> bool:
        if search.best and state.horizon.traits.tight_relaxation:
            return state.work >= max(2 * building, least)
        return state.work >= (PATIENCE if search.best else 1) * max(10 * building, least / 10)

    def take(news: tuple[Solution | None, float]) -> None:
        search.offer(news[0], "ef")
        search.prove(news[1], "ef")

    yield from wait_until(is_due)
    take((yield from stepwise(state, _solving, search.best, building, on_news=take)))


def _solving(context: Context, start: Solution | None, building: float) -> Steps[tuple[Solution | None, float]]:
    """Yield the best plan and the bound whenever either has changed."""
    from decomposition.extensive_form import extensive_form

    search, problem = context.search, context.problem
    assert problem
    # A finite limit on the work keeps the solver on one thread. Any other solver cannot pause, and gets a share.
    is_counted = search.limits.uses_highs
    seconds = search.remaining if is_counted else min(search.remaining, search.elapsed + building)
    own = Search(replace(search.limits, seconds=seconds, work=1e12), alone(), cost_unit=search.cost_unit)
    own.offer(start)

    def solve(goes_on: Callable[[], bool]) -> None:
        own.interrupted = lambda: not goes_on()
        extensive_form(problem, own)

    def uncounted() -> float:
        return (own.work or 0.0) - counted

    counted, known = -building, (start, -math.inf)
    for _ in with_pauses(solve, lambda: uncounted() > 0.01, lambda: context.clock.spend(0.0)):
        context.clock.spend(uncounted())
        counted, before, known = own.work or 0.0, known, (own.best, own.bound)
        yield None if known == before else known
    context.clock.work += uncounted()
    return own.best, own.bound
