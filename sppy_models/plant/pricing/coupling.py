"""The table's rows and boxed variables in the master's form: all rows are equalities, so each limit gets a slack."""

from __future__ import annotations

import numpy as np

from decomposition.branch_price.protocol import Adjustments, Rows
from sppy_models.plant.table import Boxes, Table
from sppy_models.plant.table.table import Variable


class Coupling:
    """Variables count from their lowest values. `weights` are those of the scenarios' costs."""

    def __init__(self, table: Table, boxes: Boxes, weights: np.ndarray, constant: float) -> None:
        self.size, self.periods, sides = len(table.rows), table.case.periods, table.right_sides()
        lowest, highest = [boxes.lowest[v] for v in table.variables], [boxes.highest[v] for v in table.variables]
        numbers = {variable: index for index, variable in enumerate(table.variables)}
        terms = {(numbers[v], lag, row): w for (v, row, lag), w in table.terms.items() if isinstance(v, Variable)}
        for index in (index for index, row in enumerate(table.rows) if row.limit):
            low, high = boxes.of_row(index)
            sides[:, :, index] = np.minimum(sides[:, :, index], high)
            terms[len(lowest), 0, index] = 1.0
            lowest.append(0 * low)
            highest.append(sides[:, :, index] - low)
        self.lowest = table.stacked(lowest)
        self._width = np.maximum(table.stacked(highest) - self.lowest, 0.0)
        costs = [variable.cost for variable in table.variables] + [0.0] * (len(lowest) - len(numbers))
        self._cost = table.stacked(costs) * weights[:, None, None]
        self._constant = constant + float(table.constant @ weights)
        places = sorted(terms)
        self._variable, self._lag, self._row = np.array(places, np.int64).reshape(-1, 3).T
        self._weight = np.array([np.broadcast_to(terms[place], self.periods) for place in places]).T.reshape(
            self.periods, -1
        )
        self._sides = sides - self.terms_of(self.lowest, slice(None), 0)
        self._carried = self.terms_of(self.lowest, slice(None), 1)
        self._lazy = np.array([row.limit and not row.binding for row in table.rows], bool)
        self.variables, self.limits = len(numbers), np.array([row.limit for row in table.rows], bool)
        """How many variables are the table's own, before the slacks; and which rows have a slack."""
        self._scale = np.array([row.size for row in table.rows], float)

    def terms_of(self, values: np.ndarray, periods: slice, lag: int) -> np.ndarray:
        """What (scenario, period, variable) values add to the rows of the same period, or of the next."""
        rows = (self._row[:, None] == np.arange(self.size)) & (self._lag == lag)[:, None]
        return (values[:, :, self._variable] * self._weight[periods]) @ rows

    def rows(self, first: int, last: int, next_duals: np.ndarray | None) -> tuple[Rows, np.ndarray, np.ndarray]:
        """A stretch's rows, their right side before any state, and which (period, variable) pairs have room to move."""
        width, cost, weight = self._width[:, first:last], self._cost[:, first:last].copy(), self._weight[first:last]
        if next_duals is not None:
            np.subtract.at(cost[:, -1].T, self._variable, (next_duals[:, self._row] * weight[-1] * self._lag).T)
        right_side = self._sides[:, first:last].copy()
        right_side[:, 1:] -= self._carried[:, first : last - 1]
        free = (width > 0).any(axis=0)
        inside = np.arange(first, last)[:, None] + self._lag < last
        period, term = np.nonzero(free[:, self._variable] & inside & (weight != 0))
        owner = (free.cumsum().reshape(free.shape) - 1)[period, self._variable[term]]
        variables = Adjustments(
            np.arange(free.sum()),
            np.ascontiguousarray(width[:, free]),
            np.ascontiguousarray(cost[:, free]),
            np.searchsorted(owner, np.arange(free.sum() + 1)),
            (period + self._lag[term]) * self.size + self._row[term],
            weight[period, term],
        )
        constant = float((cost * self.lowest[:, first:last]).sum()) + (0.0 if first else self._constant)
        rows = Rows(variables, constant, np.tile(self._lazy, last - first), np.tile(self._scale, last - first))
        return rows, right_side.reshape(len(right_side), -1), free
