"""Changes of mode between two running periods. Any stop clears them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.case.data import Case, Changeover, Unit
from sppy_models.plant.formulation.terms import Model, entry, in_mode, mode_periods, modes, unit_periods, was_in_mode

Changes = dict[tuple[int, int], Changeover]
"""By the positions of the old mode `m` and the new mode `n`."""


def changes(unit: Unit, forbidden: bool = False) -> Changes:
    """The listed changeovers that are allowed, or else those that are forbidden."""
    position = {mode.name: m for m, mode in enumerate(unit.modes)}
    return {(position[c.source], position[c.target]): c for c in unit.changeovers if c.forbidden == forbidden}


def add_changeovers(model: Model, case: Case, strong: bool) -> None:
    """Defines `changeover`. Its rows hold first-stage variables only, so that L-shaped keeps them in its root."""

    def places(forbidden: bool) -> Iterator[tuple[int, int, int, int]]:
        for i, unit in enumerate(case.units):
            yield from ((i, m, n, t) for m, n in changes(unit, forbidden) for t in range(case.periods))

    allowed = list(places(forbidden=False))
    model.changeover = pyo.Var(allowed, within=pyo.Binary)

    @model.Constraint(allowed)
    def changeover_made(_: Any, i: int, m: int, n: int, t: int) -> Any:
        return model.changeover[i, m, n, t] >= was_in_mode(model, case, i, m, t) + in_mode(model, i, n, t) - 1

    @model.Constraint(sorted({(i, m, t) for i, m, _, t in allowed}))
    def changeover_from(_: Any, i: int, m: int, t: int) -> Any:
        return sum(entry(model.changeover, i, m, n, t) for n in modes(case, i)) <= was_in_mode(model, case, i, m, t)

    @model.Constraint(sorted({(i, n, t) for i, _, n, t in allowed}))
    def changeover_to(_: Any, i: int, n: int, t: int) -> Any:
        return sum(entry(model.changeover, i, m, n, t) for m in modes(case, i)) <= in_mode(model, i, n, t)

    @model.Constraint([(i, m, n, t) for i, m, n, t in places(forbidden=True) if t or m == case.units[i].initial_mode])
    def forbidden_changeover(_: Any, i: int, m: int, n: int, t: int) -> Any:
        return was_in_mode(model, case, i, m, t) + in_mode(model, i, n, t) <= 1

    _add_mode_flow(model, case, strong)


def _add_mode_flow(model: Model, case: Case, strong: bool) -> None:
    """A unit that runs on flows from its old mode to its new one. `free_passage` is that flow where none is listed."""

    def known(i: int, t: int) -> bool:
        return strong and (t > 0 or case.units[i].initial_mode is not None)

    places = [(i, t) for i, t in unit_periods(case, lambda unit: unit.changeovers) if known(i, t)]
    ends = [(i, m, t) for i, m, t in mode_periods(case, lambda unit: unit.changeovers) if known(i, t)]
    listed = [changes(unit) | changes(unit, forbidden=True) for unit in case.units]
    free = [(i, m, n, t) for i, m, t in ends for n in modes(case, i) if (m, n) not in listed[i]]
    model.free_passage = pyo.Var(free, within=pyo.NonNegativeReals)

    def flow(*index: int) -> Any:
        return entry(model.changeover, *index) + entry(model.free_passage, *index)

    @model.Constraint(ends)
    def flow_from_mode(_: Any, i: int, m: int, t: int) -> Any:
        return sum(flow(i, m, n, t) for n in modes(case, i)) <= was_in_mode(model, case, i, m, t)

    @model.Constraint(ends)
    def flow_to_mode(_: Any, i: int, n: int, t: int) -> Any:
        return sum(flow(i, m, n, t) for m in modes(case, i)) <= in_mode(model, i, n, t)

    @model.Constraint(places)
    def flow_while_running(_: Any, i: int, t: int) -> Any:
        total = sum(flow(i, m, n, t) for m in modes(case, i) for n in modes(case, i))
        return total == model.running[i, t] - model.startup[i, t]
