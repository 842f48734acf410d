"""The root bound. A long horizon is first solved in overlapping pieces, so the work is linear and ranks share it."""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node, Relaxation
from decomposition.interface import Search
from decomposition.mpi import from_all, on_root

PIECE = 9
"""The most periods whose duals come from one piece, in reaches."""
OVERLAP = 2
LONGEST_WHOLE = 45
ROUGH = 0.002
"""The tolerance of a long piece, as a share of its cost."""


def reach_of(blocks: Blocks) -> int:
    """The model's reach, within what searches can afford."""
    return min(max(blocks.reach, 6), 24)


def solve_root(whole: Relaxation, search: Search, tolerance: float) -> Node:
    """Collective. The root is the same on every rank, and counts as solved only if it was solved in one piece."""
    blocks, comm = whole.blocks, search.comm
    count = math.ceil(blocks.periods / (PIECE * reach_of(blocks)))
    if count == 1:
        root = whole.new_node(blocks.initial_state)
        whole.solve(root, max(tolerance, ROUGH / 4 * blocks.period_cost * (blocks.periods - 3 * reach_of(blocks))))
        return comm.bcast(root)
    cuts = [blocks.periods * piece // count for piece in range(count + 1)]
    own = {piece: _piece_duals(whole, *cuts[piece : piece + 2]) for piece in range(comm.rank, count, comm.size)}
    pieces = {piece: duals for found in from_all(comm, own) for piece, duals in found.items()}
    root = whole.new_node(blocks.initial_state, np.hstack([pieces[piece] for piece in range(count)]))
    root.bound = whole.evaluate(root)
    return root


def _piece_duals(whole: Relaxation, begin: int, end: int) -> np.ndarray:
    blocks, overlap = whole.blocks, OVERLAP * reach_of(whole.blocks)
    first, last = max(begin - overlap, 0), min(end + overlap, blocks.periods)
    piece = Relaxation(blocks, blocks.stretch(first, last), whole.stop, proving=False)
    node = piece.new_node(blocks.unknown_state if first else blocks.initial_state)
    piece.solve(node, ROUGH * blocks.period_cost * (last - first))
    duals = node.duals[:, (begin - first) * blocks.rows_per_period : (end - first) * blocks.rows_per_period]
    # A piece that starts from a guess may be infeasible, and then its duals say nothing.
    return duals if math.isfinite(node.bound) or not first else 0 * duals


def polish_root(whole: Relaxation, search: Search, root: Node) -> Node:
    """Collective. Mend the seams between the pieces, unless that would take too much of the time left."""
    blocks, spent = whole.blocks, search.statistics["root_seconds"] * search.comm.size

    def polished() -> Node:
        if blocks.periods <= LONGEST_WHOLE * reach_of(blocks) and 8 * spent < search.remaining:
            whole.solve(root, ROUGH / 2 * blocks.period_cost * blocks.periods)
        return root

    return on_root(search.comm, polished)
