"""Decisions that are already taken. They are constraints, because L-shaped would undo a fixed variable."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.terms import Model, cleaned_online, cleaning_starts, impossible, in_mode

DECISIONS = ("running", "product", "online_cleaning", "offline_start")


def add_pins(model: Model, case: Case) -> None:
    pinned = [
        (i, p, decision)
        for i, unit in enumerate(case.units)
        for p, pin in enumerate(unit.pins)
        for decision in DECISIONS
        if 0 <= pin.period < case.periods and getattr(pin, decision) is not None
    ]

    @model.Constraint(pinned)
    def pin(_: Any, i: int, p: int, decision: str) -> Any:
        given = case.units[i].pins[p]
        holds = _indicator(model, case, i, given.period, decision, getattr(given, decision))
        if isinstance(holds, int):
            return pyo.Constraint.Skip if holds else impossible(model)
        return holds == 1


def _indicator(model: Model, case: Case, i: int, t: int, decision: str, value: bool | str) -> Any:
    """1 if the decision takes this value."""
    unit = case.units[i]
    if decision == "product":
        chosen = sum(in_mode(model, i, m, t) for m, mode in enumerate(unit.modes) if mode.name == value)
        return chosen if value else chosen + 1 - model.running[i, t]
    if decision == "offline_start":
        chosen = sum(
            model.offline_start[i, q, t] for q, option in enumerate(unit.cleaning_options) if option.name == value
        )
        return chosen if value else 1 - cleaning_starts(model, case, i, [t])
    taken = model.running[i, t] if decision == "running" else cleaned_online(model, case, i, t)
    return taken if value else 1 - taken
