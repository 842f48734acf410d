"""The course of branch-and-price on a split program: the root, the tree, and the search for solutions beside it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from decomposition.block_angular.master import signed
from decomposition.block_angular.pricing import POINT, Pricers, SplitBlocks
from decomposition.block_angular.relaxation import BoxStep
from decomposition.block_angular.split import Split
from decomposition.block_angular.whole import LINKING, Whole
from decomposition.dantzig_wolfe.branching import Choice, PseudoCosts, branched
from decomposition.dantzig_wolfe.column_generation import Scale
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Bounds, Columns
from decomposition.dantzig_wolfe.tree import Explored, Explorer, Target, Tree, Verdict
from decomposition.parallel import Workers
from decomposition.rounds import Rounds
from decomposition.scenario_arrays import Unsettled
from decomposition.settings import Settings
from decomposition.solver import Watch
from decomposition.solver.integer import compile_small_search, is_tiny, solve_once
from decomposition.solver.resolving import LinearProgram

SETTINGS = Settings(integrality_tolerance=1e-6, strong_branching=2)
HEURISTIC_SHARE = 0.3
"""Of the work, for the searches for solutions."""


class _Explorer(Explorer):
    """Branches on variables that blocks share before any others, and treats identical blocks alike."""

    blocks: SplitBlocks

    def preferred(self, candidates: np.ndarray) -> np.ndarray:
        """Return the master's variables among the (block, variable) candidates, or else all of them."""
        own = candidates & (np.arange(len(candidates)) == self.blocks.split.master)[:, None]
        return own if own.any() else candidates

    def side(self, bounds: Bounds, choice: Choice, value: float, up: bool) -> Bounds:
        """Return one side of an orbital branching.

        Of identical blocks with the same bounds, either none has the higher value, or we may take it to be this one.
        """
        side, like = branched(bounds, choice, value, up), self.blocks.split.like
        if not up:
            same = ((bounds.lower == bounds.lower[choice.block]) & (bounds.upper == bounds.upper[choice.block])).all(
                axis=1
            )
            side.upper[same & (like == like[choice.block]), choice.variable] = side.upper[choice]
        return side


class BranchAndPrice:
    """Lives on rank 0. Its methods raise OutOfTime at a limit, and Unsettled if only the extensive form can go on."""

    def __init__(self, whole: Whole, workers: Workers[Pricers]) -> None:
        if not whole.program.fits or not (whole.block_of != LINKING).any():
            raise Unsettled
        self._whole, self._search, self._rounds = whole, workers.context.search, Rounds(workers)
        self._split = split = Split(whole)
        if any(is_tiny(block.program, self._search.limits) and block.program.integer.any() for block in split.blocks):
            compile_small_search(self._search)
        self._blocks, self._heuristic_work = SplitBlocks(split, self._rounds), 0.0
        self._search.statistics.update(blocks=split.master, distinct_blocks=len(set(split.like)) - 1)

    def run(self) -> None:
        """Search until the gap is proven or no node is left."""
        search, root = self._search, self._root()
        if root is None:
            return search.prove(math.inf)
        relaxation = self._relaxation
        relaxation.on_bound = self._prove
        relaxation.solve(root, self._target.tolerance, self._target.cutoff)
        relaxation.on_bound = lambda bound: None
        self._prove(root.bound)
        tree = Tree(root, PseudoCosts(root.bounds.lower.shape, relaxation.scale))
        while len(tree) and not search.proven:
            ((ticket, (node,)),) = tree.hand_out(1, 1)
            if node.solved and node.bound < self._target.cutoff:
                self._seek_solutions(node, is_root=not tree.solved)
            explorer = _Explorer(relaxation, tree.pseudo_costs, self._target, self._judge)
            explored = Explored([node]) if search.proven else explorer.explore([node], relaxation.clock.work + 1e-9)
            tree.take_back(ticket, explored, self._target.cutoff)
            search.statistics.update(nodes=tree.solved + 1)
            self._prove(tree.bound)
        return None

    def _root(self) -> Node | None:
        """Return the root at the dual prices of the linear relaxation, or None if that has no solution."""
        split, blocks, search = self._split, self._blocks, self._search
        linear = LinearProgram(split.widened(), search.limits)
        if (ending := linear.solve(search.remaining)) == "infeasible":
            return None
        self._rounds.spend(linear.work)
        if ending != "optimal":
            raise Unsettled
        self._prove(least := linear.objective)
        duals, program = signed(linear.duals[: len(split.limits)], split.limits), split.program
        ends = np.where(program.cost > 0, *program.bounds.T[::-1])[program.cost != 0]
        most = program.cost[program.cost != 0] @ ends + program.constant
        largest = np.full(len(duals), 1e-9)
        for block in split.blocks:
            np.maximum.at(largest, block.rows[block.linking.indices], abs(block.linking.data))
        sizes = abs(duals * largest)
        typical = np.mean(sizes[sizes > 1e-9]) if sizes.max(initial=0.0) > 1e-9 else abs(program.cost).max() or 1.0
        scale = Scale(SETTINGS, max(abs(least), search.cost_unit), 1)
        ceiling = most + 0.01 * max(abs(most), search.cost_unit)
        self._relaxation = BoxStep(
            blocks, self._rounds, scale, typical / np.where(largest > 1e-9, largest, 1.0), ceiling
        )
        nothing = Columns(np.empty(0, int), np.empty((0, blocks.width)), np.empty(0, int))
        return replace(Node.new(blocks.bounds, duals[None], np.ones(len(duals), bool), nothing), bound=least)

    @property
    def _target(self) -> Target:
        search, step = self._search, self._split.cost_step
        tolerance = max(max(search.limits.gap / 10, 5e-8) * search.size_of(search.bound), step / 50)
        return Target(
            search.cost, search.limits.gap, search.cost_unit, tolerance if math.isfinite(tolerance) else 0.0, step
        )

    def _prove(self, bound: float) -> None:
        """Where costs come in steps, the bound is rounded up to the next."""
        step, constant, search = self._split.cost_step, self._split.program.constant, self._search
        if step and math.isfinite(bound):
            margin = Target.margin(bound, search.cost_unit)
            bound = max(bound, constant + step * math.ceil((bound - margin - constant) / step))
        if (bound := min(bound, search.cost)) > search.bound and hasattr(self, "_relaxation"):
            search.prove(bound)
            search.end_iteration(self._relaxation.iterations, None)
        search.prove(bound)

    def _judge(self, node: Node) -> Verdict:
        self._complete(node)
        best = self._search.best
        return Verdict(best if best and best.cost >= node.bound else None, certain=False)

    def _seek_solutions(self, node: Node, is_root: bool) -> None:
        before = self._rounds.work
        if self._heuristic_work <= HEURISTIC_SHARE * before:
            if is_root and (self._split.like != np.arange(len(self._split.like))).any():
                self._dive(node)
            self._complete(node)
            self._heuristic_work += self._rounds.work - before

    def _complete(self, node: Node) -> None:
        """Hold the integers that are whole in the node's solution, and let the solver find the rest."""
        program, search = self._split.program, self._search
        values = self._split.solution(node.columns.decisions)
        held = program.integer & (abs(values - values.round()) <= SETTINGS.integrality_tolerance)
        if search.proven or ((held == program.integer).all() and self._offer(program.checked(values))):
            return
        bounds = np.where(held[:, None], values.round()[:, None], program.bounds)
        limits = replace(search.limits, seconds=search.remaining, gap=search.limits.gap / 10)
        watch = Watch(lambda: search.finished, work=0.5 + HEURISTIC_SHARE * self._rounds.work)
        answer = solve_once(replace(program, bounds=bounds), limits, watch, repeated=True)
        self._offer(answer.solution)
        self._rounds.spend(answer.work)

    def _offer(self, solution: np.ndarray | None) -> bool:
        program, search = self._split.program, self._search
        if solution is not None and program.cost @ solution + program.constant < search.cost:
            search.offer(self._whole.plan(solution))
        return solution is not None

    def _dive(self, node: Node) -> None:
        """Give one block after another the heaviest column that is left, and generate columns anew each time."""
        relaxation, blocks = self._relaxation, self._blocks
        while node.bound < self._target.cutoff:
            lower, upper, taken = node.bounds.lower.copy(), node.bounds.upper.copy(), 0
            for weight, group, ending, values in relaxation.master.used():
                free = [one for one in relaxation.master.groups[group] if (lower[one] < upper[one]).any()]
                for number in free[: max(int(weight + 1e-6), not taken)] if ending == POINT else ():
                    count, taken = blocks.is_integer[number].sum(), taken + (weight < 1 - 1e-6)
                    lower[number, :count] = upper[number, :count] = values[:count]
            if not taken:
                return self._complete(node)
            node = replace(node, bounds=Bounds(lower, upper))
            relaxation.solve(node, self._target.tolerance, self._target.cutoff)
        return None
