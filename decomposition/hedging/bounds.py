"""The Lagrangian bound. Any weights whose expectation is zero give one; there are two ways to choose them."""

from __future__ import annotations

import math

import highspy
import numpy as np

from decomposition.hedging.subproblems import Subproblems

MOST_COLUMNS = 100
QP_ITERATIONS = 2000


class Lagrangian:
    """PH's weights overshoot once rho is large enough to force agreement.

    So this takes a step towards them from the best so far, and a shorter one after a step that failed.
    All methods are collective.
    """

    name = "lagrangian"
    self_driven = False
    """It needs no weights from PH."""

    def __init__(self, subproblems: Subproblems) -> None:
        self._subproblems = subproblems
        self.weights = subproblems.own(subproblems.bundles.bound_weights)
        """Those of the best bound."""
        self._best, self._step = -math.inf, 0.2

    def begin(self, rho: np.ndarray) -> None:
        """Take the first bound after the first solves, which were at the first weights unless an extension
        set others.
        """
        if not self._subproblems.allreduce_or(not np.array_equal(self._subproblems.read("W"), self.weights)):
            self._record(self.weights)

    def improve(self, hedging_weights: np.ndarray | None, share: float) -> np.ndarray:
        """Prove a bound, and return the first stages found. Without weights, try longer at the best ones."""
        trial = self._propose(hedging_weights)
        trial = trial - self._subproblems.mean(trial)
        found = self._subproblems.solve_freely(trial, share)
        self._step = min(1.0, 1.5 * self._step) if self._record(trial) else self._step / 3
        return found

    def _propose(self, hedging_weights: np.ndarray | None) -> np.ndarray:
        return self.weights if hedging_weights is None else self.weights + self._step * (hedging_weights - self.weights)

    def _record(self, weights: np.ndarray) -> bool:
        bound = float(self._subproblems.Ebound())
        self._subproblems.search.prove(bound, self.name)
        improved = bound > self._best
        if improved:
            self.weights, self._best = weights, bound
        return improved


class FrankWolfe(Lagrangian):
    """FW-PH (Boland et al., 2018): hedging on the convex hull of the solutions that each bundle has had so far.

    Its weights tend to those of the best Lagrangian bound. Only a small continuous program is quadratic, so it suits
    any solver of the bundles.
    """

    name = "fwph"
    self_driven = True

    def __init__(self, subproblems: Subproblems) -> None:
        super().__init__(subproblems)
        self._columns: list[dict[bytes, float]] = [{} for _ in subproblems.models]
        self._own, self._shared_cost = self.weights, math.inf
        subproblems.on_solution = self._add

    def begin(self, rho: np.ndarray) -> None:
        """Start from the first stages of the first solves."""
        super().begin(rho)
        self._rho, self._points = rho, self._subproblems.first_stages()

    def _add(self, row: int, first_stage: np.ndarray, cost: float) -> None:
        columns, key = self._columns[row], first_stage.tobytes()
        columns[key] = min(cost, columns.pop(key, math.inf))
        if len(columns) > MOST_COLUMNS:
            del columns[next(iter(columns))]

    def _propose(self, hedging_weights: np.ndarray | None) -> np.ndarray:
        subproblems, search = self._subproblems, self._subproblems.search
        best = search.best  # The hulls must meet somewhere, and the best plan is such a place.
        if best and best.cost < self._shared_cost:
            self._shared_cost = best.cost
            subproblems.solve_held(subproblems.problem.first_stage(best))
        centre = subproblems.mean(self._points)
        for row, columns in enumerate(self._columns):
            if columns:
                points, costs = np.array([np.frombuffer(key) for key in columns]), np.array([*columns.values()])
                self._points[row] = _nearest(points - centre, costs + points @ self._own[row], self._rho) @ points
        self._own = self._own + self._rho * (self._points - subproblems.mean(self._points))
        return self._own


def _nearest(offsets: np.ndarray, costs: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """The mixture that minimises its cost plus rho / 2 times its offset squared. No bound rests on its exactness."""
    count, square, costs = len(costs), (offsets * rho) @ offsets.T, costs - costs.min()
    unit = float(np.median(square.diagonal() + costs)) or 1.0
    highs, everyone = highspy.Highs(), np.arange(count, dtype=np.int32)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_iteration_limit", QP_ITERATIONS)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, everyone, costs / unit)
    highs.addRow(1.0, 1.0, count, everyone, np.ones(count))
    columns, rows = np.triu_indices(count)
    starts, values = np.searchsorted(columns, everyone).astype(np.int32), square[rows, columns] / unit
    highs.passHessian(count, len(values), int(highspy.HessianFormat.kTriangular), starts, rows.astype(np.int32), values)
    highs.run()
    mixture = np.clip(np.nan_to_num(highs.getSolution().col_value), 0.0, 1.0)
    if len(mixture) == count and abs(mixture.sum() - 1) < 1e-3:
        return mixture / mixture.sum()
    return np.eye(count)[np.argmin(costs + square.diagonal() / 2)]


def bound_for(subproblems: Subproblems) -> Lagrangian:
    """Return the method of bounding that the options ask for."""
    return (FrankWolfe if subproblems.search.limits.controls.bound == "fwph" else Lagrangian)(subproblems)
