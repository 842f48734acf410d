"""The price of missing a rule, for each resource, unit and limit in its own unit of measure."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case, Ending, PlantLimit, Term
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.case.views import named_series
from sppy_models.plant.scaling import tightened

RUNS = 50.0
"""Missing a rule by the size of what it is about costs at least this many of the dearest runs."""


def sized(case: Case) -> Case:
    """Return the case without its ending, and with the numbers that mean no limit brought down to what it can use."""
    return tightened(replace(case, ending=Ending()))


def greatest(case: Case, rate: Rate | None) -> float:
    """Return the greatest magnitude of a series over the horizon."""
    return float(np.abs(rate.values[:, : case.periods]).max()) if isinstance(rate, Series) else abs(rate or 0.0)


def most_made(case: Case, mode: Mode, resource: str) -> float:
    """Return the most of a resource that a mode can make in a period."""
    per_unit = greatest(case, mode.yields.get(resource))
    return greatest(case, mode.fixed_yields.get(resource)) + per_unit * greatest(case, mode.max_level)


def most_needed(case: Case, mode: Mode, resource: str) -> float:
    """Return the most of a resource that a mode can need in a period."""
    need = mode.needs.get(resource)
    return greatest(case, need.fixed) + greatest(case, need.per_unit) * greatest(case, mode.max_level) if need else 0.0


def flow_sizes(case: Case) -> dict[str, float]:
    """Return the most of each resource that a `sized` case uses or makes in a period, or else holds or trades."""
    sizes = {}
    for resource in case.resources:
        made, needed = (
            sum(max(most(case, mode, resource.name) for mode in unit.modes) for unit in case.units)
            for most in (most_made, most_needed)
        )
        held = sum(tank.capacity for tank in case.tanks if tank.resource == resource.name)
        sizes[resource.name] = max(greatest(case, resource.demand) + needed, made) or held
    return sizes


class Penalties:
    """Each is `stake` divided by a size, so it is dearer than any purchase, surplus, or run and its cleaning."""

    def __init__(self, case: Case) -> None:
        self.case = case = sized(case)
        self.flows = flow_sizes(case)
        prices = [(r.name, price) for r in case.resources for price in (r.purchase_price, r.surplus_cost, r.sale_price)]
        prices += [(tank.resource, tank.holding_cost) for tank in case.tanks]
        trade = sum(greatest(case, price) * self.flows[name] for name, price in prices)
        trade += sum(abs(tank.final_value) * self.flows[tank.resource] for tank in case.tanks)
        trade += sum(r.peak_charge.price * self.flows[r.name] for r in case.resources if r.peak_charge)
        # Where nothing has a price, any price is high.
        self.stake = max([2 * trade, *(RUNS * _run_cost(case, unit) for unit in case.units)]) or 1.0

    def resource(self, name: str) -> float:
        """Return the price of missing one unit of a resource."""
        return self._price(self.flows[name])

    def wear(self, unit: Unit) -> float:
        """Return the price of one unit of wear too much."""
        rates = self._unit(unit.name).degradation
        return self._price(rates.limit if rates else 0.0)

    def limit(self, limit: PlantLimit) -> float:
        """Return the price of missing a limit by one unit."""
        sizes: dict[tuple[str, str], float] = {}
        for term in limit.terms:  # A unit is in one mode at a time.
            if size := abs(term.weight) * self._size(term):
                sizes[term.quantity, term.name] = max(size, sizes.get((term.quantity, term.name), 0.0))
        return self._price(sum(sizes.values()) / len(sizes) if sizes else 0.0)

    def _price(self, size: float) -> float:
        """What has no size cannot be helped by any plan, so its price does not matter."""
        return self.stake / size if size else 0.0

    def _unit(self, name: str) -> Unit:
        return next(unit for unit in self.case.units if unit.name == name)

    def _size(self, term: Term) -> float:
        if term.quantity in ("running", "starts"):
            return 1.0
        if term.quantity in ("level", "headroom"):
            modes = self._unit(term.name).modes
            return max(greatest(self.case, m.max_level) for n, m in enumerate(modes) if term.mode in (None, n))
        if term.quantity == "stock":
            return next(self.flows[tank.resource] for tank in self.case.tanks if tank.name == term.name)
        return self.flows[term.name]


def _run_cost(case: Case, unit: Unit) -> float:
    """The shortest run at its dearest, with its start, its stop and a cleaning."""
    cleaning = min((greatest(case, option.cost) for option in unit.cleaning_options), default=0.0)
    switching = max(
        (
            greatest(case, series)
            for key, series in named_series(replace(case, units=(unit,))).items()
            if key.startswith("units.") and key.endswith(".cost") and ".options." not in key
        ),
        default=0.0,
    )
    period = max(
        greatest(case, mode.fixed_cost)
        + greatest(case, mode.variable_cost) * greatest(case, mode.max_level)
        + max((abs(cost) for _, cost in mode.cost_curve), default=0.0)
        for mode in unit.modes
    )
    if rates := unit.degradation:
        period += greatest(case, case.energy_price) * min(rates.limit / 2, rates.per_period * case.periods)
    restart = greatest(case, unit.startup_cost) + greatest(case, unit.shutdown_cost)
    return restart + cleaning + switching + min(unit.min_run, case.periods) * period
