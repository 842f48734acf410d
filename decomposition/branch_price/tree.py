"""The proof: best-first branch-and-price. Each rank works on its own nodes, and deals out the best after a round."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import (
    Choice,
    PseudoCosts,
    child,
    heaviest_actions,
    one_of_each_kind,
    shares,
    splittable,
    undecided,
)
from decomposition.branch_price.relaxation import LIGHT, Node, Relaxation

NODE_WORK = 3e-4


class Standing(NamedTuple):
    """Of one rank's part of the tree."""

    bound: float
    open: bool
    growing: bool
    nodes: int
    news: list[tuple[Choice, bool, float, float]]


class Tree:
    def __init__(self, board: Board) -> None:
        self.board, self.blocks, self.search, self.effort = board, board.view.proof, board.search, board.effort
        self.relaxation = Relaxation(
            self.blocks, self.blocks.stretch(0, self.blocks.periods), self.effort, proving=True
        )
        self.root = self.relaxation.new_node(self.blocks.initial_state)
        self.nodes, self.bound, self._closed_bound = 0, -math.inf, math.inf
        self._open: list[tuple[float, int, Node]] = []
        self._in_hand = self.root if board.comm.rank == 0 else None
        self._growing = False
        self._order = itertools.count()
        self._costs = PseudoCosts((*self.root.allowed.shape[:2], len(self.blocks.features)), self.effort)
        self._news: list[tuple[Choice, bool, float, float]] = []
        size = self.root.duals.nbytes + 5 * self.root.allowed.size + 2000
        self._room = self._most_open = max(self.effort.most_bytes // size, self.effort.fewest_kept)

    @property
    def tolerance(self) -> float:
        effort, gap = self.effort, self.search.cost - self.search.bound
        asked = min(max(self.search.limits.gap, 1e-4), 0.01) * effort.period_cost
        return max(asked, effort.precision * min(gap, effort.widest_gap * effort.period_cost * self.blocks.periods))

    @property
    def waiting(self) -> bool:
        """This rank has open nodes."""
        return bool(self._open)

    def plant(self, guide: Node | None) -> None:
        """On rank 0: bound the root at the guide's duals, or at none."""
        if self._in_hand:
            duals = None if guide is None else self.board.view.spread @ guide.duals
            root = self.relaxation.new_node(self.root.state, duals)
            root.add(guide.columns if guide else root.columns)
            value = self.relaxation.quick_bound(root)
            root.bound = math.inf if value >= self.blocks.ceiling else max(value, self.root.bound)
            self._in_hand = self.root = root

    def solve_root(self) -> None:
        if self._in_hand:
            self.root.bound = max(self.relaxation.evaluate(self.root), self.root.bound)
            tolerance = self.effort.rough / 8 * self.effort.period_cost * self.blocks.periods
            self.relaxation.solve(self.root, min(tolerance, self.tolerance), self.board.cutoff)
            self.board.posts["root"] = replace(self.root)

    def transplant(self, cuts: Any, root: Node) -> Callable[[], None]:
        """Collective. Begin anew from a solved root with these cuts. Returns what to run in place of `grow`."""
        self.root, self._open, self._closed_bound = replace(root, laxity=1.0), [], math.inf
        self._in_hand = self.root if self.board.comm.rank == 0 else None
        return partial(self._grow_with, cuts)

    def _grow_with(self, cuts: Any) -> None:
        self.blocks = blocks = self.blocks.with_cuts(cuts)
        self.relaxation = Relaxation(blocks, blocks.stretch(0, blocks.periods), self.effort, proving=True)
        self.grow()

    def grow(self) -> None:
        self._growing = True
        if self._in_hand:
            self._push(replace(self.root, block_bounds=self.root.block_bounds.copy()))
        while True:
            self._in_hand = None
            while not self._open:
                self.effort.wait()
            self._in_hand = heapq.heappop(self._open)[2]
            for node in self._expand(self._in_hand):
                self._push(node)

    def standing(self) -> Standing:
        bounds = [node.bound for node in (self._in_hand, self._open and self._open[0][2]) if node]
        news, self._news = self._news, []
        return Standing(min([self._closed_bound, *bounds]), bool(bounds), self._growing, self.nodes, news)

    def exchange(self, standings: list[Standing]) -> None:
        """Collective. Every plan lies in some node, so the least of their bounds is proven."""
        comm = self.board.comm
        self.bound = max(self.bound, min(standing.bound for standing in standings))
        self.search.prove(self.bound)
        for standing in standings[: comm.rank] + standings[comm.rank + 1 :]:
            for item in standing.news:
                self._costs.record(*item)
        if comm.size > 1:
            count = min(len(self._open), max(self.effort.dealt, comm.size))
            best = [heapq.heappop(self._open)[2] for _ in range(count)]
            busy = self._in_hand is not None
            hands = [best[(rank - comm.rank - busy) % comm.size :: comm.size] for rank in range(comm.size)]
            for node in itertools.chain(*comm.alltoall(hands)):
                self._push(node)
        if len(self._open) > self._room:
            self._lighten()

    def _lighten(self) -> None:
        root = self.root if self.root.solved else self.board.shared["root"]
        self._open.sort()
        for place in range(self._most_open // 2, len(self._open)):
            bound, order, node = self._open[place]
            self._open[place] = bound, order, replace(root.child(node.allowed), bound=bound)
        self._room = len(self._open) + self._most_open // 2

    def _push(self, node: Node) -> None:
        if node.bound < self.board.cutoff:
            heapq.heappush(self._open, (node.bound, next(self._order), node))
            return
        self._closed_bound = min(self._closed_bound, node.bound)
        if node.bound > self.search.cost and node.holds(self.board.actions):
            self.search.check(node.bound, self.search.cost)

    def _solve(self, node: Node) -> Node:
        self.nodes += 1
        self.effort.spend(NODE_WORK)
        self.relaxation.solve(node, self.tolerance, self.board.cutoff)
        return node

    def _expand(self, node: Node) -> list[Node]:
        """The nodes that take this one's place."""
        if node.bound >= self.board.cutoff:
            return [node]
        if not node.solved:
            return [self._solve(node)]
        share, free = shares(self.blocks, node), splittable(self.blocks, node)
        fractional = undecided(share) > 0
        if not fractional.any():
            cost, certain, _ = self.board.verdict(heaviest_actions(node))
            self.search.check(node.bound, cost)
            if not free.any():
                self._closed_bound = min(self._closed_bound, cost if certain else node.bound)
                return []
            if node.bound >= self.board.cutoff:
                return [node]
            if node.laxity > self.effort.strict and cost > node.bound + 3 * self.tolerance:
                node.laxity = self.effort.strict
                return [self._solve(node)]
            # A sliver of a column can stand in for a whole run, such as one that a small minimum flow calls for.
            fractional = free & (np.minimum(share, 1 - share) > LIGHT)
        return self._branch(node, share, fractional if fractional.any() else free)

    def _branch(self, node: Node, share: np.ndarray, candidates: np.ndarray) -> list[Node]:
        """Try the most promising choices until one has been tried before, and keep the best pair of children."""
        depth, ledger = float((node.allowed != self.root.allowed).any(axis=2).sum()), self.effort.ledger
        ledger["depth"], ledger["branchings"] = max(ledger["depth"], depth + 1), ledger["branchings"] + 1
        tolerance, tried = self.effort.least_gain * self.tolerance, self._costs.tried()
        scores = one_of_each_kind(np.where(candidates, self._costs.scores(share, tolerance), -1.0))
        trials = self.effort.most_trials[self.blocks.periods > 2 * self.effort.reach]
        best: list[Node] = []
        best_score = -1.0
        for place in np.argsort(-scores, axis=None)[: min(trials, int((scores >= 0).sum()))]:
            choice = Choice(*map(int, np.unravel_index(place, scores.shape)))
            if best and tried[choice] and scores[choice] < best_score:
                break
            children = [self._solve(child(self.blocks, node, choice, inside)) for inside in (False, True)]
            score, cutoff = 1.0, self.board.cutoff
            for inside, new in zip((False, True), children, strict=True):
                gain = min(max(min(new.bound, cutoff) - node.bound, 0.0), self.effort.period_cost)
                self._news.append((choice, inside, abs(inside - share[choice]), gain))
                self._costs.record(*self._news[-1])
                score *= gain + tolerance
            if score > best_score:
                best, best_score = children, score
            if tried[choice] or any(new.bound >= cutoff for new in children):
                break
        return best
