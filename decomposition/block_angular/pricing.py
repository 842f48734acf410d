"""Pricing the blocks of a split program, by the user's function or by a solver, spread over the ranks."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decomposition.block_angular.split import Block, Split
from decomposition.dantzig_wolfe.protocol import Bounds, Columns, Priced
from decomposition.errors import InputError
from decomposition.interface import Search
from decomposition.parallel import Task
from decomposition.rounds import Rounds
from decomposition.scenario_arrays import Unsettled
from decomposition.solver import HIGHS_NAMES
from decomposition.solver.integer import Answer, IntegerProgram
from decomposition.solver.resolving import LinearProgram
from decomposition.work import WorkClock

POINT, RAY = 0, 1
"""A column's `ending`: it is a solution of its block, or a direction in which solutions go on without end."""


class PricingProblem(NamedTuple):
    """What a pricing function is asked: to minimise the `costs` over the block's constraints, within the `bounds`."""

    block: str
    costs: dict[str, float]
    """By the name of the variable: its cost less what the dual prices of the linking rows pay for it."""
    bounds: dict[str, tuple[float, float]]
    """Branching narrows them."""


PricingFunction = Callable[[PricingProblem], Mapping[str, float] | None]
"""Returns the values of a solution by name, where those left out are 0; or None, to leave the block to the solver."""


class Found(NamedTuple):
    """The answer for one block. The bound is minus infinity if nothing is proven."""

    bound: float
    values: np.ndarray | None
    ending: int = POINT


class Pricers:
    """The context of one process. Its methods are tasks."""

    split: Split

    def __init__(self, search: Search, function: PricingFunction | None, is_exact: bool) -> None:
        self.search, self.function, self.is_exact, self.clock = search, function, is_exact, WorkClock()
        self._solvers: dict[int, IntegerProgram | LinearProgram] = {}

    def receive(self, split: Split) -> None:
        """Keep the blocks."""
        self.split = split

    def price(self, duals: np.ndarray, numbers: np.ndarray, bounds: Bounds, proving: bool) -> list[Found]:
        """Return the best column of each of these blocks at the (linking row) duals."""
        found = []
        for number, lower, upper in zip(numbers.tolist(), *bounds, strict=True):
            block = self.split.blocks[number]
            costs, ranges = block.net_costs(duals), narrowed(block, lower, upper)
            own = self._ask(number, costs, ranges) if self.is_exact or not proving else None
            found.append(own or self._solve(int(self.split.like[number]), costs, ranges))
        return found

    def _ask(self, number: int, costs: np.ndarray, ranges: np.ndarray) -> Found | None:
        if self.function is None:
            return None
        split, block = self.split, self.split.blocks[number]
        order = np.argsort(block.variables)
        names, units = [split.names[at] for at in block.variables[order]], split.units[block.variables[order]]
        own_costs, own_ranges = costs[order] * self.search.worth / units, ranges[order] * units[:, None]
        asked = (
            dict(zip(names, own_costs.tolist(), strict=True)),
            dict(zip(names, map(tuple, own_ranges.tolist()), strict=True)),
        )
        answer = self.function(PricingProblem(split.block_names[number], *asked))
        self.clock.spend(1e-3)
        if answer is None:
            return None
        place = f"the pricing function, for block {split.block_names[number]},"
        for name in answer.keys() - set(names):
            raise InputError(f"{place} gave a value to {name}, which is no variable of that block")
        values = np.empty(len(names))
        values[order] = np.array([answer.get(name, 0.0) for name in names], float) / units
        checked = replace(block.program, bounds=ranges).checked(values)
        if checked is not None:
            return Found(float(costs @ checked) if self.is_exact else -math.inf, checked)
        if block.program.checked(values) is None:
            raise InputError(f"{place} gave values that break the block's constraints")
        return None  # It has overlooked the bounds of a branching.

    def _solve(self, number: int, costs: np.ndarray, ranges: np.ndarray) -> Found:
        program, limits, everything = self.split.blocks[number].program, self.search.limits, np.arange(len(costs))
        if number not in self._solvers:
            is_linear = limits.solver in HIGHS_NAMES and not program.integer.any()
            self._solvers[number] = (LinearProgram if is_linear else IntegerProgram)(program, limits)
        solver = self._solvers[number]
        if isinstance(solver, LinearProgram):
            size = abs(costs).max(initial=0.0) or 1.0
            solver.set_costs(everything, costs / max(size, 1e-3))
            ending = solver.solve(self.search.remaining)
            answer = Answer(math.inf if ending == "infeasible" else -math.inf, math.inf, None, solver.work)
            if ending == "optimal":
                answer = Answer(least := float(costs @ solver.values), least, solver.values, solver.work)
        else:
            answer = solver.solve(costs, ranges, lambda: self.search.remaining <= 0)
        self.clock.spend(answer.work + 1e-4)
        if answer.solution is not None or answer.bound == math.inf:
            return Found(answer.bound, answer.solution)
        cone = replace(program, cost=costs, limits=_directions(program.limits, np.inf), bounds=_directions(ranges, 1.0))
        rays = LinearProgram(cone)
        if rays.solve() != "optimal" or rays.objective >= 0:
            raise Unsettled
        return Found(-math.inf, rays.values, RAY)


def _directions(ranges: np.ndarray, far: float) -> np.ndarray:
    return np.where(np.isfinite(ranges), 0.0, [-far, far])


def narrowed(block: Block, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return a block's (variable, 2) bounds, with those of a node on its integers."""
    ranges, count = block.program.bounds.copy(), int(block.program.integer.sum())
    ranges[:count, 0], ranges[:count, 1] = lower[:count], upper[:count]
    return ranges


class SplitBlocks:
    """Implements `Blocks` on rank 0. A column's decisions are the values of its block's variables, padded with 0."""

    def __init__(self, split: Split, rounds: Rounds) -> None:
        self.split, self._rounds, self.width = split, rounds, max(len(block.variables) for block in split.blocks)
        counts = np.array([block.program.integer.sum() for block in split.blocks])
        self.is_integer = np.arange(max(counts.max(), 1)) < counts[:, None]
        self.variables = np.zeros(self.is_integer.shape, int)
        """(block, integer variable): its column in the whole program."""
        self.variables[self.is_integer] = np.concatenate([one.variables[one.program.integer] for one in split.blocks])
        self.bounds = Bounds(*(np.where(self.is_integer, side[self.variables], 0.0) for side in split.program.bounds.T))
        rounds.run([Task(Pricers.receive, (split,), home) for home in range(rounds.workers.size)])

    def price(
        self, duals: np.ndarray, blocks: np.ndarray, bounds: Bounds, to_beat: np.ndarray, proving: bool, effort: int
    ) -> Priced:
        """Return each block's best column, whether or not it is under `to_beat`. The rounds count the work."""
        homes = blocks % self._rounds.workers.size
        shares = {home: np.flatnonzero(homes == home) for home in np.unique(homes).tolist()}
        tasks = [
            Task(Pricers.price, (duals[0], blocks[at], bounds.take(at), proving), home) for home, at in shares.items()
        ]
        least, decisions, ending = np.empty(len(blocks)), np.zeros((len(blocks), self.width)), np.full(len(blocks), -1)
        for at, part in zip(shares.values(), self._rounds.run(tasks), strict=True):
            for place, found in zip(at.tolist(), part, strict=True):
                least[place] = found.bound
                if found.values is not None:
                    decisions[place, : len(found.values)], ending[place] = found.values, found.ending
        return Priced(least, least, Columns(blocks, decisions, ending).take(ending >= 0), 0.0)

    def values(self, columns: Columns) -> np.ndarray:
        """Return the (column, variable) values of the integer variables."""
        return columns.decisions[:, : self.is_integer.shape[1]] * self.is_integer[columns.block]

    def ranges(self, bounds: Bounds) -> np.ndarray:
        """Return the (column, 2) bounds of the whole program at a node."""
        ranges, at = self.split.program.bounds.copy(), self.variables[self.is_integer]
        np.maximum.at(ranges[:, 0], at, bounds.lower[self.is_integer])
        np.minimum.at(ranges[:, 1], at, bounds.upper[self.is_integer])
        return ranges

    def tightened(self, bounds: Bounds) -> Bounds:
        """Return the bounds with those of each variable handed on to all its copies."""
        return Bounds(*(np.where(self.is_integer, side[self.variables], 0.0) for side in self.ranges(bounds).T))
