"""Narrow beams from the tree's promising nodes."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import shares
from decomposition.branch_price.heuristics.beam import Beam
from decomposition.branch_price.heuristics.members import estimated
from decomposition.branch_price.heuristics.passes import offer_best
from decomposition.branch_price.relaxation import Node


def probes(board: Board) -> None:
    visits: Counter[bytes] = Counter()
    for count in itertools.count():
        while len(board.nodes) < 6 * board.effort.probe_starts or not (starts := _promising(board, visits)):
            board.effort.wait()
        root, width = board.awaited_root(), board.effort.width + count // board.effort.visits_to_widen
        if board.view.proof is not board.blocks:
            starts = [root.child(start.allowed) for start in starts]
        offer_best(board, Beam(board.whole, root, lambda: board.to_beat).run(width, starts))


def _promising(board: Board, visits: Counter[bytes]) -> list[Node]:
    """Nodes with a low bound and few splits. Many differ only in details, so each outline has to wait its turn."""
    effort = board.effort
    best: dict[bytes, tuple[float, Node]] = {}
    for node in (node for _, _, node in board.nodes if node.solved):
        effort.work += 1e-6 if node.sketch else 5e-5
        estimate, outline = node.sketch = node.sketch or _sketch(board, node)
        estimate += effort.revisit_cost * effort.stake * visits[outline]
        if estimate < best.get(outline, (math.inf,))[0]:
            best[outline] = estimate, node
    chosen = heapq.nsmallest(effort.probe_starts, best, key=lambda outline: best[outline][0])
    visits.update(chosen)
    for outline in chosen:
        best[outline][1].sketch = math.inf, outline
    return [best[outline][1] for outline in chosen]


def _sketch(board: Board, node: Node) -> tuple[float, bytes]:
    share = shares(board.blocks, node)
    return estimated(board.effort, node, share), np.packbits(share[:, :, 0] > 0.5).tobytes()
