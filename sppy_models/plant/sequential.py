"""Sequential planning, the practice that the paper argues against: production first, then the utilities.

Solve `production_case(case)`, then `utility_case(case, schedule)` with the schedule found.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import OF_UNITS, Case, PlantLimit, Resource, Tank
from sppy_models.plant.case.series import ZERO, Series
from sppy_models.plant.case.units import Initial, Mode, Need, Pin, Unit
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.scaling import tightened


def production_units(case: Case) -> list[Unit]:
    """Return the units of that kind, and any other that needs what they make and makes only that, as a
    vaporiser does.
    """
    made = {name for unit in case.units if unit.kind == "production" for name in _made(unit)}
    return [unit for unit in case.units if unit.kind == "production" or (_made(unit) <= made and made & _needed(unit))]


def production_case(case: Case) -> Case:
    """Return the plant as a production planner sees it: utilities are free, up to what all utility units can make.

    What those units can take in, they take for nothing too. The production units come first, in their order.
    Every plan of `case` has a counterpart here.
    """
    production = production_units(case)
    kept = {unit.name for unit in production}
    utilities = [unit for unit in tightened(case).units if unit.name not in kept]
    made = {name for unit in utilities for name in _made(unit)}
    needed = {name for unit in utilities for name in _needed(unit)}
    supplies = {r.name: _ideal(case, r.name, utilities, takes=False) for r in case.resources if r.name in made}
    sinks = {r.name: _ideal(case, r.name, utilities, takes=True) for r in case.resources if r.name in needed}
    limits = (_without(limit, {unit.name for unit in utilities}) for limit in case.limits)
    return replace(
        case,
        resources=tuple(_unsold(resource) if resource.name in made else resource for resource in case.resources),
        units=(*production, *supplies.values(), *sinks.values()),
        tanks=tuple(_joined(tank, kept, supplies.get(tank.resource), sinks.get(tank.resource)) for tank in case.tanks),
        cleaning_crew=_crew_left(case, utilities),
        limits=tuple(limit for limit in limits if limit.terms and (limit.at_least or limit.at_most)),
    )


def utility_case(case: Case, production: Schedule) -> Case:
    """Return the whole plant, with each production unit pinned to a schedule of `production_case(case)`."""
    rows = {unit.name: row for row, unit in enumerate(production_units(case))}
    units = (pinned_unit(unit, production, rows[unit.name]) if unit.name in rows else unit for unit in case.units)
    return replace(case, units=tuple(units))


def _made(unit: Unit) -> set[str]:
    return {name for mode in unit.modes for name in mode.yields}


def _needed(unit: Unit) -> set[str]:
    return {name for mode in unit.modes for name in mode.needs}


def _ideal(case: Case, resource: str, utilities: list[Unit], *, takes: bool) -> Unit:
    """A unit that stands for all makers of the resource, or all takers: always on, free, and with no minimum."""

    def flow(mode: Mode) -> np.ndarray:
        made = Need(mode.fixed_yields.get(resource, 0.0), mode.yields.get(resource, 0.0))
        rates = mode.needs.get(resource, Need()) if takes else made
        return case.row(rates.fixed) + case.row(rates.per_unit) * case.row(mode.max_level)

    capacity = Series.of(np.sum([np.max([flow(mode) for mode in unit.modes], axis=0) for unit in utilities], axis=0))
    yields, needs = ({}, {resource: Need(per_unit=1.0)}) if takes else ({resource: 1.0}, {})
    name = f"{'use' if takes else 'supply'} of {resource}"
    while any(unit.name == name for unit in case.units):
        name += "*"
    return Unit(
        name,
        "utility",
        (Mode("", ZERO, capacity, yields, needs),),
        initial=Initial(running=True),
        pins=tuple(Pin(period, running=True) for period in range(case.periods)),
    )


def _unsold(resource: Resource) -> Resource:
    """What is free has no price to a production planner, who would otherwise stop lines to sell it."""
    return replace(resource, sale_price=ZERO) if resource.sale_price else resource


def _without(limit: PlantLimit, gone: set[str]) -> PlantLimit:
    """What the limit still says, whatever the units that are gone may do."""
    lost = [term for term in limit.terms if term.quantity in OF_UNITS and term.name in gone]
    return replace(
        limit,
        terms=tuple(term for term in limit.terms if term not in lost),
        at_least=None if any(term.weight > 0 for term in lost) else limit.at_least,
        at_most=None if any(term.weight < 0 for term in lost) else limit.at_most,
    )


def _joined(tank: Tank, kept: set[str], supply: Unit | None, sink: Unit | None) -> Tank:
    def linked(names: tuple[str, ...] | None, ideal: Unit | None) -> tuple[str, ...] | None:
        if names is None:
            return None
        left = tuple(name for name in names if name in kept)
        return (*left, ideal.name) if ideal and left != names else left

    return replace(tank, sources=linked(tank.sources, supply), consumers=linked(tank.consumers, sink))


def _crew_left(case: Case, utilities: list[Unit]) -> Series | None:
    """The crew less what the cleanings already under way on utility units hold."""
    if case.cleaning_crew is None:
        return None
    crew = case.row(case.cleaning_crew).copy()
    for unit in utilities:
        crew[: unit.initial.cleaning_periods_left] -= unit.initial.cleaning_crew
    return Series.of(crew)


def pinned_unit(unit: Unit, schedule: Schedule, row: int) -> Unit:
    """Return the unit, allowed only what a row of the schedule does."""
    decisions = zip(schedule.mode[row], schedule.online_cleaning[row], schedule.offline_start[row], strict=True)
    pins = (
        Pin(
            period,
            running=bool(mode != NONE),
            product=None if mode == NONE else unit.modes[mode].name or None,
            online_cleaning=bool(online),
            offline_start="" if start == NONE else unit.cleaning_options[start].name,
        )
        for period, (mode, online, start) in enumerate(decisions)
    )
    return replace(unit, pins=tuple(pins))
