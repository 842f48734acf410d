"""The scenarios in bundles, and how a bundle becomes a model and is solved: here by the MILP solver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomposition.hedging.budget import Budget
from decomposition.interface import Problem, Search
from decomposition.scenarios import join_scenarios
from decomposition.solver import Solver, solver_for
from decomposition.sppy import sputils

LARGEST_BUNDLE = 5
FEWEST_BUNDLES = 4
REPAIR_SCENARIOS, REPAIR_VARIABLES = 10, 20_000
"""A repair plans for so many scenarios, or for as many more as have so many variables together."""


@dataclass(frozen=True)
class Pace:
    """The shares of the remaining time for one pass over a rank's bundles, or for one repair."""

    first: float = 0.25
    hedging: float = 0.08
    bound: float = 0.15
    last: float = 0.4
    repair: float = 0.25
    last_repair: float = 1.0
    bound_share: float = 0.35
    """Of what hedging has spent, the most that goes to bounds."""
    until: float = 0.5
    """The share of the time limit after which hedging ends."""


def bundle_scenarios(names: Sequence[str], ranks: int, size: int | None = None) -> dict[str, Sequence[str]]:
    """Return groups of scenarios, since small extensive forms agree sooner and bound better than single scenarios.

    mpi-sppy deals bundles out in runs. They are ordered so that a rank gets `names[rank::ranks]`.
    """
    wanted = math.ceil(len(names) / size) if size else max(FEWEST_BUNDLES, math.ceil(len(names) / LARGEST_BUNDLE))
    count = min(len(names), ranks * math.ceil(wanted / ranks))
    order = sorted(range(count), key=lambda index: index % ranks)
    return {f"bundle{number}": names[index::count] for number, index in enumerate(order)}


class Bundles:
    """`weights` and `bound_weights`, by bundle, are those that PH and its bound begin with; None for zeros."""

    kind = "milp"
    pace = Pace()

    def __init__(self, problem: Problem, search: Search, ranks: int) -> None:
        self.problem, self.search, self.budget = problem, search, Budget(search)
        self.scenarios = bundle_scenarios(problem.scenario_names, ranks, self._size(ranks))
        self.weights: np.ndarray | None = None
        self.bound_weights: np.ndarray | None = None
        search.statistics["bundles"] = len(self.scenarios)

    def _size(self, ranks: int) -> int | None:
        return self.search.limits.controls.bundle_size

    def sample(self, variables: float) -> Sequence[str]:
        """Return the scenarios that a repair plans for, if each has so many variables."""
        names = self.problem.scenario_names
        return names[:: math.ceil(len(names) / max(REPAIR_SCENARIOS, REPAIR_VARIABLES // variables))]

    def model(self, names: Sequence[str]) -> Any:
        """Return the extensive form of a bundle's scenarios."""
        return join_scenarios(self.problem, names, self.search)

    def solver(self, model: Any, *, repeated: bool) -> Solver:
        """Return the solver of a bundle's model."""
        return solver_for(model, self.search.limits, repeated=repeated)

    def costs(self, model: Any) -> np.ndarray:
        """Return about what each first-stage variable costs."""
        return np.abs(np.array(list(sputils.nonant_cost_coeffs(model).values()), dtype=float))

    def prepare(self) -> None:
        """Take up the weights of an earlier search, which may have had other bundles. Collective."""
        memory = self.search.memory
        if f"{self.kind}_weights" in memory:
            self.weights, self.bound_weights = (
                self.by_bundle(memory[f"{self.kind}_{key}"][memory["bundle"]]) for key in ("weights", "bound_weights")
            )

    def by_bundle(self, rows: np.ndarray, probabilities: np.ndarray | None = None) -> np.ndarray:
        """Return the mean of the scenarios' rows."""
        members = self._bundle_of() == np.arange(len(self.scenarios))[:, None]
        shares = members * (1.0 if probabilities is None else np.maximum(probabilities, np.finfo(float).tiny))
        return shares @ rows / shares.sum(axis=1, keepdims=True)

    def remember(self, weights: np.ndarray, bound_weights: np.ndarray) -> None:
        """Save the weights, for a search that resumes this one."""
        own = {f"{self.kind}_weights": weights, f"{self.kind}_bound_weights": bound_weights}
        self.search.remember({"bundle": self._bundle_of(), **own})

    def _bundle_of(self) -> np.ndarray:
        numbers = {name: number for number, names in enumerate(self.scenarios.values()) for name in names}
        return np.array([numbers[name] for name in self.problem.scenario_names])
