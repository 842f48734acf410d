"""Bundles that branch-and-price solves: scenarios over ranks, and blocks within each bundle.

mpi-sppy sees a model with nothing but a binary for each action that a block may take in a period. On binaries the
proximal term is linear, so whatever PH adds to that model's objective is a cost on actions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from decomposition.errors import UnsupportedError
from decomposition.hedging.bundles import Bundles, Pace
from decomposition.interface import Search, Solution
from decomposition.mpi import alone
from decomposition.scenarios import first_stage_variables, objective_of
from decomposition.settings import Settings
from decomposition.solver import Outcome, Solver, Watch
from decomposition.solver.protocol import bounds_of, set_values, values_of
from decomposition.sppy import sputils
from decomposition.temporal.method import search_horizon
from decomposition.temporal.warming import warm_up
from decomposition.work import OutOfTime

ROOT_SHARE = 0.1
"""Of the remaining time, at most, for the duals of the whole problem."""
TYPICAL_COST = 0.2
"""Of an action, for rho: as a share of what a block costs in a period."""


class ByActions:
    """A problem with blocks, whose first stage says of each open choice of an action whether it is taken."""

    def __init__(self, problem: Any) -> None:
        self.whole, self.blocks, self.scenario_names = problem, problem.blocks(), problem.scenario_names
        allowed = self.blocks.allowed
        self.open = allowed & (allowed.sum(axis=2, keepdims=True) > 1)

    def create_scenario(self, name: str) -> Any:
        """Return a fresh Pyomo model of the named scenario."""
        return self.whole.create_scenario(name)

    def evaluate(self, first_stage: np.ndarray) -> Solution | None:
        """Return the best checked plan with this first stage, or None if there is none."""
        actions = self.actions(first_stage)
        return None if actions is None else self.blocks.solution(actions)

    def first_stage(self, solution: Solution) -> np.ndarray:
        """Return the values of the first-stage variables in a solution."""
        return np.eye(self.open.shape[2])[self.blocks.actions(solution)][self.open]

    def actions(self, first_stage: np.ndarray) -> np.ndarray | None:
        """Return the (block, period) actions in a first stage, or None unless each block takes one in each period."""
        taken = self.spread(first_stage > 0.5, self.blocks.allowed)
        return taken.argmax(axis=2) if (taken.sum(axis=2) == 1).all() else None

    def spread(self, values: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return a (block, period, action) array with the values at the open choices, and `others` elsewhere."""
        table = others.copy()
        table[self.open] = values
        return table


class NestedBundles(Bundles):
    kind = "units"
    pace = Pace(first=0.15, hedging=0.05, bound=0.1, last=0.25, repair=0.1, last_repair=0.2, bound_share=0.0, until=0.3)
    problem: ByActions

    def __init__(self, problem: Any, search: Search, ranks: int) -> None:
        if not problem.separable:
            raise UnsupportedError("a risk term ties the scenarios together")
        super().__init__(ByActions(problem), search, ranks)
        if not self.problem.open.any():
            raise UnsupportedError("no unit has a choice")

    def _size(self, ranks: int) -> int | None:
        """One for each rank, since large ones bound far better; but two at least, to have something to hedge."""
        return super()._size(ranks) or math.ceil(len(self.problem.scenario_names) / 2)

    def sample(self, variables: float) -> Sequence[str]:
        """Return all scenarios, since branch-and-price merges many of them by itself."""
        return self.problem.scenario_names

    def model(self, names: Sequence[str]) -> Any:
        """Return a model that holds only a bundle's choices of actions."""
        if self.search.remaining <= 0:
            raise OutOfTime
        probabilities = dict(zip(self.problem.scenario_names, self.problem.blocks.probabilities.tolist(), strict=True))
        model = pyo.ConcreteModel()
        model.takes = pyo.Var([*map(tuple, np.argwhere(self.problem.open).tolist())], within=pyo.Binary)
        model.cost = pyo.Objective(expr=0.0)
        model._mpisppy_probability, model._scenarios = sum(probabilities[name] for name in names), names
        sputils.attach_root_node(model, 0, [model.takes])
        return model

    def solver(self, model: Any, *, repeated: bool) -> Solver:
        """Return a solver that runs the unit search on a bundle."""
        return BlockSolver(self.problem, model, self.search)

    def costs(self, model: Any) -> np.ndarray:
        """Return a typical cost for each choice of an action."""
        blocks = self.problem.blocks
        return np.full(len(model.takes), TYPICAL_COST * blocks.typical_cost / len(blocks.allowed))

    def prepare(self) -> None:
        """Find the first weights.

        At the duals of the whole problem's root, these weights make an action cost the same in every scenario.

        Neither that root's bound nor any plan found on the way is passed on.
        """
        super().prepare()
        search, blocks, count = self.search, self.problem.blocks, len(self.problem.scenario_names)
        warm_up(blocks, search)
        if self.weights is not None or len(self.scenarios) == 1:
            return
        own, settings = (
            _search_within(search, *self.budget.limits(ROOT_SHARE * self.budget.left), search.comm),
            Settings(first_scenarios=count),
        )
        duals = search_horizon(blocks, own, settings=settings, strategies=["root"])
        self.budget.count(own.work or 0.0)
        spread = blocks.aggregated(min(count, 2 * Settings.first_scenarios), count, [], []).spread
        if duals is not None and len(duals) == spread.shape[1]:
            costs = blocks.action_costs(spread @ duals)[:, self.problem.open]
            self.weights = self.bound_weights = self.by_bundle(-costs, blocks.probabilities)


def _search_within(search: Search, seconds: float, work: float, comm: Any) -> Search:
    limits = replace(search.limits, seconds=seconds, work=work, workers=1)
    return Search(limits, comm, interrupted=search.interrupted, cost_unit=search.cost_unit)


class BlockSolver:
    """Implements `Solver` for a model of `NestedBundles`, on this rank alone."""

    def __init__(self, problem: ByActions, model: Any, search: Search) -> None:
        self.statistics: dict[str, float] = {}
        self._problem, self._model, self._search = problem, model, search
        self._blocks = problem.whole.part(model._scenarios).blocks()
        self._variables = first_stage_variables(model)
        self._duals: np.ndarray | None = None
        self._solves = 0

    def solve(
        self, *, seconds: float = math.inf, gap: float = 0.0, start: Sequence[Any] = (), watch: Watch | None = None
    ) -> Outcome:
        """Run the unit search, with the model's objective as further costs of actions."""
        problem, watch, allowed = self._problem, watch or Watch(), self._allowed()
        extra, constant = self._added_costs()
        if not allowed.any(axis=2).all():
            return Outcome(bound=math.inf)
        actions = problem.actions(values_of(self._variables)) if start else None
        # Shifted so that the start costs what it really does, for the gap is relative.
        shift = 0.0 if actions is None else -float(np.take_along_axis(extra, actions[..., None], 2).sum())
        blocks, constant = self._blocks.charged(np.where(allowed, extra, np.inf), shift), constant - shift
        own = _search_within(self._search, seconds, watch.work, alone())
        self._solves += 1
        own.limits, own.interrupted = replace(own.limits, gap=gap, seed=own.limits.seed + self._solves), watch.stop
        for known in (actions, problem.blocks.actions(self._search.best) if self._search.best else None):
            if known is not None and np.take_along_axis(allowed, known[..., None], 2).all():
                own.offer(blocks.solution(known))
        duals = search_horizon(blocks, own, self._duals)
        self.statistics["work"] = self.statistics.get("work", 0.0) + (own.work or 0.0)
        if len(blocks.probabilities) <= Settings.first_scenarios:  # Otherwise they are those of merged scenarios.
            self._duals = duals
        if own.best is None:
            return Outcome(bound=own.bound + constant)
        own.check(own.bound, own.cost)
        set_values(self._variables, problem.first_stage(own.best))
        return Outcome(own.cost + constant, min(own.bound, own.cost) + constant)

    def _allowed(self) -> np.ndarray:
        problem, (lower, upper) = self._problem, np.array([bounds_of(v) for v in self._variables]).T
        forced = problem.spread(lower > 0.5, np.zeros_like(problem.open))
        return problem.spread(upper > 0.5, problem.blocks.allowed) & (forced.sum(axis=2, keepdims=True) == forced)

    def _added_costs(self) -> tuple[np.ndarray, float]:
        terms = generate_standard_repn(objective_of(self._model).expr, quadratic=False)
        extra = np.zeros(self._problem.open.shape)
        for variable, cost in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            extra[variable.index()] = cost
        return extra, float(terms.constant)

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return zeros, since this solver has no duals of the model's constraints."""
        return [0.0] * len(constraints)

    def tighten(self) -> bool:
        """Return False, since this solver has no stricter tolerances."""
        return False
