"""What every solver takes and returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


@dataclass(frozen=True)
class Outcome:
    """`objective` is that of the solution loaded into the model, if any. `bound` is proven, infinite if infeasible."""

    objective: float | None = None
    bound: float = -math.inf
    unbounded: bool = False

    @property
    def found(self) -> bool:
        return self.objective is not None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


@dataclass(frozen=True)
class Watch:
    """How to follow a solve as it runs. Only HiGHS calls back; other solvers report once, in their outcome."""

    stop: Callable[[], bool] = lambda: False
    on_bound: Callable[[float], None] | None = None
    on_solution: Callable[[np.ndarray], object] | None = None
    """Gets the values of `variables` in each better solution."""
    variables: Sequence[Any] = ()


class Solver(Protocol):
    statistics: dict[str, float]
    """The size of the model last solved and the nodes that it took, as far as the solver tells."""

    def solve(
        self, *, seconds: float = math.inf, gap: float = 0.0, start: Sequence[Any] = (), watch: Watch | None = None
    ) -> Outcome:
        """Solve the model as it now stands. The present values of the variables in `start` are a warm start."""


def values_of(variables: Sequence[Any]) -> np.ndarray:
    """The variables' present values, tidied."""
    return tidy(variables, [variable.value for variable in variables])


def tidy(variables: Sequence[Any], values: Sequence[float | None]) -> np.ndarray:
    """Values within bounds, whole where they must be. A variable that the solver never saw is as near 0 as it may."""
    tidied = np.empty(len(variables))
    for index, (variable, value) in enumerate(zip(variables, values, strict=True)):
        if variable.fixed:
            tidied[index] = variable.value
            continue
        lower, upper = variable.bounds
        value = min(max(value or 0.0, -math.inf if lower is None else lower), math.inf if upper is None else upper)
        tidied[index] = round(value) if variable.is_integer() else value
    return tidied


def set_values(variables: Sequence[Any], values: np.ndarray) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
