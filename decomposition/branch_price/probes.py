"""Narrow beam searches that a rank runs alone: near the best plan or an intended one, or from the tree's nodes."""

from __future__ import annotations

import heapq
import math
from collections import Counter

import numpy as np

from decomposition.branch_price.beam import Beam
from decomposition.branch_price.branching import shares
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node
from decomposition.branch_price.root import reach_of
from decomposition.branch_price.tree import Tree
from decomposition.interface import Search
from decomposition.mpi import alone

WIDTH = 3
STARTS = 4
NEAR_BEST_EVERY = 2
SPLIT_COST = 0.025
"""What settling a split first feature is expected to cost, in periods' costs per unit of variance."""
REVISIT_COST = 0.1
"""What each earlier probe of its outline adds to a node's estimate, in periods' costs."""
UNHELD_END = 5
"""The last periods of an intent were planned with the end in sight, and are planned again."""


class Probes:
    def __init__(self, blocks: Blocks, search: Search, root: Node) -> None:
        self.blocks, self.search, self.root = blocks, search, root
        self.beam = Beam(blocks, search, alone(), root, sliding=False)
        self.random = np.random.default_rng(search.comm.rank)
        self.count = search.comm.rank
        self.visits: Counter[bytes] = Counter()

    def follow_intent(self, intent: np.ndarray, seconds: float) -> None:
        """Each rank holds on to a different length of it."""
        actions, held = np.zeros((2, *self.root.allowed.shape[:2]), np.int64)
        actions[:, : intent.shape[1]] = intent
        held[:, : max(intent.shape[1] - UNHELD_END * (1 + self.search.comm.rank), 0)] = True
        self.beam.run(2, seconds, [self._outlined(actions, held > 0)])

    def run_next(self, tree: Tree | None) -> None:
        self.count += 1
        starts = self._promising(tree.open_nodes()) if tree and self.count % NEAR_BEST_EVERY else []
        if not starts and self.search.best:
            starts = [self._outlined(self.blocks.actions(self.search.best), self._held())]
        if starts:
            self.beam.run(WIDTH + self.count // 16, 0.9 * self.search.remaining, starts)

    def _promising(self, nodes: list[Node]) -> list[Node]:
        """Nodes with a low bound and few splits. Many differ only in details, so each outline has to wait its turn."""
        best: dict[bytes, tuple[float, Node]] = {}
        for node in nodes:
            estimate, outline = node.sketch = node.sketch or self._sketch(node)
            estimate += REVISIT_COST * self.blocks.period_cost * self.visits[outline]
            if outline not in best or estimate < best[outline][0]:
                best[outline] = estimate, node
        chosen = heapq.nsmallest(STARTS, best, key=lambda outline: best[outline][0])
        self.visits.update(chosen)
        for outline in chosen:
            best[outline][1].sketch = math.inf, outline
        return [best[outline][1] for outline in chosen]

    def _sketch(self, node: Node) -> tuple[float, bytes]:
        share = shares(self.blocks, node)
        splits = (share * (1 - share)).sum(axis=(0, 1))
        estimate = node.bound + SPLIT_COST * self.blocks.period_cost * float(splits[0] + splits[1:].sum() / 5)
        return estimate, np.packbits(share[:, :, 0] > 0.5).tobytes()

    def _held(self) -> np.ndarray:
        """All but half of the blocks, or all but about a reach of periods."""
        blocks, periods = self.root.allowed.shape[:2]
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
        feature = self.blocks.features[0]
        return self.root.child(self.root.allowed & ((feature[actions, None] == feature) | ~held[:, :, None]))
