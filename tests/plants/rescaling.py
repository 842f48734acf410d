"""The same plant in other units of measure. It shares no code with the product's own scaling."""

from dataclasses import replace

import numpy as np

from sppy_models.plant.case.series import Series


def rescaled(case, seed, decades=9):
    """The plant in random units, and the factor by which every cost has grown.

    Money, each resource, each mode's level, the crew and each limit get a factor of their own within `decades` powers
    of ten. So does each unit's wear, unless an energy price ties them together. A product's level is its product.
    """
    assert case.uncertainty is None
    measures = _Measures(case, np.random.default_rng(seed), decades)
    return measures.case(case), measures.money


def _times(value, factor):
    if isinstance(value, Series):
        return Series(value.values * factor, value.constant, _times(value.actual, factor))
    return None if value is None else value * factor


def _with(part, **factors):
    """The part with these fields multiplied."""
    return part and replace(part, **{key: _times(getattr(part, key), factor) for key, factor in factors.items()})


def _all(part, factor):
    return _with(part, **dict.fromkeys(vars(part), factor))


class _Measures:
    def __init__(self, case, random, decades):
        self.draw = lambda: float(10 ** random.uniform(-decades, decades))
        self.money, self.crew, self.energy = self.draw(), self.draw(), self.draw()
        self.amount = {resource.name: self.draw() for resource in case.resources}
        self.stock = {tank.name: self.amount[tank.resource] for tank in case.tanks}
        priced = case.energy_price.values.any() or case.energy_price.actual is not None
        self.wear = {unit.name: self.energy if priced else self.draw() for unit in case.units}
        self.level = {
            unit.name: [self.amount[mode.name] if _is_product(unit, mode) else self.draw() for mode in unit.modes]
            for unit in case.units
        }

    def case(self, case):
        return replace(
            _with(case, energy_price=self.money / self.energy, cleaning_crew=self.crew),
            resources=tuple(map(self.resource, case.resources)),
            tanks=tuple(map(self.tank, case.tanks)),
            units=tuple(map(self.unit, case.units)),
            limits=tuple(map(self.limit, case.limits)),
            ending=self.ending(case.ending),
        )

    def resource(self, resource):
        amount = self.amount[resource.name]
        price = self.money / amount
        resource = _with(resource, demand=amount, purchase_limit=amount, sale_limit=amount)
        resource = _with(resource, purchase_price=price, surplus_cost=price, sale_price=price)
        resource = replace(resource, backlog=_with(resource.backlog, cost=price, initial=amount))
        return replace(resource, peak_charge=_with(resource.peak_charge, price=price, initial=amount))

    def tank(self, tank):
        amount = self.stock[tank.name]
        tank = _with(tank, capacity=amount, minimum=amount, initial=amount, holding_cost=self.money / amount)
        return replace(tank, inflow=_all(tank.inflow, amount), outflow=_all(tank.outflow, amount))

    def mode(self, mode, level):
        mode = _with(mode, min_level=level, max_level=level, reference_level=level)
        return replace(
            _with(mode, fixed_cost=self.money, variable_cost=self.money / level),
            yields={name: _times(rate, self.amount[name] / level) for name, rate in mode.yields.items()},
            fixed_yields={name: _times(rate, self.amount[name]) for name, rate in mode.fixed_yields.items()},
            needs={
                name: _with(need, fixed=self.amount[name], per_unit=self.amount[name] / level)
                for name, need in mode.needs.items()
            },
            ramp=_all(mode.ramp, level),
        )

    def unit(self, unit):
        wear, levels, offline = self.wear[unit.name], self.level[unit.name], unit.offline_cleaning
        if offline:
            offline = replace(offline, options=tuple(map(self.cleaning, offline.options)))
        return replace(
            _with(unit, startup_cost=self.money, shutdown_cost=self.money),
            modes=tuple(map(self.mode, unit.modes, levels)),
            degradation=_with(unit.degradation, per_period=wear, per_deviation=wear, limit=wear),
            online_cleaning=self.cleaning(unit.online_cleaning),
            offline_cleaning=offline,
            initial=_with(unit.initial, cleaning_crew=self.crew, level=levels[unit.initial_mode or 0]),
            changeovers=tuple(_with(changeover, cost=self.money) for changeover in unit.changeovers),
            cold_start=_with(unit.cold_start, cost=self.money),
        )

    def cleaning(self, cleaning):
        return _with(cleaning, crew=self.crew, cost=self.money)

    def limit(self, limit):
        size, terms = self.draw(), []
        for term in limit.terms:
            if term.quantity == "level":
                levels = enumerate(self.level[term.name])
                terms += [replace(_with(term, weight=size / f), mode=m) for m, f in levels if term.mode in (None, m)]
            elif term.quantity in ("running", "starts"):
                terms.append(_with(term, weight=size))
            else:
                amounts = self.stock if term.quantity == "stock" else self.amount
                terms.append(_with(term, weight=size / amounts[term.name]))
        limit = _with(limit, at_least=size, at_most=size, used=size, softening_price=self.money / size)
        return replace(limit, terms=tuple(terms))

    def ending(self, ending):
        def prices(price, names, factors):
            return {name: price(name) * self.money / factors[name] for name in names}

        soft = ending.softening_price is not None
        return replace(
            _with(ending, softening_price=self.money),
            wear_price=prices(ending.wear_price.get, ending.wear_price, self.wear),
            stock_value=prices(ending.stock_value.get, ending.stock_value, self.stock),
            short_prices=prices(ending.short_price, self.stock if soft else (), self.stock),
            owed_prices=prices(ending.owed_price, self.amount if soft else (), self.amount),
            over_prices=prices(ending.over_price, self.wear if soft else (), self.wear),
        )


def _is_product(unit, mode):
    rate = mode.yields.get(mode.name)
    return unit.kind == "production" and not isinstance(rate, Series) and rate == 1
