"""What each unit is to do in one period, in words."""

from __future__ import annotations

import numpy as np

from plantplan.reporting.activity import offline_cleanings
from plantplan.reporting.page import Order
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import rounded
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import NONE, UNKNOWN, Schedule


def orders(case: Case, schedule: Schedule, level: np.ndarray, period: int, timeline: Timeline) -> list[Order]:
    """Return what each unit is to do in a period.

    `level` is (scenario, unit, period), and may end before the period.
    """
    found = []
    for row, unit in enumerate(case.units):
        mode = schedule.mode[row, period]
        before = schedule.mode_before(case, row)[period]
        was_running = before != NONE
        if mode == NONE:
            found.append(_resting(unit, schedule.offline_start[row], period, was_running, timeline))
            continue
        product = unit.modes[mode].name
        switches = before not in (NONE, UNKNOWN, mode)
        verb = "Run" if was_running else "Start up"
        action = f"{verb} on {product}" if product else verb
        if switches:
            action = f"Switch from {unit.modes[before].name} to {product}"
        cleaned = schedule.online_cleaning[row, period]
        detail = planned_level(case, row, mode, level[:, row, period]) if period < level.shape[2] else ""
        changed = cleaned or switches or not was_running
        action += ", clean online" if cleaned else ""
        found.append(Order(unit.name, action, detail, "change" if changed else "running"))
    return found


def planned_level(case: Case, row: int, mode: int, levels: np.ndarray) -> str:
    """Return a unit's level in words if all scenarios agree on it. Otherwise it rests on foresight, and is no order."""
    low, high = (level_text(case, row, mode, level) for level in (levels.min(), levels.max()))
    return f"level {low}" if low == high else ""


def level_text(case: Case, row: int, mode: int, level: float) -> str:
    """Return a level with its unit of measure, which is that of a resource that flows one for one with it."""
    flows = (flow.resource for flow in case.units[row].modes[mode].flows if flow.per_unit == 1)
    labels = {resource.name: resource.unit for resource in case.resources}
    return rounded(level, labels.get(next(flows, ""), ""))


def _resting(unit: Unit, starts: np.ndarray, period: int, was_running: bool, timeline: Timeline) -> Order:
    for cleaning in offline_cleanings(unit, starts):
        if cleaning.first <= period <= cleaning.last:
            detail = f"crew {rounded(cleaning.crew)}, {timeline.through(cleaning.last)}"
            if cleaning.first < period or not cleaning.name:
                return Order(unit.name, "Go on cleaning offline", detail, "idle")
            action = "Shut down, clean offline" if was_running else "Clean offline"
            return Order(unit.name, action, f"option {cleaning.name}, {detail}", "change")
    detail = "outage" if any(outage.first <= period <= outage.last for outage in unit.outages) else ""
    if was_running:
        return Order(unit.name, "Shut down", detail, "change")
    return Order(unit.name, "Stay off", detail, "idle")
