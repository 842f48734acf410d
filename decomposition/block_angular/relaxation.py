"""Column generation at one node, by the box-step method with smoothed dual prices.

The node's bound is the Lagrangian at the best dual prices found, so it is proven however early the method stops.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from decomposition.block_angular.master import COLUMNS_PER_ROW, Master, Pool
from decomposition.block_angular.pricing import SplitBlocks, narrowed
from decomposition.dantzig_wolfe.column_generation import Scale
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Columns
from decomposition.rounds import Rounds
from decomposition.scenario_arrays import Unsettled
from decomposition.work import OutOfTime, WorkClock

FIRST_WIDTH = 0.03
"""Of the box, in typical dual prices. After a gain it widens for the rows whose duals met it, and narrows for
others.
"""
WIDEST = 1e8
STEP = 0.5
"""Blocks are priced this far from the best dual prices towards the master's (Wentges, 1997)."""


class BoxStep:
    """Implements `Relaxation`. A solved node has one column for each block: its part of the master's solution."""

    def __init__(self, blocks: SplitBlocks, rounds: Rounds, scale: Scale, typical: np.ndarray, ceiling: float) -> None:
        """`typical` holds the size of each linking row's dual price. No solution costs as much as the `ceiling`."""
        self.blocks, self.scale, self.clock, self._rounds = blocks, scale, WorkClock(), rounds
        self._typical, self._ceiling, self._pool, pricers = typical, ceiling, Pool(), rounds.workers.context
        self._search, self._has_heuristic = pricers.search, pricers.function is not None and not pricers.is_exact
        self.iterations = 0
        self.on_bound: Callable[[float], None] = lambda bound: None

    def solve(self, node: Node, tolerance: float, cutoff: float) -> None:
        """Raise the node's bound until it is within `tolerance` of the relaxation's optimum, or reaches `cutoff`."""
        node.bounds, node.solved, cutoff = self.blocks.tightened(node.bounds), True, min(cutoff, self._ceiling)
        if (node.bounds.lower > node.bounds.upper).any():
            node.bound = math.inf
            return
        self.master = master = Master(self.blocks, node.bounds, self._search.limits)
        value = self._ascend(node, tolerance * node.tolerance_factor, cutoff)
        node.bound = math.inf if value >= self._ceiling else max(node.bound, value)
        if value < cutoff:
            count = len(node.bounds.lower)
            node.columns, node.weights = Columns(np.arange(count), master.parts(), np.zeros(count, int)), np.ones(count)

    def _ascend(self, node: Node, tolerance: float, cutoff: float) -> float:
        master, centre, width = self.master, node.duals[0], np.full(len(self._typical), FIRST_WIDTH)
        value, columns = self._price(node, centre, proving=True)
        if value == -math.inf:
            raise Unsettled
        if value < cutoff:
            master.add([*columns, *self._pooled(node)], improving=False)
        while value < cutoff:
            self.on_bound(value)
            ceiling = master.solve(centre, width * self._typical, self._search.remaining)
            self._rounds.spend(master.linear.work + 5e-4)
            boxed, added, before = master.missed > 1e-8, 0, value
            attempts = [(1.0, False)] * self._has_heuristic + [(STEP, True), (1.0, True)]
            for step, proving in attempts:
                if added or ceiling - value <= tolerance or value >= cutoff:
                    break
                trial = centre + step * (master.duals - centre)
                reached, columns = self._price(node, trial, proving)
                added = master.add(columns, improving=True)
                centre, value = (trial, reached) if reached > value else (centre, value)
            if not added and not boxed.any():
                break
            if not added:
                width = np.where(boxed, 3 * width, width)
            elif value > before:
                width = np.where(boxed, 2 * width, np.maximum(0.8 * width, FIRST_WIDTH))
            if width.max(initial=0.0) > WIDEST:
                raise Unsettled
        node.duals = centre[None]
        return value

    def _pooled(self, node: Node) -> Iterator[tuple[int, np.ndarray, int]]:
        split, master = self.blocks.split, self.master
        most = COLUMNS_PER_ROW * master.linear.shape[0] // len(master.groups)
        for group, number in enumerate(master.leaders):
            block = split.blocks[number]
            ranges = narrowed(block, node.bounds.lower[number], node.bounds.upper[number])
            found = self._pool.best(split.like[number], block.net_costs(node.duals[0]), ranges, most)
            yield from ((group, values, ending) for values, ending in zip(*found, strict=True))

    def _price(self, node: Node, duals: np.ndarray, proving: bool) -> tuple[float, list[tuple[int, np.ndarray, int]]]:
        """Return the Lagrangian at these duals, and each group's best column."""
        if self.iterations == self._search.limits.controls.max_iterations:
            raise OutOfTime
        split, master, leaders, self.iterations = (
            self.blocks.split,
            self.master,
            self.master.leaders,
            self.iterations + 1,
        )
        anything = np.full(len(leaders), np.inf)
        priced = self.blocks.price(duals[None], leaders, node.bounds.take(leaders), anything, proving, 1)
        if priced.bounds.max() == math.inf:
            return math.inf, []
        columns = []
        for group, (number, padded, ending) in enumerate(zip(*priced.columns, strict=True)):
            columns.append((group, values := padded[: len(split.blocks[number].variables)], ending))
            self._pool.add(split.like[number], values, ending)
        net = split.blocks[-1].net_costs(duals)
        ends = np.where(net > 0, *master.ranges.T)
        # As in any linear solver, a reduced cost within the tolerance counts as none.
        ends = np.where(np.isfinite(ends) | (abs(net) * master.factor > 1e-7), ends, 0.0)
        limits = np.where(duals > 0, *split.limits.T)[duals != 0]
        own = net[net != 0] @ ends[net != 0] + duals[duals != 0] @ limits + split.program.constant
        return float(own + master.sizes @ priced.bounds), columns
