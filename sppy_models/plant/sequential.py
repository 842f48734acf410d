"""Sequential planning, the practice that the paper argues against: production first, then the utilities.

Solve `production_case(case)`, then `utility_case(case, schedule)` with the schedule found.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import ZERO, Case, Initial, Mode, Pin, Series, Tank, Unit
from sppy_models.plant.plan import NONE, Schedule


def production_case(case: Case) -> Case:
    """The plant as a production planner sees it: utilities are free, up to what all utility units can make.

    The production units come first, in their order. Every plan of `case` has a counterpart here.
    """
    utilities = [unit for unit in case.units if unit.kind == "utility"]
    made = dict.fromkeys(resource for unit in utilities for resource in unit.modes[0].yields)
    supplies = {resource: _supply(case, resource, utilities) for resource in made}
    return replace(
        case,
        units=(*(unit for unit in case.units if unit.kind == "production"), *supplies.values()),
        tanks=tuple(_fed_by(tank, supplies.get(tank.resource), utilities) for tank in case.tanks),
        cleaning_crew=_crew_left(case, utilities),
    )


def utility_case(case: Case, production: Schedule) -> Case:
    """The whole plant, with each production unit pinned to a schedule of `production_case(case)`."""
    names = [unit.name for unit in case.units if unit.kind == "production"]
    rows = {name: row for row, name in enumerate(names)}
    units = (pinned_unit(unit, production, rows[unit.name]) if unit.name in rows else unit for unit in case.units)
    return replace(case, units=tuple(units))


def _supply(case: Case, resource: str, utilities: list[Unit]) -> Unit:
    """An ideal unit that stands for all makers of the resource: always on, free, and with no minimum."""
    modes = [unit.modes[0] for unit in utilities]
    capacity = np.sum([mode.yields.get(resource, 0.0) * case.row(mode.max_level) for mode in modes], axis=0)
    name = f"supply of {resource}"
    while any(unit.name == name for unit in case.units):
        name += "*"
    return Unit(
        name,
        "utility",
        (Mode("", ZERO, Series.of(capacity), {resource: 1.0}),),
        initial=Initial(running=True),
        pins=tuple(Pin(period, running=True) for period in range(case.periods)),
    )


def _fed_by(tank: Tank, supply: Unit | None, utilities: list[Unit]) -> Tank:
    gone = {unit.name for unit in utilities}

    def kept(names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return None if names is None else tuple(name for name in names if name not in gone)

    sources = kept(tank.sources)
    if supply and sources is not None and sources != tank.sources:
        sources += (supply.name,)
    return replace(tank, sources=sources, consumers=kept(tank.consumers))


def _crew_left(case: Case, utilities: list[Unit]) -> Series | None:
    """The crew less what the cleanings already under way on utility units hold."""
    if case.cleaning_crew is None:
        return None
    crew = case.row(case.cleaning_crew).copy()
    for unit in utilities:
        crew[: unit.initial.cleaning_periods_left] -= unit.initial.cleaning_crew
    return Series.of(crew)


def pinned_unit(unit: Unit, schedule: Schedule, row: int) -> Unit:
    """The unit, allowed only what a row of the schedule does."""
    options = unit.offline_cleaning.options if unit.offline_cleaning else ()
    decisions = zip(schedule.mode[row], schedule.online_cleaning[row], schedule.offline_start[row], strict=True)
    pins = (
        Pin(
            period,
            running=bool(mode != NONE),
            product=None if mode == NONE else unit.modes[mode].name or None,
            online_cleaning=bool(online),
            offline_start="" if start == NONE else options[start].name,
        )
        for period, (mode, online, start) in enumerate(decisions)
    )
    return replace(unit, pins=tuple(pins))
