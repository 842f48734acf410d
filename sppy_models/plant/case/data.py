"""The immutable case. Periods count from 0 here and from 1 in every file and message."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Literal

import numpy as np

if TYPE_CHECKING:
    from sppy_models.plant.uncertainty.data import Uncertainty

LONG_AGO = 10**6
"""The count of periods since something that never happened, or too long ago to matter."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values by scenario and period: one row if all scenarios share them, one column if `constant`."""

    values: np.ndarray
    constant: bool = False
    actual: Series | None = None

    def __post_init__(self) -> None:
        self.values.setflags(write=False)

    @staticmethod
    def of(values: object) -> Series:
        """A constant from a number, a shared series from a list, or one row per scenario from a table."""
        array = np.array(values, dtype=float)
        return Series(np.atleast_2d(array), constant=array.ndim == 0)

    @property
    def length(self) -> int | None:
        """How many periods have a value; None for a constant."""
        return None if self.constant else self.values.shape[1]

    @property
    def uncertain(self) -> bool:
        return self.values.shape[0] > 1


ZERO = Series.of(0.0)


@dataclass(frozen=True, eq=False)
class Resource:
    name: str
    kind: Literal["utility", "product"]
    demand: Series = ZERO
    purchase_price: Series | None = None
    surplus_cost: Series | None = None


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


@dataclass(frozen=True)
class Need:
    fixed: float = 0.0
    per_unit: float = 0.0


@dataclass(frozen=True, eq=False)
class Mode:
    """One way to run: a product of a production unit (yield 1), or the only mode, named "", of a utility unit."""

    name: str
    min_level: Series
    max_level: Series
    yields: Mapping[str, float]
    needs: Mapping[str, Need] = field(default_factory=dict)
    fixed_cost: Series = ZERO
    variable_cost: Series = ZERO
    reference_level: Series | None = None

    @property
    def reference(self) -> Series:
        return self.max_level if self.reference_level is None else self.reference_level


@dataclass(frozen=True)
class Degradation:
    per_period: float
    per_deviation: float
    limit: float
    terminal_fraction: float | None = None


@dataclass(frozen=True, eq=False)
class OnlineCleaning:
    recovery: float
    derating: float
    min_gap: int
    crew: float
    cost: Series


@dataclass(frozen=True, eq=False)
class CleaningOption:
    name: str
    duration: int
    crew: float
    cost: Series


@dataclass(frozen=True, eq=False)
class OfflineCleaning:
    """`windows` holds inclusive (earliest, latest) starts. None allows any start; an empty tuple allows none."""

    options: tuple[CleaningOption, ...]
    windows: tuple[tuple[int, int], ...] | None = None


@dataclass(frozen=True)
class Outage:
    """Off from `first` through `last`. A run that ends just before an outage period is free of `min_run`."""

    first: int
    last: int
    known_from: int = 0


@dataclass(frozen=True)
class Initial:
    running: bool = False
    for_periods: int = LONG_AGO
    runtime: float = 0.0
    deviation: float = 0.0
    since_online_cleaning: int = LONG_AGO
    cleaning_periods_left: int = 0
    cleaning_crew: float = 0.0


@dataclass(frozen=True)
class Pin:
    """Decisions already taken for one period. None leaves a decision free; `offline_start=""` forbids a start."""

    period: int
    running: bool | None = None
    product: str | None = None
    online_cleaning: bool | None = None
    offline_start: str | None = None


@dataclass(frozen=True, eq=False)
class Unit:
    name: str
    kind: Literal["utility", "production"]
    modes: tuple[Mode, ...]
    startup_cost: Series = ZERO
    shutdown_cost: Series = ZERO
    min_run: int = 1
    min_idle: int = 1
    max_run: int | None = None
    degradation: Degradation | None = None
    online_cleaning: OnlineCleaning | None = None
    offline_cleaning: OfflineCleaning | None = None
    outages: tuple[Outage, ...] = ()
    initial: Initial = Initial()
    pins: tuple[Pin, ...] = ()


@dataclass(frozen=True, eq=False)
class Ending:
    """How a rolling window values the state after its last period, as the cost term `ending` of each scenario.

    Each unit of wear left costs `wear_price[unit]`, and each unit of stock earns `stock_value[tank]`. With a
    `softening_price`, terminal rules may be missed at that price per unit of stock short or of wear over.
    """

    wear_price: Mapping[str, float] = field(default_factory=dict)
    stock_value: Mapping[str, float] = field(default_factory=dict)
    softening_price: float | None = None


@dataclass(frozen=True)
class Risk:
    """Minimise expected cost + `weight` * CVaR of the scenario costs at `level`."""

    level: float
    weight: float


@dataclass(frozen=True, eq=False)
class Case:
    """A plant and its series, which may run past `periods`.

    Only demand, energy price, purchase price, surplus cost and variable cost can differ by scenario.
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

    def table(self, series: Series) -> np.ndarray:
        """The series over the horizon, as a read-only (scenario, period) array."""
        return np.broadcast_to(series.values[:, : self.periods], (len(self.scenarios), self.periods))

    def row(self, series: Series) -> np.ndarray:
        """A series that all scenarios share, over the horizon."""
        return np.broadcast_to(series.values[0, : self.periods], (self.periods,))
