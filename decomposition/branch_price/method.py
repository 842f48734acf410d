"""The `units` method: a root bound, then ever wider beam searches for plans, in turns with the tree that proves them."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.branch_price.beam import Beam
from decomposition.branch_price.branching import heaviest_actions
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node, P, Relaxation
from decomposition.branch_price.root import polish_root, reach_of, solve_root
from decomposition.branch_price.tree import Tree
from decomposition.branch_price.warming import warm_up
from decomposition.errors import UnsupportedError
from decomposition.interface import Problem, Search
from decomposition.methods import pool

WIDENING = P("WIDENING", 3)
WIDEST = 200
"""Per rank."""
TREE_RISE = P("RISE", 1.2)
"""About how far a tree can raise the bound, in periods' costs. Further from the asked gap, plans come first."""
LONGEST_TREE = 10
"""In reaches: on a longer horizon a node is too slow to be worth solving."""


def branch_and_price(problem: Problem, search: Search) -> None:
    blocks = _blocks(problem)
    warm_up(blocks, search)
    _Run(blocks, search).until_finished()


def first_plan(problem: Problem, search: Search, seconds: float) -> None:
    """Offer `search` a quick plan, if the problem splits into blocks; its bound stays its own. Collective."""
    try:
        blocks = _blocks(problem)
    except UnsupportedError:
        return
    warm_up(blocks, search)
    own = Search(replace(search.limits, seconds=min(seconds, search.remaining)), search.comm, None, search.interrupted)
    _Run(blocks, own).until_finished(passes=3)
    search.offer(own.best)


def _outline(blocks: Blocks) -> np.ndarray:
    """What was intended, but for its last periods: those were planned with the end in sight."""
    assert blocks.intent is not None
    return blocks.intent[:, : max(blocks.intent.shape[1] - int(P("DROP", 5)), 0)]


def _blocks(problem: Any) -> Blocks:
    if not hasattr(problem, "blocks"):
        raise UnsupportedError("method: this model does not split into blocks, as `units` needs; use ef, ph or benders")
    return problem.blocks()


class _Run:
    """Every step is collective, and rank 0's clock decides for all."""

    def __init__(self, blocks: Blocks, search: Search) -> None:
        self.blocks, self.search = blocks, search
        self.whole = Relaxation(blocks, blocks.stretch(0, blocks.periods), lambda: search.remaining <= 0, proving=True)
        self.tolerance = min(max(search.limits.gap, 1e-4), P("TOL", 0.01)) * blocks.period_cost
        search.statistics["constraints"] = self.whole.damping.size + len(blocks.allowed)

    def until_finished(self, passes: float = math.inf) -> None:
        search = self.search
        root = solve_root(self.whole, search, self.tolerance)
        search.statistics["root_seconds"] = search.elapsed
        search.prove(root.bound)
        if not pool(search):
            self._improve(root, passes)
        if search.best is None and root.bound < math.inf and search.comm.rank == 0:
            self._last_resort(root)
        pool(search)

    def _improve(self, root: Node, passes: float) -> None:
        search, blocks = self.search, self.blocks
        beam, width, fruitless = Beam(blocks, search, root), 1, 0
        found = beam.run(2, 0.3 * search.remaining, _outline(blocks)) if blocks.intent is not None else []
        self._offer(found or beam.run(width, 0.8 * search.remaining))
        if pool(search):
            return
        if not root.solved and (root := polish_root(self.whole, search, root)).solved:
            search.prove(root.bound)
            beam = Beam(blocks, search, root, pace=beam.pace)
        provable = blocks.periods <= LONGEST_TREE * reach_of(blocks) or math.isinf(search.limits.seconds)
        tree = Tree(self.whole, root, search, self.tolerance) if provable else None
        while passes > 1 and not pool(search):
            cost, passes = search.cost, passes - 1
            if tree and tree.grow(self._tree_seconds(tree, beam.pass_seconds() * width, fruitless)):
                return
            width = self._next_width(width, beam.pass_seconds())
            self._offer(beam.run(width, 0.93 * search.remaining))
            pool(search)
            fruitless = 0 if search.cost < cost - self.tolerance else fruitless + 1

    def _offer(self, found: list[np.ndarray]) -> None:
        comm = self.search.comm
        for actions in found[comm.rank :: comm.size][:2]:
            self.search.offer(self.blocks.solution(actions))

    def _tree_seconds(self, tree: Tree, pass_seconds: float, fruitless: int) -> float:
        near = tree.cutoff - self.search.bound < TREE_RISE * self.blocks.period_cost
        return self.search.comm.bcast(pass_seconds * (P("NEAR", 1.0) if near else 0.05) * 3.0 ** min(fruitless, 20))

    def _next_width(self, width: int, pass_seconds: float) -> int:
        """Several times the last; but the last pass that fits takes all the time there is."""
        fits = 0.85 * self.search.remaining / max(pass_seconds, 1e-6)
        wanted = min(WIDENING * width, WIDEST * self.search.comm.size)
        last = fits < (1 + WIDENING / 1.5) * wanted
        return self.search.comm.bcast(max(1, int(min(fits, 3 * wanted) if last else wanted)))

    def _last_resort(self, root: Node) -> None:
        """Out of time with no plan: try each block's heaviest column, and its cheapest with no duals at all."""
        cheapest = self.whole.new_node(self.blocks.initial_state)
        self.whole.evaluate(cheapest)
        for node in (root, cheapest):
            if len(np.unique(node.columns[:, 0])) == len(node.allowed):
                self.search.offer(self.blocks.solution(heaviest_actions(node)))
