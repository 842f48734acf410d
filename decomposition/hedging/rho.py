"""Each first-stage variable's rho."""

from __future__ import annotations

import numpy as np

from decomposition.errors import InputError
from decomposition.hedging.subproblems import Subproblems

SPREAD_FACTOR = 0.5
GROWTH = 1.2
"""Integers can cycle for ever at a constant rho. Theirs grows by this each iteration, unless the user chose it."""


class Rho:
    """Made before PH adds its terms to the objectives. All bundles share one rho, so that the weights sum to zero."""

    def __init__(self, subproblems: Subproblems) -> None:
        self._subproblems, search = subproblems, subproblems.search
        self._controls = controls = search.limits.controls
        self._rule = controls.rho_rule or ("constant" if controls.rho else None)
        cost = subproblems.mean(np.array([subproblems.bundles.costs(model) for model in subproblems.models]))
        cost[cost == 0] = np.median(cost[cost > 0]) if cost.any() else search.cost_unit
        self._cost, missing = cost, np.full(len(cost), np.nan)
        given = [getattr(model, "_given_rho", None) for model in subproblems.models]
        self._given = subproblems.mean(np.array([missing if each is None else each for each in given]))
        if self._rule == "model" and np.isnan(self._given).all():
            raise InputError("--rho-rule model: the model has no _rho_setter; choose another rule")
        self.growth = np.where(subproblems.integer & np.isnan(self._given) & (self._rule is None), GROWTH, 1.0)

    def first(self) -> np.ndarray:
        """Return the first values of rho, after the first solves. Collective."""
        subproblems, factor = self._subproblems, self._controls.rho or 1.0
        if self._rule == "constant":
            units = getattr(subproblems.problem, "first_stage_units", 1.0)
            return factor * np.ones(len(self._cost)) * units**2 / subproblems.search.worth
        rho = self._cost if self._rule == "cost" else self._over_spread()
        return factor * np.where(np.isnan(self._given) | (self._rule not in (None, "model")), rho, self._given)

    def _over_spread(self) -> np.ndarray:
        """A variable's cost over its spread among the bundles (Watson and Woodruff's rule)."""
        subproblems = self._subproblems
        rows, probabilities = subproblems.gathered(subproblems.first_stages())
        deviation = np.abs(rows - np.average(rows, axis=0, weights=probabilities))
        spread = np.maximum(1.0, np.average(deviation, axis=0, weights=probabilities))
        return SPREAD_FACTOR * self._cost / np.where(subproblems.integer, np.ptp(rows, axis=0) + 1, spread)
