"""A unit's state machine read backwards, for a dynamic program that puts periods in front of partial schedules.

A *requirement* is a set of states: those from which some partial schedule can be followed with the same operations.
Putting an operation in front gives another requirement. Requirement 0 holds every state. Most partial schedules fit
many states, so there are far fewer of them to keep than if each state had its own.

A counter that is kept apart from the product has a *demand* instead: how far under its highest state it must be.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decomposition.errors import UnsupportedError
from sppy_models.plant.compiled.arrays import UnitArrays, record
from sppy_models.plant.compiled.machine import FORBIDDEN, Machine
from sppy_models.plant.compiled.plant import CompiledPlant

MOST_REQUIREMENTS, MOST_CELLS = 4000, 50_000_000
"""Of one unit, and of its requirements times the periods."""

BACKWARD = record(
    "requirements first_requirement first_arcs first_covers first_members first_group end_group most_arcs"
)
"""One unit. Its requirements are numbered from 0, and each `first_x` says where its part of that array begins."""
ARC = record("earlier group")
"""Any operation of the group leads to the requirement `earlier`."""
GROUP = record("first end move wear_class")
"""Operations, listed in `grouped`, that change the wear's price and the demands alike. So only the cheapest matters."""


class Requirements(NamedTuple):
    """All units' requirements, as flat arrays."""

    units: np.ndarray
    arc_start: np.ndarray
    """By (kind of period, requirement after it): where its arcs begin."""
    arcs: np.ndarray
    arises: np.ndarray
    """In the same order: whether a period of that kind can lead to that requirement before it."""
    groups: np.ndarray
    grouped: np.ndarray
    family: np.ndarray
    """(requirement): only those of one family are compared with each other."""
    covers: np.ndarray
    """By (requirement, other requirement): whether the first holds all states of the second."""
    members: np.ndarray
    """By (requirement, state)."""
    earlier_demand: np.ndarray
    """By (demand, move), laid out like `Transitions.next_count`."""


class _Reversed(NamedTuple):
    members: np.ndarray
    covers: np.ndarray
    family: np.ndarray
    arcs: list[list[list[tuple[int, int]]]]
    """By kind of period and requirement: pairs of an earlier requirement and an operation."""


def requirements_of(plant: CompiledPlant, arrays: UnitArrays) -> Requirements:
    """Work out the requirements of all units of a compiled plant."""
    units, arc_start, arcs, arises, groups, grouped = [], [0], [], list[bool](), list[tuple](), list[int]()
    reversed_machines, demands, requirements, covers, members = [], [np.empty(0, np.int64)], 0, 0, 0
    for unit, compiled, first in zip(
        plant.case.units, plant.units, arrays.units["first_operation"].tolist(), strict=True
    ):
        machine, own = compiled.machine, _reversed(compiled.machine)
        if own is None or len(own.members) * plant.case.periods > MOST_CELLS:
            raise UnsupportedError(
                f"units.{unit.name}: its runs and rests last too many periods for the unit decomposition; use ef"
            )
        tables = [_earlier_demands(counter.next_state) for counter in machine.separate]
        effects = [tuple(table[:, move].tobytes() for table in tables) for move in range(len(machine.moves))]
        wear_classes = arrays.settings["wear_class"][
            arrays.operations["setting"][first : first + len(machine.operations)]
        ].tolist()
        first_arcs, first_group = len(arises), len(groups)
        numbers: dict[tuple[int, ...], int] = {}
        for by_requirement in own.arcs:
            reached = {earlier for pairs in by_requirement for earlier, _ in pairs}
            for requirement, pairs in enumerate(by_requirement):
                alike = defaultdict(list)
                for earlier, operation in pairs:
                    alike[earlier, wear_classes[operation], effects[machine.operations[operation].move]].append(
                        operation
                    )
                for (earlier, wear_class, _), operations in alike.items():
                    if numbers.setdefault(tuple(operations), len(groups)) == len(groups):
                        groups.append(
                            (
                                len(grouped),
                                len(grouped) + len(operations),
                                machine.operations[operations[0]].move,
                                wear_class,
                            )
                        )
                        grouped += [first + operation for operation in operations]
                    arcs.append((earlier, numbers[tuple(operations)]))
                arc_start.append(len(arcs))
                arises.append(requirement in reached or requirement == 0)
        units.append(
            (
                len(own.members),
                requirements,
                first_arcs,
                covers,
                members,
                first_group,
                len(groups),
                max(np.diff(arc_start[first_arcs:])),
            )
        )
        requirements, covers, members = (
            requirements + len(own.members),
            covers + own.covers.size,
            members + own.members.size,
        )
        reversed_machines.append(own)
        demands += [table.ravel() for table in tables]
    return Requirements(
        np.array(units, BACKWARD),
        np.array(arc_start),
        np.array(arcs, ARC),
        np.array(arises),
        np.array(groups, GROUP),
        np.array(grouped, np.int64),
        np.concatenate([own.family for own in reversed_machines]),
        np.concatenate([own.covers.ravel() for own in reversed_machines]),
        np.concatenate([own.members.ravel() for own in reversed_machines]),
        np.concatenate(demands),
    )


@lru_cache(maxsize=256)
def _reversed(machine: Machine) -> _Reversed | None:
    """Find all requirements by the subset construction. Returns None if there are too many."""
    kinds, states, _ = machine.next_state.shape
    # Each operation belongs to one move, so it leads from a state to at most one other. `states` stands for none.
    targets = np.full((kinds, len(machine.operations), states), states)
    kind, state, move = np.nonzero(machine.allowed)
    targets[kind, machine.operation[kind, state, move], state] = machine.next_state[kind, state, move]
    found = [np.ones(states, bool)]
    numbers = {found[0].tobytes(): 0}
    arcs: list[list[list[tuple[int, int]]]] = [[] for _ in range(kinds)]
    for requirement in found:
        for by_requirement, before in zip(arcs, np.append(requirement, False)[targets], strict=True):
            by_requirement.append([])
            for operation in np.flatnonzero(before.any(axis=1)).tolist():
                if (number := numbers.setdefault(before[operation].tobytes(), len(found))) == len(found):
                    found.append(before[operation].copy())
                by_requirement[-1].append((number, operation))
        if len(found) > MOST_REQUIREMENTS:
            return None
    members = np.array(found)
    covers = (~members).astype(np.float32) @ members.T.astype(np.float32) == 0
    sizes = members.sum(axis=1) * (np.arange(len(members)) > 0)
    return _Reversed(members, covers, np.argmax(covers * sizes[:, None], axis=0), arcs)


def _earlier_demands(next_state: np.ndarray) -> np.ndarray:
    """Return the demand before a move, by (demand after it, move). The counter's order makes this a search."""
    size = len(next_state)
    rising = np.minimum.accumulate(np.where(next_state == FORBIDDEN, size, next_state)[::-1])[::-1]
    fitting = np.array([np.searchsorted(column, np.arange(size)[::-1], "right") for column in rising.T]).T
    return np.where(fitting > 0, size - fitting, FORBIDDEN)
