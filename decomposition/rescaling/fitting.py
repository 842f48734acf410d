"""A robust least-squares fit of logarithms to base 2, after Curtis and Reid."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

LEAST_DEMAND = -6
"""Limits that force something to happen are kept above this, so that no tolerance swallows them."""
NEGLIGIBLE = -40
"""An amount this far below a limit that forces something to happen is lost in its rounding, and sets no level."""
SPREAD = 4.0
"""A number that is further than this from 1 after scaling counts less and less."""
FIRST_PULL = 0.02
"""The weight of amounts at first: just enough to stop a drift along a chain, as of a stock that loses each period."""
ROUNDS = 3


def fit(count: int, ties: np.ndarray, amounts: np.ndarray, low_quantile: float) -> np.ndarray:
    """Return units such that a row's less a variable's is near each tie's size, and a node's is near each amount's."""

    def pick(nodes: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), shape=(len(nodes), count))

    tied, units = pick(ties[:, 0]) - pick(ties[:, 1]), np.zeros(count)
    both, targets = sparse.vstack([tied, pick(amounts[:, 0])], format="csr"), np.r_[ties[:, 2], amounts[:, 1]]
    is_amount = np.arange(len(targets)) >= len(ties)
    for round_ in range(ROUNDS):
        misses = targets - both @ units
        units += _least_squares(both, misses, np.where(is_amount, FIRST_PULL, _trust(misses) if round_ else 1.0))
    # The level of each connected part comes from its smaller amounts.
    parts = connected_components(tied.T @ tied, directed=False)[1]
    part, sizes, demanding = parts[amounts[:, 0]], amounts[:, 1] - units[amounts[:, 0]], amounts[:, 2] > 0
    counts = ~(sizes < _quantiles(part[demanding], sizes[demanding], 1.0, count)[part] + NEGLIGIBLE)
    part, sizes, demanding = part[counts], sizes[counts], demanding[counts]
    low = _quantiles(part, sizes, low_quantile, count)
    demands = _quantiles(part[demanding], sizes[demanding], 0.5, count)
    units += np.nan_to_num(np.fmin(low, demands - LEAST_DEMAND))[parts]
    for _ in range(ROUNDS):
        misses = targets - both @ units
        large = is_amount & (misses > 0)
        units += _least_squares(both, misses, np.where(large, _trust(misses) ** 3 / 4, _trust(misses)))
    return units


def _trust(misses: np.ndarray) -> np.ndarray:
    return 1 / (1 + (misses / SPREAD) ** 2)


def _least_squares(matrix: sparse.csr_array, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if not len(targets):
        return np.zeros(matrix.shape[1])
    weighted = sparse.diags_array(np.sqrt(weights)) @ matrix
    norms = np.sqrt(weighted.power(2).sum(axis=0) + 1e-3)
    found = lsqr(weighted @ sparse.diags_array(1 / norms), np.sqrt(weights) * targets, damp=1e-3, iter_lim=300)
    return found[0] / norms


def _quantiles(groups: np.ndarray, values: np.ndarray, share: float, count: int) -> np.ndarray:
    """Of each group's values; NaN for a group that has none."""
    ranked = values[np.lexsort((values, groups))]
    members, starts, sizes = np.unique(np.sort(groups), return_index=True, return_counts=True)
    quantiles = np.full(count, np.nan)
    quantiles[members] = ranked[starts + (share * (sizes - 1)).astype(int)]
    return quantiles
