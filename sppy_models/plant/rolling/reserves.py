"""What the outline's plan tells a window: how sums and purchases go on, and what to leave for the periods after it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from decomposition.errors import InputError
from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.backends.dispatch.sparse import INFINITY, minimise
from sppy_models.plant.case.data import Case, PlantLimit, Tank, Term
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import NONE, Plan, Schedule
from sppy_models.plant.replay import replay
from sppy_models.plant.rolling.continuation import most_wear_gained
from sppy_models.plant.rolling.ladder import elastic
from sppy_models.plant.rolling.outline import cleaning_windows, life_of, outlined, outlined_limits, rationed, shares_of
from sppy_models.plant.rolling.penalties import Penalties
from sppy_models.plant.rolling.values import restart_cost, stock_worths, wear_rate
from sppy_models.plant.scaling import scaled
from sppy_models.plant.scaling.reach import least_stock

SIZE = 4000
"""The most modes times periods that are outlined past a window for the sake of its reserves alone."""
SLIGHT = 1e-6
"""In scaled numbers: a stock that is only rounding, and the cost that makes the outline fill its tanks late."""


def reach(case: Case, *, varies: bool) -> int:
    """Return how many periods to outline for a window's reserves. Unless some series `varies`, only stops are news."""
    most = case.periods + SIZE // max(sum(len(unit.modes) for unit in case.units), 1)
    stops = [outage.last for unit in case.units for outage in unit.outages]
    stops += [latest for unit in case.units for _, latest in cleaning_windows(unit)]
    if not (varies or stops) or not (case.tanks or any(rationed(unit, most) for unit in case.units)):
        return 0
    return most if varies else min(most, max(stops) + 1 + case.periods)


def foresee(longer: Case, case: Case) -> OutlinePlan | None:
    """Return the outline's cheapest plan.

    `longer` is the window's case over more periods. None if even the outline has no plan.
    """
    for posed in (lambda: longer, lambda: elastic(longer)):
        try:
            plan = OutlinePlan(posed(), case)
        except InputError:  # What is wrong with a later period is for the window that plans it to say.
            return None
        if plan.solved:
            return plan
    return None


class OutlinePlan:
    """The outline's cheapest plan. `amounts` and `purchased` are by name and period."""

    def __init__(self, longer: Case, case: Case) -> None:
        self.periods, self._outline = longer.periods, outlined(longer, case)
        self._plant = scaled(self._outline)
        shape = len(self._outline.units), self.periods
        schedule = Schedule(np.zeros(shape, dtype=int), np.zeros(shape, dtype=bool), np.full(shape, NONE))
        self._program = program = DispatchProgram(self._plant, schedule)
        self._highs = program.load()
        self._stocks = {tank.name: self._columns("stock", z) for z, tank in enumerate(self._outline.tanks)}
        self.amounts: dict[str, np.ndarray] = {}
        """What is added to each summed limit of the window, but for those on starts."""
        self.purchased: dict[str, np.ndarray] = {}
        values = self._leanest(case.periods)
        self.solved = values is not None
        if values is not None:
            flows = program.read(values[None])
            sums = outlined_limits(case, [limit for limit in case.limits if limit.over])
            replayed = replay(replace(self._outline, limits=tuple(sums)), Plan(schedule, flows))
            self.amounts = {
                limit.name: replayed.limit_amounts[limit.name][0] * _inside(limit, self.periods) for limit in sums
            }
            self.purchased = {r.name: flows.purchased[0, e] for e, r in enumerate(case.resources)}

    def reserved(self, case: Case) -> Case:
        """Return the case with soft limits on the stock and wear that it leaves, priced at what later periods would
        lose.

        A saving smaller than the cost of a start is within the outline's error, and gets no limit.
        """
        if not self._stocks or (values := self._leanest(case.periods)) is None:
            return case
        penalties, worths = Penalties(case), stock_worths(case)
        limits, tanks = list(case.limits), list(case.tanks)
        for index, (tank, useful) in enumerate(zip(case.tanks, penalties.case.tanks, strict=True)):
            stock, price = self._worth(tank.name, least_stock(tank), case.periods, values)
            if (price * (1 - SLIGHT) - worths[tank.name]) * (stock - least_stock(tank)) > _start_cost(case, tank):
                price = min(price - case.ending.stock_value.get(tank.name, 0.0), penalties.resource(tank.resource))
                terms, last = (Term("stock", tank.name, 1.0),), (case.periods - 1,) * 2
                limits.append(PlantLimit(f"{tank.name} (reserve)", terms, Series.of(stock), None, last, 0.0, price))
                tanks[index] = _no_larger(tank, useful.capacity + stock)
        limits += [limit for unit in case.units for limit in self._running(case, unit, values, penalties)]
        return replace(case, limits=tuple(limits), tanks=tuple(tanks))

    def _running(self, case: Case, unit: Unit, values: np.ndarray, penalties: Penalties) -> Iterator[PlantLimit]:
        """The outline wears a unit less at part load, so each period in which it runs the unit at all is allowed."""
        if life_of(unit) not in self._stocks or any(first < case.periods for first, _ in cleaning_windows(unit)):
            return
        assert unit.degradation
        kept, price = self._worth(life_of(unit), 0.0, case.periods, values)
        names = [part.name for part in self._outline.units]
        shares = sum(values[self._columns("level", names.index(name))] for name in shares_of(unit))
        gain = max(most_wear_gained(case, unit, mode) for mode in range(len(unit.modes)))
        spare = math.floor((unit.degradation.limit - unit.initial_wear - kept) / gain + SLIGHT)
        allowed = max(spare, int(np.count_nonzero(np.asarray(shares)[: case.periods] > SLIGHT)))
        if price > 0 and allowed < case.periods:
            terms, price = (Term("running", unit.name, 1.0),), min(price * wear_rate(unit), penalties.stake)
            yield PlantLimit(life_of(unit), terms, None, Series.of(allowed), (0, case.periods - 1), 0.0, price)

    def _columns(self, quantity: str, place: int) -> np.ndarray:
        columns, _ = self._program.parts(quantity, place)[0]
        assert columns is not None
        return columns

    def _leanest(self, periods: int) -> np.ndarray | None:
        """Of the cheapest plans, the one with the least in stock after the first periods."""
        costs = self._program.costs[0].copy()
        costs[[columns[periods - 1] for columns in self._stocks.values()]] += SLIGHT
        return self._solve(costs, self._program.row_bounds[:, 0], self._program.column_bounds[:, 0])

    def _worth(self, tank: str, least: float, periods: int, values: np.ndarray) -> tuple[float, float]:
        """The plan's stock after the first periods, and what the later ones save by each unit of it above `least`."""
        program, sizes, column = self._program, self._plant.sizes, self._stocks[tank][periods - 1]
        size = sizes.tanks[list(self._stocks).index(tank)]
        above = values[column] - least / size
        if above <= SLIGHT:
            return least, 0.0
        rows, columns = program.row_bounds[:, 0].copy(), program.column_bounds[:, 0].copy()
        rows[:, program.rows.table()[2] < periods] = [[-INFINITY], [INFINITY]]
        later = program.columns.table()[2] >= periods
        columns[:, ~later] = values[~later]
        columns[:, column] = least / size
        without = self._solve(program.costs[0], rows, columns)
        saved = math.inf if without is None else float((program.costs[0] * (without - values))[later].sum())
        return float(values[column] * size), saved * sizes.money / (above * size)

    def _solve(self, costs: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
        """Each solve begins at the last basis."""
        for change, bounds in ((self._highs.changeRowsBounds, rows), (self._highs.changeColsBounds, columns)):
            change(bounds.shape[1], np.arange(bounds.shape[1], dtype=np.int32), *bounds)
        return minimise(self._highs, costs)


def _start_cost(case: Case, tank: Tank) -> float:
    makers = (unit for unit in case.units if any(tank.resource in mode.yields for mode in unit.modes))
    return max(min((restart_cost(case, unit) for unit in makers), default=0.0), 0.0)


def _no_larger(tank: Tank, capacity: float) -> Tank:
    """A capacity that means no limit cannot be read as such once a limit asks for stock."""
    if capacity >= tank.capacity:
        return tank
    fraction = tank.terminal_fraction and tank.terminal_fraction * tank.capacity / capacity
    return replace(tank, capacity=capacity, terminal_fraction=fraction)


def _inside(limit: PlantLimit, periods: int) -> np.ndarray:
    assert limit.over
    return (limit.over[0] <= np.arange(periods)) & (np.arange(periods) <= limit.over[1])
