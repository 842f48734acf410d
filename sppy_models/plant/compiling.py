"""Compiling a scaled case: the rules give each unit its state machine, and then add their costs and rows."""

from __future__ import annotations

from collections.abc import Sequence

from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.actions import own_actions
from sppy_models.plant.compiled.linear import Budget, LinearAddition
from sppy_models.plant.compiled.machine import multiply
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.unit import CompiledUnit
from sppy_models.plant.rules import RULES


def compile_units(case: Case) -> list[CompiledUnit]:
    """Return the case's units with their state machines, as yet without levels, wear or costs."""
    counters = ([counter for rule in RULES for counter in rule.counters(case, unit)] for unit in case.units)
    machines = (
        multiply(tuple(own), own_actions(unit), case.periods) for unit, own in zip(case.units, counters, strict=True)
    )
    return [CompiledUnit(index, machine) for index, machine in enumerate(machines)]


def compile_plant(
    case: Case, additions: Sequence[LinearAddition] = (), cuts: Sequence[Budget] = (), *, routed: bool = False
) -> CompiledPlant:
    """Compile a scaled case. The `cuts` become its last rows. For `routed`, see `CompiledPlant.routed`."""
    plant = CompiledPlant(case, compile_units(case), additions, routed)
    for rule in RULES:
        rule.compile(plant)
    for cut in cuts:
        plant.add_budget(cut)
    return plant
