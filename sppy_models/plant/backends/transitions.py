"""The units' state machines as flat arrays, which compiled kernels can step through."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from decomposition.errors import UnsupportedError
from decomposition.kernels import kernel, lean
from sppy_models.plant.compiled.arrays import UnitArrays, record
from sppy_models.plant.compiled.machine import FORBIDDEN, moves_by_action
from sppy_models.plant.compiled.plant import CompiledPlant

FIELD_BITS, MOST_SEPARATE = 15, 4
"""The counters that are kept apart from a product are packed into one number, with a guard bit above each."""
FIELD = 2 ** (FIELD_BITS - 1) - 1
GUARDS = sum((FIELD + 1) << (FIELD_BITS * counter) for counter in range(MOST_SEPARATE))

MACHINE = record("first_transition states moves first_counter end_counter highest_counts")
"""`highest_counts` packs the highest state of each separate counter."""
HISTORY = record("state counts")
"""A unit's past: the state of its product, or UNKNOWN_STATE, and the packed states of its separate counters."""
UNKNOWN_STATE = -1


class Transitions(NamedTuple):
    """The transitions of unit u begin at `machines[u]["first_transition"]`, by (kind of period, state, move)."""

    machines: np.ndarray
    calendar: np.ndarray
    """(unit, period): the kind of period."""
    moves: np.ndarray
    """(unit, action, whether the unit stops next)"""
    next_state: np.ndarray
    operation: np.ndarray
    """Numbered through all units, or FORBIDDEN."""
    counter_start: np.ndarray
    """(separate counter): where its (state, move) table begins in `next_count`."""
    next_count: np.ndarray


def transitions_of(plant: CompiledPlant, arrays: UnitArrays) -> Transitions:
    """Write the state machines of a compiled plant out as arrays."""
    machines, first_operations = [unit.machine for unit in plant.units], arrays.units["first_operation"]
    separate = [counter.next_state for machine in machines for counter in machine.separate]
    records, transitions, counters = [], 0, 0
    for unit, machine in zip(plant.case.units, machines, strict=True):
        if len(machine.separate) > MOST_SEPARATE or any(len(one.next_state) > FIELD for one in machine.separate):
            raise UnsupportedError(f"units.{unit.name}: the unit decomposition counts to {FIELD} periods; use ef")
        highest = _packed(len(counter.next_state) - 1 for counter in machine.separate)
        records.append(
            (transitions, *machine.next_state.shape[1:], counters, counters + len(machine.separate), highest)
        )
        transitions, counters = transitions + machine.next_state.size, counters + len(machine.separate)
    operations = (
        np.where(one.allowed, one.operation + first, FORBIDDEN)
        for one, first in zip(machines, first_operations, strict=True)
    )
    return Transitions(
        np.array(records, MACHINE),
        np.array([machine.calendar for machine in machines], np.int32),
        np.array([moves_by_action(machine, plant.actions.all) for machine in machines]),
        np.concatenate([machine.next_state.ravel() for machine in machines]),
        np.concatenate([table.ravel() for table in operations]),
        np.cumsum([0, *(table.size for table in separate)]),
        np.concatenate([np.empty(0, np.int64), *(table.ravel() for table in separate)]),
    )


def initial_histories(plant: CompiledPlant) -> np.ndarray:
    """Return the (unit) histories before the first period."""
    return np.array(
        [(0, _packed(counter.initial for counter in unit.machine.separate)) for unit in plant.units], HISTORY
    )


def _packed(counts: Iterable[int]) -> int:
    return sum(int(count) << (FIELD_BITS * position) for position, count in enumerate(counts))


@lean
def looked_up(machine: np.void, counter_start: np.ndarray, table: np.ndarray, packed: int, move: int) -> int:
    """Look each packed field up in its counter's (field, move) table. Returns the packed answers, or FORBIDDEN."""
    answers = 0
    for counter in range(machine["first_counter"], machine["end_counter"]):
        shift = FIELD_BITS * (counter - machine["first_counter"])
        answer = table[counter_start[counter] + (packed >> shift & FIELD) * machine["moves"] + move]
        if answer == FORBIDDEN:
            return FORBIDDEN
        answers |= answer << shift
    return answers


@lean
def take_move(
    transitions: Transitions, unit: int, period: int, state: int, counts: int, move: int
) -> tuple[int, int, int]:
    """Return the operation of a move, or FORBIDDEN, and the state and the counts after it."""
    machine = transitions.machines[unit]
    place = (
        machine["first_transition"]
        + (transitions.calendar[unit, period] * machine["states"] + state) * machine["moves"]
        + move
    )
    counts = looked_up(machine, transitions.counter_start, transitions.next_count, counts, move)
    return (
        FORBIDDEN if counts == FORBIDDEN else transitions.operation[place],
        transitions.next_state[place],
        max(counts, 0),
    )


@lean
def at_most(packed: int, other: int) -> bool:
    """Tell whether each packed field of one number is at most that of another."""
    return ((other | GUARDS) - packed) & GUARDS == GUARDS


@kernel
def history_after(transitions: Transitions, first: int, history: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return the (unit) histories after some (unit, period) moves from period `first` on.

    An unknown state is taken to be the first one from which the moves are allowed.
    """
    after = history.copy()
    for unit in range(len(history)):
        known = history[unit]["state"] != UNKNOWN_STATE
        for start in range(1 if known else transitions.machines[unit]["states"]):
            state, counts, allowed = history[unit]["state"] if known else start, history[unit]["counts"], True
            for offset in range(moves.shape[1]):
                operation, state, counts = take_move(
                    transitions, unit, first + offset, state, counts, moves[unit, offset]
                )
                allowed &= operation != FORBIDDEN
            after[unit]["state"], after[unit]["counts"] = state, counts
            if allowed:
                break
    return after
