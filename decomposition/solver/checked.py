"""A solver whose word is checked: its solutions against the Pyomo model, and its verdicts against the clock."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from decomposition.errors import UnsupportedError
from decomposition.solver.components import broken_constraints, value_of
from decomposition.solver.protocol import (
    NEAR_THE_LIMIT,
    SHORTEST_SLICE,
    Backend,
    Outcome,
    Watch,
    bounds_of,
    set_values,
    values_of,
)

SAME_COST = 1e-7
MOST_BRANCHES = 2000

Range = tuple[Any, float, float]
"""A variable, and the bounds within which it is held."""


@dataclass(frozen=True)
class _Attempt:
    """One solve. Its outcome's objective is that of a checked solution, or None.

    It is `sound` unless the solver's own solution failed and no equally good one replaced it. `leak` is then an integer
    that was taken for whole although its fraction mattered, with its whole value.
    """

    outcome: Outcome
    sound: bool = True
    leak: tuple[Any, float] | None = None


class CheckedSolver:
    """Implements `Solver`. A solution that fails is mended, then sought with strict tolerances, then by branching."""

    def __init__(self, model: Any, backend: Backend, check_solutions: bool) -> None:
        self._model, self._backend, self._check_solutions = model, backend, check_solutions
        self.statistics: dict[str, float] = {}
        self._kept: tuple[float, Sequence[Any], Any] | None = None

    def tighten(self) -> bool:
        """Change to strict tolerances, and tell whether that is a change."""
        was_strict, self._backend.strict = self._backend.strict, True
        return not was_strict

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the dual price of each constraint, after an optimal linear solve."""
        return self._backend.duals(constraints)

    def solve(
        self, *, seconds: float = math.inf, gap: float = 0.0, start: Sequence[Any] = (), watch: Watch | None = None
    ) -> Outcome:
        """Solve the model, and check the solution against its constraints."""
        watch, deadline, self._kept = watch or Watch(), time.monotonic() + seconds, None
        if (objective := self._objective()) is not None and not objective.is_minimizing():
            raise UnsupportedError(f"solver: the objective {objective.name} is maximised; minimise its negative")
        attempt = self._attempt(deadline, gap, start, watch)
        if attempt.outcome.unbounded:
            return Outcome(bound=math.inf) if self._has_no_solution(deadline, watch) else attempt.outcome
        if attempt.sound:
            return attempt.outcome
        bound = attempt.outcome.bound
        if self.tighten():
            attempt = self._attempt(deadline, gap, (), watch)
        bound = max(bound, self._branch(attempt, deadline, gap, replace(watch, on_bound=Watch.on_bound)))
        if self._kept is None:
            return Outcome(bound=bound)
        cost, variables, values = self._kept
        set_values(variables, values)
        return Outcome(cost, min(cost, bound))

    def _objective(self) -> Any:
        return next(self._model.component_data_objects(pyo.Objective, active=True), None)

    def _run(self, deadline: float, gap: float, start: Sequence[Any], watch: Watch) -> Outcome:
        """CBC says "infeasible" when its time ends in preprocessing. No solver is believed on that near its limit."""
        started = time.monotonic()
        if deadline <= started:
            return Outcome()
        outcome = self._backend.solve(deadline - started, gap, start, watch)
        cut_short = time.monotonic() - started >= NEAR_THE_LIMIT * (deadline - started)
        return Outcome() if cut_short and (outcome.infeasible or outcome.unbounded) else outcome

    def _has_no_solution(self, deadline: float, watch: Watch) -> bool:
        """Solvers often do not tell "unbounded" from "infeasible". Without the objective they must."""
        objective = self._objective()
        if objective is None:
            return True
        objective.deactivate()
        try:
            outcome = self._run(deadline, 0.0, (), Watch(watch.stop))
        finally:
            objective.activate()
        return outcome.infeasible or outcome.unbounded

    def _attempt(self, deadline: float, gap: float, start: Sequence[Any], watch: Watch) -> _Attempt:
        outcome = self._run(deadline, gap, start, watch)
        self.statistics = dict(self._backend.statistics)
        if outcome.objective is None or not self._check_solutions:
            return _Attempt(outcome)
        variables = self._backend.variables()
        fractions = {id(v): abs(v.value - round(v.value)) for v in variables if v.is_integer()}
        cost, broken = self._checked(variables)
        leak = _leak(broken, fractions)
        if leak:  # The same integers may still have a solution. It is worth a little overtime.
            with _held([(v, v.value, v.value) for v in variables if v.is_integer()]):
                mended = self._run(max(deadline, time.monotonic() + SHORTEST_SLICE), 0.0, (), Watch())
                cost = self._checked(variables)[0] if mended.found else None
        if cost is None:
            return _Attempt(Outcome(bound=outcome.bound), False, leak)
        allowed = max(outcome.objective, outcome.bound + gap * abs(cost)) + SAME_COST * abs(cost)
        return _Attempt(Outcome(cost, min(cost, outcome.bound)), not broken or cost <= allowed, leak)

    def _checked(self, variables: Sequence[Any]) -> tuple[float | None, list[Any]]:
        """Make the solution whole and within bounds. Return its cost, or the constraints that it then breaks."""
        values = values_of(variables)
        set_values(variables, values)
        if broken := broken_constraints(self._model, variables):
            return None, broken
        objective = self._objective()
        cost = 0.0 if objective is None else float(value_of(objective.expr))
        if self._kept is None or cost < self._kept[0]:
            self._kept = cost, variables, values
        return cost, []

    def _branch(self, root: _Attempt, deadline: float, gap: float, watch: Watch) -> float:
        """Hold each leaking integer below, at and above its value in turn, best bound first. Return the bound."""
        order = itertools.count()
        queue: list[tuple[float, int, list[Range], _Attempt]] = [(root.outcome.bound, next(order), [], root)]
        closed = math.inf
        while queue:
            bound, _, ranges, attempt = heapq.heappop(queue)
            enough = self._kept is not None and bound >= self._kept[0] - (gap + SAME_COST) * abs(self._kept[0])
            if attempt.sound or attempt.leak is None or enough or next(order) > MOST_BRANCHES or watch.stop():
                closed = min(closed, bound)
                continue
            variable, whole = attempt.leak
            with _held(ranges):
                lower, upper = bounds_of(variable)
                for low, high in ((lower, whole - 1), (whole, whole), (whole + 1, upper)):
                    if low <= high:
                        with _held([(variable, low, high)]):
                            child = self._attempt(deadline, gap, (), watch)
                        narrowed = [*ranges, (variable, low, high)]
                        heapq.heappush(queue, (max(bound, child.outcome.bound), next(order), narrowed, child))
        return closed


def _leak(broken: Sequence[Any], fractions: dict[int, float]) -> tuple[Any, float] | None:
    """The free integer of these constraints that was furthest from whole."""
    found = (v for each in broken for v in identify_variables(each.body, include_fixed=False))
    free = [v for v in found if id(v) in fractions and len(set(bounds_of(v))) > 1]
    variable = max(free, key=lambda v: fractions[id(v)], default=None)
    return None if variable is None else (variable, variable.value)


@contextmanager
def _held(ranges: Sequence[Range]) -> Iterator[None]:
    before = [(variable, variable.lower, variable.upper) for variable, _, _ in ranges]
    for variable, lower, upper in ranges:
        variable.bounds = lower, upper
    try:
        yield
    finally:
        for variable, lower, upper in before:
            variable.bounds = lower, upper
