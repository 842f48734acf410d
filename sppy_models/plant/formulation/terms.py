"""Small pieces of algebra that several families of rules share.

Components are indexed by position, never by a user's name: unit `i`, mode (product) `m`, cleaning option `q`,
resource `e`, tank `z`, group `g`, limit `k` and period `t`, which counts from 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.case.series import Rate, Series

Model = Any
"""A Pyomo ConcreteModel."""


def at(series: Rate, t: int, scenario: int = 0) -> float:
    if not isinstance(series, Series):
        return series
    return series.values.item(scenario if series.uncertain else 0, 0 if series.constant else t)


def unit_periods(case: Case, has: Callable[[Unit], object] = lambda unit: True) -> list[tuple[int, int]]:
    """Each (i, t) of the units that have something."""
    return [(i, t) for i, unit in enumerate(case.units) if has(unit) for t in range(case.periods)]


def mode_periods(case: Case, has: Callable[[Unit], object] = lambda unit: True) -> list[tuple[int, int, int]]:
    """Each (i, m, t) of the units that have something."""
    return [(i, m, t) for i, t in unit_periods(case, has) for m in modes(case, i)]


def modes(case: Case, i: int) -> range:
    return range(len(case.units[i].modes))


def last_periods(count: int, t: int) -> range:
    """The `count` periods that end with `t`, as far as they lie in the horizon."""
    return range(max(0, t - count + 1), t + 1)


def entry(variable: Any, *index: int) -> Any:
    """The variable's entry, or zero where it has none."""
    return variable[index] if index in variable else 0  # noqa: SIM401 (a Pyomo variable has no `get`)


def in_mode(model: Model, i: int, m: int, t: int) -> Any:
    """1 if the unit runs in this mode. A unit with one mode needs no variable for it."""
    return model.making[i, m, t] if (i, m, t) in model.making else model.running[i, t]


def was_in_mode(model: Model, case: Case, i: int, m: int, t: int) -> Any:
    """1 if the unit is known to have run in this mode in the period before."""
    return in_mode(model, i, m, t - 1) if t else int(case.units[i].initial_mode == m)


def weighted_running(case: Case, i: int, running: Any, by_mode: Callable[[int], Any]) -> Any:
    """An indicator of running, times the `wear_factor` of the mode that `by_mode` indicates."""
    factors = enumerate(mode.wear_factor for mode in case.units[i].modes)
    return running + sum((factor - 1) * by_mode(m) for m, factor in factors if factor != 1)


def cleaned_online(model: Model, case: Case, i: int, t: int) -> Any:
    """[2-32]"""
    return sum(entry(model.online_cleaning, i, m, t) for m in modes(case, i))


def cleaning_starts(model: Model, case: Case, i: int, periods: Iterable[int]) -> Any:
    """The number of offline cleanings that start in these periods [2-34]."""
    return sum(model.offline_start[i, q, t] for t in periods for q in range(len(case.units[i].cleaning_options)))


def impossible(model: Model) -> Any:
    """Stands for a rule that the data alone break: Pyomo takes no constraint without a variable."""
    return model.running[0, 0] <= -1


def exceeds(amount: float, bound: float) -> bool:
    """Whether one number is above another by more than rounding."""
    return amount > bound and not math.isclose(amount, bound)
