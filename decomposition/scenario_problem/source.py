"""Where scenario models come from, and what each must be."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenario_problem.risk import Risk
from decomposition.scenarios import objective_of
from decomposition.solver.components import refuse_untaken


@dataclass(frozen=True)
class ScenarioSource:
    """Scenario models with mpi-sppy's list of nodes attached. `place` starts each error message."""

    place: str
    names: Sequence[str]
    create: Callable[[str], Any]
    label: Callable[[Any], str] = lambda variable: variable.name
    rho: Callable[[Any], Iterable[tuple[int, float]]] | None = None
    """mpi-sppy's rho setter: the `id` of some variables of a model, each with its rho."""
    denouement: Callable[[int, str, Any], None] | None = None
    replicate: Callable[[int, int], ScenarioSource] | None = None
    """Given a batch's number and size, equally likely scenarios that are independent of these and of other batches."""
    sampled: bool = False
    """Whether the scenarios were drawn from more."""
    risk: Risk | None = None
    block_of: Callable[[Any], str | None] | None = None
    """For a single model whose variables are all of the first stage: the name of a constraint's block, if it
    has one.
    """

    def place_of(self, name: str) -> str:
        """Return the words by which a message names a scenario."""
        return f"{self.place}, scenario {name}"


class Scenario:
    """A new model, checked and turned into a minimisation.

    `variables` are in an order that is the same in every process, whatever its hashes of strings.
    """

    def __init__(self, source: ScenarioSource, name: str) -> None:
        self.name, self.model = name, source.create(name)
        model, place = self.model, source.place_of(name)
        _refuse_unfit(model, place)
        for suffix in model.component_objects(pyo.Suffix):  # Asking for duals makes some solvers fail on integers.
            suffix.direction = pyo.Suffix.LOCAL if suffix.import_enabled() else suffix.direction
        self.nodes = model._mpisppy_node_list
        _merge_node_variables(self.nodes)
        if not self.nodes[0].nonant_vardata_list:
            raise InputError(f"{place}: the first stage has no variables; list them in attach_root_node")
        self.labels = tuple(tuple(map(source.label, node.nonant_vardata_list)) for node in self.nodes)
        self.variables = self.own_variables = list(model.component_data_objects(pyo.Var, sort=True))
        self._objective = objective = objective_of(model)
        self._as_given, self.maximising = (objective.expr, objective.sense), not objective.is_minimizing()
        if self.maximising:
            objective.expr, objective.sense = -objective.expr, pyo.minimize
        self._risk = source.risk
        if self._risk:
            self.variables = [*self.own_variables, *self._risk.add_to(model)]

    def as_given(self) -> Any:
        """Return the model with its own objective again."""
        if self._risk:
            objective_of(self.model).deactivate()
        self._objective.expr, self._objective.sense = self._as_given
        self._objective.activate()
        return self.model


def _refuse_unfit(model: Any, place: str) -> None:
    if not getattr(model, "_mpisppy_node_list", None):
        raise InputError(f"{place}: no first stage is declared; return a model on which attach_root_node was called")
    if getattr(model, "_mpisppy_variable_probability", None) is not None:
        raise UnsupportedError(f"{place}: variable probabilities (_mpisppy_variable_probability) are not supported")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = f" ({', '.join(objective.name for objective in objectives)})" if objectives else ""
        raise InputError(f"{place}: there are {len(objectives)} active objectives{names}; exactly one is needed")
    refuse_untaken(model, f"{place}: the solver", sets=True)


def _merge_node_variables(nodes: Sequence[Any]) -> None:
    """mpi-sppy ties supplementary variables in the extensive form alone, and surrogates nowhere. Here all are tied.

    A variable that several nodes list belongs to the earliest.
    """
    seen: set[int] = set()
    for node in nodes:
        declared = {id(v): v for v in (*node.nonant_vardata_list, *node.nonant_ef_suppl_vardata_list)}
        node.nonant_vardata_list = [variable for key, variable in declared.items() if key not in seen]
        node.nonant_ef_suppl_vardata_list = []
        node.surrogate_vardatas = type(node.surrogate_vardatas)()
        seen.update(declared)
