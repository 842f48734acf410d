"""Switch off the units that a plan runs without need. Where running costs nothing, no search has a reason to."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import NONE, Plan

REPLAYED_CELLS = 5_000_000
"""How many levels may be replayed in all to try units one by one, where they cannot all be switched off at once."""


def without_needless_runs(case: Case, plan: Plan, is_no_worse: Callable[[Plan], bool]) -> Plan:
    """Return the plan with units off where they do nothing in any scenario, as far as that plan `is_no_worse`."""
    schedule = plan.schedule
    needed = plan.dispatch.level.any(axis=0) | schedule.online_cleaning
    if any(limit.over and limit.softening_price is not None for limit in case.limits):
        # A rolling window's share of a budget is spread evenly only once the schedule is held.
        needed |= needed.any(axis=1, keepdims=True)
    choices = {}
    for row in np.flatnonzero((schedule.running & ~needed).any(axis=1)).tolist():
        unit, modes = case.units[row], schedule.mode[row]
        if options := [
            off for off in _periods_to_drop(unit, modes != NONE, needed[row] | _is_held(case, unit, modes)) if off.any()
        ]:
            choices[row] = options
    if not choices:
        return plan
    if is_no_worse(all_at_once := _switched_off(plan, {row: options[0] for row, options in choices.items()})):
        return all_at_once
    tries = REPLAYED_CELLS // max(plan.dispatch.level.size, 100 * len(case.units))
    for row, options in choices.items():
        for off in options[: max(tries, 0)]:
            tries -= 1
            if is_no_worse(trial := _switched_off(plan, {row: off})):
                plan = trial
                break
    return plan


def _is_held(case: Case, unit: Unit, modes: np.ndarray) -> np.ndarray:
    """Return the periods in which running matters even at a level of 0: for a fixed flow, a pin or a minimum run."""
    held = np.zeros(case.periods, dtype=bool)
    for number, mode in enumerate(unit.modes):
        for fixed in (*mode.fixed_yields.values(), *(need.fixed for need in mode.needs.values())):
            held |= (modes == number) & (case.row(fixed) > 0)
    held[[pin.period for pin in unit.pins if pin.period < case.periods and (pin.running or pin.product)]] = True
    held[: max(unit.min_run - unit.initial.for_periods, 0) * unit.initial.running] = True
    return held


def _periods_to_drop(unit: Unit, running: np.ndarray, needed: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ever fewer periods: all without need, those at the ends of the runs, and the runs without any need."""
    every, ends, whole = (running.copy() for _ in range(3))
    for first, end in _stretches(running):
        continues = first == 0 and unit.initial.running
        pieces = [(first + start, first + stop) for start, stop in _stretches(needed[first:end])]
        whole[first:end] = not (pieces or continues)
        spanned = [(first if continues else pieces[0][0], pieces[-1][1])] if pieces else []
        for off, kept in ((every, pieces), (ends, spanned)):
            previous = first if continues else None
            for start, stop in kept:
                start = previous if previous is not None and start - previous < unit.min_idle else start
                stop = min(max(stop, start + unit.min_run), end) if start != previous else stop
                # A run that the horizon cuts short may be shorter than its minimum.
                start = (
                    start if stop == len(running) or start == previous else max(min(start, stop - unit.min_run), first)
                )
                off[start:stop], previous = False, max(stop, previous or 0)
    starts_cost = unit.startup_cost.values.any() or unit.shutdown_cost.values.any()
    yield from (ends, whole) if starts_cost else (every, ends, whole)


def _stretches(marks: np.ndarray) -> list[list[int]]:
    """Return the first period and the end of each stretch of marked periods."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2).tolist()


def _switched_off(plan: Plan, periods: dict[int, np.ndarray]) -> Plan:
    mode = plan.schedule.mode.copy()
    for row, off in periods.items():
        mode[row, off] = NONE
    return Plan(replace(plan.schedule, mode=mode), plan.dispatch)
