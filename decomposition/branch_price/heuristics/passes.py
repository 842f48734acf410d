"""Beams over the whole horizon: along an earlier plan's intent, then a hurried one, then ever wider ones."""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import Choice, child, heaviest_actions, only, outlined, shares, undecided
from decomposition.branch_price.heuristics.beam import Beam
from decomposition.branch_price.heuristics.members import Member


def passes(board: Board) -> None:
    effort, rank, ranks = board.effort, board.comm.rank, board.comm.size
    if (root := board.awaited_root()).covers:
        board.offer(heaviest_actions(root))
    if board.blocks.intent is not None:
        _follow_intent(board, board.blocks.intent)
    for attempt in range(effort.most_passes):
        if attempt >= effort.hurried_passes and board.search.best:
            board.posts["passed"] = True
        if board.passed:
            break
        ahead = (effort.near if rank % 2 else effort.far) * 2**attempt
        offer_best(board, _beam(board, ahead).run(1 + attempt + rank // 2, repairs=1 + attempt, hurried=True))
    for number in range(effort.most_passes if board.in_one_piece else 0):  # Otherwise, restarts follow.
        width = effort.width * effort.widening ** (number + rank / ranks)
        offer_best(board, _beam(board, effort.near).run(round(width), repairs=1))


def fallback(board: Board) -> None:
    """A poor plan at once: the blocks' cheapest columns, on a long horizon mended by a dive at its start."""
    blocks, effort, whole = board.blocks, board.effort, board.whole
    node = whole.new_node(blocks.initial_state)
    if board.comm.rank < board.comm.size - 1 or math.isinf(whole.evaluate(node)):
        return
    board.offer(heaviest_actions(node))
    if board.search.best or blocks.periods <= 4 * effort.reach:
        return
    allowed, free = only(blocks, heaviest_actions(node)), effort.reach // 2
    allowed[:, :free] = blocks.allowed[:, :free]
    start = node.child(allowed)
    # Only feasibility counts, so the relaxation can be rough.
    while whole.solve(start, effort.period_cost * blocks.periods) and math.isfinite(start.bound):
        split = undecided(share := shares(blocks, start))
        if board.search.best or math.isfinite(board.offer(heaviest_actions(start))) or not split.any():
            return
        choice = Choice(*map(int, np.unravel_index(np.argmax(share * (split > 0)), share.shape)))
        start = child(blocks, start, choice, True)


def offer_best(board: Board, members: list[Member]) -> None:
    for member in members[:2]:
        if board.judge(member.actions()):
            board.posts["passed"] = True


def _beam(board: Board, ahead: float = math.inf) -> Beam:
    return Beam(board.whole, board.awaited_root(), lambda: board.to_beat, ahead)


def _follow_intent(board: Board, intent: np.ndarray) -> None:
    """Each rank holds on to a different length of it."""
    root = board.awaited_root()
    actions, held = np.zeros((2, *root.allowed.shape[:2]), np.int64)
    actions[:, : intent.shape[1]] = intent
    held[:, : max(intent.shape[1] - board.effort.unheld_end * (1 + board.comm.rank), 0)] = True
    start = root.child(root.allowed & outlined(board.blocks, actions, held > 0))
    offer_best(board, _beam(board).run(2, start))
