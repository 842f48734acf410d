"""Powers of two, which change a number's unit without rounding it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

NOISE = 2.0**-50
"""A number that is this small beside another may be no more than its rounding."""
LEAST_COST = 2.0**-10
GREATEST_COST = 2.0**20
ORDINARY_UNITS = (2.0**-3, 2.0**10)


def power_of_two(size: float) -> float:
    """Return the power of two that is nearest to a size."""
    return 2.0 ** round(math.log2(size))


def cost_unit(costs: ArrayLike, *, strict: bool = False) -> float:
    """Return the unit in which a solver should see these costs, since it takes those under about 1e-7 for zero.

    The median comes near 1, or above it where the least would otherwise be lost. Only `strict` keeps the least however
    large the greatest then becomes. Ordinary costs are left as they are.
    """
    sizes = np.abs(np.asarray(costs, dtype=float))
    sizes = sizes[sizes > 0]
    if not len(sizes):
        return 1.0
    floor = sizes.max() * (NOISE if strict else 1 / GREATEST_COST)
    least = sizes[sizes > NOISE * sizes.max()].min()
    unit = min(max(float(np.median(sizes)), NOISE * sizes.max()), max(least / LEAST_COST, floor))
    return 1.0 if ORDINARY_UNITS[0] <= unit <= ORDINARY_UNITS[1] else power_of_two(unit)
