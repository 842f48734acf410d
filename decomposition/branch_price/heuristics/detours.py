"""Beginning again where the best plan goes against the root for longest.

Budgets, peaks and large stores tie periods together, so that no change in a window leads to a better kind of plan.
"""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import only, shares
from decomposition.branch_price.heuristics.beam import Beam
from decomposition.branch_price.heuristics.restarts import offer_improved
from decomposition.branch_price.relaxation import Node


def detours(board: Board) -> None:
    """Not where the beams see the whole horizon at once, nor where it is so long that its parts are independent."""
    blocks, effort = board.blocks, board.effort
    if blocks.periods <= 2 * effort.reach or not board.in_one_piece:
        return
    while not board.passed:
        effort.wait()
    tried = np.zeros(blocks.allowed.shape[:2])
    while (root := board.awaited_root()).solved:
        actions = board.actions
        runs, against = blocks.features[0][actions], _dissent(board, root, actions)
        for _ in range(board.comm.size if tried.any() else board.comm.rank + 1):  # The others are other ranks'.
            pull, block, periods = _longest(against / (1 + tried) - effort.dissent, runs)
            tried[block, periods] += 1
        if pull > 0:
            allowed = root.allowed.copy()
            allowed[block, periods] &= blocks.features[0] != runs[block, periods, None]
            _take(board, root.child(allowed))
        while pull <= 0 and board.actions is actions:
            effort.wait()


def _dissent(board: Board, root: Node, actions: np.ndarray) -> np.ndarray:
    """(block, period): how far the first feature is from the root's, in blocks for which that is dear at its duals."""
    blocks, effort = board.blocks, board.effort
    board.whole.evaluate(own := board.whole.new_node(root.state, root.duals, only(blocks, actions)))
    dear = own.block_bounds - root.block_bounds > effort.member_tolerance * effort.stake
    return abs(shares(blocks, root)[:, :, 0] - blocks.features[0][actions]) * dear[:, None]


def _longest(pull: np.ndarray, runs: np.ndarray) -> tuple[float, int, slice]:
    """The largest sum within one run or rest, with its block and periods."""
    sums, lengths = pull.copy(), np.ones(pull.shape, int)
    for t in range(1, pull.shape[1]):
        going_on = (sums[:, t - 1] > 0) & (runs[:, t] == runs[:, t - 1])
        sums[:, t] += sums[:, t - 1] * going_on
        lengths[:, t] += lengths[:, t - 1] * going_on
    block, last = map(int, np.unravel_index(sums.argmax(), sums.shape))
    return sums[block, last], block, slice(last + 1 - lengths[block, last], last + 1)


def _take(board: Board, start: Node) -> None:
    """Make a new plan below this node."""
    effort = board.effort
    board.whole.solve(start, effort.member_tolerance * effort.stake, board.search.cost)
    if start.bound < board.search.cost:
        offer_improved(board, Beam(board.whole, start, lambda: math.inf, effort.near).run(1, repairs=1, hurried=True))
