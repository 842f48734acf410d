"""Limits and costs that a user adds to the plant.

An addition is written once, as linear algebra over a `PlantView`. The formulations hand it a view of Pyomo variables,
and replay hands it a view of the plan's numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from decomposition.errors import InputError
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series


@dataclass(frozen=True, eq=False)
class Limit:
    """`amount`, linear in the plant's quantities, may not pass the number `at_most` in any scenario."""

    name: str
    amount: Any
    at_most: float


class Addition:
    """Subclass this and override `limits`, `cost` or both. `name` labels its breaches and its cost term."""

    @property
    def name(self) -> str:
        """Return the label of its breaches and of its cost term."""
        return type(self).__name__

    def limits(self, plant: PlantView) -> Iterable[Limit]:
        """Return the added constraints of one scenario."""
        return ()

    def cost(self, plant: PlantView, period: int) -> Any:
        """Return the added cost of one scenario in one period."""
        return 0.0


class PlantView:
    """The quantities of one scenario, by the case's names. Periods count from 0."""

    def __init__(self, case: Case, scenario: int, read: Callable[..., Any]) -> None:
        self.case = case
        self.scenario = case.scenarios[scenario]
        self.periods = range(case.periods)
        self._row = scenario
        self.read = read

    def series(self, series: Series, period: int) -> float:
        """Return the value of one of the case's series, such as `case.energy_price`."""
        return float(self.case.table(series)[self._row, self._period(period)])

    def running(self, unit: str, period: int, product: str | None = None) -> Any:
        """Return 1 if the unit runs (on that product), else 0."""
        return self._by_mode("mode", unit, period, product)

    def level(self, unit: str, period: int, product: str | None = None) -> Any:
        """Return the unit's level, on that product if one is named."""
        return self._by_mode("level", unit, period, product)

    def online_cleaning(self, unit: str, period: int) -> Any:
        """Return 1 if the unit is cleaned online, else 0."""
        index = _position("unit", unit, self.case.units)
        return self._at("online_cleaning", period, index) if self.case.units[index].online_cleaning else 0.0

    def offline_start(self, unit: str, period: int) -> Any:
        """Return 1 if an offline cleaning of the unit starts, else 0."""
        index = _position("unit", unit, self.case.units)
        cleaning = self.case.units[index].offline_cleaning
        options = range(len(cleaning.options) if cleaning else 0)
        return sum(self._at("offline_start", period, index, option) for option in options)

    def wear(self, unit: str, period: int) -> Any:
        """Return the unit's wear at the period's end, running or not."""
        index = _position("unit", unit, self.case.units)
        return self._at("wear", period, index) if self.case.units[index].degradation else 0.0

    def stock(self, tank: str, period: int) -> Any:
        """Return the tank's stock at the period's end."""
        return self._at("stock", period, _position("tank", tank, self.case.tanks))

    def purchased(self, resource: str, period: int) -> Any:
        """Return how much of the resource is bought."""
        return self._at("purchased", period, _position("resource", resource, self.case.resources))

    def sold(self, resource: str, period: int) -> Any:
        """Return how much of the resource is sold."""
        return self._at("sold", period, _position("resource", resource, self.case.resources))

    def surplus(self, resource: str, period: int) -> Any:
        """Return how much of the resource is vented or dumped."""
        return self._at("surplus", period, _position("resource", resource, self.case.resources))

    def _by_mode(self, quantity: str, unit: str, period: int, product: str | None) -> Any:
        index = _position("unit", unit, self.case.units)
        modes = self.case.units[index].modes
        chosen = range(len(modes)) if product is None else [_position("product", product, modes)]
        return sum(self._at(quantity, period, index, mode) for mode in chosen)

    def _at(self, quantity: str, period: int, *index: int) -> Any:
        return self.read(quantity, *index, self._period(period))

    def _period(self, period: int) -> int:
        if period not in self.periods:
            raise InputError(f"an addition asks for period {period}; its periods run from 0 to {self.periods[-1]}")
        return period


def _position(kind: str, name: str, parts: Sequence[Any]) -> int:
    names = [part.name for part in parts]
    if name not in names:
        raise InputError(f"an addition asks for the {kind} {name!r}, which is not among {names}")
    return names.index(name)
