"""Scenario reduction by fast forward selection (Heitsch and Römisch, 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Reduction:
    kept: np.ndarray
    """Indices of the scenarios kept, in order of selection."""
    probabilities: np.ndarray
    distance: float
    """The Kantorovich distance from the full set to the kept one."""
    relative_distance: float
    """`distance` as a share of that to the best single scenario."""


def forward_selection(points: np.ndarray, probabilities: np.ndarray, count: int) -> Reduction:
    """Keep at most `count` rows of `points`; each dropped one gives its probability to the nearest kept one.

    Fewer are kept where fewer differ.
    """
    distances = np.array([np.linalg.norm(points - point, axis=1) for point in points])
    nearest = np.full(len(points), np.inf)
    kept: list[int] = []
    while len(kept) < count and probabilities @ nearest > 0:
        kept.append(int(np.argmin(probabilities @ np.minimum(distances, nearest[:, None]))))
        nearest = np.minimum(nearest, distances[:, kept[-1]])
    gathered = np.bincount(distances[:, kept].argmin(axis=1), weights=probabilities, minlength=len(kept))
    distance, single = float(probabilities @ nearest), float(probabilities @ distances[:, kept[0]])
    return Reduction(np.array(kept), gathered.round(14), distance, distance / single if single else 0.0)
