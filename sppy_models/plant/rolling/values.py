"""Rough prices from the plant's own data, for what a window leaves behind."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.series import ZERO, Rate, Series
from sppy_models.plant.case.units import Mode, Need, Unit
from sppy_models.plant.rolling.penalties import greatest, sized


def wear_prices(case: Case) -> dict[str, float]:
    """Return what a unit of wear will cost each degrading unit: its share of the cheapest way to be rid of it."""
    return {unit.name: _wear_price(case, unit) for unit in case.units if unit.degradation}


def with_restarts_credited(case: Case) -> Case:
    """Return the case with a credit for each unit that is left running.

    The price of wear counts a restart, so a last cleaning would earn one that it never pays for.

    A unit left running is therefore credited with it. One whose wear has no price stands by, and owes a stop instead.
    """

    def credited(unit: Unit) -> Unit:
        if not (unit.degradation and unit.offline_cleaning):
            return unit
        if unit.name in case.ending.wear_price:
            # Any more could keep a unit running that nothing needs.
            upkeep = min(_mean(case, mode.fixed_cost) + wear_cost(case, unit, mode) for mode in unit.modes)
            value = max(min(case.row(unit.startup_cost)[-1], upkeep * case.periods / 2), 0.0)
        else:
            value = -max(_mean(case, unit.shutdown_cost), 0.0)
        credit = value * (np.arange(case.periods) == case.periods - 1)
        modes = (replace(mode, fixed_cost=Series.of(case.row(mode.fixed_cost) - credit)) for mode in unit.modes)
        return replace(unit, modes=tuple(modes))

    return replace(case, units=tuple(map(credited, case.units))) if case.ending.wear_price else case


def wear_rate(unit: Unit) -> float:
    """Return what a running period adds at the reference level, on average over the modes."""
    factor = sum(mode.wear_factor for mode in unit.modes) / len(unit.modes)
    return unit.degradation.per_period * factor if unit.degradation else 0.0


def wear_cost(case: Case, unit: Unit, mode: Mode) -> float:
    """Return the cost of the wear of a running period, half worn."""
    if (rates := unit.degradation) is None:
        return 0.0
    return _energy_price(case) * min(rates.limit / 2, rates.per_period * mode.wear_factor * case.periods)


def stock_values(case: Case) -> dict[str, float]:
    """Return the worths, but for a tank with a final value, or one that the plant cannot fill and so would hoard in."""
    worths, pairs = stock_worths(case), zip(case.tanks, sized(case).tanks, strict=True)
    return {
        tank.name: worths[tank.name]
        for tank, useful in pairs
        if useful.capacity == tank.capacity and not tank.final_value
    }


def stock_worths(case: Case) -> dict[str, float]:
    """Return what a unit of stock saves in each tank: the cost of making it at full load, or of buying it if that is
    less.
    """
    worth = resource_worths(case)
    return {
        tank.name: max((1 - tank.loss) * worth[tank.resource] - max(_mean(case, tank.holding_cost or ZERO), 0.0), 0.0)
        for tank in case.tanks
    }


def resource_worths(case: Case) -> dict[str, float]:
    """Return what a unit of each resource costs to make at full load, or to buy if that is less.

    Each round carries the costs one unit further, so a loop is followed a few times and no more.
    """
    case = steady(sized(case))
    needed = {name for unit in case.units for mode in unit.modes for name in mode.needs}
    used = needed | {resource.name for resource in case.resources if greatest(case, resource.demand)}
    wanted = {r.name: r for r in case.resources if r.name in used or r.sale_price}
    ceilings = {
        name: [float(case.table(r.purchase_price).min())] if r.purchase_price else [] for name, r in wanted.items()
    }
    worth = {resource.name: 0.0 for resource in case.resources}
    for _ in wanted:
        made = [_unit_costs(case, unit, mode, wanted, worth) for unit in case.units for mode in unit.modes]
        before = dict(worth)
        for name, resource in wanted.items():
            costs = [*ceilings[name], *(cost[name] for cost in made if name in cost)]
            if resource.sale_price and name not in used:
                costs.append(float(case.table(resource.sale_price).min()))
            worth[name] = max(min(costs, default=0.0), 0.0)
        if worth == before:
            break
    return worth


def steady(case: Case) -> Case:
    """Return the case with each mode as an ordinary one that costs and makes about as much in a period, half worn."""

    def averaged(unit: Unit, mode: Mode) -> Mode:
        periods, wear = max(mode.duration, 1), unit.degradation.limit / 2 if unit.degradation else 0.0
        needs, made = dict[str, Need](), dict[str, Need]()
        if not (mode.yield_extras or mode.need_extras or mode.cost_curve):
            return mode
        for flow in mode.flows:
            share, worn = (
                1 / periods if flow.once else 1.0,
                case.row(flow.per_wear) * wear / (greatest(case, mode.max_level) or 1.0),
            )
            rates = case.row(flow.fixed) * share, np.maximum(case.row(flow.per_unit) * share + worn, 0.0)
            (made if flow.made else needs)[flow.resource] = Need(*map(Series.of, rates))
        (low, least), (high, most) = (mode.cost_curve[end] for end in (0, -1)) if mode.cost_curve else ((0.0, 0.0),) * 2
        slope = (most - least) / (high - low) if high > low else 0.0
        fixed, variable = case.row(mode.fixed_cost) + least - slope * low, case.numbers(mode.variable_cost) + slope
        yields, fixed_yields = (
            {name: getattr(flow, key) for name, flow in made.items()} for key in ("per_unit", "fixed")
        )
        costs = Series.of(fixed / periods), Series.of(variable / periods)
        return Mode(
            mode.name, mode.min_level, mode.max_level, yields, needs, *costs, None, fixed_yields, mode.wear_factor
        )

    units = (replace(unit, modes=tuple(averaged(unit, mode) for mode in unit.modes)) for unit in case.units)
    return replace(case, units=tuple(units))


def _mean(case: Case, series: Rate) -> float:
    if not isinstance(series, Series):
        return series
    return float(np.array(case.probabilities) @ case.table(series).mean(axis=1))


def _energy_price(case: Case) -> float:
    return max(_mean(case, case.energy_price), 0.0)


def restart_cost(case: Case, unit: Unit) -> float:
    """Return the mean cost of a stop and a start."""
    return _mean(case, unit.startup_cost) + _mean(case, unit.shutdown_cost)


def _offline_cost(case: Case, unit: Unit) -> float | None:
    return min((_mean(case, option.cost) for option in unit.cleaning_options), default=None)


def _wear_price(case: Case, unit: Unit) -> float:
    assert unit.degradation
    limit, gain, energy = unit.degradation.limit, wear_rate(unit), _energy_price(case)
    prices = []
    offline = _offline_cost(case, unit)
    if offline is not None and unit.offline_cleaning and unit.offline_cleaning.windows is None and limit > 0:
        cost = max(offline + restart_cost(case, unit), 0.0)
        # Cleaning at wear w costs cost * gain / w + energy * w / 2 a period, which is least at this w.
        best = math.sqrt(2 * cost * gain / energy) if cost * gain * energy > 0 else limit
        prices.append(cost / min(best, limit))
    if (online := unit.online_cleaning) and online.recovery > 0:
        prices.append(energy * online.min_gap / online.recovery)
    # Wear that nothing removes is paid for in every running period: count one more horizon of them.
    return min(prices, default=energy * case.periods)


def _period_cost(case: Case, unit: Unit, mode: Mode) -> float:
    """A period at full load, half worn."""
    variable = _mean(case, mode.variable_cost) * _mean(case, mode.max_level)
    return _mean(case, mode.fixed_cost) + variable + wear_cost(case, unit, mode)


def _unit_costs(
    case: Case, unit: Unit, mode: Mode, wanted: Mapping[str, Resource], worth: Mapping[str, float]
) -> dict[str, float]:
    """Of each wanted output at full load. They share the cost as their market values do, or else equally."""
    level = _mean(case, mode.max_level)
    made = {
        n: _mean(case, mode.fixed_yields.get(n, 0.0)) + _mean(case, rate) * level for n, rate in mode.yields.items()
    }
    cost = _period_cost(case, unit, mode)
    cost += sum(
        worth[n] * (_mean(case, need.fixed) + _mean(case, need.per_unit) * level) for n, need in mode.needs.items()
    )
    waste = (resource for resource in case.resources if resource.name in made and resource.name not in wanted)
    cost += sum(made[resource.name] * _mean(case, resource.surplus_cost or ZERO) for resource in waste)
    outputs = {name: amount for name, amount in made.items() if name in wanted and amount > 0}
    prices = {name: _mean(case, wanted[name].purchase_price or wanted[name].sale_price or ZERO) for name in outputs}
    priced = all(price > 0 for price in prices.values())
    shares = {name: amount * prices[name] if priced else 1.0 for name, amount in outputs.items()}
    return {name: cost * shares[name] / sum(shares.values()) / amount for name, amount in outputs.items()}
