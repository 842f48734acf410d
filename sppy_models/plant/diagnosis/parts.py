"""Parts of a case in which to look for a conflict. Each is a relaxation, so its conflicts are the case's too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import OF_UNITS, Case, Ending, PlantLimit
from sppy_models.plant.case.series import ZERO, Series
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.rules.fouling import has_worn_flows
from sppy_models.plant.scaling import scaled
from sppy_models.plant.state import without_terminal_rules

SHORTEST, GROWTH = 7, 4
"""The first stretch of periods to look at, and the factor by which it grows."""
HIGHEST = 2.0**13
"""Stands for a scaled `max_level` that means no limit: thousands of times a usual level, yet safe for the solver."""


@dataclass(frozen=True, eq=False)
class Part:
    """Its case and its additions are scaled."""

    case: Case
    scenarios: tuple[int, ...]
    additions: Sequence[Addition] = ()

    @property
    def size(self) -> int:
        """Return a number that is about in proportion to the work of building it. Wear is most of a unit's rows."""
        return self.case.periods * len(self.scenarios) * sum(5 if unit.degradation else 1 for unit in self.case.units)

    def as_written(self, case: Case) -> Case:
        """Return the user's case, with this part's periods and with its units and limits in the same positions."""
        units, limits = {unit.name: unit for unit in case.units}, {limit.name: limit for limit in case.limits}
        return replace(
            case,
            periods=self.case.periods,
            units=tuple(units[unit.name] for unit in self.case.units),
            limits=tuple(limits[limit.name] for limit in self.case.limits),
        )


def parts(case: Case, additions: Sequence[Addition]) -> list[Part]:
    """Yield single units, the plant without wear, single scenarios and all scenarios, each over ever longer beginnings.

    The cheapest family comes first, and the last part is the whole case.
    """
    # Tightened numbers rest on rules, so they would keep up a conflict after one of its rules is dropped.
    plant = scaled(case, additions, tight=False)
    units = tuple(map(_capped, plant.case.units, scaled(case, additions).case.units))
    hard = tuple(limit for limit in plant.case.limits if limit.softening_price is None)
    case, additions = replace(plant.case, units=units, limits=hard), plant.additions
    families = []
    for start in _beginnings(case):
        scenarios = _telling_scenarios(start)
        families.append([Part(_alone(start, unit), (0,)) for unit in start.units])
        if any(unit.degradation for unit in start.units):
            unworn = replace(start, units=tuple(map(_without_wear, start.units)))
            families.append([Part(unworn, (scenario,)) for scenario in scenarios])
        if len(scenarios) > 1:
            families.append([Part(start, (scenario,)) for scenario in scenarios])
        families.append([Part(start, scenarios)])
    families.sort(key=lambda family: sum(part.size for part in family))
    if additions:
        everything = tuple(range(len(case.scenarios)))
        families.append([Part(case, (scenario,), additions) for scenario in everything if len(everything) > 1])
        families.append([Part(case, everything, additions)])
    return [part for family in families for part in family]


def _capped(unit: Unit, tightened: Unit) -> Unit:
    def capped(mode: Mode, tight: Mode) -> Mode:
        highest = np.minimum(mode.max_level.values, max(HIGHEST, tight.max_level.values.max()))
        return replace(mode, max_level=Series(highest, mode.max_level.constant), reference_level=mode.reference)

    return replace(unit, modes=tuple(map(capped, unit.modes, tightened.modes)))


def _alone(case: Case, unit: Unit) -> Case:
    own = {(quantity, unit.name) for quantity in OF_UNITS}
    limits = tuple(limit for limit in case.limits if all((term.quantity, term.name) in own for term in limit.terms))
    return replace(case, units=(unit,), resources=(), tanks=(), limits=limits)


def _without_wear(unit: Unit) -> Unit:
    if has_worn_flows(unit):
        return unit
    pins = tuple(replace(pin, online_cleaning=None, offline_start=None) for pin in unit.pins)
    return replace(unit, degradation=None, online_cleaning=None, offline_cleaning=None, pins=pins)


def _beginnings(case: Case) -> Iterator[Case]:
    """Prices are left out: they decide nothing here, and negative ones would bring in binaries."""
    case = replace(case, energy_price=ZERO, ending=Ending(softening_price=case.ending.softening_price))
    periods = SHORTEST
    while 2 * periods <= case.periods:
        limits = tuple(limit for limit in case.limits if _binds_beginning(limit, periods))
        yield replace(without_terminal_rules(case), periods=periods, limits=limits)
        periods *= GROWTH
    yield case


def _binds_beginning(limit: PlantLimit, periods: int) -> bool:
    """A sum with a negative weight may be too high after these periods, and come down later."""
    return limit.over is None or limit.over[1] < periods or all(term.weight >= 0 for term in limit.terms)


def _telling_scenarios(case: Case) -> tuple[int, ...]:
    """The scenarios with distinct demands or limits on purchases and sales, the one farthest from the mean first."""
    given = [series for r in case.resources for series in (r.demand, r.purchase_limit, r.sale_limit) if series]
    amounts = np.hstack([np.zeros((len(case.scenarios), 1)), *map(case.table, given)])
    distinct = np.sort(np.unique(amounts, axis=0, return_index=True)[1])
    distance = np.abs(amounts - amounts.mean(axis=0)).max(axis=1)
    return tuple(sorted(distinct.tolist(), key=lambda scenario: -distance[scenario]))
