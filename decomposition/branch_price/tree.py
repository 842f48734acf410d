"""The proof: best-first branch-and-price. Each rank works on its own nodes, and all deal their best ones out afresh
several times a second."""

from __future__ import annotations

import heapq
import itertools
import math
import time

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
from decomposition.branch_price.relaxation import Node, P, Relaxation
from decomposition.interface import GAP_TOLERANCE, Search
from decomposition.methods import pool

TURN_SECONDS = 0.4
DEALT = 16
"""Nodes that a rank hands to each rank after a turn."""
MOST_TRIALS = int(P("TRIALS", 6))
RELIABLE = P("RELIABLE", 1)


class Tree:
    def __init__(self, relaxation: Relaxation, root: Node, search: Search, tolerance: float) -> None:
        self.relaxation, self.blocks, self.search, self.tolerance = relaxation, relaxation.blocks, search, tolerance
        self.open: list[tuple[float, int, Node]] = []
        self.closed_bound = math.inf
        self.order = itertools.count()
        self.costs = PseudoCosts((*root.allowed.shape, self.blocks.features.shape[1]))
        self.news: list[tuple[Choice, bool, float, float]] = []
        self.nodes = 0
        if search.comm.rank == 0:
            self._push(root)

    @property
    def cutoff(self) -> float:
        """A node with this bound cannot hold a plan that the asked gap cares about."""
        cost = self.search.cost
        return cost - (self.search.limits.gap + GAP_TOLERANCE / 2) * abs(cost) if math.isfinite(cost) else cost

    def grow(self, seconds: float) -> bool:
        """Collective. Returns whether the search is finished, or the tree exhausted."""
        comm, until = self.search.comm, time.monotonic() + seconds
        while True:
            turn_ends = min(time.monotonic() + TURN_SECONDS, until)
            # A young tree is dealt out after every node, so that no rank waits for work.
            while self.open and not self.search.finished:
                self._expand(heapq.heappop(self.open)[2])
                if time.monotonic() > turn_ends or (comm.size > 1 and self.nodes < 6 * comm.size):
                    break
            exhausted, late = self._exchange(time.monotonic() >= until)
            if pool(self.search) or exhausted:
                return True
            if late:
                return False

    def _exchange(self, late: bool) -> tuple[bool, bool]:
        comm = self.search.comm
        bound = min(self.closed_bound, self.open[0][0] if self.open else math.inf)
        reports = comm.allgather((bound, len(self.open), late, self.news))
        self.search.prove(min(self.search.cost, *(report[0] for report in reports)))
        for news in (report[3] for rank, report in enumerate(reports) if rank != comm.rank):
            for item in news:
                self.costs.record(*item)
        self.news = []
        if comm.size > 1:
            best = [heapq.heappop(self.open)[2] for _ in range(min(len(self.open), DEALT * comm.size))]
            for hand in comm.alltoall([best[(rank - comm.rank) % comm.size :: comm.size] for rank in range(comm.size)]):
                for node in hand:
                    self._push(node)
        return not any(report[1] for report in reports), any(report[2] for report in reports)

    def _push(self, node: Node) -> None:
        if node.bound >= self.cutoff:
            self.closed_bound = min(self.closed_bound, node.bound)
        else:
            heapq.heappush(self.open, (node.bound, next(self.order), node))

    def _solve(self, node: Node) -> Node:
        self.nodes += 1
        self.relaxation.solve(node, self.tolerance, self.cutoff)
        return node

    def _expand(self, node: Node) -> None:
        if not node.solved:
            self._solve(node)
        if node.bound >= self.cutoff or not node.solved:
            self._push(node)
            return
        share, free = shares(self.blocks, node), splittable(self.blocks, node)
        fractional = undecided(share) > 0
        if not fractional.any():
            solution = self.blocks.solution(heaviest_actions(node))
            self.search.offer(solution)
            if not free.any():
                node.bound = solution.cost if solution else math.inf
            if node.bound >= self.cutoff:
                self._push(node)
                return
        for new in self._branch(node, share, fractional if fractional.any() else free):
            self._push(new)

    def _branch(self, node: Node, share: np.ndarray, candidates: np.ndarray) -> list[Node]:
        """Try the most promising choices until one has been tried before, and keep the best pair of children."""
        scores = np.where(candidates, self.costs.scores(share, self.tolerance), -1.0)
        tried = self.costs.tried()
        best, best_score = [], -1.0
        for place in np.argsort(-scores, axis=None)[: min(MOST_TRIALS, int(candidates.sum()))]:
            choice = Choice(*map(int, np.unravel_index(place, scores.shape)))
            if best and scores[choice] < best_score and tried[choice] >= RELIABLE:
                break
            children, score = [], 1.0
            for inside in (False, True):
                new = self._solve(child(self.blocks, node, choice, inside))
                gain = min(min(new.bound, self.cutoff) - node.bound, self.blocks.period_cost)
                self.news.append((choice, inside, abs(inside - share[choice]), gain))
                self.costs.record(*self.news[-1])
                children.append(new)
                score *= gain + self.tolerance
            if score > best_score:
                best, best_score = children, score
            if tried[choice] >= RELIABLE or any(new.bound >= self.cutoff for new in children) or self.search.finished:
                break
        return best
