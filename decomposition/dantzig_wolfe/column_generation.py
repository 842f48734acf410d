"""Column generation at one node, by a proximal bundle method whose model is the restricted master.

The node's bound is always the Lagrangian at the best dual prices found, so it is proven however early the method stops.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from decomposition.dantzig_wolfe.master import MasterSolution, master_work, rows_value, solve_master, unmet
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Bounds, Columns, LinkedBlocks, Mixture
from decomposition.settings import Settings
from decomposition.work import Steps, WorkClock, finish

NEGLIGIBLE_WEIGHT = 1e-3
"""A column of less weight is never handed on."""
MOST_ITERATIONS = 200
LARGEST_STEP = 1e7
MOST_PRICING_WORK = 1.0
"""A block whose pricing has taken this much work is not priced again with more effort, which would take ten times as
long."""


@dataclass(frozen=True)
class Scale:
    """What the search has measured of the problem, and its settings. Every task gets a copy."""

    settings: Settings
    cost: float
    """The typical cost, in which the settings give costs."""
    pricing_effort: int


class ColumnGeneration:
    """Solves the relaxations of one model's nodes. Unless it is `proving`, its bounds serve only to guide a search."""

    def __init__(self, blocks: LinkedBlocks, scale: Scale, clock: WorkClock, *, proving: bool) -> None:
        self.blocks, self.scale, self.settings, self.clock, self.proving = blocks, scale, scale.settings, clock, proving
        self.rows = rows = blocks.rows
        self.all_blocks = np.arange(len(blocks.bounds.lower))
        weight = np.maximum(rows.probabilities, 1e-3 / len(rows.probabilities))
        self._stiffness = np.outer(1 / weight, rows.scale**2 / scale.cost)

    def new_node(self, duals: np.ndarray | None = None, bounds: Bounds | None = None) -> Node:
        """Return a node without columns, by default the root at dual prices of zero."""
        duals = np.zeros(self._stiffness.shape) if duals is None else np.ascontiguousarray(duals)
        nothing = Columns(np.empty(0, np.int64), np.empty((0, 0), np.int32), np.empty(0, np.int64))
        return Node.new(bounds or self.blocks.bounds, duals, self._active(duals), nothing)

    def child(self, node: Node, bounds: Bounds) -> Node:
        """Return the node with narrower bounds, and with those of its columns that keep them."""
        return node.child(bounds, self.blocks.values(node.columns))

    def add_best(self, node: Node, blocks: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """Add the best column of each of these blocks at the node's duals.

        Returns their costs, and which are unproven.
        """
        costs, unproven, columns = self._price(node.duals, blocks, bounds, np.full(len(blocks), np.inf), exact=False)
        node.add(columns)
        return costs, unproven

    def evaluate(self, node: Node) -> float:
        """Return the Lagrangian at the node's duals."""
        value, unproven = self._estimate(node), np.flatnonzero(node.unproven)
        if not (self.proving and len(unproven) and value < math.inf):
            return value
        node.block_bounds = node.block_bounds.copy()
        known = unproven, node.bounds.take(unproven), node.block_bounds[unproven]
        node.block_bounds[unproven], _, columns = self._price(node.duals, *known, exact=True)
        node.unproven = np.zeros_like(node.unproven)
        node.add(columns)
        return self._estimate(node)

    def lagrangian(self, node: Node, duals: np.ndarray, block_bounds: np.ndarray) -> float:
        """Return the Lagrangian at these (scenario, row) duals, given each block's least reduced cost there."""
        rows = self.rows
        return (
            node.offset + rows.constant + rows_value(rows.variables, duals, rows.right_side) + float(block_bounds.sum())
        )

    def quick_bound(self, node: Node) -> float:
        """Return a bound on the Lagrangian at the node's duals from one short search, whose columns the node gets."""
        anything = np.full(len(self.all_blocks), np.inf)
        priced = self.blocks.price(
            node.duals, self.all_blocks, node.bounds, anything, self.proving, self.scale.pricing_effort
        )
        node.add(priced.columns)
        self.clock.work += priced.work
        value = self.lagrangian(node, node.duals, priced.bounds)
        return math.inf if value >= self.rows.ceiling else value

    def solve(self, node: Node, tolerance: float, cutoff: float = math.inf) -> Mixture | None:
        """Raise the node's bound until it is within `tolerance` of the relaxation's optimum, or reaches `cutoff`.

        Returns the last master's solution. A bound above the ceiling becomes infinite.
        """
        return finish(self.solving(node, tolerance, cutoff))

    def solving(
        self, node: Node, tolerance: float, cutoff: float = math.inf, iterations: int = MOST_ITERATIONS
    ) -> Steps[Mixture | None]:
        """Do what `solve` does, with a pause after each iteration. Fewer `iterations` may leave the bound lower."""
        cutoff, last = min(cutoff, self.rows.ceiling), None
        for _ in range(6 if iterations == MOST_ITERATIONS else 1):
            hoped, mixture = yield from self._ascend(node, tolerance, cutoff, iterations)
            value, last = self.evaluate(node) if self.proving and node.unproven.any() else hoped, mixture or last
            if value >= cutoff or value >= hoped - 3 * tolerance:
                break
        node.bound = math.inf if value >= self.rows.ceiling else max(node.bound, value)
        if last:
            node.keep(self._weighty(node))
            node.active = self._active(node.duals)
        return last

    def _active(self, duals: np.ndarray) -> np.ndarray:
        """A lazy row whose dual price is next to nothing is left out again."""
        return ~self.rows.lazy | (abs(duals).sum(axis=0) * self.rows.scale > 1e-5 * self.scale.cost)

    def _price(
        self, duals: np.ndarray, blocks: np.ndarray, bounds: Bounds, to_beat: np.ndarray, *, exact: bool
    ) -> tuple[np.ndarray, np.ndarray, Columns]:
        """Return the least reduced costs found, which of them are unproven, and the columns.

        If they are to be `exact` but that takes too much work, proven bounds on them stand in their place.
        """
        costs, unproven, found = to_beat.copy(), np.ones(len(blocks), bool), []
        again, effort = np.arange(len(blocks)), self.scale.pricing_effort * (4 if exact else 1)
        while len(again):
            priced = self.blocks.price(duals, blocks[again], bounds.take(again), costs[again], self.proving, effort)
            costs[again], unproven[again] = priced.costs, priced.bounds < priced.costs
            found.append(priced.columns)
            self.clock.spend(priced.work)
            if exact and priced.work > MOST_PRICING_WORK * len(again) and np.isfinite(priced.costs).all():
                costs[again], unproven[again] = priced.bounds, False
            again, effort = np.flatnonzero(unproven & (exact | np.isinf(costs))), 4 * effort
        return costs, unproven, Columns.join(found)

    def _estimate(self, node: Node) -> float:
        unknown = np.flatnonzero(np.isnan(node.block_bounds))
        if len(unknown):
            node.block_bounds, node.unproven = node.block_bounds.copy(), node.unproven.copy()
            node.block_bounds[unknown], node.unproven[unknown] = self.add_best(node, unknown, node.bounds.take(unknown))
        return self.lagrangian(node, node.duals, node.block_bounds)

    def _ascend(
        self, node: Node, tolerance: float, cutoff: float, iterations: int
    ) -> Steps[tuple[float, Mixture | None]]:
        """Return the Lagrangian as far as pricing saw, and the last master's solution."""
        settings, value, last = self.settings, self._estimate(node), None
        step, hope = settings.initial_proximal_step, max(0.1 * self.scale.cost, tolerance)
        for done in range(iterations):
            if self.proving and done % 8 == 7:  # So that a long solve proves something as it goes.
                value = self.evaluate(node)
            if value >= cutoff:
                break
            if not (self.proving and node.unproven.any()):
                node.bound = max(node.bound, value)
            yield None
            # While much can still be gained, a rough master gives central duals, which make better columns.
            accuracy = max(0.3 * hope, tolerance)
            master = self.solve_master(node, step, 6 * hope, accuracy)
            last, node.weights, node.solved = Mixture(node.columns, *master[:3]), master.weights, True
            costs, unproven, columns = self._price(
                master.duals, self.all_blocks, node.bounds, master.block_costs, exact=False
            )
            reached = self.lagrangian(node, master.duals, costs)
            gain = reached - value
            if gain > 0:
                value, node.duals, node.block_bounds, node.unproven = reached, master.duals, costs, unproven
            promise = reached + float((master.block_costs - costs).sum()) - value
            hope = max(promise, 0.3 * gain, tolerance)
            kept = master.violation <= settings.row_tolerance * node.tolerance_factor or step >= LARGEST_STEP
            if promise <= 4 * tolerance and self.activate(node, last):
                hope *= 2
            elif max(promise, accuracy) <= tolerance and kept:
                break
            # A node that is only just infeasible keeps its rows, and its bound would creep up for ever.
            slow = done >= 6
            if (slow and 10 * promise < gain and step < LARGEST_STEP) or (promise <= max(gain, tolerance) and not kept):
                step *= 10
            elif slow and gain < -tolerance and kept:
                step = max(step / 4, settings.initial_proximal_step)
            dearer = master.column_costs - master.block_costs[node.columns.block]
            node.keep(
                (dearer < settings.column_retention * self.scale.cost * self._retained_share) | self._weighty(node)
            )
            node.add(columns)
        return value, last

    @property
    def _retained_share(self) -> float:
        """The typical cost is that of all blocks together, so each of many blocks has less of it."""
        return min(8 / len(self.all_blocks), 1.0)

    def _weighty(self, node: Node) -> np.ndarray:
        heaviest = np.zeros(len(self.all_blocks))
        np.maximum.at(heaviest, node.columns.block, node.weights)
        least = max(self.settings.least_weight * node.tolerance_factor * (len(node.weights) > 80), NEGLIGIBLE_WEIGHT)
        return node.weights > np.minimum(least, heaviest / 4)[node.columns.block]

    def solve_master(self, node: Node, step: float, gap: float, accuracy: float) -> MasterSolution:
        """Solve the node's restricted master to an `accuracy`, from duals that are about `gap` from optimal."""
        position, rows = np.where(node.active, node.active.cumsum() - 1, -1), self.rows
        coefficients, centre = self.blocks.coefficients(node.columns, position), node.duals * node.active
        solution = solve_master(
            node.columns.block,
            coefficients,
            rows.variables,
            position,
            rows.right_side,
            centre,
            self._stiffness / step,
            rows.scale,
            gap,
            accuracy,
        )
        self.clock.spend(master_work(coefficients, solution))
        return solution

    def activate(self, node: Node, mixture: Mixture) -> bool:
        """Take in lazy rows that the mixture breaks, and tell whether there are any."""
        rows = self.rows
        if node.active.all():
            return False
        excess = (self.blocks.activity(mixture) - unmet(rows.variables, mixture.values, rows.right_side)).max(axis=0)
        excess = np.where(node.active, 0, excess / rows.scale).reshape(-1, rows.repeat)
        worst = excess > self.settings.row_tolerance * node.tolerance_factor
        worst[1:] &= excess[1:] > excess[:-1]
        worst[:-1] &= excess[:-1] >= excess[1:]
        node.active = node.active | worst.ravel()
        return bool(worst.any())
