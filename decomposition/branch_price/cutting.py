"""A second proof: the root with cuts. On a long horizon they gain everywhere at once, which branching cannot."""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.relaxation import Relaxation


def cutting(board: Board) -> None:
    """Add cuts and solve again, ever more finely, for as long as that gains and may overtake the tree."""
    blocks, effort, search = board.view.proof, board.effort, board.search
    while not board.passed and board.comm.size <= 2:  # With more ranks, a first plan does not wait for this one.
        effort.wait()
    guide, bounds = board.awaited_root(), [-math.inf]
    columns, duals = guide.columns, board.view.spread @ guide.duals
    for done, share in enumerate(effort.cutting_tolerances):
        tolerance, size = share * effort.period_cost * blocks.periods, blocks.rows_per_period
        relaxation = Relaxation(blocks, blocks.stretch(0, blocks.periods), effort, proving=True)
        duals = duals.reshape(len(duals), blocks.periods, -1)
        duals = np.pad(duals, ((0, 0), (0, 0), (0, size)))[:, :, :size].reshape(len(duals), -1)
        node = relaxation.new_node(blocks.initial_state, duals)
        node.laxity = effort.cutting_laxity if done > 2 else 1.0
        node.add(columns)
        last = relaxation.solve(node, tolerance, board.cutoff, effort.cutting_rounds * (done + 1))
        search.prove(node.bound)
        if last is None or node.bound >= board.cutoff:
            return
        bounds.append(max(bounds[-1], node.bound))
        gained, overtaken = bounds[-1] - bounds[1], search.bound - bounds[-1]
        if done > 4 and (bounds[-1] < bounds[-3] + tolerance / 2 or overtaken > gained):
            return
        cut, work = blocks.cut(last[0], *last[1][:4])
        effort.spend(work)
        blocks, columns, duals = cut or blocks, node.columns, node.duals
