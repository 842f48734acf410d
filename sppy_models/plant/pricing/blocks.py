"""The plant behind the `Blocks` protocol."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from decomposition.interface import Solution
from sppy_models.plant.dispatch import dispatch
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.pricing.coupling import Coupling, initial_wear
from sppy_models.plant.pricing.fleet import IDLE, Actions, allowed_actions, build_fleet, initial_history, own_charges
from sppy_models.plant.pricing.stretch import Outlook, Past, PlantStretch
from sppy_models.plant.replay import schedule_breaches

if TYPE_CHECKING:
    from sppy_models.plant.problem import PlantProblem


class PlantBlocks:
    def __init__(self, problem: PlantProblem) -> None:
        case, self._problem = problem.case, problem
        self._actions, self._coupling = Actions(case), Coupling(case)
        self._fleet, self._own = build_fleet(case, self._coupling, self._actions), own_charges(case, self._actions)
        self.periods, self.rows_per_period = case.periods, self._coupling.size
        self.probabilities = self._fleet.probabilities
        self.allowed = allowed_actions(case, self._fleet, self._actions)
        self.features = np.tile(np.array(self._actions.features(), np.int64), (len(case.units), 1))
        self.intent = None if problem.intent is None else self._numbered(problem.intent)[:, : case.periods]
        scenarios = np.ones(len(case.scenarios))
        wear = np.outer([initial_wear(unit) for unit in case.units], scenarios)
        stocks = np.outer(scenarios, [variable.initial for variable in self._coupling.variables])
        self.initial_state = Past(initial_history(case), wear, stocks @ self._coupling.carried)
        self.unknown_state = self.initial_state._replace(
            history=np.zeros_like(self.initial_state.history), wear=0 * wear
        )
        most_by_units = self._most_by_units()
        most_amounts = self._coupling.lowest + np.maximum(self._coupling.width, 0)
        self.ceiling = most_by_units + float((abs(self._coupling.cost) * most_amounts).sum()) + 1
        self.period_cost = max(most_by_units / case.periods / 8, 1e-6 * self.ceiling / case.periods)
        rules = self._fleet.rules
        self.reach = int(np.median(rules["min_run"] + np.maximum(rules["min_idle"], rules["longest_cleaning"])))

    def _most_by_units(self) -> float:
        own, fleet, most_wear = self._own, self._fleet, self._fleet.rules["most_wear"]
        levels = (abs(own.level).sum(axis=3) * fleet.levels[:, :, :, 0, 2]).max(axis=2)
        wear = (abs(own.wear).sum(axis=(1, 2)) + abs(own.last_wear).sum(axis=1)) @ most_wear
        return float(abs(own.action).max(axis=2).sum() + levels.sum() + wear + abs(fleet.switch_cost).max(axis=2).sum())

    def stretch(self, first: int, last: int, outlook: Outlook | None = None) -> PlantStretch:
        return PlantStretch(self._coupling, self._fleet, self._own, first, last, outlook)

    def outlooks(self, duals: np.ndarray, periods: Sequence[int]) -> dict[int, Outlook]:
        found: dict[int, Outlook] = {}
        for last, first in pairwise(sorted({*periods, self.periods}, reverse=True)):
            own = np.ascontiguousarray(duals[:, first * self.rows_per_period : last * self.rows_per_period])
            allowed = np.ascontiguousarray(self.allowed[:, first:last])
            found[first] = self.stretch(first, last, found.get(last)).outlook(own, allowed)
        return found

    def solution(self, actions: np.ndarray) -> Solution | None:
        return self._problem.solution(self._schedule(actions))

    def is_infeasible(self, actions: np.ndarray) -> bool:
        case, schedule = self._problem.case, self._schedule(actions)
        return bool(schedule_breaches(case, schedule)) or dispatch(case, schedule) is None

    def _schedule(self, actions: np.ndarray) -> Schedule:
        run = actions.astype(np.int64) - self._actions.first_run
        offline = np.where((run < 0) & (actions != IDLE), actions.astype(np.int64) - 1, NONE)
        return Schedule(np.where(run < 0, NONE, run // 2), (run >= 0) & (run % 2 == 1), offline)

    def actions(self, solution: Solution) -> np.ndarray:
        return self._numbered(solution.plan.schedule)

    def _numbered(self, schedule: Schedule) -> np.ndarray:
        run = self._actions.first_run + 2 * schedule.mode + schedule.online_cleaning
        return np.where(schedule.running, run, schedule.offline_start + 1)
