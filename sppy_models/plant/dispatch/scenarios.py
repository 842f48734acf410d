"""The cheapest dispatch of a schedule, scenario by scenario."""

from __future__ import annotations

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.dispatch.program import DispatchProgram
from sppy_models.plant.dispatch.sparse import minimise, set_integers
from sppy_models.plant.plan import Dispatch, Schedule


class Dispatcher:
    """Holds a schedule and its program, and solves it again for new demands and prices from the last basis.

    The cases given to its methods must be the same plant as the first, and differ only in their scenarios.
    """

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._program = DispatchProgram(case, schedule)
        self._highs = self._program.load()

    def dispatch(self, case: Case) -> Dispatch | None:
        """The dispatch in all scenarios of `case`; None as soon as one has none."""
        solutions = []
        for scenario in range(len(case.scenarios)):
            if (values := self._solve(case, scenario)) is None:
                return None
            solutions.append(values)
        return self._program.read(np.array(solutions))

    def dispatch_each(self, case: Case) -> tuple[Dispatch, np.ndarray]:
        """The dispatch in all scenarios of `case`, and a mask of those that have one. The others' rows mean nothing."""
        values = np.zeros((len(case.scenarios), self._program.columns.count))
        feasible = np.zeros(len(case.scenarios), dtype=bool)
        for scenario in range(len(case.scenarios)):
            if (solution := self._solve(case, scenario)) is not None:
                values[scenario], feasible[scenario] = solution, True
        return self._program.read(values), feasible

    def _solve(self, case: Case, scenario: int) -> np.ndarray | None:
        program = self._program
        rows, costs = program.scenario_rows, program.costs(case, scenario)
        self._highs.changeRowsBounds(len(rows), rows, *program.row_bounds(case, scenario))
        set_integers(self._highs, program.sides, program.binary_sides(costs))
        return minimise(self._highs, costs)
