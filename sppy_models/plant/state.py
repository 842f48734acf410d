"""The seam between two plans: the state one leaves, the case that starts from it, and what really happened."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.clock import length_in_words
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.state import STATE_FORMAT, LaterCase, State, periods_before
from sppy_models.plant.case.units import Initial
from sppy_models.plant.case.views import available_periods, map_series
from sppy_models.plant.plan import Plan, Schedule, cut
from sppy_models.plant.rules import RULES
from sppy_models.plant.rules.rule import Applied
from sppy_models.plant.uncertainty.windows import uncertainty_after

ACTUAL = "actual"


def initial_state(case: Case) -> State:
    """Return the state before the case's first period."""
    fields = {name: value for rule in RULES for name, value in rule.opening_state(case).items()}
    return State(periods_before(case), {unit.name: unit.initial for unit in case.units}, **fields)


def state_after(case: Case, plan: Plan, periods: int, scenario: int = 0, whole: Schedule | None = None) -> State:
    """Return the state after the first `periods` periods (at least one) of a plan, as replayed in one scenario.

    `whole` is the plan's schedule with its later periods, if those were cut off.
    """
    from sppy_models.plant.replay import replay

    runs_next = np.asarray((whole or plan.schedule).running[:, periods : periods + 1].all(axis=1))
    plan = Plan(cut(plan.schedule, 0, periods), cut(plan.dispatch, 0, periods))
    replayed = replay(replace(case, periods=periods), plan)
    applied = Applied(case, plan, replayed, scenario, periods, runs_next, [{} for _ in case.units], {})
    for rule in RULES:
        rule.carry(applied)
    units = {unit.name: Initial(**fields) for unit, fields in zip(case.units, applied.initials, strict=True)}
    return State(periods_before(case) + periods, units, **applied.state)


def window(case: Case, state: State, periods: int | None = None) -> Case:
    """Return the case that starts from `state`, with its periods counted from there. Series keep all their later
    values.

    It has `periods` periods: by default as many as `case`, or fewer where the series end.
    """
    shift, later = (
        state.after_period - periods_before(case),
        case if isinstance(case, LaterCase) else LaterCase(**vars(case)),
    )
    periods = _horizon(case, state, shift, periods)
    for rule in RULES:
        later = rule.resume(later, state, shift)
    later = replace(
        later,
        periods=periods,
        units=tuple(replace(unit, initial=state.units.get(unit.name, unit.initial)) for unit in later.units),
        realized=(case.realized or ())[shift:] or None,
        start=case.start and case.calendar.as_start(shift),
        uncertainty=uncertainty_after(case, shift),
        after_period=state.after_period,
    )
    return map_series(later, lambda _, series: _later_series(series, shift))


def without_terminal_rules(case: Case) -> Case:
    """Return the case without all that the rules ask of, or pay for, the end of its horizon."""
    for rule in RULES:
        case = rule.without_terminal_rule(case)
    return case


def known_outcome(case: Case, series: Series) -> np.ndarray:
    """Return what really happened to a series, for as many of the case's first periods as that is known.

    These are its `actual` values where given, else those of the `realized` scenario, else its only row.
    """
    position = {name: index for index, name in enumerate(case.scenarios)}
    realized = [position[name] for name in (case.realized or ())[: case.periods]]
    table = case.table(series)
    values = table[realized, range(len(realized))] if series.uncertain else table[0]
    if series.actual is None:
        return values
    given = series.actual.values[0, : case.periods]
    return case.row(series.actual) if series.actual.constant else np.append(given, values[len(given) :])


def assumed_outcome(case: Case, series: Series) -> np.ndarray:
    """Return a series over the case's periods: its outcome as far as that is known, and then its likeliest scenario."""
    known = known_outcome(case, series)
    return np.append(known, case.table(series)[int(np.argmax(case.probabilities)), len(known) :])


def actual_case(case: Case, *, assume_likeliest: bool = False) -> Case:
    """Return what really happens over the case's periods, as the one scenario `actual`, free of terminal rules and
    risk.

    An outcome that is not known raises InputError, unless the likeliest scenario may be assumed for it.
    """
    faults: list[str] = []

    def outcome(key: str, series: Series) -> Series:
        if series.actual is None and not series.uncertain:
            return series
        if len(values := (assumed_outcome if assume_likeliest else known_outcome)(case, series)) < case.periods:
            faults.append(_no_outcome(key, periods_before(case), len(values)))
        return Series.of(values)

    actual = map_series(without_terminal_rules(case), outcome)
    if faults:
        raise InputError(*faults)
    return replace(actual, scenarios=(ACTUAL,), probabilities=(1.0,), realized=None, risk=None, uncertainty=None)


def state_document(state: State, case: Case) -> dict[str, Any]:
    """Return the content of state.yaml: each `initial` as a case file has it, with periods counted from 1."""
    document: dict[str, Any] = {"format": STATE_FORMAT, "after_period": state.after_period}
    for key, period in (("at", state.after_period), ("start", 0)) if case.start else ():
        moment = case.instant(period - periods_before(case))
        document[key] = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    if case.first_date:
        document["start"] = case.first_date.isoformat(" ", "minutes")
    if case.start or case.period:
        document["period"] = length_in_words(case.calendar.length)
    document |= {"units": {}, "tanks": {}}
    for rule in RULES:
        for (*path, last), value in rule.state_entries(state):
            reduce(lambda section, key: section.setdefault(str(key), {}), path, document)[str(last)] = value
    return document


def _no_outcome(key: str, before: int, known: int) -> str:
    shorter = f", or roll only that far with --periods {known}" if known else ""
    return (
        f"{key}: differs by scenario, and nothing says what happened in period {before + known + 1}; "
        f"give it an `actual` series or name a scenario for each period under `realized`{shorter}"
    )


def _horizon(case: Case, state: State, shift: int, periods: int | None) -> int:
    if shift < 0:
        raise InputError(f"after_period: {state.after_period} lies before the first period of the case")
    available = available_periods(case)
    if available is None:
        return periods or case.periods
    if shift + (periods or 1) > available:
        raise InputError(
            f"after_period: the series end with period {periods_before(case) + available}, too early to plan "
            f"{periods or 1} more after period {state.after_period}; extend the series or plan fewer periods"
        )
    return periods or min(case.periods, available - shift)


def _later_series(series: Series, shift: int) -> Series:
    actual = _later_series(series.actual, shift) if series.actual else None
    values = series.values if series.constant else series.values[:, shift:]
    return replace(series, values=values, actual=actual if actual and actual.values.size else None)
