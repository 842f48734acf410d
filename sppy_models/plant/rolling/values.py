"""Rough prices from the plant's own data, for what a window leaves behind and for rules that it may miss."""

from __future__ import annotations

import math

import numpy as np

from sppy_models.plant.case.data import Case, Mode, Series, Unit


def wear_prices(case: Case) -> dict[str, float]:
    """What a unit of wear will cost each degrading unit: its share of the cheapest way to be rid of it."""
    return {unit.name: _wear_price(case, unit) for unit in case.units if unit.degradation}


def stock_values(case: Case) -> dict[str, float]:
    """What a unit of stock saves in each tank: the cost of making it at full load, or of buying it if that is less."""
    worth: dict[str, float] = {}
    for resource in sorted(case.resources, key=lambda resource: resource.kind != "utility"):
        costs = [
            _cost_of_output(case, unit, mode, worth)
            for unit in case.units
            for mode in unit.modes
            if mode.yields.get(resource.name, 0) > 0 and _mean(case, mode.max_level) > 0
        ]
        if resource.purchase_price is not None:
            costs.append(float(case.table(resource.purchase_price).min()))
        worth[resource.name] = max(min(costs, default=0.0), 0.0)
    return {tank.name: (1 - tank.loss) * worth[tank.resource] for tank in case.tanks}


def penalty(case: Case) -> float:
    """A price for one unit of a missed rule that is dearer than any purchase, surplus, or run and its cleaning."""
    prices = [price for r in case.resources for price in (r.purchase_price, r.surplus_cost) if price is not None]
    per_unit = [2 * float(np.abs(case.table(price)).max()) for price in prices]
    runs = [
        _restart_cost(case, unit) + (_offline_cost(case, unit) or 0) + unit.min_run * abs(_period_cost(case, unit, m))
        for unit in case.units
        for m in unit.modes
    ]
    return max(1.0, *per_unit, *runs)


def _mean(case: Case, series: Series) -> float:
    return float(np.array(case.probabilities) @ case.table(series).mean(axis=1))


def _energy_price(case: Case) -> float:
    return max(_mean(case, case.energy_price), 0.0)


def _restart_cost(case: Case, unit: Unit) -> float:
    return _mean(case, unit.startup_cost) + _mean(case, unit.shutdown_cost)


def _offline_cost(case: Case, unit: Unit) -> float | None:
    options = unit.offline_cleaning.options if unit.offline_cleaning else ()
    return min((_mean(case, option.cost) for option in options), default=None)


def _wear_price(case: Case, unit: Unit) -> float:
    assert unit.degradation
    limit, gain, energy = unit.degradation.limit, unit.degradation.per_period, _energy_price(case)
    prices = []
    offline = _offline_cost(case, unit)
    if offline is not None and unit.offline_cleaning and unit.offline_cleaning.windows is None and limit > 0:
        cost = max(offline + _restart_cost(case, unit), 0.0)
        # Cleaning at wear w costs cost * gain / w + energy * w / 2 a period, which is least at this w.
        best = math.sqrt(2 * cost * gain / energy) if cost * gain * energy > 0 else limit
        prices.append(cost / min(best, limit))
    if (online := unit.online_cleaning) and online.recovery > 0:
        prices.append(energy * online.min_gap / online.recovery)
    # Wear that nothing removes is paid for in every running period: count one more horizon of them.
    return min(prices, default=energy * case.periods)


def _period_cost(case: Case, unit: Unit, mode: Mode) -> float:
    """A period at full load, half worn."""
    wear = unit.degradation.limit / 2 if unit.degradation else 0.0
    if unit.degradation:
        wear = min(wear, unit.degradation.per_period * case.periods)
    variable = _mean(case, mode.variable_cost) * _mean(case, mode.max_level)
    return _mean(case, mode.fixed_cost) + variable + _energy_price(case) * wear


def _cost_of_output(case: Case, unit: Unit, mode: Mode, worth: dict[str, float]) -> float:
    level = _mean(case, mode.max_level)
    needs = sum(worth.get(name, 0.0) * (need.fixed + need.per_unit * level) for name, need in mode.needs.items())
    return (_period_cost(case, unit, mode) + needs) / (level * sum(mode.yields.values()))
