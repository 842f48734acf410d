"""The last window's schedule, carried on by rules of thumb: the next window's warm start and its fallback."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.arrays import Array
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.compiled.actions import Action
from sppy_models.plant.compiled.habits import habits_of
from sppy_models.plant.compiled.machine import FORBIDDEN
from sppy_models.plant.compiled.plant import Variable
from sppy_models.plant.compiled.unit import Factor
from sppy_models.plant.plan import Schedule
from sppy_models.plant.scaling import Scaled

ENOUGH = 1 - 1e-9
"""A share of what is needed that only rounding tells from all of it."""


@dataclass(frozen=True, eq=False)
class Intent:
    """What the last window planned for the periods not yet applied."""

    schedule: Schedule
    wear: Array
    """Of each unit after that schedule, in its worst scenario."""
    searched: int = 0
    """How many of its first periods come from a search, and not from the rules of thumb here."""

    def standing_by(self, case: Case) -> list[str]:
        """Return the units that it has no use for in its second half."""
        running = self.schedule.running
        return [unit.name for unit, row in zip(case.units, running, strict=True) if not row[len(row) // 2 :].any()]


def continued(plant: Scaled, intent: Intent | None, *, keep_running: bool) -> Schedule:
    """Return a schedule that follows the intent where the units' rules allow. It may still have no dispatch.

    Past the intent, running units go on until they need cleaning, or without `keep_running` stop as soon as they may.
    """
    compiled = plant.compiled
    others = {row for item, row, _ in compiled.terms if isinstance(item, Variable) or item.factor != Factor.ONE}
    counted = [number for number, row in enumerate(compiled.rows) if row.inequality and number not in others]
    room = np.full((plant.case.periods, len(compiled.rows)), np.inf)
    room[:, counted] = compiled.right_sides().min(axis=0)[:, counted]
    intended = (
        compiled.actions.of(intent.schedule)[:, : plant.case.periods]
        if intent
        else np.empty((len(compiled.units), 0), int)
    )
    walks = [_Walk(plant, index, own.tolist(), room, keep_running) for index, own in enumerate(intended)]
    for walk, wear in zip(walks, intent.wear / plant.sizes.wear if intent else (), strict=False):
        walk.wear = wear
    return compiled.actions.schedule(
        np.array([[walk.decide(t) for walk in walks] for t in range(plant.case.periods)]).T
    )


class _Walk:
    """One unit's way through its state machine. All walks draw on the `room` of the rows that only count operations."""

    def __init__(self, plant: Scaled, index: int, intended: list[int], room: np.ndarray, keep_running: bool) -> None:
        self.arrays, self.actions, self.intended, self.room = plant.arrays, plant.compiled.actions, intended, room
        self.machine = machine = plant.compiled.units[index].machine
        self.operations = machine.operation + self.arrays.units[index]["first_operation"]
        self.state, self.counts = 0, [counter.initial for counter in machine.separate]
        self.wear, self.keep_running = float(self.arrays.units[index]["initial_wear"]), keep_running
        mode = plant.case.units[index].initial_mode or 0
        self.in_service = (
            self.actions.all[intended[-1]].running if intended else plant.case.units[index].initial.running
        )
        self.run, self.shortest_run = Action(mode), habits_of(machine).shortest_run
        self.ran = plant.case.units[index].initial.running
        durations = habits_of(machine).cleanings
        self.cleanings = [Action(offline_start=option) for option in np.argsort(durations, kind="stable").tolist()]
        self.viable = np.ones((len(room) + 1, machine.next_state.shape[1]), bool)
        """(period + 1, state): the horizon can be finished from there, as far as the product of the counters knows."""
        for t, kind in reversed(list(enumerate(machine.calendar))):
            available = self.arrays.base_costs[self.operations[kind], t] < np.inf
            self.viable[t] = (machine.allowed[kind] & available & self.viable[t + 1, machine.next_state[kind]]).any(
                axis=1
            )

    def decide(self, t: int) -> int:
        """Take the most wanted action that is possible in the period, and return its number."""
        wishes = [*self._wishes(t), *self.machine.moves]
        moves = [self.machine.moves.index(wish) for wish in dict.fromkeys(wishes) if wish in self.machine.moves]
        move = next((move for move in moves if self._is_possible(t, move)), 0)
        kind, action = self.machine.calendar[t], self.machine.moves[move]
        for period, row, amount in self._terms(t, move):
            self.room[period, row] -= amount
        self.wear = self._wear_after(t, move, 1)[0] if t >= len(self.intended) else self.wear
        self.counts = [
            max(int(one.next_state[count, move]), 0)
            for one, count in zip(self.machine.separate, self.counts, strict=True)
        ]
        self.state, self.ran = self.machine.next_state[kind, self.state, move], action.running
        self.run = Action(action.mode) if action.running else self.run
        return self.actions.number(action)

    def _wishes(self, t: int) -> list[Action]:
        if t < len(self.intended):
            wish = self.actions.all[self.intended[t]]
            stops = t + 1 < len(self.intended) and not self.actions.all[self.intended[t + 1]].running
            return [
                wish._replace(last=stops),
                wish,
                Action(wish.mode),
                self.run if wish.running else Action(),
                Action(),
                self.run,
            ]
        if not (self.in_service and self.keep_running):
            return [Action(), self.run._replace(last=True), *self.cleanings, self.run]
        ahead = 1 if self.ran else min(self.shortest_run, len(self.room) - t)
        wear, limit = self._wear_after(t, self.machine.moves.index(self.run), ahead)
        return [*self.cleanings, Action()] if wear * ENOUGH > limit else [self.run, Action(), *self.cleanings]

    def _wear_after(self, t: int, move: int, periods: int) -> tuple[float, float]:
        """Return the wear after so many periods like this one, each at its worst level, and its limit."""
        number = self.arrays.operations[self.operations[self.machine.calendar[t], self.state, move]]["setting"]
        setting, level = self.arrays.settings[number], self.arrays.levels[number, t]
        gain = level["gain"] + level["strain"] * max(level["down"], level["up"])
        return self.wear * setting["carry"] + periods * gain, setting["wear_limit"]

    def _terms(self, t: int, move: int) -> list[tuple[int, int, float]]:
        operation = self.arrays.operations[self.operations[self.machine.calendar[t], self.state, move]]
        entries = self.arrays.entries[operation["first_entry"] : operation["end_entry"]].tolist()
        return [(t + lag, row, self.arrays.weights[term, t]) for row, lag, term in entries if t + lag < len(self.room)]

    def _is_possible(self, t: int, move: int) -> bool:
        machine, place = self.machine, (self.machine.calendar[t], self.state, move)
        return (
            bool(machine.allowed[place] and self.viable[t + 1, machine.next_state[place]])
            and self.arrays.base_costs[self.operations[place], t] < np.inf
            and all(
                one.next_state[count, move] != FORBIDDEN
                for one, count in zip(machine.separate, self.counts, strict=True)
            )
            and all(amount * ENOUGH <= max(self.room[period, row], 0.0) for period, row, amount in self._terms(t, move))
        )


def most_wear_gained(case: Case, unit: Unit, mode: int) -> float:
    """Return the most wear that one period can add, at whichever level is furthest from the reference."""
    if unit.degradation is None:
        return 0.0
    levels = np.array([case.row(unit.modes[mode].min_level), case.row(unit.modes[mode].max_level)])
    reference = case.row(unit.modes[mode].reference)
    deviation = np.divide(abs(levels - reference), reference, out=np.zeros(levels.shape), where=reference > 0)
    gain = unit.degradation.per_period + unit.degradation.per_deviation * float(deviation.max())
    return unit.modes[mode].wear_factor * gain
