"""Cholesky factors for the interior-point method. Row i of a matrix is stored from column `reach[i]` to i."""

import numpy as np

from decomposition.branch_price.compiled import kernel


@kernel
def factorise(matrix: np.ndarray, reach: np.ndarray) -> None:
    """Overwrite the lower triangle with its factor, and the diagonal with the factor's reciprocals."""
    for i in range(len(reach)):
        own = matrix[i]
        for j in range(reach[i], i + 1):
            other = matrix[j]
            total = 0.0
            for k in range(np.uint64(max(reach[i], reach[j])), np.uint64(j)):
                total += own[k] * other[k]
            if j < i:
                own[j] = (own[j] - total) * other[j]
            else:
                # Rounding can eat a whole pivot; keeping a trace of it only shortens the step.
                own[i] = 1.0 / np.sqrt(max(own[i] - total, 1e-14 * own[i], 1e-200))


@kernel
def solve_lower(factor: np.ndarray, reach: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(reach)):
        total = 0.0
        for k in range(np.uint64(reach[i]), np.uint64(i)):
            total += factor[i, k] * vector[k]
        vector[i] = (vector[i] - total) * factor[i, i]


@kernel
def solve_upper(factor: np.ndarray, reach: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(reach) - 1, -1, -1):
        solved = vector[i] * factor[i, i]
        vector[i] = solved
        for k in range(np.uint64(reach[i]), np.uint64(i)):
            vector[k] -= factor[i, k] * solved


@kernel
def solve_lower_many(factor: np.ndarray, reach: np.ndarray, vectors: np.ndarray) -> None:
    """`solve_lower` for every column of `vectors`."""
    for i in range(len(reach)):
        own = vectors[i]
        for k in range(reach[i], i):
            multiplier = factor[i, k]
            if multiplier != 0.0:
                other = vectors[k]
                for j in range(len(own)):
                    own[j] -= multiplier * other[j]
        pivot = factor[i, i]
        for j in range(len(own)):
            own[j] *= pivot
