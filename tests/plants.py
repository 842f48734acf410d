"""Seeded tiny random plants that cover every feature, and their optima by exhaustive enumeration."""

from dataclasses import replace
from itertools import islice, product

import numpy as np

from sppy_models.plant.case import data
from sppy_models.plant.case.data import Series
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.problem import PlantProblem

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


def tiny_plant(seed, *, periods=3, units=2, scenarios=2, without=("risk",), always=()):
    """A random plant. Each of FEATURES turns up by chance, unless it is in `without` or `always`.

    Units alternate between utility and production. Some plants are infeasible.
    """
    assert set(without) | set(always) <= FEATURES
    return _Maker(seed, periods, scenarios, set(without) - set(always), set(always)).case(units)


class _Maker:
    def __init__(self, seed, periods, scenarios, without, always):
        self.random = np.random.default_rng(seed)
        self.periods, self.scenarios, self.without, self.always = periods, scenarios, without, always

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
            energy_price=self.price(0.5, 4, negative=-5),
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
        return data.Mode(name, self.series(3, 7), self.series(12, 20), yields, needs, *costs, reference)

    def modes(self, products):
        if products is None:
            return (self.mode("", {"steam": self.number(1, 2), "power": self.number(0.2, 0.6)}, {}),)

        def needs():
            return {name: data.Need(self.number(0, 3), self.number(0.1, most)) for name, most in NEEDS}

        return tuple(self.mode(name, {name: 1.0}, needs()) for name in products)

    def unit(self, name, products):
        unit = data.Unit(
            name, "production" if products else "utility", self.modes(products), self.series(0, 80), self.series(0, 50)
        )
        initial = data.Initial(running=self.coin())
        if self.has("commitment", 0.7):
            min_run = self.whole(1, 4)
            max_run = min_run + self.whole(0, 2) if self.coin(0.35) else None
            unit = replace(unit, min_run=min_run, min_idle=self.whole(1, 3), max_run=max_run)
            initial = replace(initial, for_periods=self.whole(1, 4))
        if self.has("degradation", 0.8):
            fraction = self.number(0.6, 1) if self.has("terminal", 0.4) else None
            rates = data.Degradation(self.number(2, 9), self.number(0, 14), self.number(25, 60), fraction)
            unit = replace(unit, degradation=rates)
            initial = replace(initial, runtime=self.number(0, 4), deviation=self.number(0, 1.5))
        if self.has("online_cleaning"):
            shares = self.number(0.1, 0.7), self.number(0, 0.4)
            cleaning = data.OnlineCleaning(*shares, self.whole(1, 3), self.whole(1, 2), self.series(2, 30))
            unit = replace(unit, online_cleaning=cleaning)
            initial = replace(initial, since_online_cleaning=self.whole(1, 3))
        if self.has("offline_cleaning", 0.6):
            unit = replace(unit, offline_cleaning=self.offline_cleaning())
        if self.has("carried_cleaning", 0.12):
            carried = {"cleaning_periods_left": self.whole(1, 2), "cleaning_crew": self.whole(1, 2)}
            initial = replace(initial, running=False, runtime=0.0, deviation=0.0, **carried)
        if self.has("outages", 0.2):
            first = self.whole(0, self.periods - 1)
            unit = replace(unit, outages=(data.Outage(first, first + self.whole(0, 1)),))
        return replace(unit, initial=initial, pins=(self.pin(unit),) if self.has("pins", 0.15) else ())

    def offline_cleaning(self):
        options = tuple(
            data.CleaningOption(f"q{index + 1}", index + self.whole(1, 2), self.whole(1, 3), self.series(5, 50))
            for index in range(self.whole(1, 2))
        )
        if not self.has("windows", 0.3):
            return data.OfflineCleaning(options)
        earliest = self.whole(0, self.periods - 1)
        latest = earliest + self.whole(0, 2)
        return data.OfflineCleaning(options, ((earliest, latest), (latest + 2, latest + 4))[: self.whole(1, 2)])

    def pin(self, unit):
        choices = [{"running": self.coin()}]
        if unit.kind == "production":
            choices.append({"product": unit.modes[-1].name})
        if unit.online_cleaning:
            choices.append({"online_cleaning": self.coin()})
        if unit.offline_cleaning:
            choices.append({"offline_start": "q1" if self.coin() else ""})
        return data.Pin(self.whole(0, self.periods - 1), **choices[self.whole(0, len(choices) - 1)])


NEEDS = (("steam", 1.2), ("power", 0.4))


def unit_decisions(unit):
    """Each (mode, online cleaning, offline start) that the unit could take in a period."""
    online = (False, True) if unit.online_cleaning else (False,)
    options = range(len(unit.offline_cleaning.options) if unit.offline_cleaning else 0)
    running = [(mode, cleaned, NONE) for mode in range(len(unit.modes)) for cleaned in online]
    return [(NONE, False, NONE), *running, *((NONE, False, option) for option in options)]


def unit_schedules(case, index):
    """Every one-row Schedule that keeps the unit's own first-stage rules. Crew and wear limits are not applied."""
    unit = case.units[index]
    initial = unit.initial
    paths = [((), (initial.running, initial.for_periods, initial.since_online_cleaning, initial.cleaning_periods_left))]
    for period in range(case.periods):
        paths = [
            ((*path, decision), after)
            for path, state in paths
            for decision in unit_decisions(unit)
            if _pins_allow(unit, period, *decision) and (after := _step(unit, period, state, *decision))
        ]
    return [schedule_of([path]) for path, _ in paths if _windows_allow(unit, path)]


def schedule_of(paths):
    """The Schedule of a list, for each unit, of (mode, online cleaning, offline start) by period."""
    table = np.array(paths, dtype=int)
    return Schedule(table[..., 0], table[..., 1].astype(bool), table[..., 2])


def _step(unit, period, state, mode, online, offline):
    was_running, length, since_online, cleaning_left = state
    running = mode != NONE
    out = any(outage.first <= period <= outage.last for outage in unit.outages)
    if (running and out) or (cleaning_left and (running or offline != NONE)):
        return None
    if running != was_running and length < (unit.min_idle if running else unit.min_run) and not out:
        return None
    length = length + 1 if running == was_running else 1
    if running and unit.max_run is not None and length > unit.max_run:
        return None
    if online and since_online < unit.online_cleaning.min_gap:
        return None
    if offline != NONE:
        cleaning_left = unit.offline_cleaning.options[offline].duration
    return running, length, 1 if online else since_online + 1, max(cleaning_left - 1, 0)


def _pins_allow(unit, period, mode, online, offline):
    return all(
        pin.running in (None, mode != NONE)
        and pin.product in (None, "" if mode == NONE else unit.modes[mode].name)
        and pin.online_cleaning in (None, online)
        and pin.offline_start in (None, "" if offline == NONE else unit.offline_cleaning.options[offline].name)
        for pin in unit.pins
        if pin.period == period
    )


def _windows_allow(unit, path):
    windows = unit.offline_cleaning.windows if unit.offline_cleaning else None
    if windows is None:
        return True
    starts = [period for period, (_, _, offline) in enumerate(path) if offline != NONE]
    counts = [(sum(earliest <= start <= latest for start in starts), latest) for earliest, latest in windows]
    inside = all(any(earliest <= start <= latest for earliest, latest in windows) for start in starts)
    return inside and all(count == 1 or (count == 0 and latest >= len(path)) for count, latest in counts)


def schedules(case):
    """Every combination of the units' own feasible schedules."""
    return map(_joined, product(*(unit_schedules(case, index) for index in range(len(case.units)))))


def schedule_count(case):
    """How many dispatches `optimum` needs, at a few milliseconds each."""
    return int(np.prod([len(unit_schedules(case, index)) for index in range(len(case.units))]))


def optimum(case, additions=()):
    """The best Solution over all schedules, or None if the plant is infeasible."""
    solutions = map(PlantProblem(case, additions=additions).solution, schedules(case))
    return min(filter(None, solutions), key=lambda solution: solution.cost, default=None)


def random_schedules(case, count, seed=0):
    """Schedules drawn from each unit's own feasible ones; none if some unit has none."""
    random = np.random.default_rng(seed)
    choices = [unit_schedules(case, index) for index in range(len(case.units))]
    return [
        _joined([rows[random.integers(len(rows))] for rows in choices]) for _ in range(count if all(choices) else 0)
    ]


def _joined(rows):
    return Schedule(*(np.concatenate([getattr(row, name) for row in rows]) for name in vars(rows[0])))


def enumerable_seeds(count, most=150, **options):
    """The first seeds whose plants have at most `most` schedules."""
    return list(islice((seed for seed in range(10**4) if schedule_count(tiny_plant(seed, **options)) <= most), count))


def solved(problem):
    """The Result of the extensive form, solved to optimality."""
    from decomposition.interface import Limits
    from decomposition.methods import solve
    from decomposition.mpi import alone

    return solve(problem, "ef", Limits(gap=0.0), alone())


def boiler_plant(periods=4, demand=10.0, **changes):
    """One boiler between 5 and 20 that makes steam, which can also be bought and vented. `changes` go to the unit."""
    mode = data.Mode("", Series.of(5), Series.of(20), {"steam": 1.0}, {}, Series.of(7), Series.of(2))
    steam = data.Resource("steam", "utility", Series.of(demand), Series.of(30), Series.of(1))
    return data.Case(periods, (steam,), (replace(data.Unit("boiler", "utility", (mode,)), **changes),))


def with_resource(case, **changes):
    """The case with changes to its first resource."""
    return replace(case, resources=(replace(case.resources[0], **changes), *case.resources[1:]))


def spelled(*rows):
    """A Schedule from a string a unit: `.` off, `r` running, `c` running under online cleaning, `o` offline start."""
    letters = {".": (NONE, False, NONE), "r": (0, False, NONE), "c": (0, True, NONE), "o": (NONE, False, 0)}
    return schedule_of([[letters[letter] for letter in row] for row in rows])
