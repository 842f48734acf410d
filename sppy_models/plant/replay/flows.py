"""Stocks, balances, and whether the flows fit the tanks' connections."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.plan import Dispatch, Plan
from sppy_models.plant.replay.breaches import Log
from sppy_models.plant.replay.schedule import paying_periods
from sppy_models.plant.replay.sizes import Part, ordinary
from sppy_models.plant.replay.units import foul

Amounts = dict[str | None, np.ndarray]
"""A (scenario, period) table for each unit's name. None stands for demand, which reaches every tank."""


def fill(case: Case, dispatch: Dispatch) -> np.ndarray:
    """Return the stock of each (scenario, tank, period) [17]."""
    kept = np.array([1 - tank.loss for tank in case.tanks])
    previous = np.array([tank.initial for tank in case.tanks])
    stock = np.subtract(dispatch.inflow, dispatch.outflow, dtype=float)
    for period in range(case.periods) if case.tanks else ():
        stock[..., period] += kept * previous
        previous = stock[..., period]
    return stock


def check_tanks(
    case: Case, dispatch: Dispatch, stock: np.ndarray, sizes: Mapping[Part, float], plant: Log, terminal: Log
) -> None:
    """Check the tanks.

    Flow limits [16, 19] and stock limits [18] go to `plant`, and the terminal rule [23] to `terminal`.
    """
    any_stored = dispatch.stored.any()
    for index, tank in enumerate(case.tanks):
        log, held, flowing = plant.at(tank=tank.name), stock[:, index], sizes["tank", tank.name]
        for name, limits in (("inflow", tank.inflow), ("outflow", tank.outflow)):
            flow = getattr(dispatch, name)[:, index]
            log.finite(flow, name)
            lowest = np.maximum(case.row(limits.min), 0.0) if limits.min else 0.0
            log.at_least(name, flow, lowest, f"has an {name} of {{}}, below its minimum of {{}}", flowing)
            if limits.max:
                text = f"has an {name} of {{}}, above its maximum of {{}}"
                log.at_most(name, flow, case.row(limits.max), text, flowing)
        if any_stored:
            _check_stored(log, tank.stores_purchases, dispatch.stored[:, index], dispatch.inflow[:, index], flowing)
        # Rounding builds up with what passes through the tank, which may be far more or far less than it can hold.
        size = flowing + np.abs(held)
        log.at_least("minimum", held, tank.minimum, "holds {}, below its minimum of {}", size)
        log.at_most("capacity", held, tank.capacity, "holds {}, above its capacity of {}", size)
        if tank.terminal_fraction is not None:
            wanted = np.full(case.periods, -np.inf)
            wanted[-1] = tank.terminal_fraction * tank.capacity
            text = "ends with {}, below the {} asked for at the end"
            terminal.at(tank=tank.name).at_least("terminal_stock", held, wanted, text, size)


def _check_stored(log: Log, allowed: bool, stored: np.ndarray, inflow: np.ndarray, size: float) -> None:
    log.finite(stored, "stored purchase")
    log.at_least("stores_purchases", stored, 0.0, "takes in a negative purchase of {}", size)
    if allowed:
        log.at_most("stores_purchases", stored, inflow, "takes in purchases of {}, beyond its inflow of {}", size)
    else:
        log.at_most("stores_purchases", stored, 0.0, "takes in purchases of {}, but has no stores_purchases", size)


def check_resources(case: Case, plan: Plan, wear: np.ndarray, plant: Log, terminal: Log) -> dict[Part, float]:
    """Check the balances [13, 15, 20, 21]. Returns the size of each resource's flows, under its name and those of its
    tanks.
    """
    sizes, usual, dispatch = {}, ordinary(case), plan.dispatch
    any_stored = dispatch.stored.any()
    for index, resource in enumerate(case.resources):
        log = plant.at(resource=resource.name)
        purchased, surplus, sold = dispatch.purchased[:, index], dispatch.surplus[:, index], dispatch.sold[:, index]
        outputs, uses = outputs_and_uses(case, plan, resource, wear)
        made, consumed = sum(outputs.values(), np.zeros(purchased.shape)), sum(uses.values(), np.zeros(purchased.shape))
        tanks = [number for number, tank in enumerate(case.tanks) if tank.resource == resource.name]
        inflow, outflow = dispatch.inflow[:, tanks], dispatch.outflow[:, tanks]
        supplied = made + purchased + outflow.sum(axis=1)
        taken = consumed + surplus + sold + inflow.sum(axis=1)
        size = usual.size(("resource", resource.name), float(np.maximum(supplied, taken).max()))
        sizes["resource", resource.name] = size
        sizes |= {("tank", case.tanks[number].name): size for number in tanks}
        _check_trade(case, log, resource, purchased, surplus, sold, size)
        _check_backlog(resource, dispatch.backlog[:, index], uses[None], size, log, terminal.at(resource=resource.name))
        direct = purchased
        if any_stored and tanks:
            stored = dispatch.stored[:, tanks]
            direct, inflow = purchased - stored.sum(axis=1), inflow - stored
            log.at_most("purchase", stored.sum(axis=1), purchased, "is stored ({}) beyond what is bought ({})", size)
        log.at_most("purchase", direct, consumed, "is bought ({}) beyond what is consumed ({})", size)
        text = "{} is made, bought or drawn, and {} used, stored or let go"
        log.at_least("balance", supplied, taken, "is short: " + text, size)
        log.at_most("balance", supplied, taken, "is left over: " + text, size)
        if tanks:
            feedable = _most_routed(inflow, [case.tanks[number].sources for number in tanks], outputs)
            text = "enters its tanks at {}, but the units connected to them can supply only {}"
            log.at_most("from", inflow.sum(axis=1), feedable, text, size)
        if any(case.tanks[number].is_in_the_line for number in tanks):
            drawable = _most_routed(outflow, [case.tanks[number].consumers for number in tanks], uses)
            text = "is consumed at {} beyond purchases, but the tanks connected to its consumers deliver only {}"
            log.at_most("to", consumed - direct, drawable, text, size)
    return sizes


def outputs_and_uses(
    case: Case, plan: Plan, resource: Resource, wear: np.ndarray | None = None
) -> tuple[Amounts, Amounts]:
    """Return who makes how much of the resource [13], and who consumes how much [20, 21].

    The (scenario, unit, period) `wear` is worked out if it is needed and not given.
    """
    outputs: Amounts = {}
    uses: Amounts = {None: case.table(resource.demand)}
    if resource.backlog:
        owed = plan.dispatch.backlog[:, case.resources.index(resource)]
        uses[None] = uses[None] - np.diff(owed, prepend=resource.backlog.initial)
    for index, unit in enumerate(case.units):
        for made, amounts in ((True, outputs), (False, uses)):
            if any(resource.name in (mode.yields if made else mode.needs) for mode in unit.modes):
                amounts[unit.name] = _flow(case, plan, index, resource.name, made, wear)[:, : case.periods]
    return outputs, uses


def later_flows(case: Case, plan: Plan, wear: np.ndarray) -> dict[tuple[str, bool], dict[str, np.ndarray]]:
    """Return the (scenario, period after the horizon) flows: by unit and whether they are made, then by resource."""
    later: dict[tuple[str, bool], dict[str, np.ndarray]] = defaultdict(dict)
    for index, unit in enumerate(case.units):
        delayed = {(flow.resource, flow.made) for mode in unit.modes for flow in mode.flows if flow.delay}
        delayed |= {(name, True) for name in unit.initial.in_transit} | {
            (name, False) for name in unit.initial.still_needed
        }
        for name, made in sorted(delayed):
            later[unit.name, made][name] = _flow(case, plan, index, name, made, wear)[:, case.periods :]
    return later


def _flow(case: Case, plan: Plan, index: int, name: str, made: bool, wear: np.ndarray | None) -> np.ndarray:
    """Return what a unit makes or needs of a resource by (scenario, period), as far as its delays reach."""
    unit, chosen, level = case.units[index], plan.schedule.mode[index], plan.dispatch.level[:, index]
    flows = [
        (m, flow)
        for m, mode in enumerate(unit.modes)
        for flow in mode.flows
        if (flow.resource, flow.made) == (name, made)
    ]
    pending = (unit.initial.in_transit if made else unit.initial.still_needed).get(name, ())
    total = np.zeros((len(level), max([len(pending), *(case.periods + flow.delay for _, flow in flows)])))
    total[:, : len(pending)] = pending
    for number, flow in flows:
        amount = _by_period(case, flow.fixed) + _by_period(case, flow.per_unit) * level
        if flow.per_wear:
            amount += _by_period(case, flow.per_wear) * (foul(case, plan).wear if wear is None else wear)[:, index]
        happens = paying_periods(unit, chosen, number) if flow.once else chosen == number
        total[:, flow.delay : flow.delay + case.periods] += happens * amount
    return total


def _check_backlog(
    resource: Resource, owed: np.ndarray, delivered: np.ndarray, size: float, log: Log, terminal: Log
) -> None:
    if not owed.any():
        return
    log.finite(owed, "backlog")
    log.at_least("backlog", owed, 0.0, "has a negative backlog of {}", size)
    if resource.backlog is None:
        log.at_most("backlog", owed, 0.0, "has a backlog of {}, but may not be delivered late", size)
        return
    log.at_least("backlog", delivered, 0.0, "has a negative delivery of {}", size + owed)
    if resource.backlog.ends_cleared:
        left = owed * (np.arange(owed.shape[1]) == owed.shape[1] - 1)
        terminal.at_most("terminal_backlog", left, 0.0, "ends with a backlog of {}", size)


def _by_period(case: Case, rate: Rate) -> float | np.ndarray:
    return case.row(rate) if isinstance(rate, Series) else rate


def _check_trade(
    case: Case, log: Log, resource: Resource, purchased: np.ndarray, surplus: np.ndarray, sold: np.ndarray, size: float
) -> None:
    for rule, amount, price, limit, text in (
        ("purchase", purchased, "purchase_price", resource.purchase_limit, "is bought ({})"),
        ("surplus", surplus, "surplus_cost", None, "has a surplus of {}"),
        ("sale", sold, "sale_price", resource.sale_limit, "is sold ({})"),
    ):
        if not amount.any():
            continue
        log.finite(amount, rule)
        log.at_least(rule, amount, 0.0, f"has a negative {rule} of {{}}", size)
        if getattr(resource, price) is None:
            log.at_most(rule, amount, 0.0, f"{text}, but has no {price}", size)
        elif limit is not None:
            log.at_most(f"{rule}_limit", amount, case.table(limit), text + " beyond its limit of {}", size)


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
