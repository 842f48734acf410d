"""A case, and its additions, in other units of measure."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sppy_models.plant.case.data import Case, Ending, Mode, PlantLimit, Resource, Tank, Unit
from sppy_models.plant.case.series import Series
from sppy_models.plant.linear import LinearAddition, Sum, term_keys
from sppy_models.plant.scaling.sizes import Sizes, power_of_two


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, Series):
        return Series(value.values * factor, value.constant)
    return value and value * factor


def _with(part: Any, factors: dict[str, float], **others: Any) -> Any:
    """The part, if there is one, with the named fields multiplied."""
    return part and replace(part, **{name: _times(getattr(part, name), f) for name, f in factors.items()}, **others)


def converted(case: Case, sizes: Sizes) -> Case:
    """All units share `energy_price`, so it stays as it is, and each one's `Degradation.energy` converts it."""
    return _with(
        case,
        {"cleaning_crew": 1 / sizes.crew},
        resources=tuple(_resource(resource, sizes.resources[resource.name], sizes) for resource in case.resources),
        tanks=tuple(_tank(tank, sizes.resources[tank.resource], sizes) for tank in case.tanks),
        units=tuple(_unit(unit, index, sizes) for index, unit in enumerate(case.units)),
        limits=tuple(_limit(case, limit, sizes) for limit in case.limits),
        ending=_ending(case, sizes),
        uncertainty=None,
    )


def converted_addition(addition: LinearAddition, sizes: Sizes) -> LinearAddition:
    def measured(total: Sum, size: float | None = None) -> Sum:
        weights = {place: weight * sizes.of(place[0]) for place, weight in total.weights.items()}
        size = size or power_of_two(max(map(abs, weights.values()), default=abs(total.constant)))
        return Sum({place: weight / size for place, weight in weights.items()}, total.constant / size)

    costs = [measured(cost, sizes.money) for cost in addition.costs]
    excesses = [[(name, measured(excess)) for name, excess in some] for some in addition.excesses]
    return LinearAddition(addition.name, costs, excesses)


def _resource(resource: Resource, size: float, sizes: Sizes) -> Resource:
    amounts = dict.fromkeys(("demand", "purchase_limit", "sale_limit"), 1 / size)
    prices = dict.fromkeys(("purchase_price", "surplus_cost", "sale_price"), size / sizes.money)
    peak = _with(resource.peak_charge, {"price": size / sizes.money, "initial": 1 / size})
    return _with(resource, amounts | prices, peak_charge=peak)


def _tank(tank: Tank, size: float, sizes: Sizes) -> Tank:
    flows = {name: _with(getattr(tank, name), {"min": 1 / size, "max": 1 / size}) for name in ("inflow", "outflow")}
    amounts = dict.fromkeys(("capacity", "minimum", "initial"), 1 / size)
    return _with(tank, amounts | {"holding_cost": size / sizes.money}, **flows)


def _mode(mode: Mode, level: float, sizes: Sizes) -> Mode:
    size = sizes.resources
    levels = dict.fromkeys(("min_level", "max_level", "reference_level"), 1 / level)
    return _with(
        mode,
        levels | {"fixed_cost": 1 / sizes.money, "variable_cost": level / sizes.money},
        yields={name: _times(rate, level / size[name]) for name, rate in mode.yields.items()},
        fixed_yields={name: _times(rate, 1 / size[name]) for name, rate in mode.fixed_yields.items()},
        needs={n: _with(need, {"fixed": 1 / size[n], "per_unit": level / size[n]}) for n, need in mode.needs.items()},
        ramp=_with(mode.ramp, {"up": 1 / level, "down": 1 / level}),
    )


def _unit(unit: Unit, index: int, sizes: Sizes) -> Unit:
    cost, wear, offline = {"cost": 1 / sizes.money}, sizes.wear[index], unit.offline_cleaning
    cleaning = cost | {"crew": 1 / sizes.crew}
    rates = dict.fromkeys(("per_period", "per_deviation", "limit"), 1 / wear) | {"energy": wear / sizes.money}
    level = sizes.levels[index, unit.initial_mode or 0]
    return _with(
        unit,
        {"startup_cost": 1 / sizes.money, "shutdown_cost": 1 / sizes.money},
        modes=tuple(_mode(mode, sizes.levels[index, number], sizes) for number, mode in enumerate(unit.modes)),
        degradation=_with(unit.degradation, rates),
        online_cleaning=_with(unit.online_cleaning, cleaning),
        offline_cleaning=offline and replace(offline, options=tuple(_with(one, cleaning) for one in offline.options)),
        initial=_with(unit.initial, {"cleaning_crew": 1 / sizes.crew, "level": 1 / level}),
        changeovers=tuple(_with(changeover, cost) for changeover in unit.changeovers),
        cold_start=_with(unit.cold_start, cost),
    )


def _limit(case: Case, limit: PlantLimit, sizes: Sizes) -> PlantLimit:
    terms = [
        replace(term, weight=term.weight * sizes.of(key), mode=key[2] if term.quantity == "level" else None)
        for term in limit.terms
        for key in term_keys(case, term)
    ]
    size = power_of_two(max((abs(term.weight) for term in terms), default=0.0))
    return _with(
        limit,
        dict.fromkeys(("at_least", "at_most", "used"), 1 / size) | {"softening_price": size / sizes.money},
        terms=tuple(_with(term, {"weight": 1 / size}) for term in terms),
    )


def _ending(case: Case, sizes: Sizes) -> Ending:
    ending, soft = case.ending, case.ending.softening_price is not None
    wear = {unit.name: size / sizes.money for unit, size in zip(case.units, sizes.wear, strict=True)}
    stock = {tank.name: size / sizes.money for tank, size in zip(case.tanks, sizes.tanks, strict=True)}
    return Ending(
        {name: price * wear[name] for name, price in ending.wear_price.items() if name in wear},
        {name: value * stock[name] for name, value in ending.stock_value.items() if name in stock},
        ending.softening_price,
        {name: ending.short_price(name) * size for name, size in stock.items() if soft},
        {name: ending.over_price(name) * size for name, size in wear.items() if soft},
    )
