"""Where feasible plans are rare, a MILP solver may find one sooner."""

from __future__ import annotations

from dataclasses import replace

from decomposition.branch_price.board import Board
from decomposition.interface import Problem, Search
from decomposition.mpi import alone

WORK_PER_CHOICE = 5e-4
"""For building the model and reaching its first nodes, by (block, period, action, scenario)."""
MOST_CHOICES = 150_000
"""The extensive form of a larger plant would take more than a few gigabytes."""


def rescue(problem: Problem, board: Board) -> None:
    """Ask `ef` for its first plan, each time the work without one has doubled, for as much work as that."""
    effort, search, blocks = board.effort, board.search, board.blocks
    choices = int(blocks.allowed.sum()) * len(problem.scenario_names)
    due = max(effort.rescue_after, 4 * WORK_PER_CHOICE * choices)
    while search.best is None and choices <= MOST_CHOICES:
        if effort.work < due:
            effort.wait()
            continue
        own, due = _first_plan(problem, search, effort.work), 3 * effort.work
        search.offer(own.best)
        search.prove(own.bound)
        effort.spend(own.work or effort.work)


def _first_plan(problem: Problem, search: Search, work: float) -> Search:
    from decomposition.extensive_form import extensive_form

    own = Search(replace(search.limits, seconds=search.remaining, work=work), alone(), cost_unit=search.cost_unit)
    own.interrupted = lambda: search.interrupted() or own.best is not None
    extensive_form(problem, own)
    return own
