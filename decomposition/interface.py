"""What every method takes and returns. A method is a function `method(problem, search) -> None`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from decomposition.controls import Controls

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]

HIGHS_NAMES = ("highs", "appsi_highs")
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
    seed: int = 0
    work: float = math.inf
    """A limit that the machine's load does not change. One unit takes about a second."""
    solver_options: Mapping[str, object] = field(default_factory=dict)
    solver_log: str | None = None
    """The file to which this rank's solvers add their log."""
    controls: Controls = field(default_factory=Controls)
    workers: int = 1
    """How many processes a single rank may use."""

    @property
    def uses_highs(self) -> bool:
        """Tell whether the solver is HiGHS, the only one whose work is counted."""
        return self.solver in HIGHS_NAMES


running_limits: ContextVar[Limits | None] = ContextVar("running_limits", default=None)
"""The limits of the search whose method is running."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible plan, in the model's own terms, and its checked cost."""

    cost: float
    plan: Any

    def times(self, factor: float) -> Solution:
        """Return the same solution in another unit of cost."""
        return Solution(self.cost * factor, self.plan)


@dataclass(frozen=True)
class Progress:
    seconds: float
    cost: float | None
    bound: float | None

    def times(self, factor: float) -> Progress:
        """Return the same point in another unit of cost."""
        return Progress(self.seconds, self.cost and self.cost * factor, self.bound and self.bound * factor)


@dataclass(frozen=True)
class Iteration:
    """Where a method stood after one of its iterations. `convergence` is its own measure, 0 once it has converged."""

    number: int
    progress: Progress
    convergence: float | None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What a later search of the same problem can go on from."""

    best: Solution | None = None
    bound: float = -math.inf
    sources: Mapping[str, str] = field(default_factory=dict)
    memory: Mapping[str, np.ndarray] = field(default_factory=dict)
    """A method's own, in its own units. Nothing proven may rest on it."""


@dataclass(frozen=True, eq=False)
class Result:
    status: Status
    solution: Solution | None
    bound: float | None
    seconds: float
    history: tuple[Progress, ...]
    statistics: dict[str, float]
    iterations: tuple[Iteration, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    """What found the `plan`, and what proved the `bound`."""
    work: float | None = None

    @property
    def cost(self) -> float | None:
        """Return the cost of the best plan, if there is one."""
        return self.solution.cost if self.solution else None

    @property
    def gap(self) -> float | None:
        """Return the proven gap as a share of the cost, if there is one."""
        return relative_gap(self.cost, self.bound)

    def times(self, factor: float) -> Result:
        """Return the same result in another unit of cost."""
        solution, history = self.solution and self.solution.times(factor), (p.times(factor) for p in self.history)
        iterations = tuple(replace(each, progress=each.progress.times(factor)) for each in self.iterations)
        bound = self.bound and self.bound * factor
        return replace(self, solution=solution, bound=bound, history=tuple(history), iterations=iterations)


class Recourse(NamedTuple):
    """The best second stage under one first stage, in some of the scenarios."""

    values: Any
    """None if it is proven that there is none."""
    failing: int | None
    """A scenario that has none, unless the first stage itself breaks a rule."""


class Problem(Protocol):
    """A two-stage minimisation. A first stage is the vector of non-anticipative variables in mpi-sppy's order.

    No call is collective: any rank may make any of them alone.

    A problem may also offer `rescaled()`, which returns its twin with costs near 1, and the power of two that one unit
    of those costs is worth. The built-in methods then solve the twin, whose first stages and plans are the same.

    With `polished(solution)` it may return a plan that costs no more and is better to work by, which is then reported.
    """

    @property
    def scenario_names(self) -> Sequence[str]:
        """Return the names of the scenarios."""

    def create_scenario(self, name: str) -> Any:
        """Return a fresh Pyomo model of the named scenario."""

    def evaluate(self, first_stage: np.ndarray) -> Solution | None:
        """Return the best checked plan with this first stage, or None if there is none."""

    def first_stage(self, solution: Solution) -> np.ndarray:
        """Return the values of the first-stage variables in a solution."""


def check_bound(bound: float, cost: float, cost_unit: float) -> None:
    """Raise an error if a bound is above the cost of a plan that it covers, by more than rounding."""
    if bound > cost + FALSE_BOUND * max(abs(cost), cost_unit):
        raise RuntimeError(f"the bound {bound} exceeds the cost {cost} of a feasible plan")


def is_proven(cost: float, bound: float | None, gap: float, cost_unit: float = 0.0) -> bool:
    """Tell whether a bound proves the gap for a plan of this cost. `cost_unit` is the size of a typical term."""
    return (
        bound is not None
        and cost < math.inf
        and cost - bound <= gap * abs(cost) + GAP_TOLERANCE * max(abs(cost), NEAR_ZERO * cost_unit)
    )


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    """Return (cost - bound) / abs(cost), or None where that is undefined."""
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
    worth: float = 1.0
    """What one unit of cost here is in the user's own."""
    work: float | None = None
    """Done so far, in the unit of `Limits.work`; None if the method does not count it."""
    method: str = ""
    sources: dict[str, str] = field(default_factory=dict)
    """What found the `plan`, and what proved the `bound`: the method, unless it names a part of itself."""
    iterations: list[Iteration] = field(default_factory=list)
    memory: Mapping[str, np.ndarray] = field(default_factory=dict)
    """What the method last asked to `remember`, in this search or in the one that it resumes."""
    on_change: Callable[[Snapshot], None] | None = None

    @property
    def elapsed(self) -> float:
        """Return the seconds since the search began."""
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        """Return the seconds that are left, which are none after an interrupt."""
        return 0.0 if self.interrupted() else max(0.0, self.limits.seconds - self.elapsed)

    @property
    def cost(self) -> float:
        """Return the cost of the best plan, or infinity."""
        return self.best.cost if self.best else math.inf

    @property
    def proven(self) -> bool:
        """Tell whether the asked gap is proven, or that there is no plan."""
        if self.best is None:
            return self.bound == math.inf
        return is_proven(self.cost, self.bound, self.limits.gap, self.cost_unit)

    def size_of(self, cost: float) -> float:
        """Return what the rounding of a cost is in proportion to."""
        return max(abs(cost), NEAR_ZERO * self.cost_unit)

    def check(self, bound: float, cost: float) -> None:
        """Refuse to go on if a bound is above the cost of a plan that it covers."""
        check_bound(bound, cost, self.cost_unit)

    @property
    def finished(self) -> bool:
        """Tell whether the gap is proven or the time is up."""
        return self.proven or self.remaining <= 0

    def offer(self, solution: Solution | None, source: str | None = None) -> bool:
        """Keep the solution if it is the best so far."""
        if solution is None or solution.cost >= self.cost:
            return False
        self.best, self.sources["plan"] = solution, source or self.method
        self._record()
        return True

    def prove(self, bound: float, source: str | None = None) -> None:
        """Record a proven lower bound; infinity proves that there is no plan."""
        if bound > self.bound:
            self.bound, self.sources["bound"] = bound, source or self.method
            self._record()

    @contextmanager
    def crediting(self, source: str) -> Iterator[None]:
        """Credit the plans and bounds that are found within this block to `source`."""
        before, self.method = self.method, source
        try:
            yield
        finally:
            self.method = before

    def remember(self, memory: Mapping[str, np.ndarray]) -> None:
        """Leave arrays for a resumed search. Those of rank 0 are kept."""
        self.memory = memory
        self._changed()

    def end_iteration(self, number: int, convergence: float | None, cost: float = math.inf) -> None:
        """Record where the search stands after an iteration. `cost` is that of a plan which another rank holds."""
        cost = min(cost, self.cost)
        cost_shown, bound = (value if math.isfinite(value) else None for value in (cost, min(self.bound, cost)))
        point = Progress(self.elapsed, cost_shown, bound)
        self.iterations.append(Iteration(number, point, convergence))

    def result(self) -> Result:
        """Return the outcome of the search so far."""
        found: Status = "optimal" if self.proven else "feasible"
        missing: Status = "infeasible" if self.proven else "no_plan"
        status = found if self.best else missing
        record = tuple(self.history), self.statistics, tuple(self.iterations), self.sources, self.work
        return Result(status, self.best, self._reported_bound(), self.elapsed, *record)

    def _reported_bound(self) -> float | None:
        if self.best:
            self.check(self.bound, self.cost)
        if self.cost == 0 and self.proven:
            return 0.0  # No gap relative to zero can hold the rounding.
        return min(self.bound, self.cost) if math.isfinite(self.bound) else None

    def _record(self) -> None:
        point = Progress(self.elapsed, self.best.cost if self.best else None, self._reported_bound())
        self.history.append(point)
        self._changed()
        if self.on_progress:
            self.on_progress(point)

    def _changed(self) -> None:
        if self.on_change:
            best = self.best and self.best.times(self.worth)
            self.on_change(Snapshot(best, self.bound * self.worth, dict(self.sources), self.memory))


Method = Callable[..., None]
"""`method(problem, search)`. Its keyword-only parameters are its options."""
