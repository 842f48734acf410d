"""The first stage as mpi-sppy's vector of non-anticipative variables, and the way back to a schedule."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from decomposition.temporal.protocol import Binaries
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.actions import Actions
from sppy_models.plant.compiled.arrays import operations_under
from sppy_models.plant.compiled.unit import CompiledUnit
from sppy_models.plant.compiling import compile_units
from sppy_models.plant.plan import Plan, Schedule
from sppy_models.plant.replay import replay
from sppy_models.plant.replay.costs import SCHEDULE_TERMS, value_at_risk
from sppy_models.plant.rules import RULES
from sppy_models.plant.rules.algebra import Model

WHOLE = 1e-4
"""How far from 0 or 1 a solver may leave a binary."""


class FirstStage:
    """A row of one binary a period for each decision of each unit, then the value at risk if there is a risk term."""

    def __init__(self, case: Case, additions: Sequence[Addition] = ()) -> None:
        self._case, self._additions = case, additions
        self.risk = case.risk if case.risk and case.risk.weight > 0 else None
        self._rows = [
            (i, binary) for i, unit in enumerate(case.units) for rule in RULES for binary in rule.binaries(unit)
        ]

    def binaries(self, model: Model) -> list[Any]:
        """List the model's first-stage binaries."""
        periods = range(self._case.periods)
        return [model.component(name)[i, *index, t] for i, (name, index, _) in self._rows for t in periods]

    def variables(self, model: Model) -> list[Any]:
        """List all of the model's first-stage variables."""
        return self.binaries(model) + ([model.value_at_risk] if self.risk else [])

    def binary_values(self, schedule: Schedule) -> np.ndarray:
        """Return the value of each binary under a schedule."""
        units, operations = self._units, operations_under(self._units, Actions(self._case), schedule)
        rows = [units[i].members(units[i].having(*binary.facts))[operations[i]] for i, binary in self._rows]
        return np.array(rows, dtype=float).ravel()

    def stating(self, schedule: Schedule) -> Binaries:
        """Return the binaries that say what a unit does in their own period, with their values under a schedule."""
        stated, periods = {fact for action in Actions(self._case).all for fact in action.facts}, self._case.periods
        rows = np.array([(row, i) for row, (i, binary) in enumerate(self._rows) if stated.issuperset(binary.facts)])
        place = (rows[:, :1] * periods + np.arange(periods)).ravel()
        return Binaries(place, rows[:, 1].repeat(periods), place % periods, self.binary_values(schedule)[place])

    def vector(self, plan: Plan) -> np.ndarray:
        """Return the value of each first-stage variable in a plan."""
        values = self.binary_values(plan.schedule)
        if self.risk is None:
            return values
        replayed = replay(self._case, plan, self._additions)
        scheduled = sum(table.sum(axis=1) for term, table in replayed.costs.items() if term in SCHEDULE_TERMS)
        costs = replayed.scenario_costs - scheduled
        return np.append(values, value_at_risk(costs, self._case.probabilities, self.risk.level))

    def schedule(self, vector: np.ndarray) -> Schedule | None:
        """Return the schedule that a first stage stands for, or None unless its binaries are whole and agree."""
        case, count, actions = self._case, len(self._rows) * self._case.periods, Actions(self._case)
        if len(vector) != count + bool(self.risk):
            raise ValueError(f"the first stage has {count + bool(self.risk)} values, not {len(vector)}")
        values = np.asarray(vector[:count], dtype=float)
        # Each unit takes the action that the most of its binaries agree with.
        votes = np.zeros((len(case.units), case.periods, len(actions.all)))
        stated = {fact for action in actions.all for fact in action.facts}
        for (i, binary), taken in zip(self._rows, values.reshape(-1, case.periods) > 0.5, strict=True):
            if stated.issuperset(binary.facts):
                votes[i] += taken[:, None] == [set(binary.facts) <= set(action.facts) for action in actions.all]
        schedule = actions.schedule(votes.argmax(axis=2))
        return schedule if np.allclose(self.binary_values(schedule), values, rtol=0, atol=WHOLE) else None

    @cached_property
    def _units(self) -> list[CompiledUnit]:
        return compile_units(self._case)
