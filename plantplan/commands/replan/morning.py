"""One window of the rolling policy, made into a plan to publish and into setpoints."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomposition import rolling
from decomposition.interface import Solution
from plantplan.commands.replan.changes import changes_table, taken_back
from plantplan.folder import effort
from plantplan.folder.outlook import Outlook
from plantplan.folder.reasons import EQUAL, bettered
from plantplan.folder.tables import Table, levels_table
from sppy_models.plant.backends.dispatch import dispatch, dispatch_each
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import State
from sppy_models.plant.case.views import single_scenario
from sppy_models.plant.plan import Dispatch, Plan, cut
from sppy_models.plant.replay import replay
from sppy_models.plant.rolling import holding
from sppy_models.plant.rolling.model import PlantAttempt, Position, RollingPlant
from sppy_models.plant.rolling.pacing import carried
from sppy_models.plant.rolling.periods import joined, published
from sppy_models.plant.rolling.stability import Announced, changes_from
from sppy_models.plant.state import window

MOST_ADJUSTMENTS = 5
"""The number of scenarios for which the planner is told how to move the first period's levels."""


@dataclass(frozen=True, eq=False)
class Morning:
    """What one window gives a planner."""

    case: Case
    plan: Plan
    """These two are the published periods, in the case's own scenarios."""
    outlook: Outlook
    """All that the window planned, as it was posed."""
    applied: int
    state: State
    tables: dict[str, Table]
    reasons: Table


class OneMorning:
    """Implements `decomposition.rolling.RollingModel`. Its state is None once the window is planned."""

    def __init__(self, plant: RollingPlant, announced: Announced | None, seconds_left: Callable[[], float]) -> None:
        self._plant, self._announced, self._seconds_left = plant, announced, seconds_left

    def finished(self, state: Position | None) -> bool:
        """Tell whether the window is planned."""
        return state is None

    def attempts(self, state: Position | None) -> Iterable[rolling.Attempt]:
        """Return the ways to pose the window."""
        return self._plant.attempts(state) if state else ()

    def explain(self, state: Position | None) -> list[str]:
        """Return the rules that conflict in the first period."""
        return self._plant.explain(state) if state else []

    def apply(
        self, state: Position | None, attempt: rolling.Attempt, solution: Solution
    ) -> rolling.Step[Position | None, Morning] | None:
        """Make the morning's plan of a solution, or return None if even its first period fails in some scenario."""
        assert state and isinstance(attempt, PlantAttempt)
        outlook, reasons, tables = self._improved(attempt, solution.plan)
        plant, case = self._plant, self._plant.case
        step = plant.apply(state, attempt, Solution(replay(outlook.case, outlook.plan).cost, outlook.plan))
        if step is None or step.applied is None:
            return None if step is None else rolling.Step(None, None, step.breach)
        applied, after = step.applied, step.state
        ordered = Plan(outlook.plan.schedule, self._as_ordered(attempt, outlook.plan, applied.plan, after.state))
        if (shown := _publishable(case, ordered, plant.window, applied.periods)) is None:
            return None
        completion = joined([applied.plan.schedule, after.completion]) if after.completion else None
        outlook = replace(outlook, plan=ordered, window=shown[0].periods, completion=completion)
        tables["setpoints"] = levels_table(shown[0], applied.plan.dispatch.level[0])
        if len(case.scenarios) > 1:
            tables["adjustments"] = self._adjustments(attempt, ordered, shown[0])
        morning = Morning(*shown, outlook, applied.periods, after.state, tables, reasons)
        return rolling.Step(morning, None, (), step.provisional)

    def _improved(self, attempt: PlantAttempt, plan: Plan) -> tuple[Outlook, Table, dict[str, Table]]:
        """Adopt any cheaper plan that turns up while the decisions and the changes are given their reasons."""
        problem, announced = attempt.problem, self._announced
        outlook, deadline = Outlook(problem.case, plan, window=self._plant.window), time.monotonic()
        deadline += max(self._seconds_left(), effort.LEAST_FOR_FINDINGS)
        dispatches = effort.dispatches(problem.case, self._plant.limits.seconds)
        while True:
            seconds = deadline - time.monotonic()
            outlook, reasons = bettered(outlook, dispatches, problem.additions, seconds / (2 if announced else 1))
            if announced is None:
                return outlook, reasons, {}
            others = taken_back(problem, outlook.plan.schedule, announced, deadline + effort.LEAST_FOR_FINDINGS)
            replayed = replay(problem.case, outlook.plan, problem.additions)
            best = min((one.solution for one in others), key=lambda one: one.cost, default=Solution(math.inf, None))
            if best.cost >= replayed.cost - EQUAL * replayed.turnover:
                changes = changes_from(announced, cut(outlook.plan.schedule, 0, self._plant.window))
                cost = replay(problem.case, outlook.plan).cost
                return outlook, reasons, {"changes": changes_table(problem.case, changes, cost, others)}
            outlook = replace(outlook, plan=best.plan)

    def _as_ordered(self, attempt: PlantAttempt, planned: Plan, applied: Plan, after: State) -> Dispatch:
        """The scenarios in which the applied periods go as assumed follow the setpoints, and not their foresight."""
        case, periods, actual = attempt.rung.case, applied.schedule.mode.shape[1], self._plant.actual
        follows = np.array([holding.comes_true(case, one, actual, periods) for one in range(len(case.scenarios))])
        arrays = {name: array.copy() for name, array in vars(planned.dispatch).items()}
        if periods < case.periods and follows.any():
            later, feasible = dispatch_each(
                carried(case, after, case.periods - periods), cut(planned.schedule, periods)
            )
            follows &= feasible
            for name, array in arrays.items():
                array[follows, :, periods:] = getattr(later, name)[follows]
        for name, array in arrays.items():
            array[follows, :, :periods] = getattr(applied.dispatch, name)
        return Dispatch(**arrays)

    def _adjustments(self, attempt: PlantAttempt, plan: Plan, shown: Case) -> dict[str, Any]:
        """Return the first period's levels if another scenario comes true, over the whole range of demand."""
        case, start = attempt.rung.case, self._plant.start().state
        demand = sum(case.table(resource.demand)[:, 0] for resource in case.resources)
        others = [one for one in np.argsort(demand).tolist() if not holding.comes_true(case, one, self._plant.actual)]
        places = np.linspace(0, len(others) - 1, min(len(others), MOST_ADJUSTMENTS)).round().astype(int)
        table: dict[str, list] = {"scenario": [], **{column: [] for column in levels_table(shown, np.empty((0, 0)))}}
        for scenario in (others[place] for place in places):
            outcome = window(single_scenario(self._plant.case, scenario), start, 1)
            if flows := holding.held_dispatch(case, outcome, plan.schedule):
                table["scenario"] += [case.scenarios[scenario]] * len(case.units)
                for column, values in levels_table(shown, flows.level[0]).items():
                    table[column] += list(values)
        return table


def _publishable(case: Case, plan: Plan, most: int, fewest: int) -> tuple[Case, Plan] | None:
    """Return the longest beginning of a plan, within these lengths, that keeps the plant's rules in every scenario."""
    for periods in range(min(most, plan.schedule.mode.shape[1]), fewest - 1, -1):
        shown, schedule = published(case, periods), cut(plan.schedule, 0, periods)
        flows: Dispatch | None = cut(plan.dispatch, 0, periods)
        if flows and replay(shown, Plan(schedule, flows)).breaches:
            flows = dispatch(shown, schedule)
        if flows and not replay(shown, Plan(schedule, flows)).breaches:
            return shown, Plan(schedule, flows)
    return None
