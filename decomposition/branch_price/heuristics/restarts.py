"""Making new plans from nothing, each of which is annealed for a while before it is judged.

The blocks' cycles of runs and rests interlock, so a plan tends to keep the pattern that it began with.
"""

from __future__ import annotations

import math

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import drawn_actions
from decomposition.branch_price.heuristics.annealing import Annealer
from decomposition.branch_price.heuristics.beam import Beam
from decomposition.branch_price.heuristics.members import Member
from decomposition.branch_price.heuristics.passes import offer_best


def restarts(board: Board) -> None:
    """On a long horizon, ever wider beams. Every other one does not look ahead, which is quicker but may blunder."""
    effort, rank = board.effort, board.comm.rank
    if board.in_one_piece:
        return
    while not board.passed:
        effort.wait()
    due = effort.restart_after * effort.work
    while effort.work < due:
        effort.wait()
    for number in range(effort.most_passes):
        width = round(effort.restart_width * 2 ** (number + rank / board.comm.size))
        beam = Beam(board.whole, board.awaited_root(), lambda: math.inf, effort.near * ((number + rank) % 2))
        offer_improved(board, beam.run(width, repairs=1))


def redraws(board: Board) -> None:
    """On a horizon that one walk holds, anneal from columns of the root drawn at random."""
    blocks, effort = board.blocks, board.effort
    if not board.in_one_piece or blocks.periods > blocks.longest_walk or not Annealer(board).margin:
        return
    while not (board.passed and board.awaited_root().covers):
        effort.wait()
    while True:
        annealer, actions = Annealer(board.aside()), drawn_actions(board.awaited_root(), 1, effort.random)[:, 0]
        while annealer.board.search.best is None:
            actions = annealer.seek(actions)
        _catch_up(board, annealer)


def offer_improved(board: Board, members: list[Member]) -> None:
    offer_best(aside := board.aside(), members)
    _catch_up(board, Annealer(aside))


def _catch_up(board: Board, annealer: Annealer) -> None:
    """Improve a plan apart from the best one, in spells, while each gains more than it is still behind."""
    effort, aside = board.effort, annealer.board.search
    board.search.offer(aside.best)
    while annealer.margin and aside.best:
        before, due = aside.cost, annealer.spent.sum() + effort.spell * effort.work
        while annealer.spent.sum() < due:
            annealer.improve()
            board.search.offer(aside.best)
        if not 0 < aside.cost - board.search.cost < before - aside.cost:
            return
