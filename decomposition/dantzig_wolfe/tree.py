"""Best-first branch-and-price. One rank keeps the open nodes, and hands the best ones out to be explored as tasks."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from decomposition.dantzig_wolfe.branching import Choice, Observation, PseudoCosts, branched, fractional_part
from decomposition.dantzig_wolfe.column_generation import NEGLIGIBLE_WEIGHT, Scale
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Blocks, Bounds
from decomposition.interface import GAP_TOLERANCE, NEAR_ZERO, Solution, check_bound
from decomposition.work import WorkClock

NODE_WORK = 3e-4
MOST_TRIAL_WORK = 2.0
"""The most work that one branching spends on the extra candidates which are tried near the root."""
STRICT = 1e-3
"""The tolerance factor of a node that has passed for feasible although it held no such solution."""


class Verdict(NamedTuple):
    """What the best solution with some integer decisions costs."""

    solution: Solution | None
    certain: bool = True
    """It is not if a check refused what a solver took for feasible."""

    @property
    def cost(self) -> float:
        """Return the solution's cost, or infinity if there is none."""
        return self.solution.cost if self.solution else math.inf


class Relaxation(Protocol):
    """A method of column generation for the nodes of one model."""

    clock: WorkClock
    scale: Scale

    @property
    def blocks(self) -> Blocks:
        """Return the model."""

    def solve(self, node: Node, tolerance: float, cutoff: float) -> object:
        """Raise the node's bound until it is within `tolerance` of the relaxation's optimum, or reaches `cutoff`."""


@dataclass(frozen=True)
class Target:
    """What a task must know of the whole search."""

    cost: float
    """The cost of the best solution so far."""
    gap: float
    cost_unit: float
    tolerance: float
    """The accuracy that the bounds of nodes need."""
    step: float = 0.0
    """The costs of any two solutions differ by a multiple of this."""

    @property
    def cutoff(self) -> float:
        """Return the bound from which a node cannot hold a solution that the asked gap cares about."""
        if not math.isfinite(self.cost):
            return self.cost
        margin = self.margin(self.cost, self.cost_unit)
        return self.cost - max(self.gap * abs(self.cost) + margin / 2, self.step - 2 * margin)

    @staticmethod
    def margin(cost: float, cost_unit: float) -> float:
        """Return the rounding that a cost of this size is allowed."""
        return GAP_TOLERANCE * max(abs(cost), NEAR_ZERO * cost_unit)


@dataclass
class Explored:
    """What a task made of some nodes.

    Every solution in those lies in one of `nodes`, or costs at least `closed_bound`.
    """

    nodes: list[Node] = field(default_factory=list)
    closed_bound: float = math.inf
    solved: int = 0
    observations: list[Observation] = field(default_factory=list)
    best: Solution | None = None


class Tree:
    """The open nodes, and the bound that they prove."""

    def __init__(self, root: Node, pseudo_costs: PseudoCosts) -> None:
        self.root, self.pseudo_costs, self.solved = root, pseudo_costs, 0
        self._closed_bound, self._order = math.inf, itertools.count()
        self._open = [(root.bound, next(self._order), replace(root))]
        self._handed_out: dict[int, float] = {}
        size = root.duals.nbytes + 2 * root.bounds.lower.nbytes + root.columns.decisions.nbytes
        self._room = self._most_open = max(pseudo_costs.scale.settings.open_node_bytes // size, 4)

    def __len__(self) -> int:
        return len(self._open)

    @property
    def bound(self) -> float:
        """Return the proven bound. Every solution lies in some node, so it is the least of their bounds."""
        return min([self._closed_bound, *self._handed_out.values(), *(entry[0] for entry in self._open[:1])])

    def hand_out(self, hands: int, each: int) -> list[tuple[int, list[Node]]]:
        """Take the best nodes out, and deal them into hands of up to so many `each`. Each hand comes with a ticket."""
        best = [heapq.heappop(self._open)[2] for _ in range(min(hands * each, len(self._open)))]
        dealt = [(next(self._order), best[hand::hands]) for hand in range(min(hands, len(best)))]
        self._handed_out |= {ticket: nodes[0].bound for ticket, nodes in dealt}
        return dealt

    def take_back(self, ticket: int, explored: Explored, cutoff: float) -> None:
        """Put what became of a hand in its place, and close the nodes that reach the cutoff."""
        del self._handed_out[ticket]
        self.solved, self._closed_bound = self.solved + explored.solved, min(self._closed_bound, explored.closed_bound)
        for seen in explored.observations:
            self.pseudo_costs.record(seen)
        for node in explored.nodes:
            if node.bound < cutoff:
                heapq.heappush(self._open, (node.bound, next(self._order), node))
            else:
                self._closed_bound = min(self._closed_bound, node.bound)
        if len(self._open) > self._room:
            self._forget_warm_starts()

    def _forget_warm_starts(self) -> None:
        self._open.sort()
        root, none = self.root, self.root.columns.take(np.empty(0, int))
        for place in range(self._most_open // 2, len(self._open)):
            bound, order, node = self._open[place]
            self._open[place] = bound, order, replace(Node.new(node.bounds, root.duals, root.active, none), bound=bound)
        self._room = len(self._open) + self._most_open // 2


class Explorer:
    """Explores some nodes best first. `judge` gives the verdict on a solved node whose solution is whole."""

    def __init__(
        self, relaxation: Relaxation, pseudo_costs: PseudoCosts, target: Target, judge: Callable[[Node], Verdict]
    ) -> None:
        self.relaxation, self.blocks, self.target, self._judge = relaxation, relaxation.blocks, target, judge
        self.pseudo_costs, self._result = deepcopy(pseudo_costs), Explored()

    def explore(self, nodes: Sequence[Node], work: float, most_nodes: float = math.inf) -> Explored:
        """Go on until so much work is done, so many nodes are open, or none is left."""
        order, clock = itertools.count(), self.relaxation.clock
        waiting = [(node.bound, next(order), replace(node)) for node in nodes]
        heapq.heapify(waiting)
        while waiting and clock.work < work and len(waiting) < most_nodes:
            if waiting[0][0] >= self.target.cutoff:
                break
            for node in self._expand(heapq.heappop(waiting)[2]):
                heapq.heappush(waiting, (node.bound, next(order), node))
        self._result.nodes = [node for _, _, node in waiting]
        return self._result

    def _solve(self, node: Node) -> Node:
        self._result.solved += 1
        self.relaxation.clock.spend(NODE_WORK)
        self.relaxation.solve(node, self.target.tolerance, self.target.cutoff)
        return node

    def _expand(self, node: Node) -> list[Node]:
        """Return the nodes that take this one's place."""
        if not node.solved:
            return [self._solve(node)]
        values = self.blocks.values(node.columns)
        mean = node.mean(values)
        candidates = fractional_part(mean, self.relaxation.scale.settings.integrality_tolerance) > 0
        if not candidates.any():
            verdict, bounds = self._judged(node), self.blocks.tightened(node.bounds)
            free = bounds.lower < bounds.upper
            if not free.any():
                self._result.closed_bound = min(
                    self._result.closed_bound, verdict.cost if verdict.certain else node.bound
                )
                return []
            if node.bound >= self.target.cutoff:
                return [node]
            if node.tolerance_factor > STRICT and verdict.cost > node.bound + 3 * self.target.tolerance:
                node.tolerance_factor = STRICT
                return [self._solve(node)]
            # A sliver of a column can stand in for a whole run, such as one that a small minimum flow calls for.
            candidates = free & (fractional_part(mean, NEGLIGIBLE_WEIGHT) > 0)
            candidates = candidates if candidates.any() else free
        return self._branch(node, values, mean, self.preferred(candidates))

    def preferred(self, candidates: np.ndarray) -> np.ndarray:
        """Return those of the (block, variable) candidates that should be branched on first."""
        return candidates

    def side(self, bounds: Bounds, choice: Choice, value: float, up: bool) -> Bounds:
        """Return the bounds of one side of a branching."""
        return branched(bounds, choice, value, up)

    def _judged(self, node: Node) -> Verdict:
        verdict = self._judge(node)
        check_bound(node.bound, verdict.cost, self.target.cost_unit)
        if verdict.cost < self.target.cost:
            self._result.best, self.target = verdict.solution, replace(self.target, cost=verdict.cost)
        return verdict

    def _branch(self, node: Node, values: np.ndarray, mean: np.ndarray, candidates: np.ndarray) -> list[Node]:
        """Try the most promising choices until one has been tried before, and keep the best pair of children."""
        costs, floor, cutoff = self.pseudo_costs, self.target.tolerance / 5, self.target.cutoff
        fraction = np.clip(mean - np.clip(np.floor(mean), node.bounds.lower, node.bounds.upper - 1), 0, 1)
        scores, best_score = costs.scores(fraction, candidates, floor), -1.0
        ranked = np.flatnonzero(scores >= 0)
        best: list[Node] = []
        depth = sum(int((own != root).sum()) for own, root in zip(node.bounds, self.blocks.bounds, strict=True))
        least, began = costs.least_trials(depth), self.relaxation.clock.work
        ranked = ranked[np.argsort(-scores.ravel()[ranked], kind="stable")[: max(least, costs.trials)]]
        for number, place in enumerate(ranked):
            choice = Choice(*map(int, np.unravel_index(place, scores.shape)))
            is_extra = number < least and self.relaxation.clock.work < began + MOST_TRIAL_WORK
            tried = not is_extra and (costs.tried(choice) or number >= costs.trials)
            if best and tried and scores[choice] < best_score:
                break
            sides = (node.child(self.side(node.bounds, choice, mean[choice], up), values) for up in (False, True))
            children, score = [self._solve(child) for child in sides], 1.0
            for up, child in zip((False, True), children, strict=True):
                gain = min(max(min(child.bound, cutoff) - node.bound, 0.0), self.relaxation.scale.cost)
                self._result.observations.append(seen := Observation(choice, up, abs(up - fraction[choice]), gain))
                costs.record(seen)
                score *= gain + floor
            if score > best_score:
                best, best_score = children, score
            if tried or any(child.bound >= cutoff for child in children):
                break
        return best
