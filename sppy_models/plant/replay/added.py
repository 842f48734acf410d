"""The limits and costs of additions, read off a plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.replay.breaches import Breach
from sppy_models.plant.replay.limits import Quantities
from sppy_models.plant.replay.sizes import TOLERANCE


def replay_addition(addition: Addition, quantities: Quantities, wear: np.ndarray) -> tuple[list[Breach], np.ndarray]:
    """Return an addition's breaches, and its cost by (scenario, period)."""
    case = quantities.case
    breaches, table = [], np.zeros((len(case.scenarios), case.periods))
    for index, scenario in enumerate(case.scenarios):
        plant, sizes = _view(quantities, wear, index), None
        table[index] = [addition.cost(plant, period) for period in range(case.periods)]
        for number, limit in enumerate(addition.limits(plant)):
            excess = float(limit.amount - limit.at_most)
            if excess <= TOLERANCE * abs(limit.at_most):
                continue
            sizes = _sizes(addition, _view(quantities, wear, index, sized=True)) if sizes is None else sizes
            if not (np.isfinite(excess) and excess <= TOLERANCE * sizes.get(number, 0.0)):
                text = f"scenario {scenario}: {limit.name} is {limit.amount:.8g}, above {limit.at_most:.8g}"
                breaches.append(Breach(addition.name, f"{text} ({addition.name})", scenario=scenario, amount=excess))
        if not np.isfinite(table[index]).all():
            message = f"scenario {scenario}: the cost of {addition.name} is not a number (number)"
            breaches.append(Breach("number", message, scenario=scenario))
    return breaches, table


@dataclass(frozen=True)
class _Size:
    """Passed through an addition's linear algebra in place of a number, it gathers the size of the result."""

    magnitude: float
    largest: float = 0.0

    def __add__(self, other: Any) -> _Size:
        other = other if isinstance(other, _Size) else _Size(abs(other))
        return _Size(self.magnitude + other.magnitude, max(self.largest, other.largest))

    def __mul__(self, factor: float) -> _Size:
        return _Size(self.magnitude * abs(factor), self.largest * abs(factor))

    def __truediv__(self, divisor: float) -> _Size:
        return self * (1 / divisor)

    def __neg__(self) -> _Size:
        return self

    __radd__ = __sub__ = __rsub__ = __add__
    __rmul__ = __mul__
    __pos__ = __neg__


def _sizes(addition: Addition, plant: PlantView) -> dict[int, float]:
    """The size of each limit's amount, by its position. An addition that is not linear has none."""
    try:
        sizes = [_Size(0.0) + limit.amount for limit in addition.limits(plant)]
    except TypeError:
        return {}
    return {number: size.magnitude + size.largest for number, size in enumerate(sizes)}


def _view(quantities: Quantities, wear: np.ndarray, scenario: int, *, sized: bool = False) -> PlantView:
    """One scenario of a replayed plan, as additions read it."""
    case, schedule, dispatch = quantities.case, quantities.plan.schedule, quantities.plan.dispatch
    readers: dict[str, Callable[..., Any]] = {
        "mode": lambda unit, mode, period: schedule.mode[unit, period] == mode,
        "level": lambda unit, mode, period: (
            dispatch.level[scenario, unit, period] * (schedule.mode[unit, period] == mode)
        ),
        "online_cleaning": lambda unit, period: schedule.online_cleaning[unit, period],
        "offline_start": lambda unit, option, period: schedule.offline_start[unit, period] == option,
        "wear": lambda unit, period: wear[scenario, unit, period],
        "stock": lambda tank, period: quantities.stock[scenario, tank, period],
        "purchased": lambda resource, period: dispatch.purchased[scenario, resource, period],
        "sold": lambda resource, period: dispatch.sold[scenario, resource, period],
        "surplus": lambda resource, period: dispatch.surplus[scenario, resource, period],
    }
    parts: dict[str, tuple[str, Any]] = dict.fromkeys(("purchased", "sold", "surplus"), ("resource", case.resources))
    parts |= {"level": ("unit", case.units), "wear": ("wear", case.units), "stock": ("tank", case.tanks)}

    def read(quantity: str, *index: int) -> float | _Size:
        value = float(readers[quantity](*index))
        if not sized:
            return value
        kind, among = parts.get(quantity, ("", ()))
        return _Size(abs(value), quantities.sizes[kind, among[index[0]].name] if kind else 0.0)

    return PlantView(case, scenario, read)
