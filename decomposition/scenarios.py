"""Reading and joining scenario models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomposition.interface import Problem, Search
from decomposition.solver.protocol import bounds_of
from decomposition.sppy import sputils
from decomposition.work import OutOfTime

UNBOUNDED = "model: the cost has no lower limit, or there is no plan; give the variables bounds"


def first_stage_variables(model: Any) -> list[Any]:
    """Return a scenario's first-stage variables, in mpi-sppy's order."""
    return model._mpisppy_node_list[0].nonant_vardata_list


def node_variables(model: Any) -> list[Any]:
    """Return the variables of all nodes on a scenario's path through the tree, from the root on."""
    return [variable for node in model._mpisppy_node_list for variable in node.nonant_vardata_list]


def objective_of(model: Any) -> Any:
    """Return a model's one active objective."""
    return sputils.find_active_objective(model)


def relax_first_stage(model: Any) -> None:
    """Make the first stage continuous, keeping its ranges."""
    for variable in first_stage_variables(model):
        bounds = bounds_of(variable)
        variable.unfix()
        variable.domain, variable.bounds = pyo.Reals, bounds


def join_scenarios(problem: Problem, names: Sequence[str], search: Search) -> Any:
    """Return mpi-sppy's extensive form of these scenarios, as one scenario with their total probability.

    `create_EF` is used because the `ExtensiveForm` class, under MPI, solves only one rank's share of the scenarios.
    """

    def create(label: str) -> Any:
        if search.remaining <= 0:
            raise OutOfTime
        return problem.create_scenario(labels[label])

    # A scenario's own name might clash with an attribute of the Pyomo model that holds it.
    labels = {f"scenario_{index}": name for index, name in enumerate(names)}
    if len(labels) == 1:
        return create(*labels)
    model = sputils.create_EF(list(labels), create, suppress_warnings=True)
    sputils.attach_root_node(model, 0, list(model.ref_vars.values()))
    if hasattr(model.scenario_0, "_given_rho"):
        model._given_rho = np.mean([model.component(label)._given_rho for label in labels], axis=0)
    return model
