"""mpi-sppy's PH object, solving its subproblems through our solver adapter."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpisppy.opt.ph import PH

from decomposition.interface import Problem, Search
from decomposition.mpi import from_all, on_all
from decomposition.scenarios import first_stage_variables, join_scenarios
from decomposition.solver import Outcome, Watch, solve_until_found, solver_for, time_slice
from decomposition.solver.protocol import set_values, values_of

MOST_ITERATIONS = 100
LARGEST_BUNDLE = 5
FEWEST_BUNDLES = 4
# The shares of the remaining time that one pass over a rank's subproblems may take.
FIRST_PASS_SHARE = 0.25
BOUND_PASS_SHARE = 0.15
HEDGING_PASS_SHARE = 0.08
HEDGING_GAP = 0.002
FARTHEST_CUT = 2.0**30
"""mpi-sppy also linearises the proximal term near the bounds, which may only mean "no limit"."""


def bundle_scenarios(names: Sequence[str], ranks: int) -> dict[str, Sequence[str]]:
    """Group many scenarios into small extensive forms, which agree sooner and bound better than single ones."""
    wanted = max(FEWEST_BUNDLES, math.ceil(len(names) / LARGEST_BUNDLE))
    count = min(len(names), ranks * math.ceil(wanted / ranks))
    return {f"bundle{index}": names[index::count] for index in range(count)}


class Subproblems(PH):
    """This rank's bundles. `team` holds the ranks of all cylinders, and `mpicomm` those of this one."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        all_scenario_names: dict[str, Sequence[str]],
        team: Any,
        *,
        mpicomm: Any,
        extensions: type | None = None,
    ) -> None:
        self.problem = problem
        self.search = search
        self.stop: Callable[[], bool] = lambda: search.finished
        self.fixed: list[int] = []
        self._team = team
        self._solvers: dict[str, Any] = {}
        self._best_weights: np.ndarray | float = 0.0
        self._best_bound = -math.inf
        self._step = 0.2
        self._bound_share = BOUND_PASS_SHARE
        options = {
            "solver_name": search.limits.solver,
            "PHIterLimit": MOST_ITERATIONS,
            "defaultPHrho": 1.0,
            "convthresh": 1e-6,
            "verbose": False,
            "display_progress": False,
            "linearize_proximal_terms": True,
            "proximal_linearization_tolerance": 1e-4,
            "turn_off_names_check": True,
        }
        super().__init__(
            options,
            list(all_scenario_names),
            lambda bundle: join_scenarios(problem, all_scenario_names[bundle], search),
            mpicomm=mpicomm,
            extensions=extensions,
        )

    @property
    def models(self) -> list[Any]:
        return list(self.local_scenarios.values())

    def first_stages(self) -> np.ndarray:
        """The latest first stage of each bundle on this rank."""
        return np.array([values_of(first_stage_variables(model)) for model in self.models])

    def lagrangian_bound(self, share: float = BOUND_PASS_SHARE) -> np.ndarray:
        """Prove a bound with no proximal term and nothing fixed; return the first stages found. The iterate is kept.

        Any weights that sum to zero give a bound. PH's own overshoot once rho is large enough to force agreement, so
        this takes a step towards them from the best so far, and a shorter one after a step that failed.
        """
        iterate, weights = self.first_stages(), self._weights()
        trial = self._centred(self._best_weights + self._step * (weights - self._best_weights))
        self.W_from_flat_list(trial.tolist())
        self._set_fixed(False)
        self._bound_share = share
        self.solve_loop(dis_prox=True)
        found = self.first_stages()
        improved = self.record_bound(trial)
        self._step = min(1.0, 1.5 * self._step) if improved else self._step / 3
        for model, values in zip(self.models, iterate, strict=True):
            set_values(first_stage_variables(model), values)
        self._set_fixed(True)
        self.W_from_flat_list(weights.tolist())
        return found

    def record_bound(self, weights: np.ndarray | float) -> bool:
        """Prove the bound of the pass just made at these weights, and say if it is the best. Collective."""
        bound = float(self.Ebound())
        self.search.prove(bound)
        improved = bound > self._best_bound
        if improved:
            self._best_weights, self._best_bound = weights, bound
        return improved

    def _weights(self) -> np.ndarray:
        """In the order of `W_from_flat_list`. That of `W` itself changes with each process's string hashes."""
        pairs = ((model._mpisppy_model.W, model._mpisppy_data.nonant_indices) for model in self.models)
        return np.array([weights[index].value for weights, indices in pairs for index in indices])

    def _centred(self, weights: np.ndarray) -> np.ndarray:
        """With an expectation of zero, on which the bound rests. Collective."""
        own = weights.reshape(len(self.models), -1)
        rows, probabilities = self.gathered(own)
        return (own - np.average(rows, axis=0, weights=probabilities)).ravel()

    def fix(self, positions: Sequence[int]) -> None:
        """Hold first-stage variables at their present values, on which all bundles agree."""
        self.fixed += positions
        self._set_fixed(True)

    def _set_fixed(self, fixed: bool) -> None:
        for model in self.models:
            variables = first_stage_variables(model)
            for position in self.fixed:
                variables[position].fixed = fixed

    def solve_one(self, solver_options: Any, name: str, model: Any, **_: Any) -> float:
        """Replaces mpi-sppy's, which keeps a stale bound after a failed solve and cannot be stopped."""
        variables = first_stage_variables(model)
        outcome = self._solve(name, variables)
        if outcome.infeasible and self.prox_disabled:
            self.search.prove(math.inf)
        # After a solve that found nothing, the bundle stays where it was and adds nothing to the bound.
        set_values(variables, values_of(variables))
        model._mpisppy_data.solution_available = True
        model._mpisppy_data.outer_bound = -math.inf if outcome.infeasible else outcome.bound
        return 0.0

    def _solve(self, name: str, variables: list[Any]) -> Outcome:
        search = self.search
        if self.stop():
            return Outcome()
        first = name not in self._solvers
        if first:
            self._solvers[name] = solver_for(self.local_scenarios[name], search.limits, repeated=True)
        if first and search.best:
            set_values(variables, self.problem.first_stage(search.best))
        share, gap = self._bound_share, search.limits.gap / 4
        if not self.prox_disabled:
            share, gap = HEDGING_PASS_SHARE, max(HEDGING_GAP, search.limits.gap / 2)
        for cut in getattr(self.local_scenarios[name]._mpisppy_model, "xsqvar_cuts", {}).values():
            if cut.active and abs(cut.body.constant) > FARTHEST_CUT**2:
                cut.deactivate()
        seconds = time_slice(search.remaining, (FIRST_PASS_SHARE if first else share) / len(self.local_scenarios))
        options: dict[str, Any] = {"gap": gap, "watch": Watch(self.stop)}
        if first and not search.best:
            return solve_until_found(self._solvers[name], seconds, lambda: search.remaining, **options)
        return self._solvers[name].solve(seconds=seconds, start=variables, **options)

    def gathered(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of all bundles in the cylinder, given this rank's, and the bundles' probabilities. Collective."""
        probabilities = [model._mpisppy_probability for model in self.models]
        parts = from_all(self.mpicomm, (rows, probabilities))
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _create_scenarios(self, scenario_creator_kwargs: Any) -> None:
        on_all(self._team, lambda: super(Subproblems, self)._create_scenarios(scenario_creator_kwargs))

    def _create_solvers(self, presolve: bool = True) -> None:
        for model in self.models:
            model._solver_plugin = None

    def _prox_is_quadratic(self) -> bool:
        return False
