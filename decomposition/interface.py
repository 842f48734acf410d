"""What every method takes and returns. A method is a function `method(problem, search) -> None`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol

import numpy as np

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]

GAP_TOLERANCE = 1e-6
"""Rounding allowed when a gap is compared with the one asked for."""
FALSE_BOUND = 1e-5
"""A bound that is above a plan's cost by more than this share of it is no rounding."""
NEAR_ZERO = 1e-3
"""A cost nearer to zero, in typical costs, is allowed the rounding of one of this size."""


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    gap: float = 0.01
    solver: str = "highs"


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible plan, in the model's own terms, and its checked cost."""

    cost: float
    plan: Any

    def times(self, factor: float) -> Solution:
        return Solution(self.cost * factor, self.plan)


@dataclass(frozen=True)
class Progress:
    seconds: float
    cost: float | None
    bound: float | None

    def times(self, factor: float) -> Progress:
        return Progress(self.seconds, self.cost and self.cost * factor, self.bound and self.bound * factor)


@dataclass(frozen=True, eq=False)
class Result:
    status: Status
    solution: Solution | None
    bound: float | None
    seconds: float
    history: tuple[Progress, ...]
    statistics: dict[str, float]

    @property
    def cost(self) -> float | None:
        return self.solution.cost if self.solution else None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.bound)

    def times(self, factor: float) -> Result:
        """The same result in another unit of cost."""
        solution, history = self.solution and self.solution.times(factor), (p.times(factor) for p in self.history)
        return replace(self, solution=solution, bound=self.bound and self.bound * factor, history=tuple(history))


class Problem(Protocol):
    """A two-stage minimisation. A first stage is the vector of non-anticipative variables in mpi-sppy's order.

    No call is collective: any rank may make any of them alone.

    A problem may also offer `rescaled()`, which returns its twin with costs near 1, and the power of two that one unit
    of those costs is worth. The built-in methods then solve the twin, whose first stages and plans are the same.
    """

    @property
    def scenario_names(self) -> Sequence[str]: ...

    def create_scenario(self, name: str) -> Any:
        """A fresh Pyomo model with mpi-sppy's root node and probability attached."""

    def evaluate(self, first_stage: np.ndarray) -> Solution | None:
        """The best plan with this first stage, checked in all scenarios; None if there is none."""

    def first_stage(self, solution: Solution) -> np.ndarray: ...


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    """(cost - bound) / abs(cost); None where that is undefined."""
    if cost is None or bound is None:
        return None
    if cost == 0:
        return 0.0 if bound >= 0 else None
    return (cost - bound) / abs(cost)


@dataclass
class Search:
    """One rank's record of a solve: the clock, the best plan and the best bound.

    A method reports to it as it goes, and may find a warm start in `best`. Ranks' clocks and signals differ, so
    they must agree on `finished` before they act on it together.
    """

    limits: Limits
    comm: Any
    on_progress: Callable[[Progress], None] | None = None
    interrupted: Callable[[], bool] = lambda: False
    started: float = field(default_factory=time.monotonic)
    best: Solution | None = None
    bound: float = -math.inf
    history: list[Progress] = field(default_factory=list)
    statistics: dict[str, float] = field(default_factory=dict)
    """Counts for benchmarks, such as `variables`, `constraints`, `binaries`, `nodes` and `iterations`."""
    cost_unit: float = 1.0
    """The size of a typical term of the cost."""

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted() else max(0.0, self.limits.seconds - self.elapsed)

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def proven(self) -> bool:
        """The asked gap is proven, or that there is no plan."""
        if self.best is None:
            return self.bound == math.inf
        return self.cost - self.bound <= self.limits.gap * abs(self.cost) + GAP_TOLERANCE * self.size_of(self.cost)

    def size_of(self, cost: float) -> float:
        """What the rounding of a cost is in proportion to."""
        return max(abs(cost), NEAR_ZERO * self.cost_unit)

    def check(self, bound: float, cost: float) -> None:
        """Refuse to go on if a bound is above the cost of a plan that it covers."""
        if bound > cost + FALSE_BOUND * max(abs(cost), self.cost_unit):
            raise RuntimeError(f"the bound {bound} exceeds the cost {cost} of a feasible plan")

    @property
    def finished(self) -> bool:
        return self.proven or self.remaining <= 0

    def offer(self, solution: Solution | None) -> bool:
        """Keep the solution if it is the best so far."""
        if solution is None or solution.cost >= self.cost:
            return False
        self.best = solution
        self._record()
        return True

    def prove(self, bound: float) -> None:
        """Record a proven lower bound; infinity proves that there is no plan."""
        if bound > self.bound:
            self.bound = bound
            self._record()

    def result(self) -> Result:
        found: Status = "optimal" if self.proven else "feasible"
        missing: Status = "infeasible" if self.proven else "no_plan"
        status = found if self.best else missing
        return Result(status, self.best, self._reported_bound(), self.elapsed, tuple(self.history), self.statistics)

    def _reported_bound(self) -> float | None:
        if self.best:
            self.check(self.bound, self.cost)
        if self.cost == 0 and self.proven:
            return 0.0  # No gap relative to zero can hold the rounding.
        return min(self.bound, self.cost) if math.isfinite(self.bound) else None

    def _record(self) -> None:
        point = Progress(self.elapsed, self.best.cost if self.best else None, self._reported_bound())
        self.history.append(point)
        if self.on_progress:
            self.on_progress(point)


Method = Callable[[Problem, Search], None]
