"""The scenarios of one process as Benders subproblems.

A subproblem is a scenario's whole linear program with the first stage held by its bounds, so the reduced costs of those
columns are the slopes of a cut. Its cost includes that of the first stage, and nothing is assumed to be alike across
scenarios. Scenarios that have the same matrix share one loaded program, and each keeps its own basis.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decomposition.interface import Limits, Problem, Search
from decomposition.scenario_arrays import Unsettled, part_of_plan, scenario_program
from decomposition.solver.integer import Answer, IntegerProgram
from decomposition.solver.program import Program
from decomposition.solver.resolving import Ending, LinearProgram
from decomposition.work import WorkClock

BREACH = 1e-9
"""A smaller sum of missed rows is rounding, and gives no feasibility cut."""


class Description(NamedTuple):
    """What the master problem must know of a scenario."""

    probability: float
    constant: float
    least_cost: float
    """Of its linear relaxation over all first stages, without the constant. It may be infinite."""
    first_stage: Program
    """The bounds, the integers and the rows that concern the first stage alone."""
    integer_recourse: bool


class Value(NamedTuple):
    """A subproblem at one first stage. Unless it is `feasible`, these are by how much it misses its rows."""

    feasible: bool
    cost: float
    slopes: np.ndarray


class Exact(NamedTuple):
    """A scenario with its integers at one first stage, without its constant."""

    bound: float
    part: Any


class _Loaded:
    """One matrix in HiGHS, and the numbers that it holds at present."""

    def __init__(self, program: Program, limits: Limits) -> None:
        self.linear, self.last = LinearProgram(replace(program, constant=0.0), limits), ""
        self._cost, self._bounds, self._limits = program.cost, program.bounds, program.limits

    def hold(self, cost: np.ndarray, bounds: np.ndarray, limits: np.ndarray) -> None:
        if cost is not self._cost and len(places := np.flatnonzero(cost != self._cost)):
            self.linear.set_costs(places, cost[places])
        if len(places := np.flatnonzero((bounds != self._bounds).any(axis=1))):
            self.linear.set_bounds(places, bounds[places])
        if len(places := np.flatnonzero((limits != self._limits).any(axis=1))):
            self.linear.set_limits(places, limits[places])
        self._cost, self._bounds, self._limits = cost, bounds, limits


class Subproblems:
    """The context of a Benders search. Each method is a task, for the `share` of so many that one process is
    home to.
    """

    def __init__(self, problem: Problem, search: Search) -> None:
        self.problem, self.search, self.clock = problem, search, WorkClock()
        self._scenarios: dict[str, _Subproblem] = {}
        self.loaded: dict[bytes, _Loaded] = {}

    def _own(self, share: int, shares: int) -> Iterator[_Subproblem]:
        for name in self.problem.scenario_names[share::shares]:
            self.clock.spend(0.0)
            if name not in self._scenarios:
                self._scenarios[name] = _Subproblem(self, name)
            yield self._scenarios[name]

    def describe(self, share: int, shares: int) -> list[Description]:
        """Build the subproblems, and return what the master must know of them."""
        return [one.describe() for one in self._own(share, shares)]

    def relaxed(self, share: int, shares: int, first_stage: np.ndarray) -> list[Value]:
        """Return the value of each linear relaxation at a first stage."""
        return [one.relaxed(first_stage) for one in self._own(share, shares)]

    def exact(self, share: int, shares: int, first_stage: np.ndarray) -> list[Exact]:
        """Return each scenario's best second stage under a whole first stage."""
        return [one.exact(first_stage) for one in self._own(share, shares)]


class _Subproblem:
    def __init__(self, context: Subproblems, name: str) -> None:
        self._context, self._name, self._basis = context, name, None
        self._program, self._probability, self._count = scenario_program(context.problem, name)
        program = self._program
        if not program.fits:
            raise Unsettled
        self._later = np.bincount(program.rows, program.columns >= self._count, len(program.limits)) > 0
        self._limits = np.where(self._later[:, None], program.limits, [-np.inf, np.inf])
        entries = (program.rows, program.columns, program.values, np.array([len(program.limits), len(program.cost)]))
        self._key = hashlib.blake2b(b"".join(array.tobytes() for array in entries)).digest()
        free = program.bounds[self._count :, 0] < program.bounds[self._count :, 1]
        self._integer_recourse = bool(program.integer[self._count :][free].any())
        self._integer: IntegerProgram | None = None

    def _solve(
        self, key: bytes, program: Program, bounds: np.ndarray, limits: np.ndarray
    ) -> tuple[Ending, LinearProgram]:
        context, is_own = self._context, key == self._key
        if key not in context.loaded:
            context.loaded[key] = _Loaded(program, context.search.limits)
        loaded = context.loaded[key]
        loaded.hold(program.cost, bounds, limits)
        ending = loaded.linear.solve(
            context.search.remaining, self._basis if is_own and loaded.last != self._name else None
        )
        context.clock.spend(loaded.linear.work)
        loaded.last = self._name
        if is_own and ending == "optimal":
            self._basis = loaded.linear.basis()
        return ending, loaded.linear

    def _held(self, bounds: np.ndarray, first_stage: np.ndarray) -> np.ndarray:
        bounds = bounds.copy()
        bounds[: self._count] = first_stage[:, None]
        return bounds

    def describe(self) -> Description:
        program, count = self._program, self._count
        ending, linear = self._solve(self._key, program, program.bounds, program.limits)
        least = {"optimal": linear.objective, "infeasible": math.inf}.get(ending, -math.inf)
        own = program.matrix[np.flatnonzero(~self._later)][:, :count], program.limits[~self._later]
        first_stage = Program.of(*own, program.bounds[:count], program.integer[:count], np.zeros(count))
        return Description(self._probability, program.constant, least, first_stage, self._integer_recourse)

    def relaxed(self, first_stage: np.ndarray) -> Value:
        program = self._program
        ending, linear = self._solve(self._key, program, self._held(program.bounds, first_stage), self._limits)
        if ending == "optimal":
            return Value(True, linear.objective, linear.reduced_costs[: self._count])
        elastic = self._elastic
        ending, linear = self._solve(
            self._key + b"elastic", elastic, self._held(elastic.bounds, first_stage), self._limits
        )
        if ending != "optimal" or linear.objective <= BREACH:
            raise Unsettled
        return Value(False, linear.objective, linear.reduced_costs[: self._count])

    @cached_property
    def _elastic(self) -> Program:
        """The program in which every row may be missed, at a cost of 1 for each unit."""
        program, count = self._program, 2 * len(self._limits)
        identity, cost = sparse.eye_array(len(self._limits)), np.append(0 * program.cost, np.ones(count))
        bounds = np.vstack([program.bounds, np.tile([0.0, np.inf], (count, 1))])
        return Program.of(sparse.hstack([program.matrix, identity, -identity]), self._limits, bounds, cost < 0, cost)

    def exact(self, first_stage: np.ndarray) -> Exact:
        context, program, bounds = self._context, self._program, self._held(self._program.bounds, first_stage)
        ending, linear = self._solve(self._key, program, bounds, self._limits)
        answer = Answer(math.inf if ending == "infeasible" else -math.inf, math.inf, None, 0.0)
        if ending == "optimal":
            answer = Answer(linear.objective, linear.objective, np.clip(linear.values, *bounds.T), 0.0)
        whole = None if answer.solution is None else answer.solution[program.integer]
        if self._integer_recourse and whole is not None and not np.allclose(whole, whole.round(), rtol=0, atol=1e-9):
            self._integer = self._integer or IntegerProgram(
                replace(program, limits=self._limits), context.search.limits
            )
            answer = self._integer.solve(program.cost, bounds, lambda: context.search.remaining <= 0)
            context.clock.spend(answer.work)
        part = None if answer.solution is None else part_of_plan(context.problem, self._name, answer.solution)
        return Exact(answer.bound, part)
