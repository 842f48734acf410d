"""The plant behind the `Blocks` protocol."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from decomposition.branch_price.protocol import View
from decomposition.interface import Solution
from sppy_models.plant.case.data import Unit
from sppy_models.plant.dispatch import dispatch, dispatch_each
from sppy_models.plant.dispatch.program import DispatchProgram
from sppy_models.plant.dispatch.scenarios import solutions
from sppy_models.plant.plan import Schedule
from sppy_models.plant.pricing.actions import IDLE, Actions, Passages
from sppy_models.plant.pricing.appraisal import action_costs
from sppy_models.plant.pricing.charges import own_charges
from sppy_models.plant.pricing.coupling import Coupling
from sppy_models.plant.pricing.fleet import allowed_actions, build_fleet
from sppy_models.plant.pricing.keys import HISTORY, UNSERVED
from sppy_models.plant.pricing.merging import Merger, grouped, risk_weights
from sppy_models.plant.pricing.stretch import Carried, Outlook, PlantStretch
from sppy_models.plant.replay import schedule_breaches
from sppy_models.plant.scaling import Scaled
from sppy_models.plant.walking import Ground, PlantWalk, longest_walk


class PlantBlocks:
    """One unit of the scaled plant's costs counts for `money`.

    `checked` gives the best plan with a schedule, and `scenario_costs` what a plan costs in each scenario.
    """

    def __init__(
        self,
        plant: Scaled,
        money: float,
        checked: Callable[[Schedule], Solution | None],
        scenario_costs: Callable[[Solution], np.ndarray],
        intent: Schedule | None,
    ) -> None:
        case, self._plant, self._money = plant.case, plant, money
        self._checked, self._scenario_costs = checked, scenario_costs
        self._actions, self._passages = Actions(case), [Passages(unit) for unit in case.units]
        self._risk = case.risk if case.risk and case.risk.weight > 0 else None
        self._merger: Merger | None = None
        self._weigh([])
        self.periods, self.rows_per_period = case.periods, self._coupling.size
        self.allowed = allowed_actions(case, self._fleet, self._actions)
        self.features = self._actions.features()
        self.intent = None if intent is None else self._actions.of(intent)[:, : case.periods]
        self.period_cost = max(self._usual_cost() / case.periods / 8, 1e-3 * self._weights.sum())
        rules = self._fleet.rules
        self.reach = int(np.median(rules["min_run"] + np.maximum(rules["min_idle"], rules["longest_cleaning"])))
        self.spanning = any(row.spanning for row in plant.table.rows)
        size = case.periods * (self.rows_per_period + len(case.units))
        self.solution_work = 1.5e-3 * len(case.units) + len(case.scenarios) * (1.3e-4 + 6e-7 * size)

    def _weigh(self, plans: Sequence[Solution]) -> None:
        """Build all that depends on the scenarios' weights."""
        plant, weights = self._plant, np.array(self._plant.case.probabilities)
        if self._risk:
            weights = risk_weights(weights, self._risk, [self._scenario_costs(plan) for plan in plans])
        self._weights = weights = self._money * weights
        self._coupling = Coupling(plant.table, plant.boxes, weights)
        self._fleet = build_fleet(plant.table, self._actions, self._passages, weights)
        self._own = own_charges(plant.table, self._actions, self._passages, weights, self._fleet)
        most = weights @ plant.boxes.cost_range()[1] + self._passing().sum() + self._fleet.days["cold_cost"].sum()
        self.ceiling = float(1.01 * abs(most) + weights.sum())
        self._begin()

    def _begin(self) -> None:
        units, self.probabilities = self._plant.case.units, self._fleet.probabilities
        self._ground: Ground | None = None
        self.longest_walk = longest_walk(self._fleet, self._coupling.size)
        history, each = np.zeros(len(units), HISTORY), np.ones(len(self.probabilities))
        history["barred"], history["owed"] = -1, UNSERVED
        wear, stocks = np.outer([unit.initial_wear for unit in units], each), np.outer(each, self._coupling.opening)
        self.unknown_state, self.initial_state = (
            Carried(history.copy(), 0 * wear, stocks),
            Carried(history, wear, 0 * stocks),
        )
        for past, unit, own in zip(history, units, self._passages, strict=True):
            past["known"], past["stance"] = 1, own.stance(unit.initial.running, unit.initial_mode)
            past["for_periods"], past["since_online"] = unit.initial.for_periods, unit.initial.since_online_cleaning
            past["cleaning_left"] = unit.initial.cleaning_periods_left

    def _passing(self) -> np.ndarray:
        """The most that each unit can pay for starts, stops and changeovers."""
        passage = self._own.passage
        return np.where(np.isfinite(passage), abs(passage), 0).max(axis=(2, 3)).sum(axis=1)

    def _usual_cost(self) -> float:
        """The most that the units can cost, if none counts for much more than the median one."""
        own, fleet = self._own, self._fleet
        top = (fleet.runs["nearest"] + fleet.runs["up"]).max(axis=(2, 3))
        levels = (abs(own.level).sum(axis=3).max(axis=2) * top).sum(axis=1)
        wear = abs(own.wear[:, :, 1]).sum(axis=(1, 2)) * fleet.rules["most_wear"]
        each = abs(own.action).max(axis=2).sum(axis=1) + levels + wear + self._passing()
        return float(np.minimum(each, 3 * np.median(each[each > 0])).sum()) if each.any() else 0.0

    def stretch(self, first: int, last: int, outlook: Outlook | None = None) -> PlantStretch:
        return PlantStretch(self._coupling, self._fleet, self._own, first, last, outlook)

    def walk(self, actions: np.ndarray, first: int, last: int, margin: int, random: np.random.Generator) -> PlantWalk:
        if self._ground is None:
            ends = np.array([self._soft_end(unit) for unit in self._plant.case.units])
            whole = self.stretch(0, self.periods)
            self._ground = Ground(whole, self.initial_state, self.allowed, ends, self._dispatched)
        return PlantWalk(self._ground, actions, first, last, margin, random)

    def _soft_end(self, unit: Unit) -> tuple[float, float]:
        rates, ending = unit.degradation, self._plant.case.ending
        if rates is None or rates.terminal_fraction is None or ending.softening_price is None:
            return 0.0, 0.0
        return rates.terminal_fraction * rates.limit, ending.over_price(unit.name) * self._weights.sum()

    def _dispatched(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        program = DispatchProgram(self._plant, self._actions.schedule(actions))
        values = np.array([np.zeros(program.columns.count) if one is None else one for one in solutions(program)])
        return program.table_values(self._merger.mean(values) if self._merger else values)

    def view(self, guiding: int, proving: int, plans: Sequence[Solution], failed: Sequence[np.ndarray]) -> View:
        """Merged scenarios prove a bound only if they have the same prices: duals in proportion then change no cost."""
        whole, scenarios = self, len(self._weights)
        if self._risk and plans:
            whole = copy(self)
            whole._weigh(plans)
        if scenarios <= guiding:
            return View(whole, whole, np.eye(scenarios), merged=False, final=not self._risk or scenarios == 1)
        amounts, prices = whole._traits()
        traits = np.hstack([amounts, prices])
        extremes = [int(amounts.sum(axis=1).argmin()), int(amounts.sum(axis=1).argmax())]
        alone = [index for actions in failed for index in self._failing(actions)] + extremes
        guide, coarse = whole._merged(grouped(traits, whole._weights, guiding - 2, alone))
        if prices.any() or scenarios <= proving:
            return View(guide, whole, coarse.shares.T, merged=True, final=False)
        if proving == guiding:
            return View(guide, guide, np.eye(len(coarse.shares)), merged=True, final=False)
        proof, fine = whole._merged(grouped(traits, whole._weights, proving - 2, alone))
        return View(guide, proof, fine.members @ coarse.shares.T, merged=True, final=False)

    def _traits(self) -> tuple[np.ndarray, np.ndarray]:
        """(scenario, trait): how amounts, and how prices, differ from the first scenario's."""
        table, case = self._plant.table, self._plant.case
        costs = [*table.costs.values(), *(variable.cost for variable in table.variables)]
        prices = table.stacked(cost for cost in costs if np.ndim(cost) == 2 and np.ptp(cost, axis=0).any())
        amounts = self._coupling.amounts()
        # Stocks add up what differs, so its running sum matters too.
        amounts = np.concatenate([amounts, amounts.cumsum(axis=1) / np.sqrt(case.periods)], axis=2)
        amounts, prices = ((one - one[0]).reshape(len(one), -1) for one in (amounts, prices))
        return amounts[:, amounts.any(axis=0)], prices

    def _failing(self, actions: np.ndarray) -> list[int]:
        return np.flatnonzero(~dispatch_each(self._plant, self._actions.schedule(actions))[1])[:1].tolist()

    def _merged(self, groups: Sequence[np.ndarray]) -> tuple[PlantBlocks, Merger]:
        merged, merger, own = copy(self), Merger(groups, self._weights), self._own
        merged._coupling, merged._merger = self._coupling.merged(merger), merger
        merged._fleet = self._fleet._replace(probabilities=merger.summed(self.probabilities))
        merged._own = own._replace(level=merger.summed(own.level, 3), wear=merger.summed(own.wear, 3))
        merged._begin()
        return merged, merger

    def charged(self, extra: np.ndarray, constant: float, allowed: np.ndarray) -> PlantBlocks:
        """With `extra` on the cost of each (unit, period, action), and only the `allowed` ones. Not for a risk term.

        The pricing takes idling to be free, so what that costs joins the `constant`.
        """

        def checked(schedule: Schedule) -> Solution | None:
            found, added = self._checked(schedule), np.take_along_axis(extra, self._actions.of(schedule)[..., None], 2)
            return found and Solution(found.cost + float(added.sum()) + constant, found.plan)

        assert not self._risk
        blocks, idling = copy(self), extra[:, :, IDLE, None]
        blocks._own = self._own._replace(action=self._own.action + extra - idling)
        blocks._coupling = self._coupling.plus(constant + float(idling.sum()))
        blocks.ceiling = self.ceiling + float(abs(extra).max(axis=2).sum()) + abs(constant)
        blocks.allowed, blocks._checked, blocks._ground = self.allowed & allowed, checked, None
        return blocks

    def action_costs(self, duals: np.ndarray) -> np.ndarray:
        """(scenario, unit, period, action): roughly, at these duals and with that scenario taken as certain."""
        return action_costs(self._fleet, self._own, duals.reshape(len(duals), self.periods, -1))

    def solution(self, actions: np.ndarray) -> Solution | None:
        return self._checked(self._actions.schedule(actions))

    def is_infeasible(self, actions: np.ndarray) -> bool:
        schedule = self._actions.schedule(actions)
        return bool(schedule_breaches(self._plant.case, schedule)) or dispatch(self._plant, schedule) is None

    def actions(self, solution: Solution) -> np.ndarray:
        return self._actions.of(solution.plan.schedule)
