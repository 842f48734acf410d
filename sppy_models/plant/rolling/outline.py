"""The plant in outline: a linear program, in its mean scenario, over more periods than a window can take.

A unit may spend any share of a period in each of its modes, half worn. It has no starts and no ramps, and only the
cleanings that its windows force on it. If it cannot be cleaned at will, the wear that it has left is a stock.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case, PlantLimit, Resource, Tank, Term
from sppy_models.plant.case.series import ZERO, Series
from sppy_models.plant.case.units import Mode, Need, Unit
from sppy_models.plant.case.views import mean_scenario
from sppy_models.plant.rolling.penalties import greatest, sized
from sppy_models.plant.rolling.values import steady, wear_cost, wear_rate


def outlined(case: Case, near: Case) -> Case:
    """Return the case in outline.

    Each mode becomes two units that always run: the level of one is its share of the period.

    `near` is the same case over the window's periods.
    """
    case = replace(steady(sized(mean_scenario(case))), ending=replace(case.ending, wear_price={}), risk=None)
    units = {unit.name: unit for unit in case.units}

    def parts(names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return names and tuple(part for name in names for part in _names(units[name], "running", "level"))

    tanks = [replace(tank, sources=parts(tank.sources), consumers=parts(tank.consumers)) for tank in case.tanks]
    lives = [_life(case, unit) for unit in case.units if rationed(unit, case.periods)]
    return replace(
        case,
        resources=(*case.resources, *(resource for resource, _ in lives)),
        units=tuple(part for unit in case.units for part in _parts(case, unit, near)),
        tanks=(*tanks, *(tank for _, tank in lives)),
        limits=(*outlined_limits(case, case.limits), *(link for unit in case.units for link in _links(case, unit))),
    )


def rationed(unit: Unit, periods: int) -> bool:
    """Tell whether the unit can wear out in these periods, with no cleaning at will."""
    at_will = unit.online_cleaning or (unit.offline_cleaning and unit.offline_cleaning.windows is None)
    if at_will or unit.degradation is None or unit.degradation.shedding or not wear_rate(unit):
        return False
    return unit.initial_wear + periods * wear_rate(unit) > unit.degradation.limit


def life_of(unit: Unit) -> str:
    """Return the name of a rationed unit's tank, and of its resource."""
    return f"wear left to {unit.name}"


def cleaning_windows(unit: Unit) -> tuple[tuple[int, int], ...]:
    """Return the unit's cleaning windows, if it has any."""
    return (unit.offline_cleaning and unit.offline_cleaning.windows) or ()


def shares_of(unit: Unit) -> list[str]:
    """Return the names of the outline's units that stand for this unit's share of a period in each mode."""
    return _names(unit, "running")


def _life(case: Case, unit: Unit) -> tuple[Resource, Tank]:
    """It is filled for nothing wherever a cleaning may start."""
    assert unit.degradation
    name, limit, renewed = life_of(unit), unit.degradation.limit, np.zeros(case.periods)
    for earliest, latest in cleaning_windows(unit):
        renewed[earliest : latest + 1] = limit
    resource = Resource(name, None, purchase_price=ZERO, surplus_cost=ZERO, purchase_limit=Series.of(renewed))
    return resource, Tank(name, name, limit, initial=max(limit - unit.initial_wear, 0.0), stores_purchases=True)


def _available(case: Case, unit: Unit) -> np.ndarray:
    """A cleaning that is forced is the shortest, and as late as it may be: that is when a rolled run has to face it."""
    available = np.ones(case.periods)
    available[: unit.initial.cleaning_periods_left] = 0
    for outage in unit.outages:
        available[outage.first : outage.last + 1] = 0
    for _, latest in cleaning_windows(unit):
        available[latest : latest + max(unit.min_idle, min(o.duration for o in unit.cleaning_options))] = 0
    available[[pin.period for pin in unit.pins if pin.running is False and pin.period < case.periods]] = 0
    return available


def outlined_limits(case: Case, limits: Sequence[PlantLimit]) -> list[PlantLimit]:
    """Return the limits in terms of the outline's units. Those on starts or headroom are left out."""
    units = {unit.name: unit for unit in case.units}

    def terms(term: Term) -> list[Term]:
        if term.quantity not in ("running", "level"):
            return [term]
        names = enumerate(_names(units[term.name], term.quantity))
        return [Term("level", name, term.weight) for mode, name in names if term.mode in (None, mode)]

    return [
        replace(limit, terms=tuple(part for term in limit.terms for part in terms(term)))
        for limit in limits
        if all(term.quantity not in ("starts", "headroom") for term in limit.terms)
    ]


def _names(unit: Unit, *quantities: str) -> list[str]:
    return [f"{quantity} {number} of {unit.name}" for quantity in quantities for number in range(len(unit.modes))]


def _parts(case: Case, unit: Unit, near: Case) -> Iterator[Unit]:
    available = Series.of(_available(case, unit))
    for mode, running, level in zip(unit.modes, shares_of(unit), _names(unit, "level"), strict=True):
        fixed = {name: Need(per_unit=need.fixed) for name, need in mode.needs.items()}
        varying = {name: Need(per_unit=need.per_unit) for name, need in mode.needs.items()}
        if unit.degradation and rationed(unit, case.periods):
            fixed[life_of(unit)] = Need(per_unit=unit.degradation.per_period * mode.wear_factor)
        cost = Series.of(case.row(mode.fixed_cost) + wear_cost(near, unit, mode))
        yield Unit(running, unit.kind, (Mode("", ZERO, available, mode.fixed_yields, fixed, variable_cost=cost),))
        yield Unit(level, unit.kind, (Mode("", ZERO, mode.max_level, mode.yields, varying, ZERO, mode.variable_cost),))


def _links(case: Case, unit: Unit) -> Iterator[PlantLimit]:
    shares = shares_of(unit)
    if len(shares) > 1:
        yield PlantLimit(f"one {shares[0]}", tuple(Term("level", name, 1.0) for name in shares), at_most=Series.of(1))
    for mode, share, name in zip(unit.modes, shares, _names(unit, "level"), strict=True):
        level, lowest = Term("level", name, 1.0), float(case.row(mode.min_level).min())
        yield PlantLimit(f"most {name}", (level, Term("level", share, -greatest(case, mode.max_level))), at_most=ZERO)
        if lowest:
            yield PlantLimit(f"least {name}", (level, Term("level", share, -lowest)), at_least=ZERO)
