"""The plan that the scenario methods borrow from the block search."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from decomposition.errors import UnsupportedError
from decomposition.interface import Problem, Search
from decomposition.methods import pool

TIME_SHARE = 0.3
MOST_SECONDS = 180.0


def seek_first_plan(problem: Problem, search: Search) -> bool:
    """Ask the unit search for a quick plan, if the problem has blocks, and tell whether that ends the search.

    Collective.
    """
    if hasattr(problem, "blocks") and search.limits.controls.first_plan and not (search.memory and search.best):
        with search.crediting("unit search"):
            _borrow(problem, search)
    return pool(search)


def _borrow(problem: Any, search: Search) -> None:
    """The bound found on the way is not passed on."""
    from decomposition.temporal.method import search_horizon
    from decomposition.temporal.warming import warm_up

    try:
        blocks = problem.blocks()
    except UnsupportedError:
        return
    warm_up(blocks, search)
    seconds = min(TIME_SHARE * search.limits.seconds, MOST_SECONDS, search.remaining)
    work = TIME_SHARE * search.limits.work
    own = Search(
        replace(search.limits, seconds=search.remaining if work < math.inf else seconds, work=work),
        search.comm,
        None,
        search.interrupted,
    )
    own.cost_unit = search.cost_unit
    search_horizon(blocks, own)
    search.offer(own.best)
    search.work = search.comm.bcast(own.work) if work < math.inf else None
