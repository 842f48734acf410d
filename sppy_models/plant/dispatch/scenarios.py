"""The cheapest dispatch of a schedule, scenario by scenario."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sppy_models.plant.dispatch.program import DispatchProgram
from sppy_models.plant.dispatch.sparse import minimise, set_integers


def solutions(program: DispatchProgram) -> Iterator[np.ndarray | None]:
    """The columns' best values in each scenario, or None where it has none. Each solve begins at the last basis."""
    highs, rows, columns = program.load(), program.row_bounds, program.column_bounds
    loaded_rows, loaded_columns = program.rows.table()[:2], program.columns.table()[:2]
    for scenario, costs in enumerate(program.costs):
        changes = (highs.changeRowsBounds, loaded_rows, rows), (highs.changeColsBounds, loaded_columns, columns)
        for change, loaded, wanted in changes:
            places = np.flatnonzero((loaded != wanted[:, scenario]).any(axis=0)).astype(np.int32)
            change(len(places), places, *wanted[:, scenario, places])
        loaded_rows, loaded_columns = rows[:, scenario], columns[:, scenario]
        set_integers(highs, program.sides, program.binary_sides(costs))
        yield minimise(highs, costs)
