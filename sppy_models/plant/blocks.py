"""The plant behind the `Blocks` protocol."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from decomposition.branch_price.protocol import View
from decomposition.interface import Recourse, Solution
from sppy_models.plant.case.data import Case, Unit
from sppy_models.plant.dispatch.program import DispatchProgram
from sppy_models.plant.dispatch.scenarios import solutions
from sppy_models.plant.plan import Schedule
from sppy_models.plant.pricing.actions import IDLE, Actions, Passages
from sppy_models.plant.pricing.appraisal import action_costs
from sppy_models.plant.pricing.charges import Charges, own_charges
from sppy_models.plant.pricing.coupling import Coupling
from sppy_models.plant.pricing.cuts import Cut, as_budgets, renewed
from sppy_models.plant.pricing.fleet import allowed_actions, build_fleet
from sppy_models.plant.pricing.keys import HISTORY, UNSERVED
from sppy_models.plant.pricing.merging import grouped, is_convex, merged, risk_weights, traits
from sppy_models.plant.pricing.stretch import Carried, Outlook, PlantStretch
from sppy_models.plant.scaling import Scaled
from sppy_models.plant.walking import Ground, PlantWalk, longest_walk


class Judge(Protocol):
    """The whole problem, which makes plans of schedules."""

    case: Case
    intent: Schedule | None

    def recourse(self, schedule: Schedule, share: int, shares: int) -> Recourse: ...

    def solution(self, schedule: Schedule, parts: Sequence[Recourse] = ()) -> Solution | None: ...

    def scenario_costs(self, solution: Solution) -> np.ndarray: ...


class Surcharge(NamedTuple):
    """More cost on each (unit, period, action) and on every plan, and the actions that stay allowed."""

    extra: np.ndarray
    constant: float
    allowed: np.ndarray


class PlantBlocks:
    """`weights` are those of the scenarios' scaled costs. What grows with the scenarios is built when first used."""

    def __init__(self, judge: Judge, plant: Scaled, weights: np.ndarray, surcharge: Surcharge | None = None) -> None:
        case, self._judge, self._plant, self._weights = plant.case, judge, plant, weights
        self._actions, self._passages = Actions(case), [Passages(unit) for unit in case.units]
        self._fleet = fleet = build_fleet(plant.table, self._actions, self._passages, weights)
        self.periods, self.rows_per_period = case.periods, len(plant.table.rows)
        self.probabilities, self.scenarios = fleet.probabilities, len(judge.case.scenarios)
        allowed = allowed_actions(case, fleet, self._actions)
        self._surcharge = surcharge or Surcharge(np.zeros(allowed.shape), 0.0, allowed)
        self.allowed, self.features = allowed & self._surcharge.allowed, self._actions.features()
        self.intent = None if judge.intent is None else self._actions.of(judge.intent)[:, : case.periods]
        rules = fleet.rules
        self.reach = int(np.median(rules["min_run"] + np.maximum(rules["min_idle"], rules["longest_cleaning"])))
        self.spanning = any(row.spanning for row in plant.table.rows)
        self.longest_walk = longest_walk(fleet, self.rows_per_period)
        size = case.periods * (self.rows_per_period + len(case.units))
        self.recourse_work = 1.5e-3 * len(case.units), 1.3e-4 + 6e-7 * size
        self._cuts: list[Cut] = []
        self._begin()

    def _begin(self) -> None:
        units, each = self._plant.case.units, np.ones(len(self.probabilities))
        history = np.zeros(len(units), HISTORY)
        history["barred"], history["owed"] = -1, UNSERVED
        wear = np.outer([unit.initial_wear for unit in units], each)
        stocks = np.outer(each, [row.opening for row in self._plant.table.rows])
        self.unknown_state, self.initial_state = (
            Carried(history.copy(), 0 * wear, stocks),
            Carried(history, wear, 0 * stocks),
        )
        for past, unit, own in zip(history, units, self._passages, strict=True):
            past["known"], past["stance"] = 1, own.stance(unit.initial.running, unit.initial_mode)
            past["for_periods"], past["since_online"] = unit.initial.for_periods, unit.initial.since_online_cleaning
            past["cleaning_left"] = unit.initial.cleaning_periods_left

    @cached_property
    def _plain(self) -> Charges:
        return own_charges(self._plant.table, self._actions, self._passages, self._weights, self._fleet)

    @cached_property
    def _own(self) -> Charges:
        """The pricing takes idling to be free, so a surcharge on that joins the coupling's constant."""
        extra = self._surcharge.extra
        return self._plain._replace(action=self._plain.action + extra - extra[:, :, IDLE, None])

    @cached_property
    def _coupling(self) -> Coupling:
        constant = self._surcharge.constant + float(self._surcharge.extra[:, :, IDLE].sum())
        return Coupling(self._plant.table, self._plant.boxes, self._weights, constant)

    @cached_property
    def ceiling(self) -> float:
        weights, (extra, constant, _) = self._weights, self._surcharge
        most = weights @ self._plant.boxes.cost_range()[1] + self._passing().sum() + self._fleet.days["cold_cost"].sum()
        return float(1.01 * abs(most) + weights.sum() + abs(extra).max(axis=2).sum() + abs(constant))

    @cached_property
    def period_cost(self) -> float:
        return max(self._usual_cost() / self.periods / 8, 1e-3 * self._weights.sum())

    def _passing(self) -> np.ndarray:
        """The most that each unit can pay for starts, stops and changeovers."""
        passage = self._plain.passage
        return np.where(np.isfinite(passage), abs(passage), 0).max(axis=(2, 3)).sum(axis=1)

    def _usual_cost(self) -> float:
        """The most that the units can cost, if none counts for much more than the median one."""
        own, fleet = self._plain, self._fleet
        top = (fleet.runs["nearest"] + fleet.runs["up"]).max(axis=(2, 3))
        levels = (abs(own.level).sum(axis=3).max(axis=2) * top).sum(axis=1)
        wear = abs(own.wear[:, :, 1]).sum(axis=(1, 2)) * fleet.rules["most_wear"]
        each = abs(own.action).max(axis=2).sum(axis=1) + levels + wear + self._passing()
        return float(np.minimum(each, 3 * np.median(each[each > 0])).sum()) if each.any() else 0.0

    def stretch(self, first: int, last: int, outlook: Outlook | None = None) -> PlantStretch:
        return PlantStretch(self._coupling, self._fleet, self._own, first, last, outlook)

    def walk(
        self, actions: np.ndarray, patterns: np.ndarray, first: int, last: int, margin: int, random: np.random.Generator
    ) -> PlantWalk:
        return PlantWalk(self._ground, actions, patterns, first, last, margin, random)

    @cached_property
    def _ground(self) -> Ground:
        ends = np.array([self._soft_end(unit) for unit in self._plant.case.units])
        return Ground(self.stretch(0, self.periods), self.initial_state, self.allowed, ends, self._dispatched)

    def _soft_end(self, unit: Unit) -> tuple[float, float]:
        rates, ending = unit.degradation, self._plant.case.ending
        if rates is None or rates.terminal_fraction is None or ending.softening_price is None:
            return 0.0, 0.0
        return rates.terminal_fraction * rates.limit, ending.over_price(unit.name) * self._weights.sum()

    def _dispatched(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        program = DispatchProgram(self._plant, self._actions.schedule(actions))
        values = np.array([np.zeros(program.columns.count) if one is None else one for one in solutions(program)])
        return program.table_values(values)

    def view(self, guiding: int, proving: int, plans: Sequence[Solution], failed: Sequence[int]) -> View:
        """Merged scenarios prove a bound if only amounts differ, in which the cost is convex (Jensen's inequality)."""
        whole, scenarios, risk = self, len(self._weights), self._judge.case.risk
        risk = risk if risk and risk.weight > 0 else None
        if risk:
            weights = risk_weights(self.probabilities, risk, [self._judge.scenario_costs(plan) for plan in plans])
            whole = self._like(self._plant, self._weights.sum() * weights)
        if scenarios <= guiding:
            return View(whole, whole, np.eye(scenarios), merged=False, final=not risk or scenarios == 1)
        (amounts, prices), weights = traits(self._plant), whole._weights
        both, totals = np.hstack([amounts, prices]), amounts.sum(axis=1)
        alone = [*failed, int(totals.argmin()), int(totals.argmax())]
        coarse = merged(self._plant, grouped(both, weights, guiding - 2, alone), weights)
        guide = self._like(coarse.plant, coarse.members @ weights)
        if prices.any() or scenarios <= proving or not is_convex(self._plant, self._fleet):
            return View(guide, whole, coarse.shares.T, merged=True, final=False)
        if proving == guiding:
            return View(guide, guide, np.eye(len(coarse.shares)), merged=True, final=False)
        fine = merged(self._plant, grouped(both, weights, proving - 2, alone), weights)
        proof = self._like(fine.plant, fine.members @ weights)
        return View(guide, proof, fine.members @ coarse.shares.T, merged=True, final=False)

    def _like(self, plant: Scaled, weights: np.ndarray) -> PlantBlocks:
        return PlantBlocks(self._judge, plant, weights, self._surcharge)

    def cuts(
        self, columns: np.ndarray, weights: np.ndarray, amounts: np.ndarray, values: np.ndarray, duals: np.ndarray
    ) -> tuple[list[Cut], float]:
        point = self.stretch(0, self.periods).mixture(self.initial_state, columns, weights, amounts, values)
        return renewed(self._cuts, self._plant.table, point, duals)

    def with_cuts(self, cuts: list[Cut]) -> PlantBlocks:
        blocks = self._like(replace(self._plant, cuts=as_budgets(cuts, self._plant.table.shape)), self._weights)
        blocks._cuts = cuts
        return blocks

    def charged(self, extra: np.ndarray, constant: float, allowed: np.ndarray) -> PlantBlocks:
        """With `extra` on the cost of each (unit, period, action), and only the `allowed` ones."""
        return PlantBlocks(self._judge, self._plant, self._weights, Surcharge(extra, constant, allowed))

    def action_costs(self, duals: np.ndarray) -> np.ndarray:
        """(scenario, unit, period, action): roughly, at these duals and with that scenario taken as certain."""
        return action_costs(self._fleet, self._own, duals.reshape(len(duals), self.periods, -1))

    def recourse(self, actions: np.ndarray, share: int, shares: int) -> Recourse:
        return self._judge.recourse(self._actions.schedule(actions), share, shares)

    def solution(self, actions: np.ndarray, parts: Sequence[Recourse] = ()) -> Solution | None:
        found, (extra, constant, _) = self._judge.solution(self._actions.schedule(actions), parts), self._surcharge
        added = float(np.take_along_axis(extra, actions[..., None], 2).sum()) + constant
        return found and Solution(found.cost + added, found.plan)

    def actions(self, solution: Solution) -> np.ndarray:
        return self._actions.of(solution.plan.schedule)
