"""Column generation at one node: a proximal bundle method whose model is the restricted master.

The bound is always the Lagrangian at the best duals found, so it is proven however early the iteration stops.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomposition.branch_price.master import Proposal, rows_value, solve_master, unmet
from decomposition.branch_price.protocol import Blocks, Stretch

USUAL_ROUNDS, MOST_ROUNDS = 6, 200
FIRST_STRIDE, LARGEST_STRIDE = 2.0, 1e7
"""How many periods' costs a row's worth may move by in a round, when it is missed by a typical term."""
MET, BROKEN = 0.005, 0.01
"""In typical terms: an active row is met when it is missed by less, and a lazy one broken when by more."""
STRICT = 0.002
"""The factor on both for a node that has passed for feasible and held no plan."""
LIGHT = 1e-3
"""Columns of less weight are not handed on."""

# In periods' costs:
FIRST_HOPE = 0.1  # how far a node's bound is first expected to rise
NEARLY_BEST = 0.3  # a weightless column is kept while it is at most this much dearer than its block's best
BINDING = 3e-4  # a lazy row whose worth is less is dropped again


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
    bound: float = -math.inf
    offset: float = 0.0
    """Added to the stretch's own costs: what came before it."""
    solved: bool = False
    """The weights solve a master of this very node."""
    sketch: tuple[float, bytes] | None = None
    """For the searches for plans: what a plan in it may cost, and its outline."""
    laxity: float = 1.0
    """A factor on what its rows may be missed by."""

    def child(self, allowed: np.ndarray) -> Node:
        blocks, actions = self.columns[:, 0], self.columns[:, 1:-1]
        kept = allowed[blocks[:, None], np.arange(actions.shape[1]), actions].all(axis=1)
        bounds = self.block_bounds.copy()
        bounds[blocks[~kept]] = np.nan
        bounds[np.bincount(blocks[kept], minlength=len(bounds)) == 0] = np.nan
        known = self.state, self.duals, self.active, self.columns[kept], self.weights[kept], bounds
        return Node(allowed, *known, self.bound, self.offset, laxity=self.laxity)

    def add(self, columns: np.ndarray) -> None:
        new = columns[(columns[:, None] != self.columns).any(axis=2).all(axis=1)]
        self.columns = np.concatenate([self.columns, new])
        self.weights = np.concatenate([self.weights, np.zeros(len(new))])

    def keep(self, kept: np.ndarray) -> None:
        self.columns, self.weights = self.columns[kept], self.weights[kept]


class Relaxation:
    """Solves nodes of one stretch.

    Unless it is `proving`, pricing may cut corners, and its bounds serve only to guide a search.
    """

    def __init__(self, blocks: Blocks, stretch: Stretch, stop: Callable[[], bool], *, proving: bool) -> None:
        self.blocks, self.stretch, self.stop, self.proving = blocks, stretch, stop, proving
        self.lazy, self.always = stretch.rows.lazy, ~stretch.rows.lazy
        self.all_blocks = np.arange(len(blocks.allowed))
        weight = np.maximum(blocks.probabilities, 1e-3 / len(blocks.probabilities))
        self.damping = np.outer(1 / weight, stretch.rows.scale**2 / blocks.period_cost)
        self._no_duals = np.zeros(self.damping.shape)

    def new_node(self, state: Any, duals: np.ndarray | None = None, allowed: np.ndarray | None = None) -> Node:
        duals = self._no_duals if duals is None else duals
        first, last = self.stretch.first, self.stretch.last
        allowed = np.ascontiguousarray(self.blocks.allowed[:, first:last] if allowed is None else allowed)
        active = self.always | self._binding(duals)
        columns, unknown = np.empty((0, last - first + 2), np.int32), np.full(len(allowed), np.nan)
        return Node(allowed, state, np.ascontiguousarray(duals), active, columns, np.empty(0), unknown)

    def _binding(self, duals: np.ndarray) -> np.ndarray:
        return self.lazy & (abs(duals).sum(axis=0) * self.stretch.rows.scale > BINDING * self.blocks.period_cost)

    def price(self, node: Node, blocks: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Add the blocks' best columns at the node's duals, and return their bounds."""
        to_beat = np.full(len(blocks), np.inf)
        bounds, columns, _ = self.stretch.price(node.state, node.duals, blocks, allowed, to_beat, self.proving)
        node.add(columns)
        return bounds

    def evaluate(self, node: Node) -> float:
        """The Lagrangian at the node's duals."""
        unknown = np.flatnonzero(np.isnan(node.block_bounds))
        if len(unknown):
            node.block_bounds[unknown] = self.price(node, unknown, node.allowed[unknown])
        return self._lagrangian(node, node.duals, node.block_bounds, self.stretch.right_side(node.state))

    def _lagrangian(self, node: Node, duals: np.ndarray, block_bounds: np.ndarray, right_side: np.ndarray) -> float:
        rows = self.stretch.rows
        return node.offset + rows.constant + rows_value(rows.variables, duals, right_side) + float(block_bounds.sum())

    def solve(self, node: Node, tolerance: float, cutoff: float = math.inf) -> tuple[np.ndarray, Proposal] | None:
        """Raise the node's bound until it is within `tolerance` of the relaxation's optimum, or reaches `cutoff`.

        Returns the last master's columns and solution. A bound above the ceiling becomes infinite.
        """
        right_side, period_cost = self.stretch.right_side(node.state), self.blocks.period_cost
        value, stride, last = self.evaluate(node), FIRST_STRIDE, None
        cutoff, hope = min(cutoff, self.blocks.ceiling), max(FIRST_HOPE * period_cost, tolerance)
        for done in range(MOST_ROUNDS):
            if value >= cutoff or self.stop():
                break
            # While much can still be gained, a rough master gives central duals, which make better columns.
            accuracy = max(0.3 * hope, tolerance)
            proposal = self.propose(node, right_side, stride, 6 * hope, accuracy)
            last, node.weights, node.solved = (node.columns, proposal), proposal.weights, True
            bounds, columns, _ = self.stretch.price(
                node.state, proposal.duals, self.all_blocks, node.allowed, proposal.block_costs, self.proving
            )
            reached = self._lagrangian(node, proposal.duals, bounds, right_side)
            gain = reached - value
            if gain > 0:
                value, node.duals, node.block_bounds = reached, proposal.duals, bounds
            promise = reached + float((proposal.block_costs - bounds).sum()) - value
            hope = max(promise, 0.3 * gain, tolerance)
            met = proposal.miss <= MET * node.laxity or stride >= LARGEST_STRIDE
            if promise <= 4 * tolerance and self.activate(node, proposal, right_side):
                hope *= 2
            elif max(promise, accuracy) <= tolerance and met:
                break
            # A node that is only just infeasible meets its rows, and its bound creeps up for ever.
            creeping = done >= USUAL_ROUNDS and 10 * promise < gain and stride < LARGEST_STRIDE
            if creeping or (promise <= max(gain, tolerance) and not met):
                stride *= 10
            elif done >= USUAL_ROUNDS and gain < -tolerance and met:
                stride = max(stride / 4, FIRST_STRIDE)
            near = proposal.column_costs < proposal.block_costs[node.columns[:, 0]] + NEARLY_BEST * period_cost
            node.keep(near | (node.weights > LIGHT))
            node.add(columns)
        node.bound = math.inf if value >= self.blocks.ceiling else max(node.bound, value)
        if last:
            node.keep(node.weights > LIGHT)
            node.active = self.always | self._binding(node.duals)
        return last

    def propose(self, node: Node, right_side: np.ndarray, stride: float, gap: float, accuracy: float) -> Proposal:
        position, rows = np.where(node.active, node.active.cumsum() - 1, -1), self.stretch.rows
        expansion = self.stretch.expand(node.state, node.columns, position)
        return solve_master(
            node.columns[:, 0].astype(np.int64),
            expansion,
            rows.variables,
            position,
            right_side,
            node.duals * node.active,
            self.damping / stride,
            rows.scale,
            gap,
            accuracy,
        )

    def activate(self, node: Node, proposal: Proposal, right_side: np.ndarray) -> bool:
        """Take in the lazy rows that the solution breaks."""
        rows = self.stretch.rows
        added = self.stretch.activity(node.state, node.columns, proposal.weights, proposal.amounts)
        excess = (added - unmet(rows.variables, proposal.values, right_side)).max(axis=0)
        excess = np.where(self.lazy & ~node.active, excess / rows.scale, 0).reshape(-1, self.blocks.rows_per_period)
        # A row broken in several periods on end is mostly mended by the worst of them.
        worst = excess > BROKEN * node.laxity
        worst[1:] &= excess[1:] > excess[:-1]
        worst[:-1] &= excess[:-1] >= excess[1:]
        broken = worst.ravel()
        node.active = node.active | broken
        return bool(broken.any())
