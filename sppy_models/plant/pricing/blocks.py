"""The plant behind the `Blocks` protocol."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from decomposition.interface import Solution
from sppy_models.plant.dispatch import dispatch
from sppy_models.plant.plan import Schedule
from sppy_models.plant.pricing.actions import Actions, Passages
from sppy_models.plant.pricing.charges import own_charges
from sppy_models.plant.pricing.coupling import Coupling
from sppy_models.plant.pricing.fleet import allowed_actions, build_fleet
from sppy_models.plant.pricing.keys import HISTORY, UNSERVED
from sppy_models.plant.pricing.stretch import Outlook, Past, PlantStretch
from sppy_models.plant.replay import schedule_breaches
from sppy_models.plant.scaling import Scaled


class PlantBlocks:
    """`weights` are those of the scenarios' scaled costs, and `checked` gives the best plan with a schedule."""

    def __init__(
        self,
        plant: Scaled,
        weights: np.ndarray,
        checked: Callable[[Schedule], Solution | None],
        intent: Schedule | None,
    ) -> None:
        case, table, self._plant, self._checked = plant.case, plant.table, plant, checked
        self._actions, passages = Actions(case), [Passages(unit) for unit in case.units]
        self.probabilities, self._coupling = weights / weights.sum(), Coupling(table, plant.boxes, weights)
        self._fleet = fleet = build_fleet(table, self._actions, passages, weights)
        self._own = own_charges(table, self._actions, passages, weights, fleet)
        self.periods, self.rows_per_period = case.periods, self._coupling.size
        self.allowed = allowed_actions(case, fleet, self._actions)
        self.features = self._actions.features()
        self.intent = None if intent is None else self._actions.of(intent)[:, : case.periods]
        history, each = np.zeros(len(passages), HISTORY), np.ones(len(weights))
        history["barred"], history["owed"] = -1, UNSERVED
        wear, stocks = (
            np.outer([unit.initial_wear for unit in case.units], each),
            np.outer(each, self._coupling.opening),
        )
        self.unknown_state, self.initial_state = Past(history.copy(), 0 * wear, stocks), Past(history, wear, 0 * stocks)
        for past, unit, own in zip(history, case.units, passages, strict=True):
            past["known"], past["stance"] = 1, own.stance(unit.initial.running, unit.initial_mode)
            past["for_periods"], past["since_online"] = unit.initial.for_periods, unit.initial.since_online_cleaning
            past["cleaning_left"] = unit.initial.cleaning_periods_left
        passing = np.where(np.isfinite(self._own.passage), abs(self._own.passage), 0).max(axis=(2, 3)).sum()
        most = weights @ plant.boxes.cost_range()[1] + passing + fleet.days["cold_cost"].sum()
        self.ceiling = float(1.01 * most + weights.sum())
        self.period_cost = max(self._most_by_units() / case.periods / 8, 1e-3 * weights.sum())
        rules = fleet.rules
        self.reach = int(np.median(rules["min_run"] + np.maximum(rules["min_idle"], rules["longest_cleaning"])))

    def _most_by_units(self) -> float:
        own, fleet = self._own, self._fleet
        top = (fleet.runs["nearest"] + fleet.runs["up"]).max(axis=(2, 3))
        levels = abs(own.level).sum(axis=3).max(axis=2) * top
        wear = abs(own.wear[:, :, 1]).sum(axis=(1, 2)) @ fleet.rules["most_wear"]
        passing = np.where(np.isfinite(own.passage), abs(own.passage), 0).max(axis=(2, 3)).sum()
        return float(abs(own.action).max(axis=2).sum() + levels.sum() + wear + passing)

    def stretch(self, first: int, last: int, outlook: Outlook | None = None) -> PlantStretch:
        return PlantStretch(self._coupling, self._fleet, self._own, first, last, outlook)

    def outlooks(self, duals: np.ndarray, periods: Sequence[int]) -> dict[int, Outlook]:
        found: dict[int, Outlook] = {}
        for last, first in pairwise(sorted({*periods, self.periods}, reverse=True)):
            own = np.ascontiguousarray(duals[:, first * self.rows_per_period : last * self.rows_per_period])
            allowed = np.ascontiguousarray(self.allowed[:, first:last])
            found[first] = self.stretch(first, last, found.get(last)).outlook(self.unknown_state, own, allowed)
        return found

    def solution(self, actions: np.ndarray) -> Solution | None:
        return self._checked(self._actions.schedule(actions))

    def is_infeasible(self, actions: np.ndarray) -> bool:
        schedule = self._actions.schedule(actions)
        return bool(schedule_breaches(self._plant.case, schedule)) or dispatch(self._plant, schedule) is None

    def actions(self, solution: Solution) -> np.ndarray:
        return self._actions.of(solution.plan.schedule)
