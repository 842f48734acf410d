"""A unit's discrete rules as one state machine.

Each discrete rule is a `Counter`: a small state machine that reads the unit's actions. The counters of a unit are
multiplied into one transition table over the states that can be reached. A transition also names an `Operation`, which
is the action together with the facts that the counters report, such as that this period starts a run. Costs, ranges of
levels and terms in rows are all attached to operations.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sppy_models.plant.compiled.actions import Action, Fact

MOST_STATES = 200
"""An ordered counter that would take the product past this many states is kept apart from it."""
FORBIDDEN = -1


class Step(NamedTuple):
    """A counter's answer to one action. It gives a next state even if the action is not allowed."""

    state: Any
    facts: tuple[Fact, ...] = ()
    allowed: bool = True


@dataclass(frozen=True, kw_only=True)
class Counter:
    """One discrete rule of one unit. Subclasses add the rule's numbers as fields, and define `step`."""

    initial: Hashable
    """The state before the first period."""
    signals: tuple[Hashable, ...] | None = None
    """For a rule that depends on the calendar, what it must know of each period."""

    ordered: ClassVar[bool] = False
    """The states are whole numbers, a lower one allows all that a higher one does, and there are no facts or signals.
    """
    looks_ahead: ClassVar[bool] = False
    """The counter needs `Action.last`. It must itself make sure that this flag is true just before a stop."""

    def step(self, state: Any, action: Action, signal: Any) -> Step:
        """Return what becomes of the state if the unit takes the action in a period with this signal."""
        raise NotImplementedError


class Operation(NamedTuple):
    """What a unit does in a period. `move` is the position of its action in `Machine.moves`."""

    move: int
    facts: frozenset[Fact]


class SeparateCounter(NamedTuple):
    """An ordered counter that is not part of the product. Its states are numbered from 0 in their order."""

    initial: int
    next_state: np.ndarray
    """(state, move), or FORBIDDEN."""


@dataclass(frozen=True, eq=False)
class Machine:
    """The product of a unit's counters. State 0 is the one before the first period."""

    moves: tuple[Action, ...]
    operations: tuple[Operation, ...]
    calendar: np.ndarray
    """(period): the kind of each period. Periods of one kind have the same signals, and so the same transitions."""
    next_state: np.ndarray
    operation: np.ndarray
    allowed: np.ndarray
    """These three are (kind of period, state, move)."""
    separate: tuple[SeparateCounter, ...]

    def follow(self, moves: np.ndarray) -> np.ndarray:
        """Return the operation in each period, for a move in each period. The moves need not be allowed."""
        (next_state, operation), state, taken = self._tables, 0, []
        for kind, move in zip(self.calendar.tolist(), moves.tolist(), strict=False):
            taken.append(operation[kind][state][move])
            state = next_state[kind][state][move]
        return np.array(taken, np.int64)

    @cached_property
    def _tables(self) -> tuple[list, list]:
        return self.next_state.tolist(), self.operation.tolist()


@lru_cache(maxsize=256)
def multiply(counters: tuple[Counter, ...], actions: tuple[Action, ...], periods: int) -> Machine:
    """Return the state machine of a unit that has these counters and can take these actions."""
    looks_ahead = any(counter.looks_ahead for counter in counters)
    moves = actions + tuple(action._replace(last=True) for action in actions if action.running and looks_ahead)
    tables = {counter: _tabulate(counter, moves, periods) for counter in counters}
    joined = [counter for counter in counters if not counter.ordered]
    separate = []
    for counter in sorted((counter for counter in counters if counter.ordered), key=lambda one: len(tables[one])):
        if _explore([*joined, counter], tables, MOST_STATES):
            joined.append(counter)
        else:
            separate.append(_separate(counter, tables[counter]))
    transitions = _explore(joined, tables, math.inf)
    numbers: dict[tuple[int, tuple[Fact, ...]], int] = {}
    entries = [
        [
            [
                (state, numbers.setdefault((move, facts), len(numbers)), allowed)
                for move, (state, facts, allowed) in enumerate(row)
            ]
            for row in by_kind
        ]
        for by_kind in transitions
    ]
    next_state, operation, allowed = np.array(entries, np.int64).transpose(3, 1, 0, 2)
    operations = tuple(Operation(move, frozenset((*moves[move].facts, *facts))) for move, facts in numbers)
    calendar, kinds = np.zeros(periods, np.int64), _kinds_of_periods(joined)
    if len(kinds) > 1:
        calendar[:] = [kinds[signals] for signals in _signals_by_period(joined)]
    return Machine(moves, operations, calendar, next_state, operation, allowed > 0, tuple(separate))


_Table = dict[Any, dict[Any, list[Step]]]
"""One counter's steps, by state, signal and move."""


def _tabulate(counter: Counter, moves: Sequence[Action], periods: int) -> _Table:
    """Follow the counter as far as the horizon can take it. The states that are reached last stay where they are."""
    table: _Table = {}
    signals, front = list(dict.fromkeys(counter.signals or [None])), [counter.initial]
    for depth in range(periods + 1):
        for state in front:
            table[state] = {signal: [counter.step(state, move, signal) for move in moves] for signal in signals}
        reached = (step.state for state in front for steps in table[state].values() for step in steps)
        new = [state for state in dict.fromkeys(reached) if state not in table]
        if not new:
            break
        for state in front if depth == periods else ():
            for steps in table[state].values():
                steps[:] = [step if step.state in table else step._replace(state=state) for step in steps]
        front = new
    return table


def _signals_by_period(counters: Sequence[Counter]) -> Iterator[tuple]:
    periods = max(len(counter.signals or [None]) for counter in counters)
    return zip(*(counter.signals or [None] * periods for counter in counters), strict=True)


def _kinds_of_periods(counters: Sequence[Counter]) -> dict[tuple, int]:
    return {signals: kind for kind, signals in enumerate(dict.fromkeys(_signals_by_period(counters)))}


def _explore(counters: Sequence[Counter], tables: Mapping[Counter, _Table], most: float) -> list:
    """Return the product's steps by state, kind of period and move, or nothing if it has more than `most` states."""
    states, own, kinds = (
        [tuple(counter.initial for counter in counters)],
        [tables[one] for one in counters],
        _kinds_of_periods(counters),
    )
    numbers, transitions = {states[0]: 0}, []
    for state in states:
        by_kind = []
        for signals in kinds:
            row = []
            for steps in zip(
                *(table[part][signal] for table, part, signal in zip(own, state, signals, strict=True)), strict=True
            ):
                after, facts, allowed = zip(*steps, strict=True)
                if numbers.setdefault(after, len(states)) == len(states):
                    states.append(after)
                row.append((numbers[after], sum(facts, ()), all(allowed)))
            by_kind.append(row)
        transitions.append(by_kind)
        if len(states) > most:
            return []
    return transitions


def _separate(counter: Counter, table: _Table) -> SeparateCounter:
    numbers = {state: number for number, state in enumerate(sorted(table))}
    rows = [[numbers[step.state] if step.allowed else FORBIDDEN for step in table[state][None]] for state in numbers]
    return SeparateCounter(numbers[counter.initial], np.array(rows, np.int64))


@lru_cache(maxsize=256)
def moves_by_action(machine: Machine, actions: tuple[Action, ...]) -> np.ndarray:
    """Return the machine's move for each (action, whether the unit stops next).

    For an action that it lacks, the nearest.
    """
    numbers = {move: number for number, move in enumerate(machine.moves)}

    def nearest(action: Action, last: bool) -> int:
        plain = Action(action.mode)
        likely = action._replace(last=last), action, plain._replace(last=last), plain
        return next((numbers[move] for move in likely if move in numbers), 0)

    return np.array([[nearest(action, last) for last in (False, True)] for action in actions])
