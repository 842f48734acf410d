"""Column generation at one node: a proximal bundle method whose model is the restricted master.

The bound is always the Lagrangian at the best duals found, so it is proven however early the iteration stops.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomposition.branch_price.effort import Effort
from decomposition.branch_price.master import Proposal, master_work, rows_value, solve_master, unmet
from decomposition.branch_price.protocol import Blocks, Stretch

LIGHT = 1e-3
"""Columns of less weight are never handed on."""


@dataclass(eq=False)
class Node:
    """A set of allowed actions, with all that is known about its relaxation."""

    allowed: np.ndarray
    state: Any
    duals: np.ndarray
    active: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    block_bounds: np.ndarray
    """Each block's share of the bound at `duals`; NaN where it is not known."""
    doubted: np.ndarray
    """The blocks whose shares are only the best that a short search found."""
    bound: float = -math.inf
    offset: float = 0.0
    """Added to the stretch's own costs: what came before it."""
    solved: bool = False
    """The weights solve a master of this very node."""
    laxity: float = 1.0
    """A factor on what its rows may be missed by."""

    @property
    def covers(self) -> bool:
        """It has a column for each block."""
        return len(set(self.columns[:, 0])) == len(self.allowed)

    def child(self, allowed: np.ndarray) -> Node:
        blocks, actions = self.columns[:, 0], self.columns[:, 1:-1]
        kept = allowed[blocks[:, None], np.arange(actions.shape[1]), actions].all(axis=1)
        bounds = self.block_bounds.copy()
        bounds[blocks[~kept]] = np.nan
        bounds[np.bincount(blocks[kept], minlength=len(bounds)) == 0] = np.nan
        known = self.state, self.duals, self.active, self.columns[kept], self.weights[kept], bounds, self.doubted
        return Node(allowed, *known, self.bound, self.offset, laxity=self.laxity)

    def add(self, columns: np.ndarray) -> None:
        new = columns[(columns[:, None] != self.columns).any(axis=2).all(axis=1)]
        self.columns = np.concatenate([self.columns, new])
        self.weights = np.concatenate([self.weights, np.zeros(len(new))])

    def holds(self, actions: np.ndarray) -> bool:
        return bool(np.take_along_axis(self.allowed, actions[:, :, None], axis=2).all())

    def keep(self, kept: np.ndarray) -> None:
        self.columns, self.weights = self.columns[kept], self.weights[kept]


class Relaxation:
    """Solves nodes of one stretch.

    Unless it is `proving`, pricing may cut corners, and its bounds serve only to guide a search.
    """

    def __init__(self, blocks: Blocks, stretch: Stretch, effort: Effort, *, proving: bool) -> None:
        self.blocks, self.stretch, self.effort, self.proving = blocks, stretch, effort, proving
        self.first, self.last = stretch.first, stretch.last
        self.lazy, self.always = stretch.rows.lazy, ~stretch.rows.lazy
        self.all_blocks = np.arange(len(blocks.allowed))
        weight = np.maximum(blocks.probabilities, 1e-3 / len(blocks.probabilities))
        self.damping = np.outer(1 / weight, stretch.rows.scale**2)
        """Times a period's cost."""
        effort.spend(2e-4 + 2e-8 * self.damping.size)

    def new_node(self, state: Any, duals: np.ndarray | None = None, allowed: np.ndarray | None = None) -> Node:
        duals = np.zeros(self.damping.shape) if duals is None else np.ascontiguousarray(duals)
        allowed = np.ascontiguousarray(self.blocks.allowed[:, self.first : self.last] if allowed is None else allowed)
        columns, unknown = np.empty((0, self.last - self.first + 2), np.int32), np.full(len(allowed), np.nan)
        return Node(allowed, state, duals, self._active(duals), columns, np.empty(0), unknown, unknown > 0)

    def duals_of(self, duals: np.ndarray, first: int, last: int) -> np.ndarray:
        """Those of some of its periods."""
        size = self.blocks.rows_per_period
        return duals[:, (first - self.first) * size : (last - self.first) * size]

    def _active(self, duals: np.ndarray) -> np.ndarray:
        worth = abs(duals).sum(axis=0) * self.stretch.rows.scale
        return self.always | (worth > self.effort.binding * self.effort.period_cost)

    def price(
        self, state: Any, duals: np.ndarray, blocks: np.ndarray, allowed: np.ndarray, to_beat: np.ndarray, exact: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The least reduced costs found, which of them are in doubt, and columns. If `exact`, none is in doubt."""
        costs, doubted, found = to_beat.copy(), np.ones(len(blocks), bool), []
        again, most = np.arange(len(blocks)), self.effort.labels
        while len(again):
            # Long searches go block by block, so that they can pause.
            for some in [again] if most == self.effort.labels else again[:, None]:
                priced = self.stretch.price(state, duals, blocks[some], allowed[some], costs[some], self.proving, most)
                costs[some], doubted[some] = priced.costs, priced.bounds < priced.costs
                found.append(priced.columns)
                self.effort.spend(1e-4 + priced.work)
            again, most = np.flatnonzero(doubted & (exact | np.isinf(costs))), 4 * most
        return costs, doubted, np.concatenate(found)

    def add_best(self, node: Node, blocks: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add the blocks' best columns at the node's duals. Returns their costs, and which are in doubt."""
        costs, doubted, columns = self.price(
            node.state, node.duals, blocks, allowed, np.full(len(blocks), np.inf), False
        )
        node.add(columns)
        return costs, doubted

    def evaluate(self, node: Node) -> float:
        """The Lagrangian at the node's duals."""
        value = self._estimate(node)
        doubted = np.flatnonzero(node.doubted)
        if not (self.proving and len(doubted) and value < math.inf):
            return value
        known = doubted, node.allowed[doubted], node.block_bounds[doubted]
        node.block_bounds[doubted], _, columns = self.price(node.state, node.duals, *known, True)
        node.doubted = np.zeros_like(node.doubted)
        node.add(columns)
        return self._estimate(node)

    def quick_bound(self, node: Node) -> float:
        """At most the Lagrangian at the node's duals, by one short search, whose columns the node gets."""
        everything, most = np.full(len(node.allowed), np.inf), self.effort.labels
        priced = self.stretch.price(
            node.state, node.duals, self.all_blocks, node.allowed, everything, self.proving, most
        )
        node.add(priced.columns)
        self.effort.count(priced.work)
        return self._lagrangian(node, node.duals, priced.bounds, self.stretch.right_side(node.state))

    def _estimate(self, node: Node) -> float:
        unknown = np.flatnonzero(np.isnan(node.block_bounds))
        if len(unknown):
            node.doubted = node.doubted.copy()
            node.block_bounds[unknown], node.doubted[unknown] = self.add_best(node, unknown, node.allowed[unknown])
        return self._lagrangian(node, node.duals, node.block_bounds, self.stretch.right_side(node.state))

    def _lagrangian(self, node: Node, duals: np.ndarray, block_bounds: np.ndarray, right_side: np.ndarray) -> float:
        rows = self.stretch.rows
        return node.offset + rows.constant + rows_value(rows.variables, duals, right_side) + float(block_bounds.sum())

    def solve(
        self, node: Node, tolerance: float, cutoff: float = math.inf, rounds: int = 0
    ) -> tuple[np.ndarray, Proposal] | None:
        """Raise the node's bound until it is within `tolerance` of the relaxation's optimum, or reaches `cutoff`.

        Returns the last master's columns and solution. A bound above the ceiling becomes infinite.
        With `rounds`, it stops after so many.
        """
        cutoff, last = min(cutoff, self.blocks.ceiling), None
        for _ in range(1 if rounds else self.effort.usual_rounds):
            hoped, solution = self.ascend(node, tolerance, cutoff, rounds or self.effort.most_rounds)
            value, last = self.evaluate(node) if self.proving and node.doubted.any() else hoped, solution or last
            if value >= cutoff or (node.solved and value >= hoped - 3 * tolerance):
                break
        node.bound = math.inf if value >= self.blocks.ceiling else max(node.bound, value)
        if last:
            node.keep(self._weighty(node))
            node.active = self._active(node.duals)
        return last

    def ascend(
        self, node: Node, tolerance: float, cutoff: float, rounds: int
    ) -> tuple[float, tuple[np.ndarray, Proposal] | None]:
        """Rounds of column generation. Returns the Lagrangian as far as pricing saw, and the last master."""
        effort, right_side = self.effort, self.stretch.right_side(node.state)
        value, stride, last = self._estimate(node), effort.first_stride, None
        hope = max(effort.first_hope * effort.period_cost, tolerance)
        for done in range(rounds):
            if self.proving and (done + 1) % effort.rounds_unproven == 0:
                value = self.evaluate(node)
            if value >= cutoff:
                break
            if not (self.proving and node.doubted.any()):
                node.bound = max(node.bound, value)
            # While much can still be gained, a rough master gives central duals, which make better columns.
            accuracy = max(0.3 * hope, tolerance)
            proposal = self.propose(node, right_side, stride, 6 * hope, accuracy)
            last, node.weights, node.solved = (node.columns, proposal), proposal.weights, True
            costs, doubted, columns = self.price(
                node.state, proposal.duals, self.all_blocks, node.allowed, proposal.block_costs, False
            )
            reached = self._lagrangian(node, proposal.duals, costs, right_side)
            gain = reached - value
            if gain > 0:
                value, node.duals, node.block_bounds, node.doubted = reached, proposal.duals, costs, doubted
            promise = reached + float((proposal.block_costs - costs).sum()) - value
            hope = max(promise, 0.3 * gain, tolerance)
            met = proposal.miss <= effort.met * node.laxity or stride >= effort.largest_stride
            if promise <= 4 * tolerance and self.activate(node, proposal, right_side):
                hope *= 2
            elif max(promise, accuracy) <= tolerance and met:
                break
            # A node that is only just infeasible meets its rows, and its bound creeps up for ever.
            slow = done >= effort.usual_rounds
            creeping = slow and 10 * promise < gain and stride < effort.largest_stride
            if creeping or (promise <= max(gain, tolerance) and not met):
                stride *= 10
            elif slow and gain < -tolerance and met:
                stride = max(stride / 4, effort.first_stride)
            dearer = proposal.column_costs - proposal.block_costs[node.columns[:, 0]]
            node.keep((dearer < effort.nearly_best * effort.period_cost) | self._weighty(node))
            node.add(columns)
        return value, last

    def _weighty(self, node: Node) -> np.ndarray:
        heaviest = np.zeros(len(node.allowed))
        np.maximum.at(heaviest, node.columns[:, 0], node.weights)
        least = max(self.effort.light * node.laxity * (len(node.columns) > self.effort.crowd), LIGHT)
        return node.weights > np.minimum(least, heaviest / 4)[node.columns[:, 0]]

    def propose(self, node: Node, right_side: np.ndarray, stride: float, gap: float, accuracy: float) -> Proposal:
        position, rows = np.where(node.active, node.active.cumsum() - 1, -1), self.stretch.rows
        expansion = self.stretch.expand(node.state, node.columns, position)
        proposal = solve_master(
            node.columns[:, 0].astype(np.int64),
            expansion,
            rows.variables,
            position,
            right_side,
            node.duals * node.active,
            self.damping / (stride * self.effort.period_cost),
            rows.scale,
            gap,
            accuracy,
        )
        self.effort.spend(master_work(expansion, proposal))
        return proposal

    def activate(self, node: Node, proposal: Proposal, right_side: np.ndarray) -> bool:
        """Take in the lazy rows that the solution breaks."""
        rows = self.stretch.rows
        added = self.stretch.activity(node.state, node.columns, proposal.weights, proposal.amounts)
        excess = (added - unmet(rows.variables, proposal.values, right_side)).max(axis=0)
        excess = np.where(self.lazy & ~node.active, excess / rows.scale, 0).reshape(-1, self.blocks.rows_per_period)
        # A row broken in several periods on end is mostly mended by the worst of them.
        worst = excess > self.effort.broken * node.laxity
        worst[1:] &= excess[1:] > excess[:-1]
        worst[:-1] &= excess[:-1] >= excess[1:]
        broken = worst.ravel()
        node.active = node.active | broken
        return bool(broken.any())
