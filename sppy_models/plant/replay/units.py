"""Levels and wear of the units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import NONE, Plan
from sppy_models.plant.replay.breaches import Log


@dataclass(frozen=True, eq=False)
class Fouling:
    """Each array is (scenario, unit, period), at the period's end, and zero for a unit that does not degrade."""

    runtime: np.ndarray
    deviation: np.ndarray
    wear: np.ndarray


def check_levels(case: Case, plan: Plan, plant: Log) -> None:
    """[12, 14]"""
    for index, unit in enumerate(case.units):
        lowest, highest = np.zeros((2, case.periods))
        for number, mode in enumerate(unit.modes):
            chosen = plan.schedule.mode[index] == number
            lowest += chosen * case.row(mode.min_level)
            highest += chosen * case.row(mode.max_level)
        if unit.online_cleaning:
            highest *= 1 - unit.online_cleaning.derating * plan.schedule.online_cleaning[index]
        log, level = plant.at(unit=unit.name), plan.dispatch.level[:, index]
        running = plan.schedule.mode[index] != NONE
        log.finite(level, "level")
        log.at_most("idle_level", np.abs(level) * ~running, 0.0, "is off, but has a level of {}")
        log.at_least("min_level", level * running, lowest, "runs at {}, below its minimum of {}")
        log.at_most("max_level", level * running, highest, "runs at {}, above its maximum of {}")


def foul(case: Case, plan: Plan) -> Fouling:
    """Runtime, deviation and wear, period by period [2-11]."""
    shape, schedule = plan.dispatch.level.shape, plan.schedule
    gains, state = np.zeros((2, *shape)), np.zeros((2, *shape[:2]))
    kept, rates = np.ones(shape[1:]), np.zeros((2, 1, shape[1], 1))
    for index, unit in enumerate(case.units):
        if unit.degradation is None:
            continue
        rates[:, 0, index, 0] = unit.degradation.per_period, unit.degradation.per_deviation
        state[0, :, index], state[1, :, index] = unit.initial.runtime, unit.initial.deviation
        gains[0, :, index] = schedule.mode[index] != NONE
        for number, mode in enumerate(unit.modes):
            reference = case.row(mode.reference)
            counted = (schedule.mode[index] == number) & (reference > 0)
            distance = np.abs(plan.dispatch.level[:, index] - reference)
            np.divide(distance, reference, out=gains[1, :, index], where=counted)
        if unit.online_cleaning:
            kept[index] -= unit.online_cleaning.recovery * schedule.online_cleaning[index]
    kept[schedule.offline_start != NONE] = 0.0
    totals = np.empty_like(gains)
    for period in range(case.periods):
        totals[..., period] = state = (state + gains[..., period]) * kept[:, period]
    return Fouling(totals[0], totals[1], (rates * totals).sum(axis=0))


def check_wear(case: Case, plan: Plan, wear: np.ndarray, plant: Log, terminal: Log) -> None:
    """The wear limit [1] goes to `plant`, and the terminal rule [23] to `terminal`."""
    last = np.arange(case.periods) == case.periods - 1
    for index, unit in enumerate(case.units):
        if unit.degradation is None:
            continue
        limit, fraction = unit.degradation.limit, unit.degradation.terminal_fraction
        while_running = wear[:, index] * (plan.schedule.mode[index] != NONE)
        text = "runs with a wear of {}, above its limit of {}"
        plant.at(unit=unit.name).at_most("wear_limit", while_running, limit, text)
        if fraction is not None:
            text = "ends with a wear of {}, above the {} allowed at the end"
            terminal.at(unit=unit.name).at_most("terminal_wear", wear[:, index] * last, fraction * limit, text)
