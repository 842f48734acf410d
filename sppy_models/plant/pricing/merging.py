"""Fewer scenarios for the search, and their weights under a risk term."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sppy_models.plant.case.data import Risk


class Merger:
    """Groups of scenarios. A group has the sum of its members' costs, and the weighted mean of their amounts."""

    def __init__(self, groups: Sequence[np.ndarray], weights: np.ndarray) -> None:
        self.members = np.zeros((len(groups), len(weights)))
        for row, group in zip(self.members, groups, strict=True):
            row[group] = 1.0
        shares = self.members * np.where((self.members @ weights > 0)[:, None], weights, 1.0)
        self.shares = shares / shares.sum(axis=1, keepdims=True)

    def summed(self, costs: np.ndarray, axis: int = 0) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(np.tensordot(self.members, costs, (1, axis)), 0, axis))

    def mean(self, amounts: np.ndarray) -> np.ndarray:
        return np.tensordot(self.shares, amounts, 1)


def grouped(traits: np.ndarray, weights: np.ndarray, count: int, alone: Sequence[int]) -> list[np.ndarray]:
    """Halve the most varied group along its main direction until there are `count`, besides the scenarios `alone`."""
    rest = np.setdiff1d(np.arange(len(weights)), alone)
    groups = [_Group(traits, weights, rest)] if len(rest) else []
    while 0 < len(groups) < count and (widest := max(groups, key=lambda group: group.variation)).variation > 0:
        groups.remove(widest)
        groups += [_Group(traits, weights, half) for half in widest.halves()]
    return [np.array([index]) for index in dict.fromkeys(alone)] + [group.members for group in groups]


class _Group:
    def __init__(self, traits: np.ndarray, weights: np.ndarray, members: np.ndarray) -> None:
        self.members, own = members, weights[members] + 1e-3 * weights.mean()
        self._apart = traits[members] - own @ traits[members] / own.sum()
        self.variation = float(own @ (self._apart**2).sum(axis=1)) if np.ptp(traits[members], axis=0).any() else 0.0

    def halves(self) -> tuple[np.ndarray, np.ndarray]:
        direction = self._apart[np.argmax((self._apart**2).sum(axis=1))]
        for _ in range(8):
            direction = (self._apart @ direction) @ self._apart
            direction /= np.linalg.norm(direction)
        position = self._apart @ direction
        order, cut = np.argsort(position), int(np.clip((position < 0).sum(), 1, len(position) - 1))
        return self.members[order[:cut]], self.members[order[cut:]]


def risk_weights(probabilities: np.ndarray, risk: Risk, costs: Sequence[np.ndarray]) -> np.ndarray:
    """Weights under which no plan's mean cost exceeds its risk-averse cost, and which fit plans with these `costs`.

    CVaR is the highest mean under any weights of at most probability / (1 - level). Later plans count for more.
    """
    tails = [_tail(probabilities, risk.level, one) for one in costs] or [probabilities]
    return probabilities + risk.weight * np.average(tails, axis=0, weights=np.arange(1, len(tails) + 1) ** 2)


def _tail(probabilities: np.ndarray, level: float, costs: np.ndarray) -> np.ndarray:
    order, tail = np.argsort(-costs), np.empty(len(costs))
    tail[order] = np.diff(np.minimum(np.cumsum(probabilities[order]) / (1 - level), 1.0), prepend=0.0)
    return tail
