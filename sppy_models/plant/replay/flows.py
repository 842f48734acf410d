"""Stocks, balances, and whether the flows fit the tanks' connections."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.plan import Dispatch, Plan
from sppy_models.plant.replay.breaches import Log

Amounts = dict[str | None, np.ndarray]
"""A (scenario, period) table for each unit's name. None stands for demand, which reaches every tank."""


def fill(case: Case, dispatch: Dispatch) -> np.ndarray:
    """The stock of each (scenario, tank, period) [17]."""
    kept = np.array([1 - tank.loss for tank in case.tanks])
    previous = np.array([tank.initial for tank in case.tanks])
    stock = np.subtract(dispatch.inflow, dispatch.outflow, dtype=float)
    for period in range(case.periods):
        stock[..., period] += kept * previous
        previous = stock[..., period]
    return stock


def check_tanks(case: Case, dispatch: Dispatch, stock: np.ndarray, plant: Log, terminal: Log) -> None:
    """Flow limits [16, 19] and stock limits [18] go to `plant`, and the terminal rule [23] to `terminal`."""
    for index, tank in enumerate(case.tanks):
        log, held = plant.at(tank=tank.name), stock[:, index]
        for name, limits in (("inflow", tank.inflow), ("outflow", tank.outflow)):
            flow = getattr(dispatch, name)[:, index]
            log.finite(flow, name)
            lowest = np.maximum(case.row(limits.min), 0.0) if limits.min else 0.0
            log.at_least(name, flow, lowest, f"has an {name} of {{}}, below its minimum of {{}}")
            if limits.max:
                log.at_most(name, flow, case.row(limits.max), f"has an {name} of {{}}, above its maximum of {{}}")
        # Rounding builds up with what passes through the tank, which may be far more or far less than it can hold.
        size = dispatch.outflow[:, index].max(axis=1, keepdims=True) + np.abs(held)
        log.at_least("minimum", held, tank.minimum, "holds {}, below its minimum of {}", size)
        log.at_most("capacity", held, tank.capacity, "holds {}, above its capacity of {}", size)
        if tank.terminal_fraction is not None:
            wanted = np.full(case.periods, -np.inf)
            wanted[-1] = tank.terminal_fraction * tank.capacity
            text = "ends with {}, below the {} asked for at the end"
            terminal.at(tank=tank.name).at_least("terminal_stock", held, wanted, text, size)


def check_resources(case: Case, plan: Plan, plant: Log) -> None:
    """[13, 15, 20, 21]"""
    for index, resource in enumerate(case.resources):
        log = plant.at(resource=resource.name)
        purchased, surplus = plan.dispatch.purchased[:, index], plan.dispatch.surplus[:, index]
        _check_trade(log, resource, purchased, surplus)
        outputs, uses = outputs_and_uses(case, plan, resource)
        made, consumed = sum(outputs.values(), np.zeros(purchased.shape)), sum(uses.values(), np.zeros(purchased.shape))
        tanks = [number for number, tank in enumerate(case.tanks) if tank.resource == resource.name]
        inflow, outflow = plan.dispatch.inflow[:, tanks], plan.dispatch.outflow[:, tanks]
        supplied = made + purchased + outflow.sum(axis=1)
        taken = consumed + surplus + inflow.sum(axis=1)
        log.at_most("purchase", purchased, consumed, "is bought ({}) beyond what is consumed ({})")
        log.at_least("balance", supplied, taken, "is short: {} is made, bought or drawn, and {} used, stored or let go")
        log.at_most(
            "balance", supplied, taken, "is left over: {} is made, bought or drawn, and {} used, stored or let go"
        )
        if tanks:
            feedable = _most_routed(inflow, [case.tanks[number].sources for number in tanks], outputs)
            text = "enters its tanks at {}, but the units connected to them can supply only {}"
            log.at_most("from", inflow.sum(axis=1), feedable, text, taken)
            drawable = _most_routed(outflow, [case.tanks[number].consumers for number in tanks], uses)
            text = "is consumed at {} beyond purchases, but the tanks connected to its consumers deliver only {}"
            log.at_most("to", consumed - purchased, drawable, text, taken)


def outputs_and_uses(case: Case, plan: Plan, resource: Resource) -> tuple[Amounts, Amounts]:
    """Who makes how much of the resource [13], and who consumes how much [20, 21]."""
    outputs: Amounts = {}
    uses: Amounts = {None: case.table(resource.demand)}
    for index, unit in enumerate(case.units):
        level = plan.dispatch.level[:, index]
        for number, mode in enumerate(unit.modes):
            if resource.name in mode.yields:
                made = (plan.schedule.mode[index] == number) * mode.yields[resource.name] * level
                outputs[unit.name] = outputs.get(unit.name, 0.0) + made
            if need := mode.needs.get(resource.name):
                used = (plan.schedule.mode[index] == number) * (need.fixed + need.per_unit * level)
                uses[unit.name] = uses.get(unit.name, 0.0) + used
    return outputs, uses


def _check_trade(log: Log, resource: Resource, purchased: np.ndarray, surplus: np.ndarray) -> None:
    for rule, amount in (("purchase", purchased), ("surplus", surplus)):
        log.finite(amount, rule)
        log.at_least(rule, amount, 0.0, f"has a negative {rule} of {{}}")
    if resource.purchase_price is None:
        log.at_most("purchase", purchased, 0.0, "is bought ({}), but has no purchase_price")
    if resource.surplus_cost is None:
        log.at_most("surplus", surplus, 0.0, "has a surplus of {}, but no surplus_cost")


def _most_routed(flows: np.ndarray, connections: Sequence[tuple[str, ...] | None], amounts: Amounts) -> np.ndarray:
    """The most that can pass between tanks and units, each within its own amount: the least of all cuts.

    Tanks with the same connections count as one, and so do units. A cut is fixed by a subset of either side, so the
    shorter side is enumerated.
    """
    tanks: dict[frozenset[str | None], np.ndarray] = {}
    for number, names in enumerate(connections):
        reach = frozenset(name for name in amounts if name is None or names is None or name in names)
        tanks[reach] = tanks.get(reach, 0.0) + flows[:, number]
    units: dict[frozenset[int], np.ndarray] = {}
    for name, amount in amounts.items():
        reached = frozenset(number for number, reach in enumerate(tanks) if name in reach)
        units[reached] = units.get(reached, 0.0) + amount
    near, far = list(tanks.values()), list(units.values())
    links = np.array([[number in reached for reached in units] for number in range(len(near))], dtype=bool)
    if 0 < len(far) < len(near):
        near, far, links = far, near, links.T

    least = total = sum(near, np.zeros(flows[:, 0].shape))
    for count in range(1, len(near) + 1):
        for subset in combinations(range(len(near)), count):
            neighbours = np.flatnonzero(links[list(subset)].any(axis=0))
            least = np.minimum(least, total - sum(near[n] for n in subset) + sum(far[n] for n in neighbours))
    return least
