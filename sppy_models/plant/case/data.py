"""The immutable case. Periods count from 0 here and from 1 in every file and message."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np

from sppy_models.inputs.calendar import Calendar
from sppy_models.plant.case.series import ZERO, Rate, Series
from sppy_models.plant.case.uncertainty import Uncertainty
from sppy_models.plant.case.units import Unit

_stretch_starts = lru_cache(maxsize=64)(Calendar.stretch_starts)


@dataclass(frozen=True)
class PeakCharge:
    """Each stretch of `every` periods costs `price` times its highest purchase; None is one stretch without end.

    `elapsed` periods of the first stretch lie before the horizon, and in it a peak of `initial` is paid for.
    A stretch of `days` by the local clock, or of calendar `months`, has more or fewer periods than `every` at times.
    """

    price: float
    every: int | None = None
    initial: float = 0.0
    elapsed: int = 0
    days: int = 0
    months: int = 0


@dataclass(frozen=True, eq=False)
class Backlog:
    """Demand may be delivered late, at `cost` for each unit and period. Unless `ends_cleared`, some may be left."""

    cost: Series
    initial: float = 0.0
    ends_cleared: bool = True


@dataclass(frozen=True, eq=False)
class Resource:
    name: str
    kind: Literal["utility", "product"] | None
    demand: Series = ZERO
    purchase_price: Series | None = None
    surplus_cost: Series | None = None
    purchase_limit: Series | None = None
    sale_price: Series | None = None
    sale_limit: Series | None = None
    peak_charge: PeakCharge | None = None
    unit: str = ""
    """The label of its amounts, such as MWh. Nothing is converted."""
    backlog: Backlog | None = None


@dataclass(frozen=True, eq=False)
class FlowLimits:
    min: Series | None = None
    max: Series | None = None


@dataclass(frozen=True, eq=False)
class Tank:
    """`sources` and `consumers` are the file's `from` and `to`; None connects every unit."""

    name: str
    resource: str
    capacity: float
    minimum: float = 0.0
    initial: float = 0.0
    loss: float = 0.0
    terminal_fraction: float | None = None
    inflow: FlowLimits = FlowLimits()
    outflow: FlowLimits = FlowLimits()
    sources: tuple[str, ...] | None = None
    consumers: tuple[str, ...] | None = None
    holding_cost: Series | None = None
    stores_purchases: bool = False
    inline: bool = False
    final_value: float = 0.0

    @property
    def is_in_the_line(self) -> bool:
        """Tell whether all of its resource must pass through tanks. Otherwise makers may supply consumers directly."""
        return self.inline or self.sources is not None or self.consumers is not None

    @property
    def limits_flows(self) -> bool:
        """Tell whether its inflow or its outflow is limited."""
        return any(limits.min or limits.max for limits in (self.inflow, self.outflow))


Quantity = Literal["running", "starts", "level", "purchased", "sold", "surplus", "stock", "headroom"]
OF_UNITS = ("running", "starts", "level", "headroom")


@dataclass(frozen=True)
class Term:
    """`weight` times a quantity of the unit, resource or tank `name`. With `mode`, a level counts in that mode only."""

    quantity: Quantity
    name: str
    weight: float
    mode: int | None = None


@dataclass(frozen=True, eq=False)
class PlantLimit:
    """The terms add up to within the bounds, in every scenario: in each period, or summed `over` (first, last).

    A sum has constant bounds, and begins at `used`, which the periods before the horizon added; so `first` may be
    negative. If `last` lies past the horizon, only `at_most` binds. With a `softening_price`, a bound may be missed at
    that price per unit, which is part of the cost term `ending`.
    """

    name: str
    terms: tuple[Term, ...]
    at_least: Series | None = None
    at_most: Series | None = None
    over: tuple[int, int] | None = None
    used: float = 0.0
    softening_price: float | None = None


@dataclass(frozen=True, eq=False)
class Ending:
    """How a rolling window values the state after its last period, as the cost term `ending` of each scenario.

    Each unit of wear left costs `wear_price[unit]`, and each unit of stock earns `stock_value[tank]`. With a
    `softening_price`, terminal rules may be missed at that price per unit of stock short or of wear over, unless
    `short_prices[tank]`, `over_prices[unit]` or `owed_prices[resource]` gives the place a price of its own.
    """

    wear_price: Mapping[str, float] = field(default_factory=dict)
    stock_value: Mapping[str, float] = field(default_factory=dict)
    softening_price: float | None = None
    short_prices: Mapping[str, float] = field(default_factory=dict)
    over_prices: Mapping[str, float] = field(default_factory=dict)
    owed_prices: Mapping[str, float] = field(default_factory=dict)

    def owed_price(self, resource: str) -> float:
        """Return the price of each unit of the resource that is still owed at the end."""
        return self.owed_prices.get(resource, self.softening_price or 0.0)

    def short_price(self, tank: str) -> float:
        """Return the price of each unit by which the tank misses its terminal stock."""
        return self.short_prices.get(tank, self.softening_price or 0.0)

    def over_price(self, unit: str) -> float:
        """Return the price of each unit by which the unit passes its terminal wear."""
        return self.over_prices.get(unit, self.softening_price or 0.0)


@dataclass(frozen=True)
class Risk:
    """Minimise expected cost + `weight` * CVaR of the scenario costs at `level`."""

    level: float
    weight: float


@dataclass(frozen=True, eq=False)
class Case:
    """A plant and its series, which may run past `periods`.

    Only demand, the limits on purchases and sales, and the prices of the dispatch can differ by scenario.
    """

    periods: int
    resources: tuple[Resource, ...]
    units: tuple[Unit, ...]
    tanks: tuple[Tank, ...] = ()
    scenarios: tuple[str, ...] = ("base",)
    probabilities: tuple[float, ...] = (1.0,)
    energy_price: Series = ZERO
    cleaning_crew: Series | None = None
    realized: tuple[str, ...] | None = None
    name: str = ""
    start: datetime | None = None
    period: timedelta | None = None
    timezone: str | None = None
    ending: Ending = Ending()
    risk: Risk | None = None
    uncertainty: Uncertainty | None = None
    limits: tuple[PlantLimit, ...] = ()
    currency: str = ""
    wall_clock: bool = False
    """Whether periods shorter than a day keep their times of day across a change of clocks, as shifts do."""
    first_date: datetime | None = None
    """In a case without a `start`, the date that its tables give the case file's period 1."""
    batches_may_run_on: bool = False
    """The horizon is the beginning of a longer plan, so a batch may end after it."""
    batches_end_by: int = 0
    """A rolled run ends after so many periods, and a batch that begins in them must be over by then."""

    @property
    def calendar(self) -> Calendar:
        """Return the dates and lengths of the periods."""
        return Calendar(self.start, self.period, self.timezone, self.wall_clock)

    def instant(self, period: int) -> datetime:
        """Return when a period of a case with a `start` begins. It may lie outside the horizon."""
        return self.calendar.instant(period)

    def billing_stretches(self, charge: PeakCharge, periods: int | None = None) -> np.ndarray:
        """Return the billing stretch, from 0, of each period of the horizon or of each of the first `periods`."""
        numbers = np.arange(self.periods if periods is None else periods)
        if charge.days or charge.months:
            starts = _stretch_starts(self.calendar, -charge.elapsed, len(numbers), charge.days, charge.months)
            return np.searchsorted(starts, numbers, side="right")
        return (numbers + charge.elapsed) // charge.every if charge.every else 0 * numbers

    def table(self, series: Series) -> np.ndarray:
        """Return the series over the horizon, as a read-only (scenario, period) array."""
        return np.broadcast_to(series.values[:, : self.periods], (len(self.scenarios), self.periods))

    def numbers(self, series: Series) -> np.ndarray:
        """Return the series over the horizon: by (scenario, period) if it is uncertain, and otherwise by period."""
        return self.table(series) if series.uncertain else self.row(series)

    def row(self, series: Rate) -> np.ndarray:
        """Return a series that all scenarios share, over the horizon."""
        if not isinstance(series, Series):
            return np.full(self.periods, float(series))
        values = series.values[0, : self.periods]
        return values if len(values) == self.periods else np.full(self.periods, values)
