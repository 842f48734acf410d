"""Levels and wear of the units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Ramp, Unit
from sppy_models.plant.plan import NONE, Plan
from sppy_models.plant.replay.breaches import Log
from sppy_models.plant.replay.schedule import batches, changeovers, previous_modes, starts
from sppy_models.plant.replay.sizes import Part, ordinary

_DEVIATION_SHARE = 1e-2
"""The deviation that counts as the size of a wear near 0."""


@dataclass(frozen=True, eq=False)
class Fouling:
    """Each array is (scenario, unit, period), at the period's end, and zero for a unit that does not degrade."""

    runtime: np.ndarray
    deviation: np.ndarray
    wear: np.ndarray


def unit_sizes(case: Case, plan: Plan) -> dict[Part, float]:
    """Return the size of each unit's level, and that of its wear beside a bound: what the level's rounding can add."""
    sizes, usual = {}, ordinary(case)
    for unit, used in zip(case.units, np.abs(plan.dispatch.level).max(axis=(0, 2)).tolist(), strict=True):
        sizes["unit", unit.name] = usual.size(("unit", unit.name), used)
        sizes["wear", unit.name] = _DEVIATION_SHARE * unit.degradation.per_deviation if unit.degradation else 0.0
    return sizes


def check_levels(case: Case, plan: Plan, wear: np.ndarray, sizes: Mapping[Part, float], plant: Log) -> np.ndarray:
    """Check the ranges of levels [12, 14], the ramps and the batches' sizes.

    Returns the (scenario, unit, period) headroom.

    Of an online cleaning's and a changeover's derating, the larger applies.
    """
    headroom = np.zeros(wear.shape)
    for index, unit in enumerate(case.units):
        (lowest, highest, loss), chosen = np.zeros((3, case.periods)), plan.schedule.mode[index]
        for number, mode in enumerate(unit.modes):
            lowest += (chosen == number) * case.row(mode.min_level)
            highest += (chosen == number) * case.row(mode.max_level)
            loss += (chosen == number) * mode.capacity_loss
        derating = unit.online_cleaning.derating * plan.schedule.online_cleaning[index] if unit.online_cleaning else 0.0
        for changeover, made in changeovers(unit, chosen):
            derating = np.maximum(derating, changeover.derating * made)
        highest = highest * (1 - derating) - loss * wear[:, index]
        log, level, size = plant.at(unit=unit.name), plan.dispatch.level[:, index], sizes["unit", unit.name]
        running = chosen != NONE
        log.finite(level, "level")
        log.at_most("idle_level", np.abs(level) * ~running, 0.0, "is off, but has a level of {}", size)
        log.at_least("min_level", level * running, lowest, "runs at {}, below its minimum of {}", size)
        log.at_most("max_level", level * running, highest, "runs at {}, above its maximum of {}", size)
        headroom[:, index] = np.minimum(highest - level, _check_ramps(case, unit, chosen, level, log, size)) * running
        for first, end, _ in batches(unit, chosen):
            own, inside = unit.initial.level if first < 0 else level[:, first, None], np.zeros(case.periods, bool)
            inside[max(first, 0) : end], headroom[:, index, max(first, 0) : end] = True, 0.0
            log.at_most(
                "duration", abs(level - own) * (inside & running), 0.0, "changes its level by {} within a batch", size
            )
    return headroom


def _check_ramps(case: Case, unit: Unit, chosen: np.ndarray, level: np.ndarray, log: Log, size: float) -> Any:
    """Return by how much the ramps would let each (scenario, period) level be higher."""
    room: Any = np.inf
    for number, mode in enumerate(unit.modes):
        if mode.ramp == Ramp():
            continue
        tied = (chosen == number) & (previous_modes(unit, chosen) == number)
        tied[0] &= unit.initial.level is not None
        rise = np.diff(level, prepend=unit.initial.level or 0.0)
        stops = np.append((chosen[1:] == NONE) & ~unit.out_of_service(case.periods)[1:], False)
        for way, applies, amount, text in (
            ("up", tied, rise, "rises by"),
            ("down", tied, -rise, "falls by"),
            ("start", (chosen == number) & starts(unit, chosen != NONE), level, "starts at"),
            ("stop", (chosen == number) & stops, level, "stops from"),
        ):
            if (most := getattr(mode.ramp, way)) is not None:
                log.at_most(f"ramp_{way}", amount * applies, case.row(most), text + " {}, beyond its ramp of {}", size)
                room = room if way == "down" else np.minimum(room, np.where(applies, case.row(most) - amount, np.inf))
    return room


def foul(case: Case, plan: Plan) -> Fouling:
    """Return the runtime, deviation and wear, period by period [2-11]."""
    shape, schedule = plan.dispatch.level.shape, plan.schedule
    gains, state = np.zeros((2, *shape)), np.zeros((2, *shape[:2]))
    (kept, unshed), rates = np.ones((2, *shape[1:])), np.zeros((2, 1, shape[1], 1))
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
            if mode.wear_factor != 1:
                gains[:, :, index, schedule.mode[index] == number] *= mode.wear_factor
        unshed[index] -= unit.degradation.shedding * (schedule.mode[index] != NONE)
        if unit.online_cleaning:
            kept[index] -= unit.online_cleaning.recovery * schedule.online_cleaning[index]
    kept[schedule.offline_start != NONE] = 0.0
    totals = np.zeros(gains.shape)
    for period in range(case.periods) if any(unit.degradation for unit in case.units) else ():
        totals[..., period] = state = (state * unshed[:, period] + gains[..., period]) * kept[:, period]
    return Fouling(totals[0], totals[1], (rates * totals).sum(axis=0))


def check_wear(
    case: Case, plan: Plan, wear: np.ndarray, sizes: Mapping[Part, float], plant: Log, terminal: Log
) -> None:
    """Check the wear. Its limit [1] goes to `plant`, and the terminal rule [23] to `terminal`."""
    last = np.arange(case.periods) == case.periods - 1
    for index, unit in enumerate(case.units):
        if unit.degradation is None:
            continue
        limit, fraction = unit.degradation.limit, unit.degradation.terminal_fraction
        while_running = wear[:, index] * (plan.schedule.mode[index] != NONE)
        size, text = sizes["wear", unit.name], "runs with a wear of {}, above its limit of {}"
        plant.at(unit=unit.name).at_most("wear_limit", while_running, limit, text, size + limit)
        if fraction is not None:
            text = "ends with a wear of {}, above the {} allowed at the end"
            most = fraction * limit
            terminal.at(unit=unit.name).at_most("terminal_wear", wear[:, index] * last, most, text, size + most)
