"""The cheapest dispatch of a schedule, scenario by scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.backends.dispatch.sparse import Highs, minimise, set_integers


def solutions(program: DispatchProgram) -> Iterator[np.ndarray | None]:
    """Yield the columns' best values in each scenario, or None where it has none.

    Each solve begins at the last basis.
    """
    return (values for values, _ in solutions_with_binaries(program))


def solutions_with_binaries(program: DispatchProgram) -> Iterator[tuple[np.ndarray | None, np.ndarray]]:
    """Yield what `solutions` does, and which of the program's `sides` had to be binary."""
    highs, rows, columns = program.load(), program.row_bounds, program.column_bounds
    loaded_rows, loaded_columns = program.rows.table()[:2], program.columns.table()[:2]
    for scenario, costs in enumerate(program.costs):
        changes = (highs.changeRowsBounds, loaded_rows, rows), (highs.changeColsBounds, loaded_columns, columns)
        for change, loaded, wanted in changes:
            places = np.flatnonzero((loaded != wanted[:, scenario]).any(axis=0)).astype(np.int32)
            change(len(places), places, *wanted[:, scenario, places])
        loaded_rows, loaded_columns = rows[:, scenario], columns[:, scenario]
        yield minimise_exactly(highs, costs, program.sides.columns, program.inexact_sides)


def minimise_exactly(
    highs: Highs, costs: np.ndarray, sides: np.ndarray, inexact: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray | None, np.ndarray]:
    """Minimise, and make more of the `sides` binary until none is `inexact`. Returns the values and the binary ones."""
    binary = np.zeros(len(sides), bool)
    while (values := minimise(highs, costs)) is not None and (more := inexact(values) & ~binary).any():
        binary |= more
        set_integers(highs, sides, binary)
    set_integers(highs, sides[binary], np.zeros(binary.sum()))
    return values, binary
