"""The typical size of everything that has a unit of measure, as powers of two, which scale without rounding."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from decomposition.errors import InputError
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.units import Unit
from sppy_models.plant.case.views import extremes
from sppy_models.plant.compiled.linear import LinearAddition, added_costs
from sppy_models.plant.compiled.sizes import Sizes, power_of_two
from sppy_models.plant.scaling.converting import typical_costs
from sppy_models.plant.scaling.reach import NEEDED, Place, Reach, greatest, least_stock
from sppy_models.plant.scaling.tightening import WIDE, most_wear_gained

# The widest ratios that leave a solver's tolerances far below the smaller of the two numbers:
WIDEST_LEVELS, WIDEST_FLOWS, WIDEST_COSTS = 1e7, 1e9, 1e14
LARGEST_COST = 2.0**33
"""Once scaled."""


def measure(reach: Reach, case: Case, additions: Sequence[LinearAddition]) -> Sizes:
    """Return the sizes of the tightened case and its reach.

    Raises InputError for numbers too far apart to be solved for together.
    """
    useful = reach.useful()
    levels = {place: _level_size(reach, place, useful[place]) for place in reach.modes}
    resources = {resource.name: _resource_size(reach, resource, levels) for resource in case.resources}
    for link in reach.links:
        if not levels[link.place] and link.most:
            levels[link.place] = resources[link.resource] / link.most
    crews = [part.crew for unit in case.units for part in (unit.online_cleaning, *unit.cleaning_options) if part]
    sizes = Sizes(
        1.0,
        power_of_two(max([0.0, *crews, *(unit.initial.cleaning_crew for unit in case.units)])),
        resources,
        [resources[tank.resource] for tank in case.tanks],
        {place: power_of_two(level) for place, level in levels.items()},
        [power_of_two(_wear_size(case, unit)) for unit in case.units],
    )
    return replace(sizes, money=_money_size(sorted(cost for cost in _costs(case, additions, sizes) if cost[0] > 0)))


def _level_size(reach: Reach, place: Place, useful: float) -> float:
    highest, mode = reach.highest[place], reach.modes[place]
    if not 0 < WIDE * useful < highest:
        return highest
    if highest > WIDEST_LEVELS * useful:
        unit = reach.case.units[place[0]]
        sold = [r.name for r in reach.case.resources if r.name in mode.yields and r.sale_price and not r.sale_limit]
        cause = reach.obstacle(place) or f"what it makes of {', '.join(sold or mode.yields)} may earn without end"
        raise InputError(
            f"units.{unit.name}{f' in mode {mode.name}' if mode.name else ''}: max_level is {highest:.6g}, but the "
            f"plant's other numbers call for about {useful:.3g}, and no solver is safe across that range. It cannot "
            f"be read as no limit, since {cause}. Give the unit's real maximum{', or a sale_limit' if sold else ''}"
        )
    return math.sqrt(useful * highest)


def _resource_size(reach: Reach, resource: Resource, levels: dict[Place, float]) -> float:
    """Midway between what the plant uses and its largest flow, which are mostly about the same."""
    case = reach.case
    flows = [(link.fixed + link.most * levels[link.place], link) for link in reach.links]
    flows = [(flow, link) for flow, link in flows if link.resource == resource.name]
    tanks = [tank for tank in case.tanks if tank.resource == resource.name]
    used = max([greatest(case, resource.demand), *(flow for flow, link in flows if link.side == NEEDED)])
    largest, link = max(flows, key=lambda pair: pair[0], default=(0.0, None))
    if link and largest > WIDEST_FLOWS * used > 0:
        raise InputError(
            f"resources.{resource.name}: {case.units[link.place[0]].name} makes up to {largest:.3g} of it, but the "
            f"plant uses about {used:.3g}, and no solver is safe across that range; check that both are in one unit"
        )
    if used and largest > WIDE * used:
        return power_of_two(math.sqrt(used * largest))
    held = [max(tank.initial, least_stock(tank), greatest(case, tank.inflow.min)) for tank in tanks]
    traded = [greatest(case, limit) for limit in (resource.purchase_limit, resource.sale_limit)]
    traded = [amount for amount in (*traded, *(reach.capacity[tank.name] for tank in tanks)) if amount > 0]
    return power_of_two(max(used, largest) or max(held, default=0.0) or min(traded, default=0.0))


def _wear_size(case: Case, unit: Unit) -> float:
    if unit.degradation is None:
        return 1.0
    return max(unit.degradation.limit / 8, most_wear_gained(case, unit)) or unit.initial_wear


def _money_size(costs: list[tuple[float, str]]) -> float:
    if not costs:
        return 1.0
    (usual, usual_key), (largest, largest_key) = costs[(len(costs) - 1) // 2], costs[-1]
    if largest > WIDEST_COSTS * usual:
        raise InputError(
            f"{largest_key}: comes to about {largest:.3g} a period, but {usual_key} to {usual:.3g}, and no solver is "
            "safe across that range; check their units, and leave out a price that is only there to forbid something"
        )
    return power_of_two(max(usual, largest / LARGEST_COST))


def _costs(case: Case, additions: Sequence[LinearAddition], sizes: Sizes) -> Iterator[tuple[float, str]]:
    """What each price comes to on a typical amount, with its key."""

    yield from typical_costs(case, sizes)
    for unit, size in zip(case.units, sizes.wear, strict=True):
        if unit.degradation and most_wear_gained(case, unit) + unit.initial_wear > 0:
            yield max(map(abs, extremes(case, case.energy_price))) * size, "energy_price"
    for key, prices in added_costs(case, additions).items():
        yield float(abs(prices).max()) * sizes.of(key), f"the added cost of {key[0]}"
