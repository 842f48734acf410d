"""The root bound. A long horizon is swept in overlapping pieces, so the work is linear in its length.

A piece sets the duals of its own periods. Those of a margin before it are held, which lets each block arrive in any
state at its price. The bound is the Lagrangian of the whole horizon at the stitched duals.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node, P, Relaxation
from decomposition.interface import Search


def reach_of(blocks: Blocks) -> int:
    return min(max(blocks.reach, 6), 36)


def solve_root(whole: Relaxation, search: Search, tolerance: float) -> Node:
    """Collective. The root is the same on every rank; it has weights only if the horizon was solved in one piece."""
    blocks, comm = whole.blocks, search.comm
    duals = np.zeros((len(blocks.probabilities), blocks.periods * blocks.rows_per_period))
    if blocks.periods <= P("WHOLEROOT", 4) * reach_of(blocks):
        root = whole.new_node(blocks.initial_state, duals)
        whole.solve(root, tolerance)
        return comm.bcast(root)
    return improved_root(whole, search, tolerance, duals, first_sweep=True)


def improved_root(whole: Relaxation, search: Search, tolerance: float, duals: np.ndarray, first_sweep: bool) -> Node:
    """Collective: one sweep, each rank over its own share of the horizon."""
    blocks, comm = whole.blocks, search.comm
    step, length = int(P("RSTEP", 1.5) * reach_of(blocks)), int(P("RLEN", 2.5) * reach_of(blocks))
    shares = min(comm.size, max(blocks.periods // length, 1))
    begin, end = (blocks.periods * min(rank, shares) // shares for rank in (comm.rank, comm.rank + 1))
    firsts = list(range(begin, end, step))
    if first_sweep and firsts and begin > 0:
        firsts = list(range(begin - reach_of(blocks), end, step))
    pieces = [(first, min(first + length, blocks.periods)) for first in firsts]
    outlooks = {} if first_sweep else blocks.outlooks(duals, [last for _, last in pieces])
    duals = duals.copy()
    for first, last in pieces:
        earliest = max(first - int(P("RMARGIN", 3) * reach_of(blocks)), pieces[0][0] if first_sweep else 0)
        _solve_piece(whole, (earliest, first, last), outlooks, duals, tolerance)
        if last == blocks.periods:
            break
    size = blocks.rows_per_period
    root = whole.new_node(blocks.initial_state, np.hstack(comm.allgather(duals[:, begin * size : end * size])))
    root.bound = whole.evaluate(root)
    return root


def _solve_piece(
    whole: Relaxation, periods: tuple[int, int, int], outlooks: Mapping[int, Any], duals: np.ndarray, tolerance: float
) -> None:
    blocks, size, (earliest, first, last) = whole.blocks, whole.blocks.rows_per_period, periods
    free = np.arange(earliest * size, last * size) >= first * size
    piece = Relaxation(blocks, blocks.stretch(earliest, last, outlooks.get(last)), whole.stop, free)
    state = blocks.unknown_state if earliest else blocks.initial_state
    node = piece.new_node(state, duals[:, earliest * size : last * size].copy())
    piece.solve(node, tolerance)
    if np.isfinite(node.bound) or not earliest:
        duals[:, earliest * size : last * size] = node.duals
