"""Typical lengths of a unit's runs, rests and cleanings, found by trying its state machine.

They only guide searches.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sppy_models.plant.compiled.actions import Action
from sppy_models.plant.compiled.machine import FORBIDDEN, Machine
from sppy_models.plant.plan import NONE


class Habits(NamedTuple):
    """Each is a number of periods."""

    shortest_run: int
    shortest_rest: int
    cleaning_gap: int
    """From one online cleaning to the next."""
    cleanings: tuple[int, ...]
    """For each option: from the start of an offline cleaning, after a long rest, to the next run."""


_Place = tuple[int, tuple[int, ...]]
"""The state of the product, and those of the separate counters."""


@lru_cache(maxsize=256)
def habits_of(machine: Machine) -> Habits:
    """Return the habits of a unit with this state machine."""
    runs = [move for move in machine.moves if move.running and not (move.online_cleaning or move.last)]
    stops = [Action(), *(move for move in machine.moves if move.last)]
    rested = _after(machine, (0, tuple(counter.initial for counter in machine.separate)), Action(), repeat=True)
    started = _after(machine, rested, runs[0])
    online = runs[0]._replace(online_cleaning=True)
    options = [move for move in machine.moves if move.offline_start != NONE]
    return Habits(
        shortest_run=min(_periods_until(machine, _after(machine, rested, run), run, stops) for run in runs)
        + (len(stops) > 1),
        shortest_rest=_periods_until(machine, _after(machine, started, Action()), Action(), runs),
        cleaning_gap=_periods_until(machine, _after(machine, rested, online), runs[0], [online])
        if online in machine.moves
        else 1,
        cleanings=tuple(_periods_until(machine, _after(machine, rested, option), Action(), runs) for option in options),
    )


def _step(machine: Machine, place: _Place, action: Action) -> tuple[_Place, bool]:
    """Take the action in the most usual kind of period, whether or not it is allowed there."""
    kind, move, (state, counts) = _usual_kind(machine), machine.moves.index(action), place
    after = [int(counter.next_state[count, move]) for counter, count in zip(machine.separate, counts, strict=True)]
    allowed = bool(machine.allowed[kind, state, move]) and FORBIDDEN not in after
    return (int(machine.next_state[kind, state, move]), tuple(max(count, 0) for count in after)), allowed


@lru_cache(maxsize=256)
def _usual_kind(machine: Machine) -> int:
    return int(np.bincount(machine.calendar).argmax())


def _after(machine: Machine, place: _Place, action: Action, *, repeat: bool = False) -> _Place:
    for _ in range(len(machine.calendar) if repeat else 1):
        before, place = place, _step(machine, place, action)[0]
        if place == before:
            break
    return place


def _periods_until(machine: Machine, place: _Place, meanwhile: Action, wanted: Sequence[Action]) -> int:
    """Count the period that led here, and those that must pass before one of the wanted actions is allowed."""
    for periods in range(1, len(machine.calendar) + 1):
        if any(_step(machine, place, action)[1] for action in wanted):
            return periods
        place = _step(machine, place, meanwhile)[0]
    return 1
