"""Seeded tiny random plants that cover every rule of process networks too."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from tests.plants.tiny import FEATURES, ON_REQUEST, Maker

NETWORK_FEATURES = frozenset(
    {
        "modes",  # two or three modes in place of a utility unit's one
        "network_flows",  # fuel, fumes, fixed yields, and a line that uses another's product
        "loops",
        "rate_series",  # needs, yields and ramps that change over time
        "wear_factors",
        "ramps",
        "changeovers",
        "cold_starts",
        "purchase_limits",
        "stored_purchases",
        "peak_charges",
        "sales",
        "holding",
        "period_limits",
        "summed_limits",
        "overlapping_windows",
        "backlog",
        "cleared_changeovers",  # otherwise a unit remembers its last mode
        # Only a rolling window has these; a case file cannot say them.
        "soft_limits",
        "carried_sums",  # a limit's `used` and a peak charge's `elapsed`
    }
)
TYPICAL = {"running": 1, "starts": 0.6, "level": 15, "purchased": 14, "sold": 6, "surplus": 10, "stock": 30}
"""The upper end of each quantity's usual range in a period."""


def network_plant(seed, *, periods=3, units=2, scenarios=2, without=("risk",), always=()):
    """Like `tiny_plant`, and each of NETWORK_FEATURES turns up by chance too. None earns without end."""
    assert set(without) | set(always) <= FEATURES | ON_REQUEST | NETWORK_FEATURES
    return _NetworkMaker(seed, periods, scenarios, without, always).case(units)


class _NetworkMaker(Maker):
    def pick(self, choices):
        return choices[self.whole(0, len(choices) - 1)]

    def rate(self, low, high):
        return self.table(low, high, 1) if self.has("rate_series", 0.25) else self.number(low, high)

    def case(self, count):
        case = super().case(count)
        fuel = replace(self.resource("fuel", "utility", 2), kind=None, purchase_price=self.price(1, 9, negative=-2))
        fumes = data.Resource("fumes", None, surplus_cost=Series.of(self.pick([0, 1.5])))
        named = {name for unit in case.units for mode in unit.modes for name in (*mode.needs, *mode.yields)}
        extra = [resource for resource in (fuel, fumes) if resource.name in named]
        tanks = case.tanks + tuple(self.tanks("fuel", case.units) if fuel in extra else ())
        case = replace(case, resources=tuple(map(self.traded, (*case.resources, *extra))))
        case = replace(case, tanks=tuple(self.storing(tank, case) for tank in tanks))
        for position in range(len(case.resources)):
            case = self.without_endless_resale(case, position)
        kinds = [summed for summed in (False, True) if self.has("summed_limits" if summed else "period_limits", 0.4)]
        kinds += [summed for summed in kinds if self.coin(0.25)]
        limits = tuple(self.limit(f"limit{index + 1}", case, summed) for index, summed in enumerate(kinds))
        return replace(
            case,
            limits=limits,
            resources=tuple(map(self.late, case.resources)),
            units=tuple(map(self.set_up, case.units)),
        )

    def late(self, resource):
        if not (resource.demand.values.any() and self.has("backlog", 0.2)):
            return resource
        return replace(
            resource,
            backlog=data.Backlog(
                self.table(0, 12, self.pick([1, self.scenarios])), self.pick([0.0, self.number(0, 6)])
            ),
        )

    def set_up(self, unit):
        if unit.changeovers and not unit.initial.running and self.coin():
            unit = replace(unit, initial=replace(unit.initial, mode=self.pick(unit.modes).name))
        return replace(unit, stop_clears_changeovers=self.has("cleared_changeovers", 0.3))

    def modes(self, products):
        if products is None and self.has("modes"):
            names = ("low", "high", "eco")[: 3 if self.coin(0.25) else 2]
            modes = [replace(Maker.modes(self, None)[0], name=name) for name in names]
        else:
            modes = super().modes(products)
        return tuple(self.connected(mode, products) for mode in modes)

    def connected(self, mode, products):
        needs = {
            name: unit_data.Need(self.rate(0, 3), self.rate(0.1, need.per_unit)) for name, need in mode.needs.items()
        }
        yields, fixed = dict(mode.yields), {}
        if self.has("network_flows", 0.7):
            if products is None:
                needs["fuel"] = unit_data.Need(self.rate(0, 2), self.rate(0.3, 1.2))
                yields["steam"] = self.rate(1, 2)
            elif others := [name for name in products if name != mode.name and self.coin()]:
                needs[others[0]] = unit_data.Need(0.0, self.rate(0.1, 0.6))
            made = self.pick(["fumes", "fumes", "power"])
            yields[made], fixed[made] = 0.0 if self.coin(0.25) else self.rate(0.1, 0.5), self.rate(0, 2)
        if self.has("loops", 0.3):
            if products is None:
                needs[self.pick(["power", "steam", "resin"])] = unit_data.Need(self.rate(0, 1), self.rate(0.02, 0.2))
            else:
                yields["steam"] = self.rate(0.1, 0.5)
        mode = replace(mode, needs=needs, yields=yields, fixed_yields=fixed)
        if self.has("wear_factors", 0.4):
            mode = replace(mode, wear_factor=0.0 if self.coin(0.15) else self.number(0.3, 1.8))
        if self.has("ramps", 0.4):
            up, down = self.pick([(True, True), (True, True), (True, False), (False, True)])
            mode = replace(
                mode, ramp=unit_data.Ramp(self.rate(0, 5) if up else None, self.rate(0, 5) if down else None)
            )
        return mode

    def unit(self, name, products):
        unit = super().unit(name, products)
        names = [mode.name for mode in unit.modes]
        if len(names) > 1 and self.has("changeovers", 0.7):
            pairs = [pair for pair in permutations(names, 2) if self.coin(0.75)] or [names[:2]]
            unit = replace(unit, changeovers=tuple(self.changeover(*pair) for pair in pairs))
        if self.has("cold_starts", 0.4):
            after = self.count() if "long_counts" in self.always else self.whole(1, 4)
            unit = replace(unit, cold_start=unit_data.ColdStart(after, self.series(10, 150)))
        if unit.initial.running:
            mode = self.pick(names) if names != [""] and self.coin(0.75) else None
            level = self.number(3, 18) if (mode or len(names) == 1) and self.coin(0.75) else None
            unit = replace(unit, initial=replace(unit.initial, mode=mode, level=level))
        return unit

    def changeover(self, source, target):
        if self.coin(0.3):
            return unit_data.Changeover(source, target, forbidden=True)
        cost = self.series(0, 60) if self.coin(0.75) else data.ZERO
        return unit_data.Changeover(source, target, cost, self.number(0.05, 0.7) if self.coin(0.6) else 0.0)

    def offline_cleaning(self):
        cleaning = super().offline_cleaning()
        if not self.has("overlapping_windows", 0.2):
            return cleaning
        first = self.whole(0, self.periods - 1)
        last = first + self.whole(1, 3)
        second = self.whole(first, last)
        return replace(cleaning, windows=((first, last), (second, second + self.whole(0, 3))))

    def traded(self, resource):
        if resource.purchase_price and self.has("purchase_limits", 0.25):
            resource = replace(resource, purchase_limit=self.purchase_limit(resource))
        if resource.purchase_price and self.has("peak_charges", 0.25):
            every = self.whole(1, 3) if self.coin(0.6) else None
            elapsed = self.whole(0, (every or 4) - 1) if self.has("carried_sums") else 0
            paid = self.number(0, 8) if self.coin() else 0.0
            resource = replace(resource, peak_charge=data.PeakCharge(self.number(2, 40), every, paid, elapsed))
        if resource.name != "fumes" and self.has("sales", 0.35):
            price = self.price(*((20, 110) if resource.kind == "product" else (2, 25)), negative=-5)
            resource = replace(resource, sale_price=price, sale_limit=self.sale_limit() if self.coin(0.6) else None)
        return resource

    def sale_limit(self):
        return self.table(0, 9, self.scenarios if self.coin() else 1)

    def purchase_limit(self, resource):
        """About the demand, so that it often binds and seldom leaves no plan."""
        demand = resource.demand.values if self.coin() else resource.demand.values.max(axis=0, keepdims=True)
        return Series.of((0.8 * demand + self.random.uniform(0.5, 8, demand.shape)).round(2))

    def storing(self, tank, case):
        bought = any(resource.name == tank.resource and resource.purchase_price for resource in case.resources)
        holding = self.price(0.1, 3, negative=-1) if self.has("holding", 0.3) else None
        return replace(tank, holding_cost=holding, stores_purchases=bought and self.has("stored_purchases", 0.35))

    def without_endless_resale(self, case, position):
        """What is bought into a tank may leave it at once. Where that pays, some limit is put in its way."""
        resource = case.resources[position]
        free = [t for t in case.tanks if t.resource == resource.name and t.stores_purchases and not t.inflow.max]
        if not free or resource.purchase_limit:
            return case
        price = case.table(resource.purchase_price)
        dumping = resource.surplus_cost and (price + case.table(resource.surplus_cost) < 0).any()
        selling = resource.sale_price and not resource.sale_limit and (price < case.table(resource.sale_price)).any()
        if not dumping and not selling:
            return case
        if self.coin(0.3):
            capped = {tank: replace(tank, inflow=replace(tank.inflow, max=self.series(5, 25))) for tank in free}
            return replace(case, tanks=tuple(capped.get(tank, tank) for tank in case.tanks))
        if dumping or self.coin():
            resource = replace(resource, purchase_limit=self.purchase_limit(resource))
        else:
            resource = replace(resource, sale_limit=self.sale_limit())
        return replace(case, resources=(*case.resources[:position], resource, *case.resources[position + 1 :]))

    def terms(self, case):
        places = dict.fromkeys(("running", "starts", "level"), case.units) | {"stock": case.tanks}
        for quantity, price in (("purchased", "purchase_price"), ("sold", "sale_price"), ("surplus", "surplus_cost")):
            places[quantity] = [resource for resource in case.resources if getattr(resource, price)]
        quantities = [quantity for quantity, parts in places.items() if parts]
        chosen = dict.fromkeys((q := self.pick(quantities), self.pick(places[q]).name) for _ in range(self.whole(1, 3)))
        return tuple(
            data.Term(quantity, name, round(self.pick([1, 1, -1]) * self.number(5, 15) / TYPICAL[quantity], 2))
            for quantity, name in chosen
        )

    def limit(self, name, case, summed):
        terms = self.terms(case)
        ends = np.array([term.weight * TYPICAL[term.quantity] for term in terms])
        low, width = ends[ends < 0].sum(), np.abs(ends).sum()
        least, most = (low, low + 0.3 * width), (low + 0.4 * width, low + 0.9 * width)
        if abs(low) == width:  # The quantities lie near zero more often than near their other end.
            least, most = (low + 0.1 * width, low + 0.6 * width), (low + 0.7 * width, 0)
        sides = self.pick([(False, True), (False, True), (True, False), (True, True)])
        price = self.number(1, 30) if self.has("soft_limits", 0.25) else None
        if not summed:
            bounds = [self.series(*span) if side else None for side, span in zip(sides, (least, most), strict=True)]
            return data.PlantLimit(name, terms, *bounds, softening_price=price)
        first = -self.whole(1, 3) if self.has("carried_sums", 0.25) else self.pick([0, self.whole(0, self.periods)])
        last = max(first, self.pick([self.periods - 1, self.whole(0, self.periods + 2)]))
        used = self.number(low, low + 0.6 * width) if first < 0 else 0.0
        inside = min(last + 1, self.periods) - max(first, 0)
        bounds = [
            Series.of(round(used + inside * self.number(*span), 2)) if side else None
            for side, span in zip(sides, (least, most), strict=True)
        ]
        return data.PlantLimit(name, terms, *bounds, (first, last), used, price)
