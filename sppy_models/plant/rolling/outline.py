"""A plan in outline: the plant as a linear program, in its mean scenario, over more periods than a window can take.

A unit may spend any share of a period in each of its modes. It has no starts, no ramps, no wear and no cleanings.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from decomposition.errors import InputError
from sppy_models.plant.case.data import ZERO, Case, Mode, Need, PlantLimit, Series, Term, Unit
from sppy_models.plant.case.views import mean_scenario
from sppy_models.plant.dispatch import dispatch
from sppy_models.plant.plan import NONE, Plan, Schedule
from sppy_models.plant.replay import replay
from sppy_models.plant.rolling.penalties import greatest, sized
from sppy_models.plant.sums import amounts


@dataclass(frozen=True, eq=False)
class Outline:
    """By name and period."""

    amounts: dict[str, np.ndarray]
    """What is added to each summed limit, but for those on starts."""
    purchased: dict[str, np.ndarray]


def outline(case: Case, sums: Sequence[PlantLimit]) -> Outline | None:
    """With the amounts of `sums`, which need not bind in the case. None if even the outline has no plan."""
    try:
        linear = _linear(replace(sized(mean_scenario(case)), ending=replace(case.ending, wear_price={}), risk=None))
        shape = len(linear.units), case.periods
        schedule = Schedule(np.zeros(shape, dtype=int), np.zeros(shape, dtype=bool), np.full(shape, NONE))
        flows = dispatch(linear, schedule)
    except InputError:  # What is wrong with a later period is for the window that plans it to say.
        return None
    if flows is None:
        return None
    replayed = replay(replace(linear, limits=tuple(_linear_limits(case, sums))), Plan(schedule, flows))
    return Outline(
        {limit.name: amounts(replayed, limit) for limit in replayed.case.limits},
        {resource.name: bought for resource, bought in zip(case.resources, flows.purchased[0], strict=True)},
    )


def _linear(case: Case) -> Case:
    """Each mode becomes two units that always run: the level of one is its share of the period."""
    units = {unit.name: unit for unit in case.units}

    def parts(names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return names and tuple(part for name in names for part in _names(units[name], "running", "level"))

    return replace(
        case,
        units=tuple(part for unit in case.units for part in _parts(case, unit)),
        tanks=tuple(replace(tank, sources=parts(tank.sources), consumers=parts(tank.consumers)) for tank in case.tanks),
        limits=(*_linear_limits(case, case.limits), *(link for unit in case.units for link in _links(case, unit))),
    )


def _linear_limits(case: Case, limits: Sequence[PlantLimit]) -> list[PlantLimit]:
    units = {unit.name: unit for unit in case.units}

    def terms(term: Term) -> list[Term]:
        if term.quantity not in ("running", "level"):
            return [term]
        names = enumerate(_names(units[term.name], term.quantity))
        return [Term("level", name, term.weight) for mode, name in names if term.mode in (None, mode)]

    return [
        replace(limit, terms=tuple(part for term in limit.terms for part in terms(term)))
        for limit in limits
        if all(term.quantity != "starts" for term in limit.terms)
    ]


def _names(unit: Unit, *quantities: str) -> list[str]:
    return [f"{quantity} {number} of {unit.name}" for quantity in quantities for number in range(len(unit.modes))]


def _parts(case: Case, unit: Unit) -> Iterator[Unit]:
    available = np.ones(case.periods)
    available[: unit.initial.cleaning_periods_left] = 0
    for outage in unit.outages:
        available[outage.first : outage.last + 1] = 0
    for mode, running, level in zip(unit.modes, _names(unit, "running"), _names(unit, "level"), strict=True):
        fixed = {name: Need(per_unit=need.fixed) for name, need in mode.needs.items()}
        varying = {name: Need(per_unit=need.per_unit) for name, need in mode.needs.items()}
        share = Mode("", ZERO, Series.of(available), mode.fixed_yields, fixed, variable_cost=mode.fixed_cost)
        yield Unit(running, unit.kind, (share,))
        yield Unit(level, unit.kind, (Mode("", ZERO, mode.max_level, mode.yields, varying, ZERO, mode.variable_cost),))


def _links(case: Case, unit: Unit) -> Iterator[PlantLimit]:
    shares = _names(unit, "running")
    if len(shares) > 1:
        yield PlantLimit(f"one {shares[0]}", tuple(Term("level", name, 1.0) for name in shares), at_most=Series.of(1))
    for mode, share, name in zip(unit.modes, shares, _names(unit, "level"), strict=True):
        level, lowest = Term("level", name, 1.0), float(case.row(mode.min_level).min())
        yield PlantLimit(f"most {name}", (level, Term("level", share, -greatest(case, mode.max_level))), at_most=ZERO)
        if lowest:
            yield PlantLimit(f"least {name}", (level, Term("level", share, -lowest)), at_least=ZERO)
