"""Narrow beam searches that a rank runs alone: near the best plan or an intended one, or from the tree's nodes."""

from __future__ import annotations

import numpy as np

from decomposition.branch_price.beam import Beam
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node
from decomposition.branch_price.root import reach_of
from decomposition.branch_price.tree import Tree
from decomposition.interface import Search
from decomposition.mpi import alone

WIDTH = 3
STARTS = 4
UNHELD_END = 5
"""The last periods of an intent were planned with the end in sight, and are planned again."""


class Probes:
    def __init__(self, blocks: Blocks, search: Search, root: Node) -> None:
        self.blocks, self.search, self.root = blocks, search, root
        self.beam = Beam(blocks, search, alone(), root, sliding=False)
        self.random = np.random.default_rng(search.comm.rank)
        self.count = search.comm.rank

    def follow_intent(self, intent: np.ndarray, seconds: float) -> None:
        """Each rank holds on to a different length of it."""
        actions, held = np.zeros((2, *self.root.allowed.shape), np.int64)
        actions[:, : intent.shape[1]] = intent
        held[:, : max(intent.shape[1] - UNHELD_END * (1 + self.search.comm.rank), 0)] = True
        self.beam.run(2, seconds, [self._outlined(actions, held > 0)])

    def run_next(self, tree: Tree | None) -> None:
        self.count += 1
        starts = tree.unprobed(STARTS) if tree and self.count % 2 else []
        if not starts and self.search.best:
            starts = [self._outlined(self.blocks.actions(self.search.best), self._held())]
        if starts:
            self.beam.run(WIDTH + self.count // 16, 0.9 * self.search.remaining, starts)

    def _held(self) -> np.ndarray:
        """All but half of the blocks, or all but about a reach of periods."""
        blocks, periods = self.root.allowed.shape
        held = np.ones((blocks, periods), bool)
        if self.random.random() < 0.5:
            held[self.random.permutation(blocks)[: min((blocks + 1) // 2, 5)]] = False
        else:
            length = min(reach_of(self.blocks) + 1, 2 * periods // 3)
            first = self.random.integers(-2, periods - length + 3)
            held[:, max(first, 0) : max(first + length, 0)] = False
        return held

    def _outlined(self, actions: np.ndarray, held: np.ndarray) -> Node:
        """The root, held to the first feature of these actions."""
        feature = self.blocks.features[:, :1]
        kept = np.where(feature >> actions & 1, feature, ~feature)
        return self.root.child(self.root.allowed & np.where(held, kept, -1))
