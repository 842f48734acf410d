"""Rules that are seen by arithmetic alone to force a decision, whatever the rest of the plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.series import Rate
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.reasons.decisions import Decision
from sppy_models.plant.replay.sizes import TOLERANCE
from sppy_models.plant.rules import RULES


def forcing_rule(case: Case, decision: Decision) -> str | None:
    """Return the rule in words, with its key. None proves nothing."""
    rules = [*_pins(case.units[decision.unit], decision), *_own_rules(case, decision)]
    if decision.kind in ("start", "changeover", "run"):
        rules += [*_shortages(case, decision), *_limits(case, decision)]
    return next(iter(rules), None)


def _pins(unit: Unit, decision: Decision) -> Iterator[str]:
    for pin in (pin for pin in unit.pins if pin.period == decision.period):
        holds = {
            "offline_cleaning": pin.offline_start,
            "online_cleaning": pin.online_cleaning,
            "start": pin.running or pin.product or pin.online_cleaning,
            "stop": pin.running is False or pin.offline_start,
            "idle": pin.running is False or pin.offline_start,
        }
        if holds.get(decision.kind, pin.product or (pin.running and len(unit.modes) == 1)):
            yield "it is pinned (pins)"


def _own_rules(case: Case, decision: Decision) -> Iterator[str]:
    unit, period = case.units[decision.unit], decision.period
    if decision.kind == "offline_cleaning" and unit.offline_cleaning:
        windows = unit.offline_cleaning.windows or ()
        if any(max(earliest, 0) == latest == period for earliest, latest in windows):
            yield "its cleaning window has no other period (windows)"
    if decision.kind in ("stop", "idle") and (rule := _kept_off(unit, period)):
        yield rule
    unbroken = unit.initial.running and not any(outage.first <= period and outage.last >= 0 for outage in unit.outages)
    if (
        decision.kind == "run"
        and len(unit.modes) == 1
        and unbroken
        and unit.initial.for_periods + period < unit.min_run
    ):
        yield f"it has yet to finish its minimum run of {unit.min_run} periods (min_run)"


def _kept_off(unit: Unit, period: int) -> str | None:
    if any(outage.first <= period <= outage.last for outage in unit.outages):
        return "it is out of service (outages)"
    if period < unit.initial.cleaning_periods_left:
        return "it is still being cleaned (initial.cleaning)"
    if not unit.initial.running and unit.initial.for_periods + period < unit.min_idle:
        return f"it has yet to finish its minimum rest of {unit.min_idle} periods (min_idle)"
    return None


def _open_modes(case: Case, decision: Decision) -> Iterator[tuple[Unit, list[Mode]]]:
    """Each unit, and the modes that it may be in without the decision."""
    for row, unit in enumerate(case.units):
        modes = [] if _kept_off(unit, decision.period) else list(unit.modes)
        if row == decision.unit:
            modes = [] if decision.kind == "start" else [one for one in modes if one is not unit.modes[decision.choice]]
        yield unit, modes


def _shortages(case: Case, decision: Decision) -> Iterator[str]:
    period = decision.period

    def at(rate: Rate) -> float:
        return float(case.row(rate)[period])

    for resource in case.resources:
        name, made = resource.name, 0.0
        if any(name in rule.shifted_resources(case) for rule in RULES):
            continue  # One period's levels do not settle what can be had in it.
        made += sum(sum(unit.initial.in_transit.get(name, ())) for unit in case.units)
        for _, modes in _open_modes(case, decision):
            outputs = [at(m.fixed_yields.get(name, 0.0)) + at(m.yields.get(name, 0.0)) * at(m.max_level) for m in modes]
            made += max([0.0, *outputs])
        demand, most = case.table(resource.demand)[:, period], made + _from_outside(case, resource, period)
        if (short := np.flatnonzero(demand * (1 - TOLERANCE) > most)).size:
            scenario = f" in scenario {case.scenarios[short[0]]}" if len(case.scenarios) > 1 else ""
            wanted, had = (f"{amounts[short[0]]:,.6g} {resource.unit}".strip() for amounts in (demand, most))
            key = "purchase_limit" if resource.purchase_price else "no purchase_price"
            yield f"the demand for {name} is {wanted}{scenario}, and without it at most {had} can be had ({key})"


def _from_outside(case: Case, resource: Resource, period: int) -> np.ndarray:
    """By scenario, the most that purchases and tanks can give."""
    most = np.zeros(len(case.scenarios))
    if resource.purchase_price is not None:
        most += np.inf if resource.purchase_limit is None else case.table(resource.purchase_limit)[:, period]
    tanks = (tank for tank in case.tanks if tank.resource == resource.name)
    return most + sum(max((tank.capacity if period else tank.initial) - tank.minimum, 0.0) for tank in tanks)


def _limits(case: Case, decision: Decision) -> Iterator[str]:
    """Those that count running units in each period."""
    able = {unit.name for unit, modes in _open_modes(case, decision) if modes}
    for limit in case.limits:
        if limit.at_least is None or limit.over or limit.softening_price is not None:
            continue
        rising = [term for term in limit.terms if term.weight > 0]
        if all(term.quantity == "running" for term in rising):
            most, least = (
                sum(term.weight for term in rising if term.name in able),
                case.row(limit.at_least)[decision.period],
            )
            if most < least - TOLERANCE * abs(least):
                yield f"the limit {limit.name} must reach {least:g}, and without it cannot pass {most:g} (at_least)"


def worn_out(case: Case, schedule: Schedule, row: int) -> tuple[int, str] | None:
    """Return the period in which the unit breaks a rule on wear at any levels, and that rule."""
    unit = case.units[row]
    if (rates := unit.degradation) is None:
        return None
    wear, recovery = unit.initial_wear, unit.online_cleaning.recovery if unit.online_cleaning else 0.0
    for period, (mode, online, offline) in enumerate(
        zip(*(a[row].tolist() for a in vars(schedule).values()), strict=True)
    ):
        wear = wear if offline == NONE else 0.0
        if mode != NONE:
            wear = ((1 - rates.shedding) * wear + unit.modes[mode].wear_factor * rates.per_period) * (
                1 - recovery * online
            )
            if wear > rates.limit * (1 + TOLERANCE):
                return period, f"{unit.name} passes its wear limit of {rates.limit:g} (limit)"
    if rates.terminal_fraction is not None and case.ending.softening_price is None:
        most = rates.terminal_fraction * rates.limit
        if wear > most + TOLERANCE * rates.limit:
            return case.periods - 1, f"{unit.name} ends with a wear above {most:g} (terminal_fraction)"
    return None
