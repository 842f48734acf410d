"""Cholesky factors for the interior-point method, stored as an envelope.

`envelope[0, i]` is the first column of row i that can be non-zero, and entry (i, j) lies at `envelope[1, i] + j`.
Indices are unsigned, which spares the loops a test for negative ones and lets them vectorise.
"""

import numpy as np

from decomposition.kernels import inner


@inner
def dense_envelope(size: int) -> np.ndarray:
    """Return the envelope of a full matrix of this size."""
    envelope = np.zeros((2, size), np.uint64)
    for i in range(size):
        envelope[1, i] = i * size
    return envelope


@inner
def factorise(matrix: np.ndarray, envelope: np.ndarray) -> None:
    """Overwrite the lower triangle with its factor, and the diagonal with the factor's reciprocals."""
    for i in range(np.uint64(envelope.shape[1])):
        own = envelope[1, i]
        for j in range(envelope[0, i], i + np.uint64(1)):
            other, total = envelope[1, j], 0.0
            for k in range(max(envelope[0, i], envelope[0, j]), j):
                total += matrix[own + k] * matrix[other + k]
            if j < i:
                matrix[own + j] = (matrix[own + j] - total) * matrix[other + j]
            else:
                # Rounding can eat a whole pivot; keeping a trace of it only shortens the step.
                matrix[own + i] = 1.0 / np.sqrt(max(matrix[own + i] - total, 1e-14 * matrix[own + i], 1e-200))


@inner
def solve_lower(factor: np.ndarray, envelope: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite a vector with its solution by the lower triangular factor."""
    for i in range(np.uint64(len(vector))):
        own, total = envelope[1, i], 0.0
        for k in range(envelope[0, i], i):
            total += factor[own + k] * vector[k]
        vector[i] = (vector[i] - total) * factor[own + i]


@inner
def solve_upper(factor: np.ndarray, envelope: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite a vector with its solution by the transposed factor."""
    for row in range(len(vector) - 1, -1, -1):
        i, own = np.uint64(row), envelope[1, row]
        solved = vector[i] * factor[own + i]
        vector[i] = solved
        for k in range(envelope[0, i], i):
            vector[k] -= factor[own + k] * solved


@inner
def solve_lower_many(factor: np.ndarray, envelope: np.ndarray, vectors: np.ndarray) -> None:
    """Do `solve_lower` for every column of `vectors`."""
    for i in range(np.uint64(len(vectors))):
        for k in range(envelope[0, i], i):
            multiplier = factor[envelope[1, i] + k]
            if multiplier != 0.0:
                for j in range(vectors.shape[1]):
                    vectors[i, j] -= multiplier * vectors[k, j]
        pivot = factor[envelope[1, i] + i]
        for j in range(vectors.shape[1]):
            vectors[i, j] *= pivot
