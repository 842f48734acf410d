"""Resources on their way from makers, through tanks, to consumers [13, 15-21]."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.formulation.terms import Model, at, entry, in_mode
from sppy_models.plant.network import Group, Network, network

Groups = dict[tuple[int, int], Group]
"""By resource and group."""


def add_flows(model: Model, case: Case, scenario: int) -> None:
    """Defines `purchased`, `surplus`, `sold`, `stored`, `inflow`, `outflow` and `stock`."""
    networks = [network(case, resource.name) for resource in case.resources]
    sources = {(e, g): group for e, links in enumerate(networks) for g, group in enumerate(links.sources)}
    consumers = {(e, g): group for e, links in enumerate(networks) for g, group in enumerate(links.consumers)}
    resource_of = {z: e for e, links in enumerate(networks) for z in links.tanks}
    periods = range(case.periods)

    def flow(places: list[Any], price: str = "") -> Any:
        """A flow that has a `price` is shut for the resources without one."""

        def bounds(_: Any, e: int, *rest: int) -> tuple[float, float | None]:
            return 0.0, 0.0 if price and getattr(case.resources[e], price) is None else None

        return pyo.Var([(*place, t) for place in places for t in periods], bounds=bounds)

    model.fed = flow([(e, g, z) for (e, g), group in sources.items() for z in group.tanks])
    model.drawn = flow([(e, g, z) for (e, g), group in consumers.items() for z in group.tanks])
    model.direct = flow([(e,) for e, links in enumerate(networks) if _needs_direct_flow(case, links)])
    model.vented = flow(list(sources), "surplus_cost")
    model.dumped = flow([(e, z) for z, e in resource_of.items()], "surplus_cost")
    model.bought = flow(list(consumers), "purchase_price")
    model.bought_in = flow([(e, z) for z, e in resource_of.items() if case.tanks[z].stores_purchases], "purchase_price")
    model.sold_output = flow([(e, g) for e, g in sources if case.resources[e].sale_price])
    model.sold_stock = flow([(e, z) for z, e in resource_of.items() if case.resources[e].sale_price])

    @model.Expression([(z, t) for z in resource_of for t in periods])
    def stored(_: Any, z: int, t: int) -> Any:
        return entry(model.bought_in, resource_of[z], z, t)

    @model.Expression(range(len(case.resources)), periods)
    def purchased(_: Any, e: int, t: int) -> Any:
        used = sum(model.bought[e, g, t] for g in range(len(networks[e].consumers)))
        return used + sum(entry(model.bought_in, e, z, t) for z in networks[e].tanks)

    @model.Expression(range(len(case.resources)), periods)
    def sold(_: Any, e: int, t: int) -> Any:
        output = sum(entry(model.sold_output, e, g, t) for g in range(len(networks[e].sources)))
        return output + sum(entry(model.sold_stock, e, z, t) for z in networks[e].tanks)

    @model.Expression(range(len(case.resources)), periods)
    def surplus(_: Any, e: int, t: int) -> Any:
        vented = sum(model.vented[e, g, t] for g in range(len(networks[e].sources)))
        return vented + sum(model.dumped[e, z, t] for z in networks[e].tanks)

    @model.Expression(model.stored.index_set())
    def inflow(_: Any, z: int, t: int) -> Any:
        e = resource_of[z]
        fed = sum(entry(model.fed, e, g, z, t) for g in range(len(networks[e].sources)))
        return fed + entry(model.bought_in, e, z, t)

    @model.Expression(model.inflow.index_set())
    def outflow(_: Any, z: int, t: int) -> Any:
        e = resource_of[z]
        drawn = sum(entry(model.drawn, e, g, z, t) for g in range(len(networks[e].consumers)))
        return drawn + model.dumped[e, z, t] + entry(model.sold_stock, e, z, t)

    _add_balances(model, case, scenario, sources, consumers)
    _add_tanks(model, case)


def _needs_direct_flow(case: Case, links: Network) -> bool:
    """What passes straight through a tank costs nothing, so a way past the tanks matters only beside flow limits."""
    return not links.tanks or (links.beside_the_line and any(case.tanks[z].limits_flows for z in links.tanks))


def _add_balances(model: Model, case: Case, scenario: int, sources: Groups, consumers: Groups) -> None:
    def amount(fixed: Rate, per_unit: Rate, i: int, m: int, t: int) -> Any:
        return at(fixed, t) * in_mode(model, i, m, t) + at(per_unit, t) * model.level[i, m, t]

    @model.Constraint(model.vented.index_set())
    def output_balance(_: Any, e: int, g: int, t: int) -> Any:
        """[13, 15] Output is split among the connected tanks, or vented, or sold."""
        name, group = case.resources[e].name, sources[e, g]
        made = sum(
            amount(mode.fixed_yields.get(name, 0.0), mode.yields[name], i, m, t)
            for i in group.units
            for m, mode in enumerate(case.units[i].modes)
            if name in mode.yields
        )
        fed = sum(model.fed[e, g, z, t] for z in group.tanks)
        return fed + entry(model.direct, e, t) + model.vented[e, g, t] + entry(model.sold_output, e, g, t) == made

    @model.Constraint(model.bought.index_set())
    def use_balance(_: Any, e: int, g: int, t: int) -> Any:
        """[20, 21] Demand and needs are drawn from the connected tanks, or bought."""
        resource, group = case.resources[e], consumers[e, g]
        needed = sum(
            amount(need.fixed, need.per_unit, i, m, t)
            for i in group.units
            for m, mode in enumerate(case.units[i].modes)
            if (need := mode.needs.get(resource.name))
        )
        demand = at(resource.demand, t, scenario) if g == 0 else 0.0
        drawn = sum(model.drawn[e, g, z, t] for z in group.tanks)
        return drawn + entry(model.direct, e, t) + model.bought[e, g, t] == demand + needed


def _add_tanks(model: Model, case: Case) -> None:
    places = model.inflow.index_set()
    model.stock = pyo.Var(places, bounds=lambda _, z, t: (case.tanks[z].minimum, case.tanks[z].capacity))  # [18]

    @model.Constraint(places)
    def stock_balance(_: Any, z: int, t: int) -> Any:
        """[17] The loss applies in the first period too."""
        previous = model.stock[z, t - 1] if t else case.tanks[z].initial
        return model.stock[z, t] == (1 - case.tanks[z].loss) * previous + model.inflow[z, t] - model.outflow[z, t]

    def within(lowest: Series | None, amount: Any, highest: Series | None, t: int) -> Any:
        if lowest is None and highest is None:
            return pyo.Constraint.Skip
        return at(lowest, t) if lowest else None, amount, at(highest, t) if highest else None

    @model.Constraint(places)
    def inflow_limits(_: Any, z: int, t: int) -> Any:
        """[16]"""
        return within(case.tanks[z].inflow.min, model.inflow[z, t], case.tanks[z].inflow.max, t)

    @model.Constraint(places)
    def outflow_limits(_: Any, z: int, t: int) -> Any:
        """[19]"""
        return within(case.tanks[z].outflow.min, model.outflow[z, t], case.tanks[z].outflow.max, t)
