"""The first stage as mpi-sppy's vector of non-anticipative variables, and the way back to a schedule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.formulation.changeovers import changes
from sppy_models.plant.formulation.cold_starts import initial_rest
from sppy_models.plant.formulation.terms import Model
from sppy_models.plant.plan import NONE, Plan, Schedule
from sppy_models.plant.replay import replay, value_at_risk
from sppy_models.plant.replay.costs import SCHEDULE_TERMS

WHOLE = 1e-4
"""How far from 0 or 1 a solver may leave a binary."""


class FirstStage:
    """A row of one binary a period for each decision of each unit, then the value at risk if there is a risk term."""

    def __init__(self, case: Case, additions: Sequence[Addition] = ()) -> None:
        self._case, self._additions = case, additions
        self.risk = case.risk if case.risk and case.risk.weight > 0 else None
        self._rows: list[tuple[Any, ...]] = []
        for i, unit in enumerate(case.units):
            modes = range(len(unit.modes))
            self._rows += [("running", i), ("startup", i), ("shutdown", i)]
            self._rows += [("making", i, m) for m in modes if len(modes) > 1]
            self._rows += [("online_cleaning", i, m) for m in modes if unit.online_cleaning]
            self._rows += [("offline_start", i, q) for q in range(len(unit.cleaning_options))]
            self._rows += [("changeover", i, m, n) for m, n in changes(unit)]
            self._rows += [("cold_start", i)] if unit.cold_start else []

    def binaries(self, model: Model) -> list[Any]:
        return [model.component(name)[*index, t] for name, *index in self._rows for t in range(self._case.periods)]

    def variables(self, model: Model) -> list[Any]:
        return self.binaries(model) + ([model.value_at_risk] if self.risk else [])

    def binary_values(self, schedule: Schedule) -> np.ndarray:
        units, running = self._case.units, schedule.running
        before = np.column_stack([[bool(unit.initial.running) for unit in units], running[:, :-1]])
        rows: dict[str, Callable[..., np.ndarray]] = {
            "running": lambda i: running[i],
            "startup": lambda i: running[i] & ~before[i],
            "shutdown": lambda i: before[i] & ~running[i],
            "making": lambda i, m: schedule.mode[i] == m,
            "online_cleaning": lambda i, m: (schedule.mode[i] == m) * schedule.online_cleaning[i],
            "offline_start": lambda i, q: schedule.offline_start[i] == q,
            "changeover": lambda i, m, n: (schedule.mode_before(self._case, i) == m) & (schedule.mode[i] == n),
            "cold_start": lambda i: _cold_starts(units[i], running[i]),
        }
        return np.array([rows[name](*index) for name, *index in self._rows], dtype=float).ravel()

    def vector(self, plan: Plan) -> np.ndarray:
        values = self.binary_values(plan.schedule)
        if self.risk is None:
            return values
        replayed = replay(self._case, plan, self._additions)
        scheduled = sum(table.sum(axis=1) for term, table in replayed.costs.items() if term in SCHEDULE_TERMS)
        costs = replayed.scenario_costs - scheduled
        return np.append(values, value_at_risk(costs, self._case.probabilities, self.risk.level))

    def schedule(self, vector: np.ndarray) -> Schedule | None:
        """None unless the binaries are whole and agree with one another."""
        case, count = self._case, len(self._rows) * self._case.periods
        if len(vector) != count + bool(self.risk):
            raise ValueError(f"the first stage has {count + bool(self.risk)} values, not {len(vector)}")
        values = np.asarray(vector[:count], dtype=float)
        mode, offline = np.full((2, len(case.units), case.periods), NONE)
        online = np.zeros(mode.shape, dtype=bool)
        for (name, i, *choice), taken in zip(self._rows, values.reshape(-1, case.periods) > 0.5, strict=True):
            if name in ("running", "making"):
                mode[i, taken] = choice[0] if choice else 0
            elif name == "online_cleaning":
                online[i] |= taken
            elif name == "offline_start":
                offline[i, taken] = choice[0]
        schedule = Schedule(mode, online, offline)
        return schedule if np.allclose(self.binary_values(schedule), values, rtol=0, atol=WHOLE) else None


def _cold_starts(unit: Unit, running: np.ndarray) -> np.ndarray:
    assert unit.cold_start
    runs = np.flatnonzero(running)
    rests = np.diff(runs, prepend=-1 - initial_rest(unit)) - 1
    return np.isin(np.arange(len(running)), runs[rests >= unit.cold_start.after])
