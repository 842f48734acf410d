"""Bounds and values of the integer variables, seen by period and feature."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from decomposition.dantzig_wolfe.branching import PseudoCosts
from decomposition.dantzig_wolfe.column_generation import Scale
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Bounds
from decomposition.temporal.protocol import Horizon, TimeWindow


def by_period(horizon: Horizon, values: np.ndarray) -> np.ndarray:
    """Return a (row, variable) array as a (row, period, feature) view."""
    return values.reshape(len(values), -1, len(horizon.features))


def periods_of(array: np.ndarray, periods: int, begin: int, end: int) -> np.ndarray:
    """Return a range of periods from a (row, period * anything) array over so many periods."""
    size = array.shape[1] // periods
    return np.ascontiguousarray(array[:, begin * size : end * size])


def features_of(horizon: Horizon, actions: np.ndarray) -> np.ndarray:
    """Return the (row, variable) values that (row, period) actions have."""
    return horizon.features.T[actions].reshape(len(actions), -1).astype(np.int8)


def fixed(bounds: Bounds, values: np.ndarray, where: np.ndarray | bool = True) -> Bounds:
    """Return the bounds with the variables of a mask fixed at (block, variable) values, as far as they admit those."""
    return Bounds(
        np.maximum(bounds.lower, values * where), np.minimum(bounds.upper, np.where(where, values, np.int8(1)))
    )


def heaviest_actions(window: TimeWindow, node: Node) -> np.ndarray:
    """Return the (block, period) actions of each block's heaviest column."""
    return window.actions(node.heaviest)


class PeriodPseudoCosts(PseudoCosts):
    """Pseudo-costs in which a variable borrows from the periods around it, and from its feature in all blocks."""

    def __init__(self, shape: tuple[int, int, int], scale: Scale, commitment: int) -> None:
        """`shape` is (blocks, periods, features)."""
        super().__init__((shape[0], shape[1] * shape[2]), scale)
        self._shape, self._near = shape, np.exp(-3 * abs(np.arange(-commitment, commitment + 1)) / commitment)
        self._apart = commitment // 4 * 2 + 1
        self.trials = math.ceil(self.trials / 3) if shape[1] > 2 * commitment else self.trials
        self.reliability = 4

    def least_trials(self, depth: int) -> int:
        """Return how many candidates a node tries at least. The first few branchings shape the whole tree."""
        return int(1.25 * self.scale.settings.strong_branching * 0.6**depth)

    def scores(self, fraction: np.ndarray, candidates: np.ndarray, floor: float) -> np.ndarray:
        """Return the (block, variable) scores, keeping only those that no period close by exceeds."""
        scores = super().scores(fraction, candidates, floor).reshape(self._shape)
        best = scores >= maximum_filter1d(scores, self._apart, axis=1)
        return np.where(best, scores, -1.0).reshape(fraction.shape)

    def rates(self, fraction: np.ndarray, floor: float) -> np.ndarray:
        """Return the expected gain by (side, block, variable).

        A fraction that lasts cannot be moved aside, and gains more.
        """
        gains, counts = self.gains.reshape(2, *self._shape), self.counts.reshape(2, *self._shape)
        rate = (gains.sum(axis=(1, 2), keepdims=True) + floor) / (counts.sum(axis=(1, 2), keepdims=True) + 1)
        rate[..., 0] += 0.3 * self.scale.cost
        rate = (gains.sum(axis=2, keepdims=True) + rate) / (counts.sum(axis=2, keepdims=True) + 1)
        rate = (self._around(gains) + 2 * rate) / (self._around(counts) + 2)
        rate *= np.sqrt(0.05 + 4 * self._around((fraction * (1 - fraction)).reshape(self._shape)) / self._near.sum())
        return ((gains + 0.3 * rate) / (counts + 0.3)).reshape(self.gains.shape)

    def _around(self, values: np.ndarray) -> np.ndarray:
        return convolve1d(values, self._near, axis=-2, mode="constant")
