"""Column generation at one node: a proximal bundle method whose model is the restricted master.

The bound is always the Lagrangian at the best duals found, so it is proven however early the iteration stops.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from decomposition.branch_price.interior import reduced_costs, solve_program
from decomposition.branch_price.master import Master, assemble, net_costs, spread_out, unmet
from decomposition.branch_price.protocol import Blocks, Stretch

def P(n, d):
    return float(os.environ.get(n, d))

MOST_ROUNDS = 200
FIRST_STRIDE = P("STRIDE", 0.3)
"""How much of a period's cost the duals may first move a row by, when it is missed by a typical term."""
LARGEST_STRIDE = 1e7
RESIDUAL = P("RESID", 0.01)
"""A row is met when it is missed by less than this share of a typical term."""
LIGHT = P("LIGHT", 1e-3)
"""Columns of less weight are not handed on."""
START = P("START", 3)
FINAL = P("FINAL", 0.2)
GROW = P("GROW", 3)
KEEP = P("KEEP", 0.3)
COUNTS = {"rounds": 0, "steps": 0, "nodes": 0, "columns": 0, "rows": 0}


@dataclass(eq=False)
class Node:
    """A set of allowed actions, with all that is known about its relaxation."""

    allowed: np.ndarray
    state: Any
    duals: np.ndarray
    active: np.ndarray
    columns: np.ndarray
    bound: float = -math.inf
    offset: float = 0.0
    """Added to the stretch's own costs: what came before it."""
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Empty until the master has been solved."""
    block_bounds: np.ndarray | None = None
    """Each block's share of the bound at `duals`, where that is known."""

    def child(self, allowed: np.ndarray) -> Node:
        blocks, actions = self.columns[:, 0], self.columns[:, 1:-1]
        kept = (allowed[blocks] >> actions & 1).all(axis=1)
        child = Node(allowed, self.state, self.duals, self.active, self.columns[kept], self.bound, self.offset)
        if self.block_bounds is not None:
            changed = (allowed != self.allowed).any(axis=1) | (np.bincount(blocks[kept], minlength=len(allowed)) == 0)
            child.block_bounds = np.where(changed, np.nan, self.block_bounds)
        return child


class Primal(NamedTuple):
    """A solution of the restricted master."""

    columns: np.ndarray
    weights: np.ndarray
    amounts: np.ndarray
    values: np.ndarray


class Relaxation:
    """Solves nodes of one stretch. Rows outside `free` keep the duals that a node brings."""

    def __init__(self, blocks: Blocks, stretch: Stretch, stop: Callable[[], bool], free: np.ndarray | None = None):
        self.blocks, self.stretch, self.stop = blocks, stretch, stop
        self.lazy = stretch.rows.lazy if free is None else stretch.rows.lazy & free
        self.always = ~stretch.rows.lazy if free is None else ~stretch.rows.lazy & free
        self.all_blocks = np.arange(len(blocks.allowed))
        weight = np.maximum(blocks.probabilities, 1e-3 / len(blocks.probabilities))
        self.damping = np.outer(1 / weight, stretch.rows.scale**2 / blocks.period_cost)

    def new_node(self, state: Any, duals: np.ndarray, allowed: np.ndarray | None = None) -> Node:
        first, last = self.stretch.first, self.stretch.last
        allowed = self.blocks.allowed[:, first:last] if allowed is None else allowed
        active = self.always | (self.lazy & duals.any(axis=0))
        columns = np.empty((0, last - first + 2), np.int32)
        return Node(np.ascontiguousarray(allowed), state, np.ascontiguousarray(duals), active, columns)

    def lagrangian(self, node: Node, duals: np.ndarray, block_bounds: np.ndarray, right_side: np.ndarray) -> float:
        variables = self.stretch.rows.variables
        gains = np.vdot(np.minimum(net_costs(variables, duals), 0), variables.width)
        return float(node.offset + self.stretch.rows.constant + np.vdot(duals, right_side) + gains + block_bounds.sum())

    def evaluate(self, node: Node) -> float:
        """The Lagrangian at the node's duals. Prices the blocks whose bound is not known, and keeps their columns."""
        bounds = np.full(len(self.all_blocks), np.nan) if node.block_bounds is None else node.block_bounds
        unknown = np.flatnonzero(np.isnan(bounds))
        if len(unknown):
            bounds[unknown], columns = self.stretch.price(node.state, node.duals, unknown, node.allowed[unknown])
            node.columns = merged(node.columns, columns[np.isfinite(bounds[unknown])])
        node.block_bounds = bounds
        return self.lagrangian(node, node.duals, bounds, self.stretch.right_side(node.state))

    def solve(self, node: Node, tolerance: float, cutoff: float = math.inf, distance: float = 0.0) -> Primal | None:
        """Raise the node's bound until it is within `tolerance` of the relaxation's optimum, or reaches `cutoff`.

        `distance` guesses how far the bound will rise. A bound above the ceiling becomes infinite.
        """
        COUNTS["nodes"] += 1
        stretch, right_side = self.stretch, self.stretch.right_side(node.state)
        value, stride, primal = self.evaluate(node), FIRST_STRIDE, None
        cutoff, hoped = min(cutoff, self.blocks.ceiling), max(distance, 0.03 * self.blocks.period_cost, tolerance)
        for _ in range(MOST_ROUNDS):
            if value >= cutoff or self.stop():
                break
            rows = np.flatnonzero(node.active)
            master, fixed = self._master(node, rows, right_side)
            damping, centre = self.damping[:, rows] / stride, node.duals[:, rows]
            weights, amounts, proposed, steps = solve_program(
                master.program, np.ascontiguousarray(centre), np.ascontiguousarray(damping), START * hoped, max(FINAL * hoped, 0.5 * tolerance)
            )
            COUNTS["rounds"] += 1; COUNTS["steps"] += steps; COUNTS["columns"] += len(weights); COUNTS["rows"] += len(rows)
            primal = Primal(node.columns, weights, spread_out(amounts, master.own_place), spread_out(amounts, master.variable_place))
            duals = node.duals.copy()
            duals[:, rows] = proposed
            program = master.program
            missed = damping * (proposed - centre)
            model = fixed + master.constant + program.cost @ weights + np.vdot(program.adjustments.cost, amounts) + np.vdot(missed, proposed)
            bounds, columns = stretch.price(node.state, duals, self.all_blocks, node.allowed)
            reached = self.lagrangian(node, duals, bounds, right_side)
            if os.environ.get("TRACE"):
                print(f"  value {value:.1f} reached {reached:.1f} model {model:.1f} stride {stride:.3g} steps {steps} K {len(weights)} m {len(rows)} missed {abs(missed / stretch.rows.scale[rows]).max():.3f}")
            if reached - value > 0.5 * (model - value):
                stride *= GROW
            if reached > value:
                value, node.duals, node.block_bounds = reached, duals, bounds
            hoped = max(model - value, tolerance)
            if hoped <= 4 * tolerance and self._activate(node, primal, right_side):
                hoped *= 2
            elif hoped <= tolerance:
                if (abs(missed) <= RESIDUAL * stretch.rows.scale[rows]).all() or stride >= LARGEST_STRIDE:
                    break
                stride *= 10
            stride = min(stride, LARGEST_STRIDE)
            costs = reduced_costs(program, proposed)[0] - bounds[program.block]
            node.columns = merged(node.columns[(weights > LIGHT) | (costs < KEEP * self.blocks.period_cost)], columns)
        node.bound = math.inf if value >= self.blocks.ceiling else max(node.bound, value)
        if primal:
            kept = primal.weights > LIGHT
            node.columns, node.weights = primal.columns[kept], primal.weights[kept]
        return primal

    def _master(self, node: Node, rows: np.ndarray, right_side: np.ndarray) -> tuple[Master, float]:
        """The master over the active rows, and the constant that the other rows add at their duals."""
        position = np.full(len(node.active), -1)
        position[rows] = np.arange(len(rows))
        variables, fixed = self.stretch.rows.variables, node.duals * ~node.active
        expansion = self.stretch.expand(node.state, node.columns, position, fixed)
        blocks, wanted = node.columns[:, 0].astype(np.int64), np.ascontiguousarray(right_side[:, rows])
        master = assemble(blocks, expansion, variables, net_costs(variables, fixed), position, wanted)
        return master, node.offset + self.stretch.rows.constant + float(np.vdot(fixed, right_side))

    def _activate(self, node: Node, primal: Primal, right_side: np.ndarray) -> bool:
        """Take in the lazy rows that the solution breaks."""
        rows = self.stretch.rows
        excess = self.stretch.activity(node.state, *primal[:3]) - unmet(rows.variables, primal.values, right_side)
        broken = self.lazy & ~node.active & (excess.max(axis=0) > RESIDUAL * rows.scale)
        node.active = node.active | broken
        return bool(broken.any())


def merged(columns: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Both sets of columns, without repeats."""
    both = np.concatenate([columns, more])
    return both[list({column.tobytes(): index for index, column in enumerate(both)}.values())]
