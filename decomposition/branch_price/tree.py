"""The proof: best-first branch-and-price.

Each rank works on its own nodes. Several times a second the ranks deal their best ones out afresh, and none idles
while it waits for the others.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from decomposition.branch_price.branching import (
    Choice,
    PseudoCosts,
    child,
    heaviest_actions,
    shares,
    splittable,
    undecided,
)
from decomposition.branch_price.relaxation import LIGHT, STRICT, Node, Relaxation
from decomposition.interface import GAP_TOLERANCE, Search
from decomposition.methods import pool
from decomposition.mpi import nap_until

TURN_SECONDS = 0.3
DEALT = 24
"""Nodes that a rank deals out after a turn, or one for each rank if that is more."""
MOST_TRIALS = 6
"""Choices whose children are solved to pick one."""
FEWEST_KEPT = 100
MOST_BYTES = 2**29
"""Of open nodes on one rank. Past it, the worse half forget their warm starts."""


class Tree:
    def __init__(self, relaxation: Relaxation, root: Node, search: Search, tolerance: float) -> None:
        self.relaxation, self.blocks, self.search, self.tolerance = relaxation, relaxation.blocks, search, tolerance
        self.root, self.nodes = root, 0
        self._open: list[tuple[float, int, Node]] = []
        self._closed_bound = math.inf
        self._order = itertools.count()
        self._costs = PseudoCosts((*root.allowed.shape[:2], len(self.blocks.features)))
        self._news: list[tuple[Choice, bool, float, float]] = []
        self._room = self._most_open = max(
            MOST_BYTES // (root.duals.nbytes + 5 * root.allowed.size + 2000), FEWEST_KEPT
        )
        if search.comm.rank == 0:
            self._push(replace(root, block_bounds=root.block_bounds.copy()))

    @property
    def cutoff(self) -> float:
        """A node with this bound cannot hold a plan that the asked gap cares about."""
        cost = self.search.cost
        return cost - (self.search.limits.gap + GAP_TOLERANCE / 2) * abs(cost) if math.isfinite(cost) else cost

    def grow(self, seconds: float) -> bool:
        """Collective. Returns whether the search is finished, or the tree exhausted."""
        until = time.monotonic() + seconds
        while True:
            self._take_turn(min(time.monotonic() + TURN_SECONDS, until))
            exhausted, late = self._exchange(time.monotonic() >= until)
            if pool(self.search) or exhausted:
                return True
            if late:
                return False

    def open_nodes(self) -> list[Node]:
        """This rank's."""
        return [node for _, _, node in self._open if node.solved]

    def _take_turn(self, until: float) -> None:
        comm = self.search.comm
        # A young tree is dealt out after every node, so that no rank lacks work.
        while self._step() and time.monotonic() < until and (comm.size == 1 or len(self._open) > 3):
            pass
        if comm.size > 1:
            arrival = comm.Ibarrier()
            while not arrival.Test() and self._step():
                pass
            nap_until(arrival)

    def _step(self) -> bool:
        if not self._open or self.search.finished:
            return False
        for node in self._expand(heapq.heappop(self._open)[2]):
            self._push(node)
        return True

    def _exchange(self, late: bool) -> tuple[bool, bool]:
        comm = self.search.comm
        bound = min(self._closed_bound, self._open[0][0] if self._open else math.inf)
        reports = comm.allgather((bound, len(self._open), late, self._news, self.nodes, self.search.cost))
        bounds, sizes, lates, news, nodes, costs = zip(*reports, strict=True)
        self.search.statistics["nodes"] = sum(nodes)
        self.search.prove(min(*costs, *bounds))
        for item in itertools.chain(*news[: comm.rank], *news[comm.rank + 1 :]):
            self._costs.record(*item)
        self._news = []
        if comm.size > 1:
            best = [heapq.heappop(self._open)[2] for _ in range(min(len(self._open), max(DEALT, comm.size)))]
            for hand in comm.alltoall([best[(rank - comm.rank) % comm.size :: comm.size] for rank in range(comm.size)]):
                for node in hand:
                    self._push(node)
        if len(self._open) > self._room:
            self._lighten()
        return not any(sizes), any(lates)

    def _lighten(self) -> None:
        self._open.sort()
        for place in range(self._most_open // 2, len(self._open)):
            bound, order, node = self._open[place]
            self._open[place] = bound, order, replace(self.root.child(node.allowed), bound=bound)
        self._room = len(self._open) + self._most_open // 2

    def _push(self, node: Node) -> None:
        if node.bound >= self.cutoff:
            self._closed_bound = min(self._closed_bound, node.bound)
        else:
            heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _solve(self, node: Node) -> Node:
        self.nodes += 1
        self.relaxation.solve(node, self.tolerance, self.cutoff)
        return node

    def _expand(self, node: Node) -> list[Node]:
        """The nodes that take this one's place."""
        if node.bound < self.cutoff and not node.solved:
            return [self._solve(node)]
        if node.bound >= self.cutoff:
            return [node]
        share, free = shares(self.blocks, node), splittable(self.blocks, node)
        fractional = undecided(share) > 0
        if not fractional.any():
            actions = heaviest_actions(node)
            self.search.offer(solution := self.blocks.solution(actions))
            if not free.any():
                unsolved = math.inf if solution is None and self.blocks.is_infeasible(actions) else node.bound
                self._closed_bound = min(self._closed_bound, solution.cost if solution else unsolved)
                return []
            if node.bound >= self.cutoff:
                return [node]
            if node.laxity > STRICT and (solution is None or solution.cost > node.bound + 3 * self.tolerance):
                node.laxity = STRICT
                return [self._solve(node)]
            # A sliver of a column can stand in for a whole run, such as one that a small minimum flow calls for.
            fractional = free & (np.minimum(share, 1 - share) > LIGHT)
        return self._branch(node, share, fractional if fractional.any() else free)

    def _branch(self, node: Node, share: np.ndarray, candidates: np.ndarray) -> list[Node]:
        """Try the most promising choices until one has been tried before, and keep the best pair of children."""
        scores, tried = np.where(candidates, self._costs.scores(share, self.tolerance), -1.0), self._costs.tried()
        best: list[Node] = []
        best_score = -1.0
        for place in np.argsort(-scores, axis=None)[: min(MOST_TRIALS, int(candidates.sum()))]:
            choice = Choice(*map(int, np.unravel_index(place, scores.shape)))
            if best and tried[choice] and scores[choice] < best_score:
                break
            children = [self._solve(child(self.blocks, node, choice, inside)) for inside in (False, True)]
            score = 1.0
            for inside, new in zip((False, True), children, strict=True):
                gain = min(min(new.bound, self.cutoff) - node.bound, self.blocks.period_cost)
                self._news.append((choice, inside, abs(inside - share[choice]), gain))
                self._costs.record(*self._news[-1])
                score *= gain + self.tolerance
            if score > best_score:
                best, best_score = children, score
            if tried[choice] or any(new.bound >= self.cutoff for new in children) or self.search.finished:
                break
        return best
