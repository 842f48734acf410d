"""A problem made of scenario models that someone else wrote, checked and brought into the form the methods expect."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import Limits, Problem, Solution
from decomposition.rescaling import Rescaling, read_matrix
from decomposition.scenarios import UNBOUNDED, first_stage_variables, objective_of, relax_first_stage
from decomposition.solver import solve_until_found, solver_for
from decomposition.solver.components import refuse_untaken
from decomposition.solver.protocol import SHORTEST_SLICE, bounds_of

PROBABILITY_TOLERANCE = 1.000001e-3
FEASIBILITY_TOLERANCE = 1e-6
"""Of a first-stage value, or of its unit in the rescaled model."""
EVALUATION_SHARE = 0.25
"""Of the time limit. A hard second stage is then left at its best solution so far, which is still a feasible plan."""


@dataclass(frozen=True)
class ScenarioSource:
    """Scenario models with mpi-sppy's root node attached. `place` starts each error message."""

    place: str
    names: Sequence[str]
    create: Callable[[str], Any]
    label: Callable[[Any], str] = lambda variable: variable.name


class ScenarioProblem:
    """Implements `Problem`. A plan is the first-stage vector. A maximised objective is negated into a cost."""

    def __init__(self, source: ScenarioSource, limits: Limits = Limits()) -> None:  # noqa: B008
        self._source = source
        self.scenario_names = list(source.names)
        if not self.scenario_names or len(set(self.scenario_names)) < len(self.scenario_names):
            raise InputError(f"{source.place}: there must be at least one scenario, and no name may be repeated")
        models = {name: self._create(name) for name in self.scenario_names}
        self.maximising = not self._shared(models, "objective's sense", lambda m: objective_of(m).is_minimizing())
        self.first_stage_names = self._shared(
            models, "list of first-stage variables", lambda m: [source.label(v) for v in first_stage_variables(m)]
        )
        self._probabilities = self._checked_probabilities(models)
        costed = {name: self._as_cost(name, model) for name, model in models.items()}
        self._units = Rescaling([read_matrix(m, f"{source.place}, scenario {name}") for name, m in costed.items()])
        self._refuse_unrepeatable(self.scenario_names[-1], costed[self.scenario_names[-1]])
        self._twin = _Rescaled(self, self._units, list(costed.values()), limits)

    @property
    def fingerprint(self) -> str:
        numbers = [_numbers(self.create_scenario(name)) for name in self.scenario_names]
        return hashlib.sha256(repr((numbers, self._probabilities)).encode()).hexdigest()

    def create_scenario(self, name: str) -> Any:
        return self._as_cost(name, self._create(name))

    def evaluate(self, first_stage: np.ndarray) -> Solution | None:
        solution = self._twin.evaluate(first_stage / self._units.first_stage)
        return solution and solution.times(self._units.cost)

    def first_stage(self, solution: Solution) -> np.ndarray:
        return solution.plan

    def rescaled(self) -> tuple[Problem, float]:
        return self._twin, self._units.cost

    def _create(self, name: str) -> Any:
        model = self._source.create(name)
        place = f"{self._source.place}, scenario {name}"
        nodes = getattr(model, "_mpisppy_node_list", None)
        if not nodes:
            raise InputError(
                f"{place}: no first stage is declared; return a model on which attach_root_node was called"
            )
        if len(nodes) > 1:
            raise UnsupportedError(f"{place}: the tree has {len(nodes) + 1} stages, but only two are supported")
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            names = f" ({', '.join(objective.name for objective in objectives)})" if objectives else ""
            raise InputError(f"{place}: there are {len(objectives)} active objectives{names}; exactly one is needed")
        if objectives[0].polynomial_degree() not in (0, 1):
            raise UnsupportedError(f"{place}: the objective {objectives[0].name} is not linear")
        refuse_untaken(model, f"{place}: the solver", sets=True)
        for suffix in model.component_objects(pyo.Suffix):  # Asking for duals makes some solvers fail on integers.
            suffix.direction = pyo.Suffix.LOCAL if suffix.import_enabled() else suffix.direction
        _merge_first_stage(nodes[0])
        if not nodes[0].nonant_vardata_list:
            raise InputError(f"{place}: the first stage has no variables; list them in attach_root_node")
        return model

    def _as_cost(self, name: str, model: Any) -> Any:
        model._mpisppy_probability = self._probabilities[name]
        if self.maximising:
            objective = objective_of(model)
            objective.expr, objective.sense = -objective.expr, pyo.minimize
        return model

    def _shared(self, models: dict[str, Any], what: str, read: Callable[[Any], Any]) -> Any:
        """Something that all scenarios must have in common."""
        first, *others = models
        value = read(models[first])
        for name in others:
            if read(models[name]) != value:
                raise InputError(f"{self._source.place}: the {what} differs between scenarios {first} and {name}")
        return value

    def _checked_probabilities(self, models: dict[str, Any]) -> dict[str, float]:
        place = self._source.place
        given = {name: getattr(model, "_mpisppy_probability", None) for name, model in models.items()}
        missing = [name for name, value in given.items() if value is None or isinstance(value, str)]
        if len(missing) == len(given):
            return dict.fromkeys(given, 1 / len(given))
        if missing:
            raise InputError(f"{place}: scenario {missing[0]} has no probability, but others have; give all or none")
        values = {name: float(pyo.value(value)) for name, value in given.items()}
        for name, value in values.items():
            if not value > 0:
                raise InputError(f"{place}: scenario {name} has probability {value:g}; it must be above 0")
        total = math.fsum(values.values())
        if abs(total - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"{place}: the probabilities of the {len(values)} scenarios sum to {total:g}, not to 1")
        return {name: value / total for name, value in values.items()}

    def _refuse_unrepeatable(self, name: str, model: Any) -> None:
        """Methods build each scenario several times. If the copies differed, cost and bound would be unrelated."""
        again = self._create(name)
        if again is model or _numbers(self._as_cost(name, again)) != _numbers(model):
            raise InputError(
                f"{self._source.place}: scenario {name} must be a new model with the same data each time it is "
                "created; seed any random draws by the scenario's name"
            )


class _Rescaled:
    """Implements `Problem` in the units that solvers get. Only its plans are in the model's own."""

    def __init__(self, problem: ScenarioProblem, units: Rescaling, models: Sequence[Any], limits: Limits) -> None:
        self._problem, self._units = problem, units
        self.scenario_names = problem.scenario_names
        self._seconds = EVALUATION_SHARE * limits.seconds / len(models)
        self._stages = [_SecondStage(units.apply(model), limits.solver) for model in models]

    def create_scenario(self, name: str) -> Any:
        return self._units.apply(self._problem.create_scenario(name))

    def evaluate(self, first_stage: np.ndarray) -> Solution | None:
        total = 0.0
        for index, stage in enumerate(self._stages):
            cost = stage.cost(first_stage, self._seconds)
            if cost is None:
                self._stages.insert(0, self._stages.pop(index))  # It is the likeliest to refuse the next one too.
                return None
            total += stage.probability * cost
        return Solution(total, first_stage * self._units.first_stage)

    def first_stage(self, solution: Solution) -> np.ndarray:
        return solution.plan / self._units.first_stage


def _merge_first_stage(node: Any) -> None:
    """mpi-sppy ties supplementary variables in the extensive form alone, and surrogates nowhere. Here all are tied."""
    declared = [*node.nonant_vardata_list, *node.nonant_ef_suppl_vardata_list]
    node.nonant_vardata_list = list({id(variable): variable for variable in declared}.values())
    node.nonant_ef_suppl_vardata_list = []
    node.surrogate_vardatas = type(node.surrogate_vardatas)()


def _numbers(model: Any) -> list[float]:
    """The model's data, in an order that does not depend on how it was built."""
    numbers = [bound for variable in model.component_data_objects(pyo.Var) for bound in bounds_of(variable)]
    expressions = [objective_of(model).expr]
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        numbers += [bound for bound in (constraint.lb, constraint.ub) if bound is not None]
        expressions.append(constraint.body)
    for expression in expressions:
        terms = generate_standard_repn(expression)
        numbers += [terms.constant, *terms.linear_coefs, *terms.quadratic_coefs]
    return sorted(numbers)


class _SecondStage:
    """One scenario, solved again and again with its first stage held."""

    def __init__(self, model: Any, solver: str) -> None:
        self.probability = model._mpisppy_probability
        self._variables = first_stage_variables(model)
        self._integer = np.array([variable.is_integer() for variable in self._variables])
        self._lower, self._upper = np.array([bounds_of(variable) for variable in self._variables]).T
        relax_first_stage(model)
        self._solver = solver_for(model, solver, repeated=True)

    def cost(self, first_stage: np.ndarray, seconds: float) -> float | None:
        slack = FEASIBILITY_TOLERANCE * np.where(self._integer, 0.0, np.maximum(1.0, np.abs(first_stage)))
        within = (self._lower - slack <= first_stage) & (first_stage <= self._upper + slack)
        if not within.all() or (first_stage[self._integer] % 1).any():
            return None
        cost = self._solve(first_stage, first_stage, seconds)
        if cost is None and slack.any():  # A solver's own answer may miss a constraint by its rounding.
            return self._solve(first_stage - slack, first_stage + slack, seconds)
        return cost

    def _solve(self, lower: np.ndarray, upper: np.ndarray, seconds: float) -> float | None:
        for variable, bounds in zip(self._variables, zip(lower.tolist(), upper.tolist(), strict=True), strict=True):
            variable.bounds = bounds
        outcome = solve_until_found(self._solver, max(seconds, SHORTEST_SLICE), lambda: math.inf)
        if outcome.unbounded:
            raise InputError(UNBOUNDED)
        return outcome.objective
