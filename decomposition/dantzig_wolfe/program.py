"""The restricted master as arrays, and products with its matrices.

    minimise    cost . weight + continuous variable cost . amount
    such that   matrix weight + directions amount + damping * (duals - centre) = right side
                each block's weights sum to 1,   amount + spare = width * weight of the owner

The damping keeps the duals near the centre, and the master feasible whatever its columns.
"""

from typing import NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.protocol import ContinuousVariables
from decomposition.kernels import inner


class Program(NamedTuple):
    """The variables that belong to no block follow those of the last column, and their owner has weight 1."""

    block: np.ndarray
    cost: np.ndarray
    matrix: np.ndarray
    owner_start: np.ndarray
    continuous: ContinuousVariables
    right_side: np.ndarray


class Point(NamedTuple):
    """An iterate, or a step. Each variable has a slack, its reduced cost; continuous variables are flat by scenario."""

    weight: np.ndarray
    weight_slack: np.ndarray
    amount: np.ndarray
    amount_slack: np.ndarray
    spare: np.ndarray
    spare_slack: np.ndarray
    duals: np.ndarray
    block_duals: np.ndarray


@inner
def along_directions(continuous: ContinuousVariables, duals: np.ndarray, out: np.ndarray) -> None:
    """Set `out` (variable) to the product of each variable's direction with one scenario's (row) duals."""
    start, row, value, direction = continuous.start, continuous.row, continuous.value, continuous.direction
    products = np.empty(len(start) - 1)
    for d in range(len(products)):
        total = 0.0
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1])):
            total += value[k] * duals[np.uint64(row[k])]
        products[d] = total
    for i in range(len(direction)):
        out[i] = products[np.uint64(direction[i])]


@inner
def subtract_directions(continuous: ContinuousVariables, amounts: np.ndarray, rows: np.ndarray) -> None:
    """Subtract what one scenario's (variable) amounts add to the rows from a (row) array."""
    start, row, value, direction = continuous.start, continuous.row, continuous.value, continuous.direction
    totals = np.zeros(len(start) - 1)
    for i in range(len(direction)):
        totals[np.uint64(direction[i])] += amounts[i]
    for d in range(len(totals)):
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1])):
            rows[np.uint64(row[k])] -= value[k] * totals[d]


@inner
def add_by_owner(owner_start: np.ndarray, width: np.ndarray, terms: np.ndarray, totals: np.ndarray) -> None:
    """Add each (variable) term, times its width, to the total of the column that owns the variable."""
    for j in range(len(totals)):
        total = 0.0
        for i in range(np.uint64(owner_start[j]), np.uint64(owner_start[j + 1])):
            total += width[i] * terms[i]
        totals[j] += total


@inner
def by_owner(owner_start: np.ndarray, per_column: np.ndarray, free_standing: float, out: np.ndarray) -> None:
    """Give each entry of `out` (variable) its owner's entry of `per_column`, or `free_standing` if it has no owner."""
    for j in range(len(per_column)):
        for i in range(np.uint64(owner_start[j]), np.uint64(owner_start[j + 1])):
            out[i] = per_column[j]
    for i in range(np.uint64(owner_start[-1]), np.uint64(len(out))):
        out[i] = free_standing


@inner
def flat(matrix: np.ndarray) -> np.ndarray:
    """Return a (scenario, row, column) matrix with its first two axes joined."""
    return matrix.reshape((matrix.shape[0] * matrix.shape[1], matrix.shape[2]))


@inner
def times(matrix: np.ndarray, vector: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Add `sign` times the product of the matrix and a (column) vector to `out`."""
    for i in range(len(out)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        out[i] += sign * total


@inner
def transposed_times(matrix: np.ndarray, vector: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Add `sign` times the product of a (row) vector and the matrix to `out`."""
    for i in range(len(vector)):
        multiplier = sign * vector[i]
        for j in range(len(out)):
            out[j] += matrix[i, j] * multiplier


@inner
def reduced_costs(program: Program, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the reduced cost of each column with its continuous variables at their best, and of each continuous
    variable.
    """
    continuous = program.continuous
    columns, each = program.cost.copy(), np.empty(continuous.width.shape)
    gains = np.empty(len(continuous.direction))
    transposed_times(flat(program.matrix), duals.ravel(), -1.0, columns)
    for s in range(len(duals)):
        along_directions(continuous, duals[s], gains)
        for i in range(len(gains)):
            each[s, i] = continuous.cost[s, i] - gains[i]
            gains[i] = min(each[s, i], 0.0)
        add_by_owner(program.owner_start, continuous.width[s], gains, columns)
    return columns, each
