"""Beginning again where the best plan goes against the root for longest.

Budgets, peaks and large stores tie a plan's periods together, so that no change in a window leads to a better kind of plan.
"""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import only, shares
from decomposition.branch_price.heuristics.annealing import Annealer
from decomposition.branch_price.heuristics.beam import Beam
from decomposition.branch_price.heuristics.passes import offer_best


def detours(board: Board) -> None:
    """Hold a block to the root's choice there, make a new plan, and improve that for a while before it is judged."""
    blocks, effort = board.blocks, board.effort
    if not 2 * effort.reach < blocks.periods <= (math.inf if blocks.spanning else 2 * effort.piece * effort.reach):
        return
    tried = np.zeros(blocks.allowed.shape[:2])
    while not board.passed:
        effort.wait()
    while (root := board.awaited_root()).solved:
        runs = blocks.features[0][board.actions]
        own = board.whole.new_node(root.state, root.duals, only(blocks, board.actions))
        board.whole.evaluate(own)
        dear = own.block_bounds - root.block_bounds > effort.member_tolerance * effort.stake
        against = abs(shares(blocks, root)[:, :, 0] - runs) * dear[:, None]
        for _ in range(board.comm.size if tried.any() else board.comm.rank + 1):  # The others are other ranks'.
            block, periods = _longest(against / (1 + tried) - effort.dissent, runs)
            tried[block, periods] += 1
        allowed = root.allowed.copy()
        allowed[block, periods] &= blocks.features[0] != runs[block, periods, None]
        board.whole.solve(start := root.child(allowed), effort.member_tolerance * effort.stake, board.search.cost)
        if start.bound < board.search.cost:
            aside = board.aside()
            offer_best(aside, Beam(board.whole, start, lambda: math.inf, effort.near).run(1, repairs=1, hurried=True))
            annealer = Annealer(aside)
            while annealer.margin and math.inf > aside.search.cost >= board.search.cost:
                if annealer.spent.sum() > effort.detour * effort.work:
                    break
                annealer.improve()
            board.search.offer(aside.search.best)
        effort.wait()


def _longest(pull: np.ndarray, runs: np.ndarray) -> tuple[int, slice]:
    """The block and the periods, within one run or rest, of the largest sum."""
    sums, lengths = pull.copy(), np.ones(pull.shape, int)
    for t in range(1, pull.shape[1]):
        going_on = (sums[:, t - 1] > 0) & (runs[:, t] == runs[:, t - 1])
        sums[:, t] += sums[:, t - 1] * going_on
        lengths[:, t] += lengths[:, t - 1] * going_on
    block, last = map(int, np.unravel_index(sums.argmax(), sums.shape))
    return block, slice(last + 1 - lengths[block, last], last + 1)
