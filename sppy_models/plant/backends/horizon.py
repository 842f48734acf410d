"""The whole plant as the unit decomposition sees it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import uniform_filter1d

from decomposition.dantzig_wolfe.protocol import Mixture
from decomposition.interface import Recourse, Solution
from decomposition.temporal.protocol import Aggregation, Binaries, Span, Traits
from sppy_models.plant.backends.aggregation import grouped, is_convex, merged, risk_weights, traits
from sppy_models.plant.backends.cuts import Cut, as_budgets, in_shorter_periods, renewed
from sppy_models.plant.backends.linking_rows import PlantRows
from sppy_models.plant.backends.local_search.dispatch_matrix import DispatchMatrix, longest_search, works_in_lots
from sppy_models.plant.backends.local_search.search import PlantSearch
from sppy_models.plant.backends.machines import machines_of
from sppy_models.plant.backends.pricing.appraisal import action_costs
from sppy_models.plant.backends.pricing.charges import Costs, own_costs
from sppy_models.plant.backends.time_window import CostToGo, PlantWindow
from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.habits import habits_of
from sppy_models.plant.compiled.plant import Variable
from sppy_models.plant.plan import Schedule
from sppy_models.plant.scaling import Scaled


class Judge(Protocol):
    """The whole problem, which makes checked plans of schedules. See `PlantProblem`."""

    case: Case
    intent: Schedule | None

    def recourse(self, schedule: Schedule, share: int, shares: int) -> Recourse:
        """Return the best dispatch of a schedule in one share of the scenarios."""

    def solution(self, schedule: Schedule, parts: Sequence[Recourse] = ()) -> Solution | None:
        """Return a schedule with its best dispatch and its replayed cost, or None if it has none."""

    def binaries(self, schedule: Schedule) -> Binaries:
        """Return the first-stage variables that state a schedule, with their values."""

    def scenario_costs(self, solution: Solution) -> np.ndarray:
        """Return the whole cost in each scenario."""


class Surcharge(NamedTuple):
    """More cost on each (unit, period, action), which is infinite where that is forbidden, and on every plan."""

    extra: np.ndarray
    constant: float


class PlantHorizon:
    """Implements `Horizon`. What grows with the number of scenarios is built when it is first used."""

    def __init__(self, judge: Judge, plant: Scaled, weights: np.ndarray, surcharge: Surcharge | None = None) -> None:
        """`weights` are those of the scenarios' scaled costs."""
        self._judge, self._plant, self._weights, self._surcharge = judge, plant, weights, surcharge
        self._machines = machines = machines_of(plant)
        self._actions, self._cuts, case = plant.compiled.actions, list[Cut](), plant.case
        self.features, self.probabilities = machines.features, weights / weights.sum()
        self.allowed = machines.allowed(plant.arrays.base_costs + self._extra())
        self.intent = None if judge.intent is None else self._actions.of(judge.intent)[:, : case.periods]
        habits = [habits_of(unit.machine) for unit in plant.compiled.units]
        cycles = [
            (one.shortest_run + max([one.shortest_rest, *one.cleanings]))
            * (len(unit.modes) if works_in_lots(unit) else 1)
            for one, unit in zip(habits, case.units, strict=True)
        ]
        self.traits = Traits(
            scenarios=len(judge.case.scenarios),
            commitment=int(np.median(cycles)),
            tight_relaxation=not any(unit.degradation for unit in case.units),
            spanning=any(row.spanning for row in plant.compiled.rows),
            longest_search=longest_search(plant.compiled),
            recourse_work=(
                2e-3 + 3e-4 * len(case.units),
                1.3e-4 + 6e-7 * case.periods * (1 + case.periods / 600) * (len(plant.compiled.rows) + len(case.units)),
            ),
        )

    def _extra(self) -> np.ndarray | float:
        """Return the surcharge by (operation, period)."""
        return self._surcharge.extra[self._machines.unit_of, :, self._machines.action_of] if self._surcharge else 0.0

    @cached_property
    def _plain_costs(self) -> Costs:
        return own_costs(self._plant.compiled, self._plant.arrays, self._weights)

    @cached_property
    def _costs(self) -> Costs:
        return self._plain_costs._replace(operation=self._plain_costs.operation + self._extra())

    @cached_property
    def _rows(self) -> PlantRows:
        weights, (extra, constant) = self._weights, self._surcharge or (np.zeros((1, 1, 1)), 0.0)
        added = np.where(extra < np.inf, abs(extra), 0.0).max(axis=2).sum() + abs(constant)
        ceiling = float(1.01 * abs(weights @ self._plant.ranges.cost_range()[1]) + weights.sum() + added)
        return PlantRows(self._plant.compiled, self._plant.ranges, weights, constant, ceiling)

    @cached_property
    def typical_cost(self) -> float:
        """Return a first guess at one period's cost: a part of the most that the units can cost, without outliers."""
        arrays, costs = self._plant.arrays, self._plain_costs
        by_setting = abs(costs.level).sum(axis=2) * (arrays.levels["base"] + np.maximum(arrays.levels["up"], 0.0))
        worn = (
            abs(costs.wear).sum(axis=2)[arrays.operations["setting"]]
            * arrays.units["most_wear"][self._machines.unit_of, None]
        )
        most = np.where(
            costs.operation < np.inf, abs(costs.operation) + by_setting[arrays.operations["setting"]] + worn, 0.0
        )
        each = np.maximum.reduceat(most, arrays.units["first_operation"]).mean(axis=1)
        usual = float(np.minimum(each, 3 * np.median(each[each > 0])).sum()) if each.any() else 0.0
        return max(usual / 6, 1e-3 * self._weights.sum())

    def window(self, first: int, last: int, cost_to_go: CostToGo | None = None) -> PlantWindow:
        """Return the periods from `first` until `last`, as `Horizon.window` describes."""
        return PlantWindow(self._machines, self._costs, self._rows, self.allowed, first, last, cost_to_go)

    def local_search(
        self, actions: np.ndarray, patterns: np.ndarray, span: Span, random: np.random.Generator
    ) -> PlantSearch:
        """Begin a local search from (unit, period) actions, as `Horizon.local_search` describes."""
        return PlantSearch(self._dispatch_matrix, actions, patterns, span, random)

    @cached_property
    def _dispatch_matrix(self) -> DispatchMatrix:
        return DispatchMatrix(self._plant, self._costs, self._rows, self.allowed)

    def aggregated(self, guiding: int, proving: int, plans: Sequence[Solution], failed: Sequence[int]) -> Aggregation:
        """Return the plant with fewer scenarios, as `Horizon.aggregated` describes.

        Merged scenarios prove a bound if only amounts differ, since the cost is convex in those (Jensen's inequality).
        """
        whole, scenarios, risk = self, len(self._weights), self._judge.case.risk
        risk = risk if risk and risk.weight > 0 else None
        if risk:
            weights = risk_weights(self.probabilities, risk, [self._judge.scenario_costs(plan) for plan in plans])
            whole = self._like(self._plant, self._weights.sum() * weights)
        if scenarios <= guiding:
            return Aggregation(whole, whole, np.eye(scenarios), merged=False, final=not risk or scenarios == 1)
        (amounts, prices), weights = traits(self._plant), whole._weights
        both, totals = np.hstack([amounts, prices]), amounts.sum(axis=1)
        alone = [*failed, int(totals.argmin()), int(totals.argmax())]
        coarse = merged(self._plant, grouped(both, weights, guiding - 2, alone), weights)
        guide = self._like(coarse.plant, coarse.members @ weights)
        if prices.any() or scenarios <= proving or not is_convex(self._plant):
            return Aggregation(guide, whole, coarse.shares.T, merged=True, final=False)
        if proving == guiding:
            return Aggregation(guide, guide, np.eye(len(coarse.shares)), merged=True, final=False)
        fine = merged(self._plant, grouped(both, weights, proving - 2, alone), weights)
        proof = self._like(fine.plant, fine.members @ weights)
        return Aggregation(guide, proof, fine.members @ coarse.shares.T, merged=True, final=False)

    def _like(self, plant: Scaled, weights: np.ndarray) -> PlantHorizon:
        return PlantHorizon(self._judge, plant, weights, self._surcharge)

    def cuts(self, mixture: Mixture, duals: np.ndarray, *, is_merged: bool = False) -> tuple[list[Cut], float]:
        """Return the cuts for a solution of the root's master, as `Horizon.cuts` describes, and the work."""
        point = self.window(0, self._plant.case.periods).point(mixture)
        return renewed(self._cuts, self._plant.compiled, point, duals, is_merged=is_merged)

    def with_cuts(self, cuts: list[Cut]) -> PlantHorizon:
        """Return the plant with these cuts in place of its own."""
        other = self._like(replace(self._plant, cuts=as_budgets(cuts, self._plant.compiled.shape)), self._weights)
        other._cuts = cuts
        return other

    def from_merged_periods(
        self, cuts: list[Cut], duals: np.ndarray, length: int
    ) -> tuple[PlantHorizon, np.ndarray] | None:
        """Return the plant with cuts and duals like those of merged periods, as the `Horizon` protocol describes."""
        compiled, own = self._plant.compiled, len(self._plant.compiled.rows)
        scenarios, periods = compiled.shape
        shape = scenarios, -(-periods // length), own + 1 + max((cut.row for cut in cuts), default=-1)
        if duals.shape != (scenarios, shape[1] * shape[2]):
            return None
        budgets = in_shorter_periods(cuts, compiled, length)
        spread = duals.reshape(shape).repeat(length, axis=1)[:, :periods] / length
        # The price of a stock rises steadily with its holding cost. A step would let a full tank gain from nothing.
        for row in {row for item, row, lag in compiled.terms if lag and isinstance(item, Variable)}:
            spread[:, :, row] = uniform_filter1d(spread[:, :, row], length, mode="nearest")
        for row, budget in enumerate(budgets, own):
            spread[:, :, row] *= np.isfinite(budget.at_most)
        other = self._like(replace(self._plant, cuts=budgets), self._weights) if budgets else self
        return other, spread.reshape(scenarios, -1)

    def charged(self, extra: np.ndarray, constant: float = 0.0) -> PlantHorizon:
        """Return the plant with an `extra` cost on each (unit, period, action). Infinity forbids the action."""
        return PlantHorizon(self._judge, self._plant, self._weights, Surcharge(extra, constant))

    def action_costs(self, duals: np.ndarray) -> np.ndarray:
        """Return the rough (scenario, unit, period, action) reduced costs, each with its scenario taken as certain."""
        by_period = duals.reshape(len(duals), self._plant.case.periods, self._rows.size)
        return action_costs(self._plant.compiled, self._plant.arrays, self._costs, by_period)

    def binaries(self, actions: np.ndarray) -> Binaries:
        """Return the values that (unit, period) actions give to the first-stage variables which state them."""
        return self._judge.binaries(self._actions.schedule(actions))

    def recourse(self, actions: np.ndarray, share: int, shares: int) -> Recourse:
        """Return the best dispatch under (unit, period) actions, in one of so many shares of the scenarios."""
        return self._judge.recourse(self._actions.schedule(actions), share, shares)

    def solution(self, actions: np.ndarray, parts: Sequence[Recourse] = ()) -> Solution | None:
        """Return the best checked plan with these actions. `parts` are all the shares of their recourse, if known."""
        found = self._judge.solution(self._actions.schedule(actions), parts)
        if found is None or self._surcharge is None:
            return found
        added = float(np.take_along_axis(self._surcharge.extra, actions[..., None], 2).sum()) + self._surcharge.constant
        return Solution(found.cost + added, found.plan) if added < np.inf else None

    def actions(self, solution: Solution) -> np.ndarray:
        """Return the (unit, period) actions of a plan."""
        return self._actions.of(solution.plan.schedule)
