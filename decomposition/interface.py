"""What every method takes and returns. A method is a function `method(problem, search) -> None`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]

GAP_TOLERANCE = 1e-6
"""Rounding allowed when a gap is compared with the one asked for."""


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


@dataclass(frozen=True)
class Progress:
    seconds: float
    cost: float | None
    bound: float | None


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


class Problem(Protocol):
    """A two-stage minimisation. A first stage is the vector of non-anticipative variables in mpi-sppy's order.

    No call is collective: any rank may make any of them alone.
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
        return 0.0 if bound >= -GAP_TOLERANCE else None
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
        return self.cost - self.bound <= self.limits.gap * abs(self.cost) + GAP_TOLERANCE * max(1.0, abs(self.cost))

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
        if self.best and self.bound > self.cost + 1e-4 * max(1.0, abs(self.cost)):
            raise RuntimeError(f"the bound {self.bound} exceeds the cost {self.cost} of a feasible plan")
        return min(self.bound, self.cost) if math.isfinite(self.bound) else None

    def _record(self) -> None:
        point = Progress(self.elapsed, self.best.cost if self.best else None, self._reported_bound())
        self.history.append(point)
        if self.on_progress:
            self.on_progress(point)


Method = Callable[[Problem, Search], None]
