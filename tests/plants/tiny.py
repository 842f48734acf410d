"""Seeded tiny random plants that cover every rule of the paper's plant."""

from dataclasses import replace

import numpy as np

from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series

FEATURES = frozenset(
    {
        "commitment",  # min_run, min_idle, max_run and a history
        "products",  # a second product
        "degradation",
        "references",  # below, inside and above the range of levels
        "online_cleaning",
        "offline_cleaning",
        "windows",
        "carried_cleaning",
        "crew",
        "outages",
        "pins",
        "tanks",
        "connections",  # several tanks of a resource, with `from` and `to`
        "flow_limits",
        "terminal",
        "incomplete_recourse",  # resources that cannot be bought or let go
        "varying",  # bounds, costs and crews that change over time
        "uncertain_prices",
        "negative_prices",
        "ending",
        "risk",
    }
)
NEEDS = (("steam", 1.2), ("power", 0.4))
LONGEST = 30
ON_REQUEST = frozenset(
    {
        "long_counts",  # runs, rests, gaps, cleanings and histories of up to 30 periods
        "free_energy",  # no energy price, so that each unit's wear has a scale of its own
    }
)


def tiny_plant(seed, *, periods=3, units=2, scenarios=2, without=("risk",), always=()):
    """A random plant. Each of FEATURES turns up by chance, unless it is in `without` or `always`.

    Those of ON_REQUEST turn up only in `always`. Units alternate between utility and production. Some plants are
    infeasible.
    """
    assert set(without) | set(always) <= FEATURES | ON_REQUEST
    return Maker(seed, periods, scenarios, without, always).case(units)


class Maker:
    def __init__(self, seed, periods, scenarios, without, always):
        self.random = np.random.default_rng(seed)
        self.periods, self.scenarios = periods, scenarios
        self.without, self.always = set(without) - set(always), set(always)

    def has(self, feature, chance=0.5):
        drawn = self.random.random() < chance
        return feature in self.always or (drawn and feature not in self.without)

    def number(self, low, high):
        return round(float(self.random.uniform(low, high)), 2)

    def whole(self, low, high):
        return int(self.random.integers(low, high + 1))

    def coin(self, chance=0.5):
        return bool(self.random.random() < chance)

    def table(self, low, high, rows):
        return Series.of(self.random.uniform(low, high, (rows, self.periods)).round(2))

    def series(self, low, high):
        return self.table(low, high, 1) if self.has("varying", 0.3) else Series.of(self.number(low, high))

    def price(self, low, high, negative):
        low = negative if self.has("negative_prices", 0.25) else low
        return self.table(low, high, self.scenarios if self.has("uncertain_prices", 0.25) else 1)

    def case(self, count):
        products = ["resin", "glue"] if self.has("products") else ["resin"]
        units = tuple(self.unit(f"u{index + 1}", products if index % 2 else None) for index in range(count))
        if "long_counts" in self.always:
            units = tuple(map(self.with_long_counts, units))
        resources = (
            self.resource("steam", "utility", 10),
            self.resource("power", "utility", 3),
            *(self.resource(name, "product", 14) for name in products),
        )
        tanks = tuple(tank for resource in resources for tank in self.tanks(resource.name, units))
        weights = self.random.integers(1, 5, self.scenarios)
        return data.Case(
            periods=self.periods,
            resources=resources,
            units=units,
            tanks=tanks,
            scenarios=tuple(f"s{index + 1}" for index in range(self.scenarios)),
            probabilities=tuple((weights / weights.sum()).tolist()),
            energy_price=data.ZERO if "free_energy" in self.always else self.price(0.5, 4, negative=-5),
            cleaning_crew=self.series(2, 4) if self.has("crew") else None,
            ending=self.ending(units, tanks) if self.has("ending", 0.3) else data.Ending(),
            risk=data.Risk(self.number(0.1, 0.9), self.number(0.2, 2)) if self.has("risk", 0.3) else None,
        )

    def ending(self, units, tanks):
        return data.Ending(
            wear_price={unit.name: self.number(0, 6) for unit in units if unit.degradation},
            stock_value={tank.name: self.number(0, 12) for tank in tanks},
            softening_price=self.number(5, 60) if self.coin() else None,
        )

    def resource(self, name, kind, most):
        price = (15, 40) if kind == "utility" else (60, 140)
        return data.Resource(
            name,
            kind,
            demand=self.table(0, most, self.scenarios),
            purchase_price=None if self.has("incomplete_recourse", 0.06) else self.price(*price, negative=-10),
            surplus_cost=None if self.has("incomplete_recourse", 0.3) else self.price(0, 3, negative=-3),
        )

    def tanks(self, resource, units):
        if not self.has("tanks", 0.7):
            return []
        connected = self.has("connections", 0.35)
        return [self.tank(resource, index, units, connected) for index in range(self.whole(1, 3) if connected else 1)]

    def tank(self, resource, index, units, connected):
        def some_units():
            return tuple(unit.name for unit in units if self.coin(0.6)) if connected and self.coin(0.7) else None

        def limits():
            if not self.has("flow_limits", 0.2):
                return data.FlowLimits()
            return data.FlowLimits(self.series(0, 1) if self.coin(0.2) else None, self.series(5, 25))

        capacity = self.number(15, 50)
        return data.Tank(
            f"{resource}_{index + 1}",
            resource,
            capacity,
            minimum=self.number(0, 2) if self.coin(0.3) else 0.0,
            initial=self.number(4, 0.7 * capacity),
            loss=self.number(0, 0.15) if self.coin() else 0.0,
            terminal_fraction=self.number(0, 0.25) if self.has("terminal", 0.4) else None,
            inflow=limits(),
            outflow=limits(),
            sources=some_units(),
            consumers=some_units(),
        )

    def mode(self, name, yields, needs):
        reference = None
        if self.has("references", 0.4):
            reference = self.series(*[(2, 3), (8, 11), (8, 11), (21, 25)][self.whole(0, 3)])
        costs = self.series(5, 40), self.price(0.5, 4, negative=-2)
        return unit_data.Mode(name, self.series(3, 7), self.series(12, 20), yields, needs, *costs, reference)

    def modes(self, products):
        if products is None:
            return (self.mode("", {"steam": self.number(1, 2), "power": self.number(0.2, 0.6)}, {}),)

        def needs():
            return {name: unit_data.Need(self.number(0, 3), self.number(0.1, most)) for name, most in NEEDS}

        return tuple(self.mode(name, {name: 1.0}, needs()) for name in products)

    def unit(self, name, products):
        unit = unit_data.Unit(
            name, "production" if products else "utility", self.modes(products), self.series(0, 80), self.series(0, 50)
        )
        initial = unit_data.Initial(running=self.coin())
        if self.has("commitment", 0.7):
            min_run = self.whole(1, 4)
            max_run = min_run + self.whole(0, 2) if self.coin(0.35) else None
            unit = replace(unit, min_run=min_run, min_idle=self.whole(1, 3), max_run=max_run)
            initial = replace(initial, for_periods=self.whole(1, 4))
        if self.has("degradation", 0.8):
            fraction = self.number(0.6, 1) if self.has("terminal", 0.4) else None
            rates = unit_data.Degradation(self.number(2, 9), self.number(0, 14), self.number(25, 60), fraction)
            unit = replace(unit, degradation=rates)
            initial = replace(initial, runtime=self.number(0, 4), deviation=self.number(0, 1.5))
        if self.has("online_cleaning"):
            shares = self.number(0.1, 0.7), self.number(0, 0.4)
            cleaning = unit_data.OnlineCleaning(*shares, self.whole(1, 3), self.whole(1, 2), self.series(2, 30))
            unit = replace(unit, online_cleaning=cleaning)
            initial = replace(initial, since_online_cleaning=self.whole(1, 3))
        if self.has("offline_cleaning", 0.6):
            unit = replace(unit, offline_cleaning=self.offline_cleaning())
        if self.has("carried_cleaning", 0.12):
            carried = {"cleaning_periods_left": self.whole(1, 2), "cleaning_crew": self.whole(1, 2)}
            initial = replace(initial, running=False, runtime=0.0, deviation=0.0, **carried)
        if self.has("outages", 0.2):
            first = self.whole(0, self.periods - 1)
            unit = replace(unit, outages=(unit_data.Outage(first, first + self.whole(0, 1)),))
        return replace(unit, initial=initial, pins=(self.pin(unit),) if self.has("pins", 0.15) else ())

    def count(self):
        """Half of the counts fit into the horizon."""
        return self.whole(1, LONGEST if self.coin() else min(self.periods, LONGEST))

    def history(self, count):
        """Mostly one that lets the count end within the horizon."""
        return max(1, count + 1 - self.whole(0, self.periods)) if self.coin(0.7) else self.whole(1, LONGEST)

    def with_long_counts(self, unit):
        min_run, min_idle, initial = self.count(), self.count(), unit.initial
        max_run = max(min_run, self.count()) if self.coin(0.4) else None
        for_periods = self.history(((self.coin() and max_run) or min_run) if initial.running else min_idle)
        initial = replace(initial, for_periods=min(for_periods, max_run or LONGEST))
        unit = replace(unit, min_run=min_run, min_idle=min_idle, max_run=max_run)
        if rates := unit.degradation:  # Slower wear, or no long run would keep its limit.
            slower = max(1, min(min_run, self.periods) / 2)
            gains = round(rates.per_period / slower, 3), round(rates.per_deviation / slower, 3)
            unit = replace(unit, degradation=unit_data.Degradation(*gains, rates.limit, rates.terminal_fraction))
        if unit.online_cleaning:
            unit = replace(unit, online_cleaning=replace(unit.online_cleaning, min_gap=self.count()))
            initial = replace(initial, since_online_cleaning=self.history(unit.online_cleaning.min_gap))
        if unit.offline_cleaning:
            options = tuple(replace(option, duration=self.count()) for option in unit.offline_cleaning.options)
            windows = unit.offline_cleaning.windows
            windows = windows and tuple((earliest, latest + self.count()) for earliest, latest in windows[:1])
            unit = replace(unit, offline_cleaning=unit_data.OfflineCleaning(options, windows))
        if initial.cleaning_periods_left:
            initial = replace(initial, cleaning_periods_left=self.count())
        return replace(unit, initial=initial)

    def offline_cleaning(self):
        options = tuple(
            unit_data.CleaningOption(f"q{index + 1}", index + self.whole(1, 2), self.whole(1, 3), self.series(5, 50))
            for index in range(self.whole(1, 2))
        )
        if not self.has("windows", 0.3):
            return unit_data.OfflineCleaning(options)
        earliest = self.whole(0, self.periods - 1)
        latest = earliest + self.whole(0, 2)
        return unit_data.OfflineCleaning(options, ((earliest, latest), (latest + 2, latest + 4))[: self.whole(1, 2)])

    def pin(self, unit):
        choices = [{"running": self.coin()}]
        if unit.kind == "production":
            choices.append({"product": unit.modes[-1].name})
        if unit.online_cleaning:
            choices.append({"online_cleaning": self.coin()})
        if unit.offline_cleaning:
            choices.append({"offline_start": "q1" if self.coin() else ""})
        return unit_data.Pin(self.whole(0, self.periods - 1), **choices[self.whole(0, len(choices) - 1)])
