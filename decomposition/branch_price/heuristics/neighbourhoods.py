"""Improving the best plan: free some blocks in some periods, and search there with a beam."""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import only, outlined
from decomposition.branch_price.heuristics.anchor import Anchor
from decomposition.branch_price.heuristics.bandit import Bandit
from decomposition.branch_price.heuristics.beam import Beam
from decomposition.branch_price.heuristics.shapes import SHAPES, Shape


def neighbourhoods(board: Board) -> None:
    while not board.passed:
        board.effort.wait()
    search = _Search(board)
    while True:
        search.step()


class _Search:
    def __init__(self, board: Board) -> None:
        self.board, self.blocks, self.effort = board, board.blocks, board.effort
        self.shapes = Bandit(len(SHAPES))
        self.visits = np.zeros(self.blocks.periods)
        self.anchor = Anchor(board.whole, board.actions, board.awaited_root().duals)

    def step(self) -> None:
        board, effort = self.board, self.effort
        if self.anchor.actions is not board.actions:
            self.visits[(self.anchor.actions != board.actions).any(axis=0)] *= 0.7
            self.anchor = Anchor(board.whole, board.actions, self.anchor.node.duals if self.anchor.sound else None)
        if not self.anchor.sound:
            effort.wait()
            return
        began, shape = effort.work, SHAPES[way := self.shapes.choose(effort.random)]
        reach = min(effort.reach, self.blocks.periods / 2)
        begin, end = self._periods(min(math.ceil(shape.length * reach), self.blocks.periods))
        width = int(effort.width + self.visits[begin:end].mean() / effort.visits_to_widen)
        self.visits[begin:end] += 1
        gain = self._search(begin, end, shape, width)
        self.shapes.record(way, gain, effort.work - began)

    def _periods(self, length: int) -> tuple[int, int]:
        """Seldom tried ones, where the plan values things otherwise than the root."""
        board, periods, rows = self.board, self.blocks.periods, self.board.whole.stretch.rows
        apart = abs(self.anchor.node.duals - board.awaited_root().duals).sum(axis=0) * rows.scale
        apart = apart.reshape(periods, -1).sum(axis=1)
        promise = (1 + np.minimum(apart / (apart.mean() or 1.0), 10)) / (1 + self.visits) ** 2
        overhang = min(length // 4, periods - length + 1)
        return board.window(promise, length, overhang, 0.5, 3 * self.effort.reach)

    def _search(self, begin: int, end: int, shape: Shape, width: int) -> float:
        """Returns what it gained."""
        board, blocks, effort, anchor = self.board, self.blocks, self.effort, self.anchor
        first, last = max(begin - effort.reach // 2, 0), min(end + effort.reach, blocks.periods)
        board.count_try(last - first)
        relaxation, state = anchor.cut(first, last)
        actions, tolerance = anchor.actions[:, first:last], effort.member_tolerance * effort.stake
        own = relaxation.new_node(state, board.whole.duals_of(anchor.node.duals, first, last), only(blocks, actions))
        relaxation.solve(own, tolerance / 4)
        if not np.isfinite(own.bound):
            return 0.0
        allowed = blocks.allowed[:, first:last] & self._free(begin, end, shape)[:, first:last]
        root = relaxation.new_node(state, board.whole.duals_of(board.awaited_root().duals, first, last), allowed)
        root.add(own.columns)
        cutoff = own.bound - tolerance / 4
        relaxation.solve(root, tolerance, cutoff)
        if root.bound >= cutoff:
            return 0.0
        members = Beam(relaxation, root, lambda: cutoff, effort.near).run(width)
        for member in members[:2]:
            changed, cost = board.actions.copy(), board.search.cost
            changed[:, first:last] = member.actions()
            if (found := board.offer(changed)) < cost:
                return cost - found
        return 0.0

    def _free(self, begin: int, end: int, shape: Shape) -> np.ndarray:
        """A few loose blocks keep only their first feature, and in the free cells not even that. The rest are fixed."""
        actions, effort = self.anchor.actions, self.effort
        order, loose = effort.random.permutation(len(actions)), min(len(actions), effort.most_free)
        free = np.zeros(actions.shape, bool)
        free[order[: max(round(shape.blocks * loose), 2)], begin:end] = True
        allowed = outlined(self.blocks, actions, ~(free & shape.cells(self.board, self.blocks.features[0][actions])))
        allowed[order[loose:]] = only(self.blocks, actions[order[loose:]])
        return allowed
