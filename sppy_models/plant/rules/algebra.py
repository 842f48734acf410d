"""What the rules share to write their Pyomo rows.

Components are indexed by position, never by a user's name: unit `i`, mode (product) `m`, cleaning option `q`,
resource `e`, tank `z`, group `g`, limit `k` and period `t`, which counts from 0.
"""

from __future__ import annotations

import importlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.case.units import Unit

Model = Any
"""A Pyomo ConcreteModel."""


class _Pyomo:
    """Stands for `pyomo.environ`, which takes a second to import and which the unit decomposition never needs."""

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, value := getattr(importlib.import_module("pyomo.environ"), name))
        return value


pyo = _Pyomo()


@dataclass(eq=False)
class Formulation:
    """One scenario's Pyomo model while the rules add to it.

    No cost may be a constant, which L-shaped would miscount.
    """

    model: Model
    case: Case
    scenario: int
    name: str
    """`strong`, `paper` or SEPARABLE."""
    additions: Sequence[Addition]
    schedule_costs: list[Any] = field(default_factory=list)
    dispatch_costs: list[Any] = field(default_factory=list)
    ending_costs: list[Any] = field(default_factory=list)
    made: dict[tuple[int, int, int], Any] = field(default_factory=dict)
    needed: dict[tuple[int, int, int], Any] = field(default_factory=dict)
    """These two are by (resource, unit, period)."""
    delivered: dict[tuple[int, int], Any] = field(default_factory=dict)
    """By (resource, period): what customers get, where that is not simply the demand."""
    maxima: dict[tuple[int, int, int], list[Any]] = field(default_factory=lambda: defaultdict(list))
    """By (unit, mode, period): expressions of which the least is the most that the level can be, ramps up aside."""

    def add_flow(self, made: bool, resource: str, i: int, t: int, amount: Any) -> None:
        """Add to what a unit makes, or else needs, in a period. A diagnosis may have left the resource out."""
        if (e := self._positions.get(resource)) is not None:
            amounts = self.made if made else self.needed
            amounts[e, i, t] = amounts.get((e, i, t), 0) + amount

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {resource.name: e for e, resource in enumerate(self.case.resources)}

    @property
    def strong(self) -> bool:
        """Tell whether a rule may use other rules to tighten its rows."""
        return self.name == "strong"

    def pay_in_schedule(self, price: Rate | None, t: int, amount: Any) -> None:
        """Add a first-stage cost: the price in period `t` times the amount."""
        if price and (value := at(price, t, self.scenario)):
            self.schedule_costs.append(value * amount)

    def pay_in_dispatch(self, price: Rate | None, t: int, amount: Any) -> None:
        """Add a second-stage cost: the price in period `t` of this scenario times the amount."""
        if price and (value := at(price, t, self.scenario)):
            self.dispatch_costs.append(value * amount)


SEPARABLE = "separable"
"""The formulation of the diagnosis. No rule is used to tighten another, so each can be dropped alone."""


def at(series: Rate, t: int, scenario: int = 0) -> float:
    """Return the value of a series, or of a number, in one period and scenario."""
    if not isinstance(series, Series):
        return series
    return series.values.item(scenario if series.uncertain else 0, 0 if series.constant else t)


def unit_periods(case: Case, has: Callable[[Unit], object] = lambda unit: True) -> list[tuple[int, int]]:
    """List each (i, t) of the units that have something."""
    return [(i, t) for i, unit in enumerate(case.units) if has(unit) for t in range(case.periods)]


def mode_periods(case: Case, has: Callable[[Unit], object] = lambda unit: True) -> list[tuple[int, int, int]]:
    """List each (i, m, t) of the units that have something."""
    return [(i, m, t) for i, t in unit_periods(case, has) for m in modes(case, i)]


def modes(case: Case, i: int) -> range:
    """Return the positions of a unit's modes."""
    return range(len(case.units[i].modes))


def last_periods(count: int, t: int) -> range:
    """Return the `count` periods that end with `t`, as far as they lie in the horizon."""
    return range(max(0, t - count + 1), t + 1)


def entry(variable: Any, *index: int) -> Any:
    """Return the variable's entry, or zero where it has none."""
    return variable[index] if index in variable else 0  # noqa: SIM401 (a Pyomo variable has no `get`)


def in_mode(model: Model, i: int, m: int, t: int) -> Any:
    """Return 1 if the unit runs in this mode. A unit with one mode needs no variable for it."""
    return model.making[i, m, t] if (i, m, t) in model.making else model.running[i, t]


def was_in_mode(model: Model, case: Case, i: int, m: int, t: int) -> Any:
    """Return 1 if the unit is known to have run in this mode in the period before."""
    return in_mode(model, i, m, t - 1) if t else int(case.units[i].initial_mode == m)


def cleaned_online(model: Model, case: Case, i: int, t: int) -> Any:
    """Return 1 if the unit is cleaned online [2-32]."""
    return sum(entry(model.online_cleaning, i, m, t) for m in modes(case, i))


def cleaning_starts(model: Model, case: Case, i: int, periods: Iterable[int]) -> Any:
    """Return the number of offline cleanings that start in these periods [2-34]."""
    return sum(model.offline_start[i, q, t] for t in periods for q in range(len(case.units[i].cleaning_options)))


def impossible(model: Model) -> Any:
    """Return a row that stands for a rule which the data alone break. Pyomo takes no constraint without a variable."""
    return model.running[0, 0] <= -1


def exceeds(amount: float, bound: float) -> bool:
    """Tell whether one number is above another by more than rounding."""
    return amount > bound and not math.isclose(amount, bound)
