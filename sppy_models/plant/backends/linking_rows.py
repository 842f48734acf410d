"""The compiled plant's rows and variables in the master's form.

All rows are equalities, so each inequality gets a slack.
"""

from __future__ import annotations

import numpy as np

from decomposition.dantzig_wolfe.protocol import ContinuousVariables, LinkingRows
from sppy_models.plant.compiled.plant import CompiledPlant, Variable
from sppy_models.plant.compiled.ranges import Ranges


class PlantRows:
    """The rows of the whole horizon. Variables count from their `lowest` values, and the slacks come last."""

    def __init__(
        self, plant: CompiledPlant, ranges: Ranges, weights: np.ndarray, constant: float, ceiling: float
    ) -> None:
        """`weights` are those of the scenarios' costs, and `constant` is added to the objective."""
        self.size, self.periods, sides = len(plant.rows), plant.case.periods, plant.right_sides()
        lowest, highest = [ranges.lowest[v] for v in plant.variables], [ranges.highest[v] for v in plant.variables]
        numbers = {variable: index for index, variable in enumerate(plant.variables)}
        terms = {(numbers[v], lag, row): w for (v, row, lag), w in plant.terms.items() if isinstance(v, Variable)}
        for index in (index for index, row in enumerate(plant.rows) if row.inequality):
            low, high = ranges.of_row(index)
            sides[:, :, index] = np.minimum(sides[:, :, index], high)
            terms[len(lowest), 0, index] = 1.0
            lowest.append(0 * low)
            highest.append(sides[:, :, index] - low)
        self.lowest = plant.stacked(lowest)
        self.width = np.maximum(plant.stacked(highest) - self.lowest, 0.0)
        costs = [variable.cost for variable in plant.variables] + [0.0] * (len(lowest) - len(numbers))
        self.cost = plant.stacked(costs) * weights[:, None, None]
        """These three are (scenario, period, variable)."""
        self._constant, self._ceiling = constant + float(plant.constant @ weights), ceiling
        self._probabilities, places = weights / weights.sum(), sorted(terms)
        self._variable, self._lag, self._row = np.array(places, np.int64).reshape(-1, 3).T
        self._weight = np.array([np.broadcast_to(terms[place], self.periods) for place in places]).T.reshape(
            self.periods, -1
        )
        self.sides = sides - self.terms_of(self.lowest, slice(None), 0)
        """(scenario, period, row)"""
        self.carried = self.terms_of(self.lowest, slice(None), 1)
        """(scenario, period, row): what the lowest values of a period add to the rows of the next."""
        self._lazy = np.array([row.inequality and not row.binding for row in plant.rows], bool)
        self.scale = np.array([row.size for row in plant.rows], float)

    def terms_of(self, values: np.ndarray, periods: slice, lag: int) -> np.ndarray:
        """Return what (scenario, period, variable) values add to the rows `lag` periods later, by (scenario, period,
        row).
        """
        rows = (self._row[:, None] == np.arange(self.size)) & (self._lag == lag)[:, None]
        return (values[:, :, self._variable] * self._weight[periods]) @ rows

    def variables(self, first: int, free: np.ndarray, periods: int, cost: np.ndarray) -> ContinuousVariables:
        """Return the variables of a (period, variable) mask from `first` on, over the rows of so many periods."""
        weight, width = self._weight[first : first + len(free)], self.width[:, first : first + len(free)]
        inside = np.arange(len(free))[:, None] + self._lag < periods
        period, term = np.nonzero(free[:, self._variable] & inside & (weight != 0))
        owner = (free.cumsum().reshape(free.shape) - 1)[period, self._variable[term]]
        return ContinuousVariables(
            np.arange(free.sum()),
            np.ascontiguousarray(width[:, free]),
            np.ascontiguousarray(cost[:, free]),
            np.searchsorted(owner, np.arange(free.sum() + 1)),
            (period + self._lag[term]) * self.size + self._row[term],
            weight[period, term],
        )

    def window(self, first: int, last: int, next_duals: np.ndarray | None) -> tuple[LinkingRows, np.ndarray]:
        """Return a window's rows before any state, and the (period, variable) mask of the variables that have room to
        move.

        What its last period hands on is priced at the (scenario, row) duals of the period after it, if they are given.
        """
        cost, periods = self.cost[:, first:last].copy(), last - first
        if next_duals is not None:
            np.subtract.at(
                cost[:, -1].T, self._variable, (next_duals[:, self._row] * self._weight[last - 1] * self._lag).T
            )
        right_side = self.sides[:, first:last].copy()
        right_side[:, 1:] -= self.carried[:, first : last - 1]
        free = (self.width[:, first:last] > 0).any(axis=0)
        rows = LinkingRows(
            right_side=right_side.reshape(len(right_side), -1),
            variables=self.variables(first, free, periods, cost),
            constant=float((cost * self.lowest[:, first:last]).sum()) + (0.0 if first else self._constant),
            ceiling=self._ceiling,
            probabilities=self._probabilities,
            scale=np.tile(self.scale, periods),
            lazy=np.tile(self._lazy, periods),
            repeat=max(self.size, 1),
        )
        return rows, free
