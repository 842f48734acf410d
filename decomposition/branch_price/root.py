"""The root's first duals. A long horizon is solved in overlapping pieces, so the work is linear and ranks share it."""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.effort import TASK
from decomposition.branch_price.relaxation import Node, Relaxation


def rough_root(board: Board, duals: np.ndarray | None = None) -> Node:
    """Of the guide, the same on every rank. It counts as solved only if it was solved in one piece."""
    blocks, effort, whole = board.blocks, board.effort, board.whole
    opening = min(blocks.periods, 2 * effort.reach)
    if duals is not None or board.in_one_piece:
        fitting = duals if duals is not None and duals.shape == whole.damping.shape else None
        root = whole.new_node(blocks.initial_state, fitting)
        _solve_and_measure(whole, root)
        return root
    sample = Relaxation(blocks, blocks.stretch(0, opening), effort, proving=False)
    _solve_and_measure(sample, node := sample.new_node(blocks.initial_state))
    usual = np.median(node.duals.reshape(len(node.duals), opening, -1), axis=1) * math.isfinite(node.bound)
    count = math.ceil(blocks.periods / (effort.piece * effort.reach))
    cuts = [blocks.periods * piece // count for piece in range(count + 1)]
    task, effort.ledger["pieces"] = TASK.set("pieces"), count
    for piece in range(board.comm.rank, count, board.comm.size):
        found = _piece_duals(board, cuts[piece], cuts[piece + 1], np.nan_to_num(usual))
        board.posts["piece", piece] = found
    TASK.reset(task)
    while any(("piece", piece) not in board.shared for piece in range(count)):
        effort.wait()
    root = whole.new_node(blocks.initial_state, np.hstack([board.shared["piece", piece] for piece in range(count)]))
    tolerance = effort.rough / 4 * effort.period_cost * blocks.periods
    root.bound, root.solved = whole.ascend(root, tolerance, blocks.ceiling, effort.joining_rounds)[0], False
    return root


def _solve_and_measure(relaxation: Relaxation, node: Node) -> None:
    """Solve roughly, and learn a period's cost from what the relaxation pays: unused blocks do not count."""
    effort, periods = relaxation.effort, relaxation.last - relaxation.first
    for rough in (10 * effort.rough, effort.rough):
        while True:
            last = relaxation.solve(node, rough * effort.period_cost * periods)
            if _labels_suffice(relaxation, node, effort.rough / 8 * effort.period_cost * periods):
                break
        if last is None or math.isinf(node.bound):
            return
        columns, proposal = last
        expansion = relaxation.stretch.expand(node.state, columns, np.full(len(node.active), -1))
        own = abs(expansion.cost @ proposal.weights + (expansion.adjustments.cost * proposal.amounts).sum())
        others = abs(relaxation.stretch.rows.variables.cost * proposal.values).sum()
        effort.period_cost = max((own + others) / periods, 1e-3 * relaxation.blocks.period_cost)


def _labels_suffice(relaxation: Relaxation, node: Node, tolerance: float) -> bool:
    """If pricing with more labels finds much better columns, it keeps more from now on, and the node is reopened."""
    effort, known = relaxation.effort, node.block_bounds
    if not node.doubted.any() or effort.labels >= effort.outlook_labels:
        return True
    task = node.state, node.duals, relaxation.all_blocks, node.allowed, known, False, 4 * effort.labels
    priced = relaxation.stretch.price(*task)
    effort.spend(priced.work)
    if not (known - priced.costs).sum() > tolerance:
        return True
    effort.labels *= 2
    node.bound, node.block_bounds, node.doubted = -math.inf, priced.costs, priced.bounds < priced.costs
    node.add(priced.columns)
    return False


def _piece_duals(board: Board, begin: int, end: int, usual: np.ndarray) -> np.ndarray:
    """Starting from the `usual` ones of a period."""
    blocks, effort = board.blocks, board.effort
    overlap = effort.overlap * effort.reach
    first, last = max(begin - overlap, 0), min(end + overlap, blocks.periods)
    piece = Relaxation(blocks, blocks.stretch(first, last), effort, proving=False)
    node = piece.new_node(blocks.unknown_state if first else blocks.initial_state, np.tile(usual, last - first))
    piece.solve(node, effort.rough * effort.period_cost * (last - first))
    duals = piece.duals_of(node.duals, begin, end)
    # A piece that starts from a guess may be infeasible, and then its duals say nothing.
    return duals if math.isfinite(node.bound) or not first else 0 * duals
