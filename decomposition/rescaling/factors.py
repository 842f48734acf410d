"""The unit of each row and continuous variable: a robust least-squares fit of logarithms, after Curtis and Reid.

Coefficients tie the units of rows and variables to each other. Amounts (limits, bounds and the coefficients of
integers) say how large they are. Many amounts only mean "no limit", so the smaller ones are believed first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from decomposition.rescaling.matrix import Matrix

# All sizes here are logarithms to base 2.
ORDINARY_COEFFICIENTS = (-10, 14)
ORDINARY_AMOUNTS = (-14, 24)
ORDINARY_LOW_AMOUNT = (-4, 14)
LOW_QUANTILE = 0.25
LEAST_DEMAND = -6
"""Limits that force something to happen are kept above this, so that no tolerance swallows them."""
SPREAD = 4.0
"""A number that is further than this from 1 after scaling counts less and less."""
FIRST_PULL = 0.02
"""The weight of amounts at first: just enough to stop a drift along a chain, as of a stock that loses each period."""
ROUNDS = 3


@dataclass(frozen=True)
class Factors:
    """By name, so that all scenarios share them."""

    rows: dict[str, float]
    columns: dict[str, float]

    def of_rows(self, matrix: Matrix) -> np.ndarray:
        return np.array([self.rows.get(constraint.name, 1.0) for constraint in matrix.constraints])

    def of_columns(self, matrix: Matrix) -> np.ndarray:
        return np.array([self.columns.get(variable.name, 1.0) for variable in matrix.variables])


def is_ordinary(matrix: Matrix) -> bool:
    """Solvers do well on the model as it is."""
    amounts = [matrix.limits.ravel(), matrix.bounds[~matrix.integer].ravel()]
    sizes = _sizes(np.concatenate([*amounts, matrix.values[matrix.integer[matrix.columns]]]))
    low = np.quantile(sizes, [LOW_QUANTILE]) if len(sizes) else sizes
    checks = ((_sizes(matrix.values), ORDINARY_COEFFICIENTS), (sizes, ORDINARY_AMOUNTS), (low, ORDINARY_LOW_AMOUNT))
    return all(((least <= each) & (each <= most)).all() for each, (least, most) in checks)


def fit_factors(matrices: Sequence[Matrix]) -> Factors:
    pinned = {m.variables[at].name for m in matrices for at in np.flatnonzero(m.integer | m.entangled)}
    nodes: dict[tuple[str, str], int] = {}
    ties, amounts = [], []
    for matrix in matrices:
        names = [variable.name for variable in matrix.variables]
        rows = np.array([nodes.setdefault(("row", each.name), len(nodes)) for each in matrix.constraints], dtype=int)
        columns = np.array([-1 if name in pinned else nodes.setdefault(("column", name), len(nodes)) for name in names])
        row, column, scaled = rows[matrix.rows], columns[matrix.columns], columns[matrix.columns] >= 0
        ties.append(np.column_stack([row, column, np.round(_sizes(matrix.values))])[scaled])
        amounts += [_amounts(rows, matrix.limits), _amounts(columns[columns >= 0], matrix.bounds[columns >= 0])]
        amounts.append(np.column_stack([row, np.round(_sizes(matrix.values)), np.zeros(len(row))])[~scaled])
    fitted = _fit(len(nodes), *(np.unique(np.concatenate(part).astype(int), axis=0) for part in (ties, amounts)))
    units = dict(zip(nodes, np.exp2(np.round(fitted)).tolist(), strict=True))
    return Factors(*({name: unit for (kind, name), unit in units.items() if kind == of} for of in ("row", "column")))


def _sizes(numbers: np.ndarray) -> np.ndarray:
    return np.log2(np.abs(numbers[np.isfinite(numbers) & (numbers != 0)]))


def _amounts(nodes: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """For each end of a range that has a size: the node, the size, and whether it keeps the range from zero."""
    sized = np.isfinite(ranges) & (ranges != 0)
    demanding = ranges * (1, -1) > 0
    return np.column_stack([nodes[np.nonzero(sized)[0]], np.round(_sizes(ranges[sized])), demanding[sized]])


def _fit(count: int, ties: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Units such that a row's less a variable's is near each tie's size, and a node's is near each amount's."""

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
    low = _quantiles(part, sizes, LOW_QUANTILE, count)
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
