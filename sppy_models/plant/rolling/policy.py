"""What a window looks at: how far ahead, in which scenarios, and what it thinks its last state is worth."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from sppy_models.plant.case.data import Case, Ending
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Unit
from sppy_models.plant.case.views import map_series
from sppy_models.plant.rolling.penalties import Penalties
from sppy_models.plant.rolling.values import stock_values, wear_prices, wear_rate
from sppy_models.plant.uncertainty.windows import LOOK_AHEAD


@dataclass(frozen=True, kw_only=True)
class Policy:
    """The settings of a rolling policy. The defaults are the `lookahead` policy."""

    units_cycles: float = 0.6
    """How far the `units` method looks ahead, the window included, in typical cycles of running and cleaning."""
    milp_cycles: float = 0.0
    """The same for the other methods, whose work grows much faster with the horizon."""
    longest_tail: int = 28
    """The most periods added to a window."""
    distinct_periods: int | None = 4
    """For how many periods from the last one applied the scenarios are kept as they are; None is the window."""
    fading_periods: int = 3
    """Over how many further periods they fade to their mean."""
    wear_weight: float = 1.0
    """The share of its estimated cost at which wear left at the far end is priced."""
    stock_weight: float = 0.9
    """The share of its estimated worth at which stock left at the far end is credited."""
    softening_weight: float = 1.0
    """The price of missing a terminal rule by one unit, as a multiple of its price in `Penalties`."""
    hard_terminal_rules: bool = False
    """Soften the terminal rules only where a window has no plan that meets them."""
    own_dispatch: bool = False
    """Apply the realized scenario's own dispatch for as long as that scenario is what happens."""
    patience: int = 2
    """How often the first plan of a whole run without uncertainty is sought again, each time four times as long."""

    def outline_periods(self, horizon: int, wanted: int) -> int:
        """Return how far the plant is planned in outline. A policy without a tail knows nothing past its window."""
        return min(wanted, horizon + LOOK_AHEAD) if self.longest_tail else horizon

    def core(self, case: Case, window: int, step: int) -> int:
        """Return the window, and as much more as it takes to see the end of any run, rest, cleaning or delay that a
        step begins.
        """
        committed = (
            step - 1 + max((max(unit.min_run, _rest(unit, max), _reach(unit)) for unit in case.units), default=1)
        )
        return min(max(window, committed), window + self.longest_tail)

    def horizon(self, case: Case, window: int, step: int, method: str) -> int:
        """Return the window plus its tail."""
        cycles = self.units_cycles if method == "units" else self.milp_cycles
        wanted = min(step - 1 + math.ceil(cycles * typical_cycle(case)), window + self.longest_tail)
        return max(wanted, self.core(case, window, step))

    def faded(self, case: Case, window: int, step: int) -> Case:
        """Return the case with scenarios that fade to their mean: none of them is likely to last through a
        long tail.
        """
        distinct = step - 1 + self.distinct_periods if self.distinct_periods else window
        spread = np.clip(1 - (np.arange(case.periods) + 1 - distinct) / (self.fading_periods + 1), 0, 1)

        def fade(_: str, series: Series) -> Series:
            if not series.uncertain:
                return series
            table = case.table(series)
            return Series(table + (1 - spread) * (np.array(case.probabilities) @ table - table))

        return map_series(case, fade) if distinct < case.periods else case

    def valued(self, case: Case, standing_by: Collection[str], *, goes_on: bool) -> Case:
        """Return the case with soft terminal rules and, if the data go on after it, prices for the state that it
        leaves.
        """
        penalties, weight = Penalties(case), self.softening_weight
        ending = Ending(
            softening_price=weight * penalties.stake,
            short_prices={tank.name: weight * penalties.resource(tank.resource) for tank in case.tanks},
            owed_prices={resource.name: weight * penalties.resource(resource.name) for resource in case.resources},
            over_prices={unit.name: weight * penalties.wear(unit) for unit in case.units},
        )
        if goes_on and self.wear_weight:
            prices = {name: self.wear_weight * p for name, p in wear_prices(case).items() if name not in standing_by}
            ending = replace(ending, wear_price=prices)
        if goes_on and self.stock_weight:
            ending = replace(
                ending, stock_value={name: self.stock_weight * v for name, v in stock_values(case).items()}
            )
        return replace(case, ending=ending)


DEFAULT_POLICY = "lookahead"
POLICIES = {
    DEFAULT_POLICY: Policy(),
    "paper": Policy(
        longest_tail=0,
        wear_weight=0,
        stock_weight=0,
        distinct_periods=None,
        hard_terminal_rules=True,
        own_dispatch=True,
    ),
}


def typical_cycle(case: Case) -> float:
    """Return the periods from one fresh start of a unit to its next: the median, or the longest commitment if
    longer.
    """
    commitment = max((unit.min_run + _rest(unit) for unit in case.units), default=0)
    cycles = [run + _rest(unit) for unit in case.units if math.isfinite(run := _longest_run(unit))]
    return max(median(cycles or [0]), commitment)


def _longest_run(unit: Unit) -> float:
    wear = unit.degradation
    until_worn = round(wear.limit / wear_rate(unit), 9) if wear and wear_rate(unit) > 0 else math.inf
    return min(until_worn, unit.max_run or math.inf)


def _reach(unit: Unit) -> int:
    """Return the most periods from a decision to run through the end of its batch and its flows."""
    return max(max([mode.duration, *(flow.delay + 1 for flow in mode.flows)]) for mode in unit.modes)


def _rest(unit: Unit, pick: Callable[[list[int]], int] = min) -> int:
    """How long a stop for a cleaning lasts, with the option whose duration `pick` chooses."""
    durations = [option.duration for option in unit.cleaning_options]
    return max(unit.min_idle, pick(durations or [0]))
