"""Values by scenario and period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.arrays import Array


@dataclass(frozen=True, eq=False)
class Series:
    """Values by scenario and period: one row if all scenarios share them, one column if `constant`."""

    values: Array
    constant: bool = False
    actual: Series | None = None
    nominal: tuple[float, ...] | None = None
    """For an amount that was given as one number a row and scaled by the lengths of the periods, those numbers."""

    def __post_init__(self) -> None:
        self.values.setflags(write=False)

    @staticmethod
    def of(values: object) -> Series:
        """Return a constant from a number, a shared series from a list, or one row per scenario from a table."""
        array = np.array(values, dtype=float)
        return Series(np.atleast_2d(array), constant=array.ndim == 0)

    @property
    def length(self) -> int | None:
        """Return how many periods have a value; None for a constant."""
        return None if self.constant else self.values.shape[1]

    @property
    def uncertain(self) -> bool:
        """Tell whether it differs by scenario."""
        return self.values.shape[0] > 1


ZERO = Series.of(0.0)

Rate = float | Series
"""A number, or a series that all scenarios share. `Case.row` reads both."""
