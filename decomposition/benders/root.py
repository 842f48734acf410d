"""The Benders root: the first stage, an estimate `eta` of each scenario's cost, and some scenarios in full."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from decomposition.benders.subproblem import Outline, first_stage_rows, take_cost
from decomposition.candidates import Candidates
from decomposition.errors import InputError
from decomposition.extensive_form import Planner
from decomposition.interface import Problem, Search
from decomposition.scenarios import UNBOUNDED, first_stage_variables, relax_first_stage
from decomposition.solver import Outcome, Watch, solver_for, time_slice
from decomposition.solver.protocol import set_values, values_of

MOST_RELAXED_ROUNDS = 30
RELAXED_SHARE = 0.15
ROOT_SHARE = 0.3
ROUNDS_TO_STALL = 3
IDLE_SLACK = 1e-4
"""In the unit of `eta`."""
PROGRESS_NEEDED = 0.25
"""The share of the gap that those rounds must close; otherwise another scenario joins the root."""


def root_model(outlines: dict[str, Outline], scale: float) -> Any:
    """Return the variables that cuts refer to, which all ranks need. Costs are in units of `scale`."""
    bounds = np.array([outline.bounds for outline in outlines.values()])
    lower, upper = bounds[:, :, 0].max(axis=0).tolist(), bounds[:, :, 1].min(axis=0).tolist()
    model = pyo.ConcreteModel()
    model.first_stage = pyo.Var(range(len(lower)), bounds=lambda _, index: (lower[index], upper[index]))
    model.eta = pyo.Var(list(outlines), bounds=lambda _, name: (outlines[name].least_cost / scale, None))
    model.obj = pyo.Objective(expr=sum(scale * each.probability * model.eta[name] for name, each in outlines.items()))
    return model


class Root:
    """Lives on rank 0. Cheap rounds on the linear relaxation come first, then rounds on the integer root."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        candidates: Candidates,
        model: Any,
        outlines: dict[str, Outline],
        scale: float,
    ) -> None:
        self._problem, self._search, self._model, self._scale = problem, search, model, scale
        self._variables = list(model.first_stage.values())
        self._integer = np.any([outline.integer for outline in outlines.values()], axis=0)
        solver = solver_for(model, search.limits, repeated=True)
        self._planner = Planner(problem, search, candidates, solver, self._variables)
        self._outside = sorted(outlines, key=lambda name: (-outlines[name].probability, -outlines[name].least_cost))
        self._relaxed = True
        self._copies = [self._variables]
        self._bounds: list[float] = []
        self._found = False
        self._thorough = False
        self._shortfall = dict.fromkeys(outlines, 0.0)
        model.links = pyo.ConstraintList()
        mean = getattr(problem, "mean_scenario", lambda: None)()
        first = mean if mean is not None else problem.create_scenario(self._outside[0])
        self._hold(first, None if mean is not None else self._outside.pop(0))
        self.rows = {key for _, key in first_stage_rows(first)}

    def solve(self) -> None:
        """Leave the point for the next cuts in the model's variables."""
        outcome = self._solve_once()
        while outcome.unbounded:
            if not self._promote():
                raise InputError(UNBOUNDED)
            outcome = self._solve_once()
        self._found = outcome.found
        self._search.prove(outcome.bound)
        self._search.statistics.update(self._planner.solver.statistics)
        self._search.statistics.pop("work", None)  # That of the root alone would mislead.
        self._bounds.append(self._search.bound)
        point = [*self._variables, *self._model.eta.values()]  # It needs values even if the solve gave none.
        set_values(point, values_of(point))

    def _solve_once(self) -> Outcome:
        search = self._search
        if self._relaxed and self._integer.any():
            return self._planner.solver.solve(seconds=search.remaining, watch=Watch(lambda: search.finished))
        if not self._outside:
            alone = Candidates(self._problem, search)  # The root holds every scenario by now.
            return Planner(self._problem, search, alone, self._planner.solver, self._variables).settle(
                search.limits.gap / 2
            )
        if self._thorough:
            return self._planner.solve(search.remaining, search.limits.gap / 2, on_bound=search.prove)
        # Early roots need no precision, since the next cuts will change them.
        gap = max(search.limits.gap / 2, min(0.02, self._gap() / 5))
        return self._planner.solve(time_slice(search.remaining, ROOT_SHARE), gap, on_bound=search.prove)

    def go_on(self, shortfalls: dict[str, float]) -> bool:
        """Adapt to the last round, given by how much it underrated each scenario that it cut. False ends the search."""
        for name in self._shortfall:
            self._shortfall[name] = self._shortfall[name] / 2 + shortfalls.get(name, 0.0)
        if self._relaxed and self._integer.any():
            if not shortfalls or self._relaxation_spent():
                self._require_integers()
            return True
        if not self._outside:
            return False
        # A round that taught nothing earns the next root full time and precision. A second one needs a better root.
        fruitless = not (shortfalls and self._found)
        exhausted, self._thorough = self._thorough and fruitless, fruitless
        if exhausted or self._stalled():
            self._promote()
        return True

    def _gap(self) -> float:
        search = self._search
        return (search.cost - search.bound) / search.size_of(search.cost) if search.best else math.inf

    def _relaxation_spent(self) -> bool:
        bounds, search = self._bounds, self._search
        flat = len(bounds) > ROUNDS_TO_STALL and bounds[-1] - bounds[-1 - ROUNDS_TO_STALL] < 1e-3 * abs(bounds[-1])
        return flat or len(bounds) >= MOST_RELAXED_ROUNDS or search.elapsed > RELAXED_SHARE * search.limits.seconds

    def _stalled(self) -> bool:
        patience = ROUNDS_TO_STALL if self._integer.any() else 10 * ROUNDS_TO_STALL
        if len(self._bounds) <= patience:
            return False
        earlier = self._bounds[-1 - patience]
        return not self._bounds[-1] - earlier > PROGRESS_NEEDED * (self._search.cost - earlier)

    def _require_integers(self) -> None:
        self._relaxed, self._bounds = False, []
        self._drop_cuts(lambda cut: cut.uslack() > IDLE_SLACK)
        for variables in self._copies:
            self._make_whole(variables)

    def _make_whole(self, variables: list[Any]) -> None:
        """A scenario's copies must be whole too, or what leaks through a big M would go unseen."""
        for index in np.flatnonzero(self._integer):
            variables[index].domain = pyo.Integers

    def _promote(self) -> bool:
        """Take the scenario that the cuts describe worst into the root. This is what makes the method finite."""
        if not self._outside:
            return False
        name = max(self._outside, key=self._shortfall.__getitem__)
        self._outside.remove(name)
        self._hold(self._problem.create_scenario(name), name)
        self._drop_cuts(
            lambda cut: not self._outside or any(v is self._model.eta[name] for v in identify_variables(cut.body))
        )
        self._bounds = []
        return True

    def _drop_cuts(self, is_idle: Callable[[Any], bool]) -> None:
        """Cuts are dense, so each one slows the integer root."""
        for cut in self._model.bender.cuts.values():
            if cut.active and is_idle(cut):
                cut.deactivate()

    def _hold(self, scenario: Any, name: str | None) -> None:
        """Put a scenario into the root. The mean scenario, which has no name, bounds the expected cost from below."""
        model = self._model
        relax_first_stage(scenario)
        self._copies.append(first_stage_variables(scenario))
        if not self._relaxed:
            self._make_whole(self._copies[-1])
        cost = take_cost(scenario)
        model.add_component(f"scenario_{len(model.links)}", scenario)
        for own, shared in zip(first_stage_variables(scenario), self._variables, strict=True):
            model.links.add(own == shared)
        model.links.add(model.obj.expr >= cost if name is None else self._scale * model.eta[name] == cost)
        self._search.statistics["root_scenarios"] = len(self._shortfall) - len(self._outside)
