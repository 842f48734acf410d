"""The dispatch behind stated numbers that are rounded, or that leave out the tanks' flows.

A linear program only proposes it. Whether it keeps the rules is still for the replay to say.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from plantplan.commands.check.stated import Figures
from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.backends.dispatch.sparse import SparseProgram, minimise
from sppy_models.plant.case.data import Case
from sppy_models.plant.compiling import compile_plant
from sppy_models.plant.plan import Dispatch, Schedule
from sppy_models.plant.scaling import scaled

# What the program gives up first: the very digits stated; a stock, which follows from the rest; a rule; a decision.
DIGITS_PRICE, STOCK_PRICE, RULE_PRICE, DECISION_PRICE = 1e-2, 1.0, 1e3, 1e6
COST_PRICE = DIGITS_PRICE / 2


def fitted_dispatch(case: Case, schedule: Schedule, figures: Mapping[str, Figures]) -> Dispatch:
    """Return the dispatch within rounding of the figures that breaks the rules least."""
    plant = scaled(case, tight=False)
    program = DispatchProgram(plant, schedule, compile_plant(plant.case, routed=True))
    values = np.array([_Fit(program, figures, scenario).solve() for scenario in range(len(case.scenarios))])
    fitted = vars(program.read(values))
    for name in fitted.keys() & figures.keys():
        stated = figures[name]
        fitted[name] = np.clip(fitted[name], stated.values - stated.rounding, stated.values + stated.rounding)
    return Dispatch(**fitted)


class _Fit(SparseProgram):
    """One scenario's dispatch program with a row for each stated figure. Every row may be missed, at a price."""

    def __init__(self, program: DispatchProgram, figures: Mapping[str, Figures], scenario: int) -> None:
        super().__init__()
        self._width = program.columns.count
        # Where the figures leave it open, such as which tank holds a stock, the cheaper dispatch is the likelier.
        costs = program.costs[scenario] * ("stock" not in figures)
        self._prices = [COST_PRICE * costs / (np.abs(costs).max() or 1.0)]
        lower, upper = program.column_bounds[:, scenario]
        self.columns.add(program.columns.table()[2], np.minimum(lower, upper), upper)
        lower, upper = program.row_bounds[:, scenario]
        self._soft_rows(program.rows.table()[2], np.minimum(lower, upper), upper, RULE_PRICE)
        self.put(*program.terms())
        for name, stated in figures.items():
            for place, size in enumerate(program.plant.sizes_under(program.schedule, name) if name != "wear" else ()):
                parts = program.parts(name, place)
                middle, reach = stated.values[scenario, place] / size, stated.rounding[scenario, place] / size
                middle = middle - sum(weight for columns, weight in parts if columns is None)
                demands = [(reach, STOCK_PRICE)] if name == "stock" else [(reach, DECISION_PRICE), (0.0, DIGITS_PRICE)]
                for within, price in demands:
                    rows = self._soft_rows(program.periods, middle - within, middle + within, price)
                    for columns, weight in parts:
                        if columns is not None:
                            self.put(rows, columns, weight)

    def _soft_rows(self, periods: np.ndarray, lower: np.ndarray, upper: np.ndarray, price: float) -> np.ndarray:
        rows = self.rows.add(periods, lower, upper)
        for sign in (1.0, -1.0):
            self.put(rows, self.columns.add(periods), sign)
            self._prices.append(np.full(len(periods), price))
        return rows

    def solve(self) -> np.ndarray:
        values = minimise(self.load(), np.concatenate(self._prices))
        assert values is not None, "every row may be missed"
        return values[: self._width]
