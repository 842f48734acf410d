"""What every solver takes and returns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

SHORTEST_SLICE = 1.0
NEAR_THE_LIMIT = 0.9
"""A solve that took this share of its time may have been cut short."""


@dataclass(frozen=True)
class Outcome:
    """`objective` is that of the solution loaded into the model, if any. `bound` is proven, infinite if infeasible."""

    objective: float | None = None
    bound: float = -math.inf
    unbounded: bool = False

    @property
    def found(self) -> bool:
        """Tell whether the solve found a solution."""
        return self.objective is not None

    @property
    def infeasible(self) -> bool:
        """Tell whether it is proven that there is no solution."""
        return self.bound == math.inf


@dataclass(frozen=True)
class Watch:
    """How to follow a solve as it runs. Only HiGHS calls back; other solvers report once, in their outcome."""

    stop: Callable[[], bool] = lambda: False
    on_bound: Callable[[float], None] = lambda bound: None
    on_solution: Callable[[np.ndarray], object] = lambda values: None
    """Gets the values of `variables` in each better solution."""
    variables: Sequence[Any] = ()
    work: float = math.inf
    """HiGHS stops after this much, at the same point whatever the load. It adds what it did to its statistics."""
    on_work: Callable[[float], None] = lambda work: None
    """Gets the solver's work so far, over all its solves."""


class Solver(Protocol):
    statistics: dict[str, float]
    """The size of the model last solved and the nodes that it took, as far as the solver tells."""

    def solve(
        self, *, seconds: float = math.inf, gap: float = 0.0, start: Sequence[Any] = (), watch: Watch | None = None
    ) -> Outcome:
        """Solve the model as it now stands. The present values of the variables in `start` are a warm start."""

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the dual price of each constraint, after an optimal linear solve."""

    def tighten(self) -> bool:
        """Use the strictest tolerances from now on; False if they are in use already."""


class Backend(Protocol):
    """One solver, taken at its word."""

    statistics: dict[str, float]
    strict: bool

    def solve(self, seconds: float, gap: float, start: Sequence[Any], watch: Watch) -> Outcome:
        """Solve the model within these limits, and load any solution into its variables."""

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the dual price of each constraint, after an optimal linear solve."""

    def variables(self) -> list[Any]:
        """Return the variables that the last solution gave a value."""


def option_text(value: object) -> str:
    """Return an option's value as a solver's command line has it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def time_slice(remaining: float, share: float) -> float:
    """Return a share of the remaining time, but not so little that a solver could do nothing with it."""
    return min(remaining, max(share * remaining, SHORTEST_SLICE))


def solve_until_found(solver: Solver, seconds: float, remaining: Callable[[], float], **options: Any) -> Outcome:
    """Solve for about `seconds`, but for longer where that gives neither a solution nor a proof."""
    while True:
        allowed, started = min(seconds, remaining()), time.monotonic()
        outcome = solver.solve(seconds=allowed, **options)
        timed_out = time.monotonic() - started >= NEAR_THE_LIMIT * allowed
        if outcome.found or outcome.infeasible or not timed_out or remaining() <= 0:
            return outcome
        seconds *= 4


def values_of(variables: Sequence[Any]) -> np.ndarray:
    """Return the variables' present values, tidied."""
    return tidy(variables, [variable.value for variable in variables])


def tidy(variables: Sequence[Any], values: Iterable[float | None]) -> np.ndarray:
    """Return the values within bounds, whole where they must be.

    A variable that the solver never saw is as near 0 as it may.
    """
    tidied = np.empty(len(variables))
    for index, (variable, value) in enumerate(zip(variables, values, strict=True)):
        lower, upper = bounds_of(variable)
        if variable.is_integer():
            lower, upper, value = np.ceil(lower), np.floor(upper), round(value or 0.0)
        tidied[index] = min(max(value or 0.0, lower), upper) + 0.0  # Adding zero turns -0.0 into 0.0.
    return tidied


def bounds_of(variable: Any) -> tuple[float, float]:
    """Return the range of a variable, which for a fixed one is its value."""
    lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def set_values(variables: Sequence[Any], values: np.ndarray) -> None:
    """Give the variables these values, unless they are fixed."""
    for variable, value in zip(variables, values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
