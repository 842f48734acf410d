"""Making new plans from nothing, each of which is improved for a while before it is judged.

On a long horizon the blocks' cycles of runs and rests interlock. No change in a window shifts them all, so a plan keeps
the pattern of the beam that made it, and a wider beam finds a better one.
"""

from __future__ import annotations

import math

from decomposition.branch_price.board import Board
from decomposition.branch_price.heuristics.annealing import Annealer
from decomposition.branch_price.heuristics.beam import Beam
from decomposition.branch_price.heuristics.members import Member
from decomposition.branch_price.heuristics.passes import offer_best


def restarts(board: Board) -> None:
    """Ever wider beams. Every other one does not look ahead, which is quicker but may walk into a dear corner."""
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


def offer_improved(board: Board, members: list[Member]) -> None:
    """Anneal a beam's plan apart from the best one, until it is the better or its work is spent."""
    effort, annealer = board.effort, Annealer(aside := board.aside())
    offer_best(aside, members)
    while annealer.margin and board.search.cost <= aside.search.cost < math.inf:
        if annealer.spent.sum() > effort.catching_up * effort.work:
            break
        annealer.improve()
    board.search.offer(aside.search.best)
