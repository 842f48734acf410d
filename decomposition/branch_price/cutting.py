"""A second proof: the root with cuts. On a long horizon they gain everywhere at once, which branching cannot."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node, Relaxation


def cutting(board: Board) -> None:
    """Add cuts and solve again, ever more finely, while that gains. If it gains much, post them for the tree."""
    blocks, effort, search = board.view.proof, board.effort, board.search
    while not board.passed and board.comm.size <= 2:  # With more ranks, a first plan does not wait for this one.
        effort.wait()
    node, bounds = board.awaited_root(), [-math.inf]
    duals, cuts = board.view.spread @ node.duals, None
    best: tuple[Any, Node] | None = None
    for done, share in enumerate(effort.cutting_tolerances):
        relaxation = Relaxation(blocks, blocks.stretch(0, blocks.periods), effort, proving=True)
        columns, node = node.columns, relaxation.new_node(blocks.initial_state, _fitted(duals, blocks))
        node.add(columns)
        node.laxity = effort.cutting_laxity if done > 2 else 1.0
        tolerance = share * effort.period_cost * blocks.periods
        last = relaxation.solve(node, tolerance, board.cutoff, effort.cutting_rounds * (done + 1))
        search.prove(node.bound)
        if last is None or node.bound >= board.cutoff:
            return
        best = (cuts, node) if cuts and node.bound > bounds[-1] else best
        bounds.append(max(bounds[-1], node.bound))
        gained, overtaken = bounds[-1] - bounds[1], search.bound - bounds[-1]
        if done > 3 and (bounds[-1] < bounds[-3] + max(tolerance / 2, gained / 10) or overtaken > gained):
            break
        new, work = blocks.cuts(last[0], *last[1][:4])
        effort.spend(work)
        blocks, cuts, duals = blocks.with_cuts(new) if new else blocks, new or cuts, node.duals
    if best and gained > max(effort.worth_cutting * (search.cost - search.bound), 3 * overtaken):
        board.posts["cuts"] = best


def _fitted(duals: np.ndarray, blocks: Blocks) -> np.ndarray:
    """To more or fewer rows of cuts."""
    size, by_period = blocks.rows_per_period, duals.reshape(len(duals), blocks.periods, -1)
    return np.pad(by_period, ((0, 0), (0, 0), (0, size)))[:, :, :size].reshape(len(duals), -1)
