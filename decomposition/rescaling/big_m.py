"""Big Ms cut down to what their rows can use. A solver takes a binary of 1e-7 for zero, and 1e9 times that is 100."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from decomposition.rescaling.matrix import Matrix

PASSES = 8
OVERSIZED = 2.0**7
"""A binary's coefficient is cut if it is this many times what the row needs."""
ROUNDING = 1e-12


def tightened(matrix: Matrix) -> Matrix:
    """Return the same problem for whole binaries. The bounds on which a cut row relies become part of it."""
    binary = matrix.integer & (matrix.bounds == (0, 1)).all(axis=1)
    one_sided = np.isfinite(matrix.limits).sum(axis=1) == 1
    candidates = np.unique(matrix.rows[binary[matrix.columns] & one_sided[matrix.rows]])
    if not len(candidates):
        return matrix
    reach = _Sides(matrix).reach()
    values, limits, bounds, starts = matrix.values.copy(), matrix.limits.copy(), matrix.bounds.copy(), matrix.starts
    for row in candidates.tolist():
        entries, side = slice(starts[row], starts[row + 1]), int(math.isfinite(limits[row, 1]))
        sign, columns = 2 * side - 1, matrix.columns[entries]
        coefficients, ends = sign * values[entries], (sign * values[entries] > 0).astype(int)
        most = coefficients * reach[columns, ends]
        if not np.isfinite(most).all():
            continue
        excess = math.fsum([*most, -sign * limits[row, side]])
        oversized = binary[columns] & (np.abs(coefficients) > OVERSIZED * excess)
        # A row that its other terms hardly break is no big M: it only happens to be tight.
        if excess > 0 and oversized.any() and np.abs(most[~oversized]).sum() < OVERSIZED * excess:
            cut = np.where(oversized, np.copysign(2 * excess, coefficients), coefficients)
            raised = oversized & (coefficients > 0)
            limits[row, side] = sign * math.fsum([sign * limits[row, side], *-coefficients[raised], *cut[raised]])
            values[entries] = sign * cut
            bounds[columns, ends] = reach[columns, ends]
    return replace(matrix, values=values, limits=limits, bounds=bounds)


class _Sides:
    """Each finite side of each row, as `sum(values * x) <= limit`."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        limits = np.concatenate([-matrix.limits[:, 0], matrix.limits[:, 1]])
        rows = np.concatenate([matrix.rows, matrix.rows + len(matrix.constraints)])
        kept = np.isfinite(limits[rows])
        self._rows, self._limits = rows[kept], limits[rows[kept]]
        self._columns = np.tile(matrix.columns, 2)[kept]
        self._values = np.concatenate([-matrix.values, matrix.values])[kept]

    def reach(self) -> np.ndarray:
        """Bounds that some best second stage keeps, whatever the first stage."""
        matrix, columns, positive = self._matrix, self._columns, self._values > 0
        bounds, continuous = matrix.bounds.copy(), ~matrix.integer
        # A second-stage variable that does not earn need not rise once it alone satisfies each row that it helps.
        idle = continuous & ~matrix.entangled & (matrix.cost >= 0) & np.isfinite(bounds[:, 0])
        idle[: matrix.first_stage] = False
        for _ in range(PASSES):
            value, rounding = self._at_limit(bounds, others_at_most=True)
            useful = bounds[:, 0].copy()
            np.maximum.at(useful, columns[~positive], (value + rounding)[~positive])
            bounds[idle, 1] = np.minimum(bounds[:, 1], useful)[idle]
            value, rounding = self._at_limit(bounds, others_at_most=False)
            above, below = positive & continuous[columns], ~positive & continuous[columns]
            np.minimum.at(bounds[:, 1], columns[above], (value + rounding)[above])
            np.maximum.at(bounds[:, 0], columns[below], (value - rounding)[below])
            if (bounds[:, 0] > bounds[:, 1]).any():  # There is no solution, which is for the solver to say.
                return matrix.bounds
        return bounds

    def _at_limit(self, bounds: np.ndarray, *, others_at_most: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each entry, the value of its variable that meets the limit with all other terms at one extreme."""
        rows, values = self._rows, self._values
        terms = values * bounds[self._columns, ((values > 0) == others_at_most).astype(int)]
        endless = ~np.isfinite(terms)
        terms[endless] = 0.0
        others = np.bincount(rows, terms)[rows] - terms
        others[np.bincount(rows, endless)[rows] > endless] = math.inf if others_at_most else -math.inf
        size = np.bincount(rows, np.abs(terms))[rows] + np.abs(self._limits)
        return (self._limits - others) / values, ROUNDING * size / np.abs(values)
