"""How high a level or a stock can go, and how high it is worth going.

A level above all that its yields are wanted for, and above all that its needs are pressed on it, can be lowered at no
cost, together with the flows, stocks and other levels along one path on each side. So every schedule has a best
dispatch within the levels that `worthwhile` finds. Whatever might make more of something desirable blocks such paths.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sppy_models.plant.case.data import Case, Resource, Tank
from sppy_models.plant.case.series import Rate
from sppy_models.plant.case.units import Mode
from sppy_models.plant.case.views import extremes
from sppy_models.plant.compiled.linear import LinearAddition, added_costs, budgets
from sppy_models.plant.compiled.sizes import Allowances
from sppy_models.plant.rules import RULES

Place = tuple[int, int]
"""A unit and its mode."""
MADE, NEEDED = 1, -1


def greatest(case: Case, series: Rate | None, missing: float = 0.0) -> float:
    """Return the greatest value of a series over the horizon."""
    return extremes(case, series, missing)[1]


@dataclass(frozen=True)
class Link:
    """A mode's flow of a resource: at most `fixed` + `most` * level, and at least `least` a unit where it is any."""

    place: Place
    resource: str
    side: int
    fixed: float
    most: float
    least: float
    always: bool
    delay: int


class Reach:
    def __init__(self, case: Case, additions: Sequence[LinearAddition]) -> None:
        self.case = case
        self.modes = {(i, m): mode for i, unit in enumerate(case.units) for m, mode in enumerate(unit.modes)}
        self.links = [link for place, mode in self.modes.items() for link in self._links(place, mode)]
        self.highest = {place: greatest(case, mode.max_level) for place, mode in self.modes.items()}
        self.capacity = {tank.name: tank.capacity for tank in case.tanks}
        weights = [pair for budget in budgets(case, additions) for pair in budget.weights.items()]
        wanted = {key for key, weight in [*weights, *added_costs(case, additions).items()] if weight.min() < 0}
        self.allowances = Allowances({one.name: greatest(case, one.demand) for one in case.resources}, wanted)
        for rule in RULES:
            rule.allow(case, self.allowances)
        self._own: dict[Place, list[Link]] = {place: [] for place in self.modes}
        for link in self.links:
            self._own[link.place].append(link)

    def _links(self, place: Place, mode: Mode) -> Iterator[Link]:
        for flow in mode.flows:
            name, side, fixed, rate = flow.resource, MADE if flow.made else NEEDED, flow.fixed, flow.per_unit
            least, most = extremes(self.case, rate)
            smallest = least if least > 0 or most <= 0 else float(min(r for r in self.case.row(rate) if r > 0))
            rates, worn = self.case.units[place[0]].degradation, extremes(self.case, flow.per_wear)
            beyond = greatest(self.case, fixed) + (max(worn[1], 0.0) * rates.limit if rates else 0.0)
            always = least > 0 and worn[0] >= 0 and not (flow.delay and (not flow.once or self.case.batches_may_run_on))
            yield Link(place, name, side, beyond, most, smallest, always, flow.delay)

    def flows(self, level: Callable[[Link], float]) -> dict[tuple[str, int], float]:
        """Return the most that all units together make and need of each resource, at these levels."""
        by_unit: dict[tuple[str, int, int, int], float] = {}
        for link in self.links:
            key = link.resource, link.side, link.place[0], link.delay
            by_unit[key] = max(by_unit.get(key, 0.0), link.fixed + link.most * level(link))
        unplanned = self.allowances.unplanned_flows
        totals = {
            (one.name, side): unplanned[one.name, side == MADE]
            for one in self.case.resources
            for side in (MADE, NEEDED)
        }
        for (resource, side, _, _), flow in by_unit.items():
            totals[resource, side] += flow
        return totals

    def possible(self) -> dict[Place, float]:
        """Return the levels that no dispatch at all goes above."""
        flows, room = self.flows(lambda link: self.highest[link.place]), {}
        for resource in self.case.resources:
            held = sum(max(self.capacity[tank.name], tank.initial) for _, tank in self._tanks(resource))
            taken = self.allowances.delivered[resource.name] + flows[resource.name, NEEDED] + self._sales(resource)
            room[resource.name, MADE] = np.inf if resource.surplus_cost else taken + held
            room[resource.name, NEEDED] = self._purchases(resource) + flows[resource.name, MADE] + held
        return {
            place: min([highest, *(room[k.resource, k.side] / k.least for k in self._own[place] if k.always)])
            for place, highest in self.highest.items()
        }

    def worthwhile(self) -> dict[Place, float]:
        """Return levels within which some best dispatch of every schedule stays."""
        free = {place for place in self.modes if self.obstacle(place) is None}
        # Only the very highest of a ramped unit's levels can be lowered, so no path leads through one.
        passable = free - self.allowances.linked_levels
        insisted = {link: self.highest[link.place] for link in self.links}
        for _ in range(2 * len(self.case.resources) + 1):
            room = self._room(self.flows(insisted.__getitem__), proving=True)
            lowered = {k: self._level(k.place, room, k) if k.place in passable else insisted[k] for k in self.links}
            if lowered == insisted:
                break
            insisted = lowered
        return {place: self._level(place, room) if place in free else high for place, high in self.highest.items()}

    def useful(self) -> dict[Place, float]:
        """Return the levels that demands, limited sales and minimums call for: a measure of size, and no bound."""
        called = dict.fromkeys(self.links, 0.0)
        for _ in range(len(self.case.resources) + 2):
            room = self._room(self.flows(called.__getitem__), proving=False)
            raised = {link: self._level(link.place, room, link) for link in self.links}
            if raised == called:
                break
            called = raised
        return {place: self._level(place, room) for place in self.modes}

    def worthwhile_stocks(self) -> dict[str, float]:
        """Return, by tank, a stock within which some best dispatch of every schedule stays."""
        flows, stocks = self.flows(lambda link: self.highest[link.place]), {}
        for index, resource in enumerate(self.case.resources):
            taken = self.allowances.delivered[resource.name] + flows[resource.name, NEEDED] + self._sales(resource)
            for z, tank in self._tanks(resource):
                most = tank.initial + self.case.periods * (flows[resource.name, MADE] + self._least_flows(tank))
                if tank.stores_purchases:
                    kept = np.inf if ("stock", z) in self.allowances.wanted else self._stock_for(tank, taken)
                    blocked = self._must_buy(index, resource) or self._must_let_go(index, resource)
                    most += min(np.inf if blocked else kept, self.case.periods * self._purchases(resource))
                stocks[tank.name] = max(most, least_stock(tank))
        return stocks

    def obstacle(self, place: Place) -> str | None:
        """Return why a higher level might be better in itself."""
        if ("level", *place) in self.allowances.wanted:
            return "a limit or an addition asks for its level"
        return self.allowances.wanted_levels.get(place)

    def _level(self, place: Place, room: dict[tuple[str, int], float], apart: Link | None = None) -> float:
        levels = [greatest(self.case, self.modes[place].min_level), self.allowances.least_levels.get(place, 0.0)]
        levels += [room[k.resource, k.side] / k.least for k in self._own[place] if k is not apart and k.most > 0]
        return min(max(levels), self.highest[place])

    def _room(self, flows: dict[tuple[str, int], float], *, proving: bool) -> dict[tuple[str, int], float]:
        """Of what is made, or needed, in a period: the most that has no path along which it can be lowered."""
        room = {}
        for index, resource in enumerate(self.case.resources):
            sales, bought = self._sales(resource), self._purchases(resource) if self._must_buy(index, resource) else 0.0
            if not proving:
                sales, bought = (amount if amount < np.inf else 0.0 for amount in (sales, bought))
            taken = self.allowances.delivered[resource.name] + flows[resource.name, NEEDED] + sales
            given = flows[resource.name, MADE] + bought
            stored = drawn = 0.0
            for z, tank in self._tanks(resource):
                forced, capacity = self._least_flows(tank), max(self.capacity[tank.name], tank.initial)
                keeps = proving and ("stock", z) in self.allowances.wanted
                ahead = self._stock_for(tank, taken) if proving else least_stock(tank)
                behind = tank.initial + (tank.minimum + given + forced) * self.case.periods * proving
                stored += forced + (capacity if keeps else min(capacity, ahead))
                drawn += forced + (capacity if keeps else min(capacity, behind))
            room[resource.name, MADE] = np.inf if proving and self._must_let_go(index, resource) else taken + stored
            room[resource.name, NEEDED] = given + drawn
        return room

    def _stock_for(self, tank: Tank, taken: float) -> float:
        """A stock that covers all later periods."""
        kept = (1 - tank.loss) ** self.case.periods
        return (least_stock(tank) + self.case.periods * (taken + self._least_flows(tank))) / kept if kept else np.inf

    def _tanks(self, resource: Resource) -> list[tuple[int, Tank]]:
        return [(z, tank) for z, tank in enumerate(self.case.tanks) if tank.resource == resource.name]

    def _least_flows(self, tank: Tank) -> float:
        return greatest(self.case, tank.inflow.min) + greatest(self.case, tank.outflow.min)

    def _sales(self, resource: Resource) -> float:
        return greatest(self.case, resource.sale_limit, np.inf) if resource.sale_price else 0.0

    def _purchases(self, resource: Resource) -> float:
        return greatest(self.case, resource.purchase_limit, np.inf) if resource.purchase_price else 0.0

    def _must_buy(self, index: int, resource: Resource) -> bool:
        return extremes(self.case, resource.purchase_price)[0] < 0 or ("purchased", index) in self.allowances.wanted

    def _must_let_go(self, index: int, resource: Resource) -> bool:
        wanted = extremes(self.case, resource.surplus_cost)[0] < 0 or ("surplus", index) in self.allowances.wanted
        return wanted and resource.surplus_cost is not None


def least_stock(tank: Tank) -> float:
    """Return the least stock that the tank may have at the end of the horizon."""
    return max(tank.minimum, (tank.terminal_fraction or 0.0) * tank.capacity)
