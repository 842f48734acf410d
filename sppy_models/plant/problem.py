"""The plant as a two-stage problem that any method can solve."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from decomposition.errors import InputError
from decomposition.interface import Recourse, Solution
from decomposition.temporal.protocol import Binaries, Coarse
from sppy_models.plant import FORMULATIONS
from sppy_models.plant.additions import Addition
from sppy_models.plant.backends.dispatch import dispatch_or_failing
from sppy_models.plant.case import views
from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.linear import LinearAddition, linearised
from sppy_models.plant.merging import merged_periods, merging_length, refined
from sppy_models.plant.plan import Dispatch, Plan, Schedule
from sppy_models.plant.replay import replay, schedule_breaches
from sppy_models.plant.scaling import Scaled, scaled
from sppy_models.plant.standby import without_needless_runs

SAME_COST = 1e-12
"""The share by which adding the same costs in another order may change their sum."""


def scenario_name(index: int) -> str:
    """Return a plain name that ends in the scenario's position, as mpi-sppy likes it, whatever the case calls it."""
    return f"scenario{index}"


class PlantProblem:
    """Implements `decomposition.interface.Problem`; a solution's plan is a `Plan`.

    Pyomo is loaded only by the calls that need it.
    """

    def __init__(
        self,
        case: Case,
        formulation: str = "strong",
        additions: Sequence[Addition] = (),
        intent: Schedule | None = None,
    ) -> None:
        """`intent` is what an earlier plan meant to do in the first periods: a hint, which need not be feasible."""
        self.intent = intent
        if formulation not in FORMULATIONS:
            raise InputError(f"unknown formulation {formulation!r}; choose {' or '.join(FORMULATIONS)}")
        self.case = case
        self.formulation = formulation
        self.additions = tuple(additions)
        self._blocks: Any = None
        self._shares: dict[tuple[int, int], Scaled] = {}
        for addition in self.additions:
            if not isinstance(addition, Addition):
                raise InputError(f"additions: {addition!r} is not an instance of a subclass of Addition")
        self.plant = scaled(case, self.additions)
        self._money = self.plant.sizes.money
        """What one unit of the scaled plant's costs counts for here."""

    @property
    def scenario_names(self) -> Sequence[str]:
        """Return the names of the scenarios."""
        return [scenario_name(index) for index in range(len(self.case.scenarios))]

    def rescaled(self) -> tuple[PlantProblem, float]:
        """Return the same problem with costs near 1, and what one unit of those costs is worth."""
        return self._twin, self._money

    def create_scenario(self, name: str) -> Any:
        """Return a fresh Pyomo model of the named scenario."""
        return self._builder.scenario(self.scenario_names.index(name))

    def mean_scenario(self) -> Any | None:
        """Return a scenario whose second-stage cost never exceeds the expected one; None if there is no such guarantee.

        Where only demand is uncertain and the dispatch is linear, its cost is convex in demand (Jensen's inequality).
        """
        uncertain = [key for key, series in views.named_series(self.case).items() if series.uncertain]
        if self.additions or not all(key.endswith(".demand") for key in uncertain):
            return None
        model = self._builder.mean_scenario()
        return None if len(model.above_reference) else model

    def evaluate(self, first_stage: np.ndarray) -> Solution | None:
        """Return the best checked plan with this first stage, or None if there is none."""
        schedule = self._builder.first_stage.schedule(first_stage)
        return None if schedule is None else self.solution(schedule)

    def first_stage(self, solution: Solution) -> np.ndarray:
        """Return the values of the first-stage variables in a solution."""
        return self._builder.vector(solution.plan)

    def binaries(self, schedule: Schedule) -> Binaries:
        """Return the first-stage variables that state a schedule, with their values."""
        return self._builder.first_stage.stating(schedule)

    def recourse(self, schedule: Schedule, share: int, shares: int) -> Recourse:
        """Return the best dispatch in one of so many runs of the scenarios."""
        if schedule_breaches(self.case, schedule):
            return Recourse(None, None)
        rows = range(*(len(self.case.scenarios) * end // shares for end in (share, share + 1)))
        if (share, shares) not in self._shares:
            self._shares[share, shares] = self.plant.of_scenarios(rows) if shares > 1 else self.plant
        found = dispatch_or_failing(self._shares[share, shares], schedule)
        return Recourse(None, rows[found]) if isinstance(found, int) else Recourse(found, None)

    def solution(self, schedule: Schedule, parts: Sequence[Recourse] = ()) -> Solution | None:
        """Return the schedule with its best dispatch and its replayed cost; None if it breaks a rule in any scenario.

        `parts` are all the shares of its `recourse`, if they are known.
        """
        flows = [part.values for part in parts or [self.recourse(schedule, 0, 1)]]
        if None in flows:
            return None
        plan = Plan(schedule, Dispatch.joined(flows))
        replayed = replay(self.case, plan, self.additions)
        return None if replayed.breaches else Solution(replayed.cost * self._money / self.plant.sizes.money, plan)

    def polished(self, solution: Solution) -> Solution:
        """Return the solution without the runs that serve no purpose and save nothing."""
        best, money = solution, self._money / self.plant.sizes.money

        def is_no_worse(plan: Plan) -> bool:
            nonlocal best
            replayed = replay(self.case, plan, self.additions)
            saved, rounding = best.cost - replayed.cost * money, SAME_COST * abs(best.cost)
            if replayed.breaches or saved < -rounding:
                return False
            best = Solution(replayed.cost * money if saved > rounding else best.cost, plan)
            return True

        without_needless_runs(self.case, solution.plan, is_no_worse)
        return best

    def blocks(self) -> Any:
        """Return the plant as a `Horizon` for the unit decomposition."""
        from sppy_models.plant.backends.horizon import PlantHorizon

        if self._blocks is None:
            self._blocks = PlantHorizon(self, self.plant, self._money * np.array(self.case.probabilities))
        return self._blocks

    def merged_periods(self) -> Coarse | None:
        """Return the problem in the same units with several periods merged into one, if its rules allow that."""
        count, coarse = merging_length(self.case, self.blocks().traits.commitment), copy(self)
        if count == 1 or self.additions or self.case.periods < 2 * self.blocks().traits.commitment:
            return None
        coarse.case, coarse.intent, coarse._blocks, coarse._shares = merged_periods(self.case, count), None, None, {}
        coarse.plant = Scaled(merged_periods(self.plant.case, count), (), self.plant.sizes)
        for cached in ("_builder", "_twin"):
            vars(coarse).pop(cached, None)
        return Coarse(
            coarse.blocks(),
            self.blocks(),
            count,
            lambda found: self.solution(refined(found.plan.schedule, count, self.case.periods)),
        )

    def scenario_costs(self, solution: Solution) -> np.ndarray:
        """Return the whole cost in each scenario."""
        return replay(self.case, solution.plan, self.additions).scenario_costs

    @property
    def separable(self) -> bool:
        """Tell whether the cost is the expectation of the costs of its `part`s."""
        return not (self.case.risk and self.case.risk.weight > 0)

    def part(self, names: Sequence[str]) -> PlantProblem:
        """Return the problem if only these scenarios could come, in the same units."""
        positions = {name: index for index, name in enumerate(self.scenario_names)}
        rows, part = [positions[name] for name in names], copy(self)
        part.case, part._blocks, part._shares = views.some_scenarios(self.case, rows), None, {}
        part.additions = tuple(addition.of_scenarios(rows) for addition in self._linear)
        part.plant = self.plant.of_scenarios(rows)
        for cached in ("_builder", "_twin", "_linear"):
            vars(part).pop(cached, None)
        return part

    @cached_property
    def _linear(self) -> list[LinearAddition]:
        return [linearised(self.case, addition) for addition in self.additions]

    @cached_property
    def _twin(self) -> PlantProblem:
        twin = copy(self)
        twin._money, twin._blocks = 1.0, None
        vars(twin).pop("_builder", None)
        return twin

    @cached_property
    def _builder(self) -> Any:
        from sppy_models.plant.backends.pyomo import FirstStage, ScenarioBuilder

        return ScenarioBuilder(self.plant, self.formulation, FirstStage(self.case, self.additions), self._money)
