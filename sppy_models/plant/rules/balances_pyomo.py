"""The balances as Pyomo rows [13, 15, 20, 21]. Units that are connected to the same tanks form a group."""

from __future__ import annotations

from typing import Any

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.network import Group, Network, network
from sppy_models.plant.rules.algebra import Formulation, at, entry, pyo

Groups = dict[tuple[int, int], Group]
"""By resource and group."""


def add_flows(formulation: Formulation) -> None:
    """Add the flows and their balances, and define `purchased`, `surplus`, `sold`, `stored`, `inflow` and `outflow`."""
    model, case = formulation.model, formulation.case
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

    _add_balances(formulation, sources, consumers)


def _needs_direct_flow(case: Case, links: Network) -> bool:
    """What passes straight through a tank costs nothing, so a way past the tanks matters only beside flow limits."""
    return not links.tanks or (links.beside_the_line and any(case.tanks[z].limits_flows for z in links.tanks))


def _add_balances(formulation: Formulation, sources: Groups, consumers: Groups) -> None:
    model, case = formulation.model, formulation.case

    @model.Constraint(model.vented.index_set())
    def output_balance(_: Any, e: int, g: int, t: int) -> Any:
        """[13, 15] Output is split among the connected tanks, or vented, or sold."""
        made = sum(formulation.made.get((e, i, t), 0) for i in sources[e, g].units)
        fed = sum(model.fed[e, g, z, t] for z in sources[e, g].tanks)
        return fed + entry(model.direct, e, t) + model.vented[e, g, t] + entry(model.sold_output, e, g, t) == made

    @model.Constraint(model.bought.index_set())
    def use_balance(_: Any, e: int, g: int, t: int) -> Any:
        """[20, 21] Demand and needs are drawn from the connected tanks, or bought."""
        needed = sum(formulation.needed.get((e, i, t), 0) for i in consumers[e, g].units)
        delivered = (
            0.0 if g else formulation.delivered.get((e, t), at(case.resources[e].demand, t, formulation.scenario))
        )
        drawn = sum(model.drawn[e, g, z, t] for z in consumers[e, g].tanks)
        return drawn + entry(model.direct, e, t) + model.bought[e, g, t] == delivered + needed
