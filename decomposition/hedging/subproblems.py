"""mpi-sppy's PH object, solving its subproblems through our solver adapter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.opt.ph import PH
from pyomo.opt import SolverResults

from decomposition.hedging.bundles import Bundles
from decomposition.mpi import from_all, on_all
from decomposition.scenarios import first_stage_variables
from decomposition.solver import Outcome, Watch
from decomposition.solver.protocol import bounds_of, set_values, values_of

MOST_ITERATIONS = 100
HEDGING_GAP = 0.002
FIRST_GAP, GAP_DECAY = 0.03, 0.7
"""The gap to which the first pass solves the bundles, and the factor by which it shrinks in each iteration."""
FARTHEST_CUT = 2.0**30
"""mpi-sppy also linearises the proximal term near the bounds, which may only mean "no limit"."""


class Subproblems(PH):
    """This rank's bundles. `team` holds the ranks of all cylinders, and `mpicomm` those of this one.

    Arrays have a row for each of these bundles, in mpi-sppy's order of the first stage.
    """

    extensions: Any

    def __init__(
        self, bundles: Bundles, team: Any, all_scenario_names: list[str], *, mpicomm: Any, **extensions: Any
    ) -> None:
        self.bundles, self.problem, self.search = bundles, bundles.problem, bundles.search
        self.stop: Callable[[], bool] = lambda: self.search.finished or bundles.budget.left <= 0
        self.on_solution: Callable[[int, np.ndarray, float], None] | None = None
        """Gets a bundle's row, a first stage and its cost in that bundle."""
        self._team = team
        self._solvers: dict[str, Any] = {}
        self._share: float | None = None
        controls = self.search.limits.controls
        options = {
            "solver_name": self.search.limits.solver,
            "PHIterLimit": MOST_ITERATIONS if controls.max_iterations is None else controls.max_iterations,
            "defaultPHrho": 1.0,
            "convthresh": 1e-6,
            "verbose": False,
            "display_progress": False,
            "linearize_proximal_terms": True,
            "proximal_linearization_tolerance": 1e-4,
            "turn_off_names_check": True,
        }
        super().__init__(
            dict(controls.extension_options) | options,
            all_scenario_names,
            lambda bundle: bundles.model(bundles.scenarios[bundle]),
            mpicomm=mpicomm,
            **extensions,
        )

    @property
    def models(self) -> list[Any]:
        """Return this rank's bundles."""
        return list(self.local_scenarios.values())

    def first_stages(self) -> np.ndarray:
        """Return the (bundle, variable) first stages of this rank's bundles."""
        return np.array([values_of(first_stage_variables(model)) for model in self.models])

    def read(self, parameter: str) -> np.ndarray:
        """Return `W` or `rho` by (bundle, variable). Their own order changes with each process's string hashes."""
        pairs = ((getattr(m._mpisppy_model, parameter), m._mpisppy_data.nonant_indices) for m in self.models)
        return np.array([[pyo.value(values[index]) for index in indices] for values, indices in pairs], dtype=float)

    def write(self, parameter: str, rows: np.ndarray) -> None:
        """Set `W` or `rho` from (bundle, variable) values."""
        for model, row in zip(self.models, np.broadcast_to(rows, self.shape).tolist(), strict=True):
            values = getattr(model._mpisppy_model, parameter)
            for index, value in zip(model._mpisppy_data.nonant_indices, row, strict=True):
                values[index] = value

    def gathered(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of all bundles in the cylinder, given this rank's, and the bundles' probabilities.

        Collective.
        """
        probabilities = [model._mpisppy_probability for model in self.models]
        parts = from_all(self.mpicomm, (rows, probabilities))
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def mean(self, rows: np.ndarray) -> np.ndarray:
        """Return the expectation of some values over all bundles. Collective."""
        every, probabilities = self.gathered(rows)
        return np.average(every, axis=0, weights=probabilities)

    def own(self, weights: np.ndarray | None) -> np.ndarray:
        """Return this rank's part of all bundles' weights, with an expectation of zero. Collective."""
        if weights is None:
            return np.zeros(self.shape)
        rows = weights[[self.all_scenario_names.index(name) for name in self.local_scenarios]]
        return rows - self.mean(rows)

    def fix(self, positions: Sequence[int]) -> None:
        """Hold first-stage variables at their present values, on which all bundles agree."""
        for model in self.models:
            variables = first_stage_variables(model)
            for position in positions:
                variables[position].fixed = True

    def solve_freely(self, weights: np.ndarray, share: float) -> np.ndarray:
        """Solve at these weights, with no proximal term and nothing held; return the first stages found."""
        with self._aside(weights, share):
            self.solve_loop(dis_prox=True)
            return self.first_stages()

    def solve_held(self, first_stage: np.ndarray) -> None:
        """Tell `on_solution` what this first stage costs in each bundle."""
        with self._aside(np.zeros(self.shape), self.bundles.pace.hedging):
            for model in self.models:
                set_values(first_stage_variables(model), first_stage)
            self.fix(range(len(first_stage)))
            self.solve_loop(dis_prox=True)

    @contextmanager
    def _aside(self, weights: np.ndarray, share: float) -> Iterator[None]:
        """Undo for a while what we or a user's extension did to the first stages, and keep PH's iterate."""
        iterate, kept, domains, extensions = self.first_stages(), self.read("W"), self._domains(), self.extensions
        self._set_domains(self._own_domains)
        self.write("W", weights)
        self._share, self.extensions = share, None
        yield
        self._share, self.extensions = None, extensions
        self.write("W", kept)
        self._set_domains(domains)
        for model, values in zip(self.models, iterate, strict=True):
            set_values(first_stage_variables(model), values)

    def _domains(self) -> list[list[tuple]]:
        return [_domain(model) for model in self.models]

    def _set_domains(self, domains: list[list[tuple]]) -> None:
        for model, domain in zip(self.models, domains, strict=True):
            for variable, now, wanted in zip(first_stage_variables(model), _domain(model), domain, strict=True):
                if now != wanted:
                    variable.fixed, variable.lower, variable.upper, (value, _) = wanted
                    if variable.fixed:
                        variable.set_value(value, skip_validation=True)

    def solve_one(self, solver_options: Mapping[str, Any] | None, name: str, model: Any, **_: Any) -> float:
        """Solve one bundle. mpi-sppy's own method keeps a stale bound after a failed solve, and cannot be stopped."""
        if self.extensions is not None:
            self.extobject.pre_solve(model)
        row, variables = self._rows[name], first_stage_variables(model)
        proving = self.prox_disabled and _domain(model) == self._own_domains[row]
        outcome = self._solve(name, variables, (solver_options or {}).get("mipgap"))
        if outcome.infeasible and proving:
            self.search.prove(math.inf, "lagrangian")
        # After a solve that found nothing, the bundle stays where it was and adds nothing to the bound.
        first_stage, data = values_of(variables), model._mpisppy_data
        set_values(variables, first_stage)
        data.solution_available, data.inner_bound = True, math.inf if outcome.objective is None else outcome.objective
        data.outer_bound = outcome.bound if proving and not outcome.infeasible else -math.inf
        if outcome.objective is not None and self.on_solution:
            self.on_solution(row, first_stage, outcome.objective - _added_terms(model))
        if self.extensions is not None:
            self.extobject.post_solve(model, _results(outcome))
        return 0.0

    def _solve(self, name: str, variables: list[Any], asked_gap: float | None) -> Outcome:
        search, model, pace = self.search, self.local_scenarios[name], self.bundles.pace
        if self.stop():
            return Outcome()
        if first := name not in self._solvers:
            self._solvers[name] = self.bundles.solver(model, repeated=True)
        if first and search.best:
            set_values(variables, self.problem.first_stage(search.best))
        share = pace.first if first else self._share or pace.hedging
        rough = FIRST_GAP * GAP_DECAY ** getattr(self, "_PHIter", 0) * (self.bundles.kind == "milp")
        is_bounding = self.prox_disabled and (not first or self.options["PHIterLimit"] == 0 or not rough)
        gap = search.limits.gap / 4 if is_bounding else max(HEDGING_GAP, search.limits.gap / 2, rough)
        for cut in getattr(model._mpisppy_model, "xsqvar_cuts", {}).values():
            if cut.active and abs(cut.body.constant) > FARTHEST_CUT**2:
                cut.deactivate()
        share, gap = share / (len(self._rows) - share * self._rows[name]), gap if asked_gap is None else asked_gap
        start = variables if search.best or not first else ()
        return self.bundles.budget.solve(self._solvers[name], share, gap, start, Watch(self.stop))

    def PH_Prep(self, *arguments: Any, **options: Any) -> None:
        """Prepare the objectives. Given weights must be in the objective from the first solve on."""
        if self.bundles.bound_weights is None:
            super().PH_Prep(*arguments, **options)
        else:
            super().PH_Prep(*arguments, **(options | {"defer_attach": False}))
            self.write("W", self.own(self.bundles.bound_weights))
            self._reenable_W()

    def _create_scenarios(self, scenario_creator_kwargs: Any) -> None:
        on_all(self._team, lambda: super(Subproblems, self)._create_scenarios(scenario_creator_kwargs))
        self._rows = {name: row for row, name in enumerate(self.local_scenarios)}
        self._own_domains = self._domains()
        self.shape = len(self._rows), len(self._own_domains[0])
        self.integer = np.array([variable.is_integer() for variable in first_stage_variables(self.models[0])], bool)

    def _create_solvers(self, presolve: bool = True) -> None:
        for model in self.models:
            model._solver_plugin = None

    def _prox_is_quadratic(self) -> bool:
        return False


def _domain(model: Any) -> list[tuple]:
    return [(v.fixed, v.lb, v.ub, bounds_of(v)) for v in first_stage_variables(model)]


def _added_terms(model: Any) -> float:
    """What PH adds to the objective, at the present values."""
    terms = model._mpisppy_model
    added = ((terms.W_on, "WExpr"), (terms.prox_on, "ProxExpr"))
    return sum(pyo.value(getattr(terms, name)) for switch, name in added if switch.value and hasattr(terms, name))


def _results(outcome: Outcome) -> Any:
    """The outcome as an extension expects it."""
    results, ended = SolverResults(), pyo.TerminationCondition
    missing = ended.infeasible if outcome.infeasible else ended.maxTimeLimit
    results.solver.termination_condition = ended.optimal if outcome.found else missing
    results.problem.lower_bound = outcome.bound
    results.problem.upper_bound = math.inf if outcome.objective is None else outcome.objective
    return results
