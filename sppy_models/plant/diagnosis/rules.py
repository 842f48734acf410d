"""The rules that a user can change, found in a Pyomo model and put in the plant's words.

What is not listed here is the plant's physics and is never blamed: balances, level ranges, the growth of wear, and
that a unit is off while it is cleaned offline.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.case.data import Case, Mode, Pin, Resource, Tank, Unit
from sppy_models.plant.case.series import Rate
from sppy_models.plant.diagnosis.sentences import Clause, Rule, period_list
from sppy_models.plant.formulation.changeovers import changes
from sppy_models.plant.formulation.limits import AT_MOST, bound_of
from sppy_models.plant.formulation.terms import Model, at


class Wording:
    """Each method that is named after a constraint takes that constraint's index.

    The case and the additions are in the user's units, whatever those of the model.
    """

    def __init__(
        self, case: Case, additions: Sequence[Addition], scenario: int, name_scenario: bool, first_period: int
    ) -> None:
        self._case, self._additions, self._scenario, self._first = case, additions, scenario, first_period
        self._name = case.scenarios[scenario] if name_scenario else None

    def of_constraint(self, name: str) -> Callable[..., Clause | None] | None:
        return getattr(self, name, None)

    def of_bounds(self, model: Model) -> Iterator[tuple[Any, Clause, tuple[float | None, float | None]]]:
        """Rules that are bounds on variables: each variable, its clause, and the bounds that the rule sets."""
        for (z, t), stock in model.stock.items():
            tank = self._case.tanks[z]
            full = Rule(f"tank {tank.name} may hold at most {tank.capacity:g}", "capacity", self._name)
            yield stock, Clause(full, t), (None, stock.ub)
            if tank.minimum > 0:
                empty = Rule(f"tank {tank.name} must hold at least {tank.minimum:g}", "minimum", self._name)
                yield stock, Clause(empty, t, self._filling(tank)), (stock.lb, None)
        for flows, clause in (
            ((model.bought, model.bought_in), self._bought),
            ((model.vented, model.dumped), self._lost),
        ):
            for (e, _, t), amount in chain(*(flow.items() for flow in flows)):
                if amount.ub == 0:
                    yield amount, clause(self._case.resources[e], t), (None, 0.0)
        plant = PlantView(self._case, self._scenario, lambda *_: 0.0)
        limits = [(addition, limit) for addition in self._additions for limit in addition.limits(plant)]
        for (addition, limit), amount in zip(limits, model.added_amount.values(), strict=True):
            if amount.has_ub():
                rule = Rule(f"{limit.name} may be at most {limit.at_most:g}", addition.name, self._name)
                yield amount, Clause(rule), amount.bounds

    def min_run(self, i: int, t: int) -> Clause | None:
        unit = self._case.units[i]
        outages = [outage.first for outage in unit.outages if outage.last >= 0]
        end = min([unit.min_run - unit.initial.for_periods, *outages])
        if unit.initial.running and t < end:
            return Clause(Rule(f"{unit.name} must run through period {end - 1 + self._first}", "min_run"))
        rule = Rule(f"{unit.name} runs for {unit.min_run} periods once started, so it may not stop early", "min_run")
        return Clause(rule, t) if unit.min_run > 1 else None

    def min_idle(self, i: int, t: int) -> Clause | None:
        unit = self._case.units[i]
        end = unit.min_idle - unit.initial.for_periods
        if not unit.initial.running and t < end:
            return Clause(Rule(f"{unit.name} must stay off through period {end - 1 + self._first}", "min_idle"))
        rule = Rule(
            f"{unit.name} rests for {unit.min_idle} periods once stopped, so it may not start early", "min_idle"
        )
        return Clause(rule, t) if unit.min_idle > 1 else None

    def max_run(self, i: int, t: int) -> Clause:
        unit = self._case.units[i]
        return Clause(Rule(f"{unit.name} may not have run for over {unit.max_run} periods in a row", "max_run"), t)

    def outage(self, i: int, t: int) -> Clause:
        return Clause(Rule(f"{self._case.units[i].name} is out of service", "outages"), t)

    def pin(self, i: int, p: int, decision: str) -> Clause:
        unit = self._case.units[i]
        return Clause(Rule(f"{unit.name} is pinned {_pinned(unit.pins[p], decision)}", "pins"), unit.pins[p].period)

    def min_gap(self, i: int, t: int) -> Clause:
        unit = self._case.units[i]
        gap = unit.online_cleaning.min_gap if unit.online_cleaning else 0
        return Clause(Rule(f"{unit.name} must keep its online cleanings {gap} periods apart", "min_gap"), t)

    def carried_cleaning(self, i: int, t: int) -> Clause:
        return Clause(Rule(f"{self._case.units[i].name} is still being cleaned", "initial.cleaning"), t)

    def cleaning_window(self, i: int, w: int) -> Clause:
        unit = self._case.units[i]
        assert unit.offline_cleaning and unit.offline_cleaning.windows
        earliest, latest = unit.offline_cleaning.windows[w]
        duty = "must start exactly" if latest < self._case.periods else "may start at most"
        span = period_list(range(max(earliest, 0), latest + 1), self._first)
        return Clause(Rule(f"{unit.name} {duty} one offline cleaning in {span}", "windows"))

    def only_in_windows(self, i: int, t: int) -> Clause:
        return Clause(Rule(f"{self._case.units[i].name} may not start an offline cleaning", "windows"), t)

    def cleaning_crew(self, t: int) -> Clause:
        busy = [unit for unit in self._case.units if t < unit.initial.cleaning_periods_left]
        held = "".join(f", {unit.initial.cleaning_crew:g} still cleaning {unit.name}" for unit in busy)
        rule = Rule("cleanings may not need more crew than there is", "cleaning_crew")
        return Clause(rule, t, self._value("a crew of", self._case.cleaning_crew, t) + held)

    def forbidden_changeover(self, i: int, m: int, n: int, t: int) -> Clause:
        unit = self._case.units[i]
        text = f"{unit.name} may not change from {unit.modes[m].name} to {unit.modes[n].name} without a stop"
        return Clause(Rule(text, "forbidden"), t, "" if t else f"its initial.mode is {unit.modes[m].name}")

    def changeover_derating(self, i: int, m: int, t: int) -> Clause:
        unit = self._case.units[i]
        into = [change for (_, new), change in changes(unit).items() if new == m and change.derating]
        rule = Rule(f"{unit.name} has a lower maximum on changing to {unit.modes[m].name}", "derating", self._name)
        return Clause(rule, t, ", ".join(f"{change.derating:g} after {change.source}" for change in into))

    def ramp_up(self, i: int, m: int, t: int) -> Clause:
        return self._ramp(self._case.units[i], m, t, "up", "raise")

    def ramp_down(self, i: int, m: int, t: int) -> Clause:
        return self._ramp(self._case.units[i], m, t, "down", "lower")

    def _ramp(self, unit: Unit, m: int, t: int, side: str, verb: str) -> Clause:
        level = f"its level of {unit.modes[m].name}" if unit.modes[m].name else "its level"
        rule = Rule(f"{unit.name} may not {verb} {level} faster than its ramp", f"ramp.{side}", self._name)
        start = "" if t else f", from an initial.level of {unit.initial.level:g}"
        return Clause(rule, t, self._value("by at most", getattr(unit.modes[m].ramp, side), t) + start)

    def wear_limit(self, i: int, t: int, state: int) -> Clause:
        unit = self._case.units[i]
        assert unit.degradation
        text = f"{unit.name} may not pass its wear limit of {unit.degradation.limit:g} while it runs"
        return Clause(Rule(text, "limit", self._name), t, _wear_facts(unit))

    def terminal_wear(self, i: int) -> Clause:
        unit = self._case.units[i]
        assert unit.degradation
        most = (unit.degradation.terminal_fraction or 0.0) * unit.degradation.limit
        rule = Rule(f"{unit.name} must end with a wear of at most {most:g}", "terminal_fraction", self._name)
        return Clause(rule, self._case.periods - 1, _wear_facts(unit))

    def terminal_stock(self, z: int) -> Clause:
        tank = self._case.tanks[z]
        least = (tank.terminal_fraction or 0.0) * tank.capacity
        rule = Rule(f"tank {tank.name} must end with at least {least:g}", "terminal_fraction", self._name)
        facts = f"it starts with {tank.initial:g}", self._filling(tank)
        return Clause(rule, self._case.periods - 1, "; ".join(filter(None, facts)))

    def _filling(self, tank: Tank) -> str:
        bought = any(resource.name == tank.resource and resource.purchase_price for resource in self._case.resources)
        return "purchases can fill it only with stores_purchases" if bought and not tank.stores_purchases else ""

    def inflow_limits(self, z: int, t: int) -> Clause:
        return self._flow_limits(z, t, "inflow")

    def outflow_limits(self, z: int, t: int) -> Clause:
        return self._flow_limits(z, t, "outflow")

    def _flow_limits(self, z: int, t: int, flow: str) -> Clause:
        tank = self._case.tanks[z]
        limits = [self._value(side, series, t) for side, series in vars(getattr(tank, flow)).items() if series]
        return Clause(
            Rule(f"tank {tank.name} must keep its {flow} within limits", flow, self._name), t, ", ".join(limits)
        )

    def purchase_limit(self, e: int, t: int) -> Clause:
        resource = self._case.resources[e]
        rule = Rule(f"purchases of {resource.name} must stay within their limit", "purchase_limit", self._name)
        return Clause(rule, t, f"{self._value('at most', resource.purchase_limit, t)}; {self._supply(resource, t)}")

    def sale_limit(self, e: int, t: int) -> Clause:
        resource = self._case.resources[e]
        rule = Rule(f"sales of {resource.name} must stay within their limit", "sale_limit", self._name)
        return Clause(rule, t, self._value("at most", resource.sale_limit, t))

    def plant_limit(self, k: int, side: int, t: int) -> Clause:
        limit = self._case.limits[k]
        scenario = None if all(term.quantity in ("running", "starts") for term in limit.terms) else self._name
        word = "most" if side == AT_MOST else "least"
        key, bound = f"limits.{limit.name}.at_{word}", f"at {word} {bound_of(limit, side, t):g}"
        if limit.over is None:
            return Clause(Rule(f"the limit {limit.name} must be kept", key, scenario), t, bound)
        span = period_list(range(max(limit.over[0], 0), limit.over[1] + 1), self._first)
        used = f", of which earlier periods used {limit.used:g}" if limit.used else ""
        return Clause(Rule(f"the limit {limit.name} must be kept over {span}", key, scenario), None, bound + used)

    def _bought(self, resource: Resource, t: int) -> Clause:
        text = f"the demand and needs for {resource.name} must be met without buying"
        return Clause(Rule(text, "no purchase_price", self._name), t, self._supply(resource, t))

    def _supply(self, resource: Resource, t: int) -> str:
        def made(mode: Mode) -> float:
            fixed, per_unit = (at(rates.get(resource.name, 0.0), t) for rates in (mode.fixed_yields, mode.yields))
            return fixed + per_unit * at(mode.max_level, t)

        most = sum(max(map(made, unit.modes)) for unit in self._case.units)
        return f"{self._value('demand', resource.demand, t)}, and all units together make at most {most:g}"

    def _lost(self, resource: Resource, t: int) -> Clause:
        used = "used, sold" if resource.sale_price else "used"
        text = f"all {resource.name} must be {used} or stored, as none may be let go"
        return Clause(Rule(text, "no surplus_cost", self._name), t, self._value("demand", resource.demand, t))

    def _value(self, label: str, series: Rate | None, t: int) -> str:
        return "" if series is None else f"{label} {at(series, t, self._scenario):g}"


def _wear_facts(unit: Unit) -> str:
    assert unit.degradation
    gain = unit.degradation.per_period * min(mode.wear_factor for mode in unit.modes)
    return f"it starts at {unit.initial_wear:g} and gains at least {gain:g} a period run"


def _pinned(pin: Pin, decision: str) -> str:
    value = getattr(pin, decision)
    if decision == "running":
        return "to run" if value else "to be off"
    if decision == "product":
        return f"to make {value or 'no product'}"
    if decision == "online_cleaning":
        return "to be cleaned online" if value else "not to be cleaned online"
    return f"to start the offline cleaning {value}" if value else "not to start an offline cleaning"
