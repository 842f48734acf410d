"""Numbers that mean "no limit", brought down to what the plant can use. No schedule's best cost changes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case, Tank
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Unit
from sppy_models.plant.case.views import extremes
from sppy_models.plant.scaling.reach import Reach, greatest

WIDE = 64.0
"""A limit is left alone unless it is this many times what can be reached."""


def tighten(reach: Reach) -> Case:
    """Return the case with the numbers that mean no limit brought down, and bring those of `reach` down too."""
    case = reach.case
    for _ in range(len(reach.modes) + 1):
        before = dict(reach.highest), dict(reach.capacity)
        for bounds in (reach.possible, reach.worthwhile):
            for place, level in bounds().items():
                level = max(level, greatest(case, reach.modes[place].min_level)) / (
                    1 - reach.allowances.deratings[place[0]]
                )
                if WIDE * level < reach.highest[place] and place not in reach.allowances.kept_maxima:
                    reach.highest[place] = level
        for name, stock in reach.worthwhile_stocks().items():
            if WIDE * stock < reach.capacity[name]:
                reach.capacity[name] = stock
        if before == (reach.highest, reach.capacity):
            break
    units = tuple(_tight_wear(case, _tight_levels(reach, index)) for index in range(len(case.units)))
    return replace(case, units=units, tanks=tuple(_tight_tank(tank, reach.capacity[tank.name]) for tank in case.tanks))


def most_wear_gained(case: Case, unit: Unit) -> float:
    """Return the most wear that one period can add, at whichever level is furthest from the reference."""
    assert unit.degradation
    gains = []
    for mode in unit.modes:
        reference = case.row(mode.reference)
        distance = np.maximum(abs(case.row(mode.min_level) - reference), abs(case.row(mode.max_level) - reference))
        deviation = float(np.divide(distance, reference, out=np.zeros(case.periods), where=reference > 0).max())
        gains.append(mode.wear_factor * (unit.degradation.per_period + unit.degradation.per_deviation * deviation))
    return max(gains)


def _tight_levels(reach: Reach, index: int) -> Unit:
    unit, modes = reach.case.units[index], []
    for number, mode in enumerate(unit.modes):
        if (highest := reach.highest[index, number]) < extremes(reach.case, mode.max_level)[1]:
            max_level = Series(np.minimum(mode.max_level.values, highest), mode.max_level.constant)
            mode = replace(mode, max_level=max_level, reference_level=mode.reference)
        modes.append(mode)
    return replace(unit, modes=tuple(modes))


def _tight_wear(case: Case, unit: Unit) -> Unit:
    if (rates := unit.degradation) is None:
        return unit
    most = 2 * (unit.initial_wear + case.periods * most_wear_gained(case, unit))
    if WIDE * most >= rates.limit:
        return unit
    fraction = rates.terminal_fraction and min(rates.terminal_fraction * rates.limit / most, 1.0) if most else None
    return replace(unit, degradation=replace(rates, limit=most, terminal_fraction=fraction))


def _tight_tank(tank: Tank, capacity: float) -> Tank:
    if capacity == tank.capacity:
        return tank
    fraction = tank.terminal_fraction and tank.terminal_fraction * tank.capacity / capacity
    return replace(tank, capacity=capacity, terminal_fraction=fraction)
