"""The rules that a user can change, found in a Pyomo model and put in the plant's words.

What is not listed here is the plant's physics and is never blamed: balances, level ranges, the growth of wear, and
that a unit is off while it is cleaned offline.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from sppy_models.plant.case.data import Case, Pin, Resource, Series, Unit
from sppy_models.plant.formulation.terms import Model, at, initial_wear


@dataclass(frozen=True)
class Rule:
    """One rule of the case, over all the periods in which it applies. `key` is its name in the case file."""

    text: str
    key: str
    scenario: str | None = None


@dataclass(frozen=True)
class Clause:
    """A rule in one period (from 0), or as a whole if it has no periods to name."""

    rule: Rule
    period: int | None = None
    detail: str = ""


class Wording:
    """Each method that is named after a constraint takes that constraint's index."""

    def __init__(self, case: Case, scenario: int, name_scenario: bool, first_period: int) -> None:
        self._case, self._scenario, self._first = case, scenario, first_period
        self._name = case.scenarios[scenario] if name_scenario else None

    def of_constraint(self, name: str) -> Callable[..., Clause | None] | None:
        return getattr(self, name, None)

    def of_bounds(self, model: Model) -> Iterator[tuple[Any, Clause, tuple[float | None, float | None]]]:
        """Rules that are bounds on variables: each variable, its clause, and the bounds that the rule sets."""
        for (z, t), stock in model.stock.items():
            tank = self._case.tanks[z]
            full = Rule(f"tank {tank.name} may hold at most {tank.capacity:g}", "capacity", self._name)
            yield stock, Clause(full, t), (None, tank.capacity)
            if tank.minimum > 0:
                empty = Rule(f"tank {tank.name} must hold at least {tank.minimum:g}", "minimum", self._name)
                yield stock, Clause(empty, t), (tank.minimum, None)
        for flow, clause in ((model.bought, self._bought), (model.vented, self._lost), (model.dumped, self._lost)):
            for (e, _, t), amount in flow.items():
                if amount.ub == 0:
                    yield amount, clause(self._case.resources[e], t), (None, 0.0)
        for (addition, limit), amount in zip(model.added_names, model.added_amount.values(), strict=True):
            if amount.has_ub():
                yield amount, Clause(Rule(f"{limit} may be at most {amount.ub:g}", addition, self._name)), amount.bounds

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
        span = _periods(range(max(earliest, 0), latest + 1), self._first)
        return Clause(Rule(f"{unit.name} {duty} one offline cleaning in {span}", "windows"))

    def only_in_windows(self, i: int, t: int) -> Clause:
        return Clause(Rule(f"{self._case.units[i].name} may not start an offline cleaning", "windows"), t)

    def cleaning_crew(self, t: int) -> Clause:
        busy = [unit for unit in self._case.units if t < unit.initial.cleaning_periods_left]
        held = "".join(f", {unit.initial.cleaning_crew:g} still cleaning {unit.name}" for unit in busy)
        rule = Rule("cleanings may not need more crew than there is", "cleaning_crew")
        return Clause(rule, t, self._value("a crew of", self._case.cleaning_crew, t) + held)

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
        return Clause(rule, self._case.periods - 1, f"it starts with {tank.initial:g}")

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

    def _bought(self, resource: Resource, t: int) -> Clause:
        most = sum(
            max(mode.yields.get(resource.name, 0.0) * at(mode.max_level, t) for mode in unit.modes)
            for unit in self._case.units
        )
        text = f"the demand and needs for {resource.name} must be met without buying"
        detail = f"{self._value('demand', resource.demand, t)}, and all units together make at most {most:g}"
        return Clause(Rule(text, "no purchase_price", self._name), t, detail)

    def _lost(self, resource: Resource, t: int) -> Clause:
        text = f"all {resource.name} must be used or stored, as none may be let go"
        return Clause(Rule(text, "no surplus_cost", self._name), t, self._value("demand", resource.demand, t))

    def _value(self, label: str, series: Series | None, t: int) -> str:
        return f"{label} {at(series, t, self._scenario):g}" if series else ""


def sentences(clauses: Sequence[Clause], first_period: int) -> list[str]:
    """A line for each rule, with its periods and its scenario."""
    by_rule: dict[Rule, list[Clause]] = {}
    for clause in sorted(clauses, key=lambda clause: -1 if clause.period is None else clause.period):
        by_rule.setdefault(clause.rule, []).append(clause)
    lines = []
    for rule, parts in by_rule.items():
        periods = sorted({part.period for part in parts if part.period is not None})
        when = f" in {_periods(periods, first_period)}" if periods else ""
        scenario = "" if rule.scenario is None else f", scenario {rule.scenario}"
        detail = parts[-1].detail
        if len({part.detail for part in parts}) > 1:
            detail = f"in {_periods(periods[-1:], first_period)}, {detail}"
        lines.append(f"{rule.text}{when}{scenario} ({rule.key}{': ' if detail else ''}{detail})")
    return lines


def _periods(periods: Iterable[int], first_period: int) -> str:
    """Such as `periods 1-3, 7`."""
    numbers = [period + first_period for period in periods]
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period {spans}" if len(numbers) == 1 else f"periods {spans}"


def _wear_facts(unit: Unit) -> str:
    assert unit.degradation
    return f"it starts at {initial_wear(unit):g} and gains at least {unit.degradation.per_period:g} a period run"


def _pinned(pin: Pin, decision: str) -> str:
    value = getattr(pin, decision)
    if decision == "running":
        return "to run" if value else "to be off"
    if decision == "product":
        return f"to make {value or 'no product'}"
    if decision == "online_cleaning":
        return "to be cleaned online" if value else "not to be cleaned online"
    return f"to start the offline cleaning {value}" if value else "not to start an offline cleaning"
