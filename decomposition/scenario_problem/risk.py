"""A CVaR term on the total cost, as mpi-sppy writes it: a first-stage threshold, and each scenario's excess over it."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

import decomposition.sppy  # noqa: F401


@dataclass(frozen=True)
class Risk:
    level: float
    weight: float

    def add_to(self, model: Any) -> list[Any]:
        """Return the threshold and the excess."""
        from mpisppy.utils.cvar import add_cvar

        root = model._mpisppy_node_list[0]
        root.nonant_list = []  # mpi-sppy appends to it, and it may be the user's own list, or none.
        add_cvar(model, cvar_weight=self.weight, cvar_alpha=max(self.level, sys.float_info.min))  # It refuses 0.
        return [model._mpisppy_cvar_eta, model._mpisppy_cvar_excess]

    def term(self, threshold: np.ndarray | float, excess: np.ndarray) -> np.ndarray:
        """Return the weighted CVaR term for a value at risk and an excess over it."""
        return self.weight * (threshold + excess / (1 - self.level))

    def best_threshold(self, costs: np.ndarray, probabilities: np.ndarray) -> float:
        """Return the value at risk."""
        order = np.argsort(costs)
        return float(costs[order[np.searchsorted(np.cumsum(probabilities[order])[:-1], self.level)]])
