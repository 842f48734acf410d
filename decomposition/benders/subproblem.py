"""One scenario as a Benders subproblem.

mpi-sppy's own split reads first-stage costs, bounds and constraints from the first scenario alone, and counts constants
once per scenario. Here a scenario's `eta` stands for its whole cost, and it keeps every first-stage constraint that the
root lacks, so nothing is assumed to be alike across scenarios.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from decomposition.errors import UnsupportedError
from decomposition.interface import Search
from decomposition.scenarios import first_stage_variables, objective_of, relax_first_stage
from decomposition.solver import HIGHS_NAMES, Watch, solver_for
from decomposition.solver.components import refuse_nonlinear
from decomposition.solver.protocol import bounds_of


@dataclass(frozen=True)
class Outline:
    """What the root must know of a scenario. `least_cost` is its linear relaxation's, over all first stages."""

    probability: float
    least_cost: float
    bounds: np.ndarray
    integer: np.ndarray


def refuse_integer_recourse(model: Any) -> None:
    """Raise UnsupportedError if the second stage of a scenario has discrete decisions."""
    first_stage = {id(variable) for variable in first_stage_variables(model)}
    names = [
        variable.name
        for variable in model.component_data_objects(pyo.Var)
        if not variable.is_continuous() and id(variable) not in first_stage and len(set(bounds_of(variable))) > 1
    ]
    if names:
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        raise UnsupportedError(
            f"benders cannot honour integer recourse: {', '.join(names[:3])}{more} in the second stage; use ef or ph, "
            "or declare them non-anticipative if they belong to the first"
        )
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise UnsupportedError(f"benders cannot honour the special ordered set {ordered_set.name}; use ef or ph")


def outline(model: Any, search: Search) -> Outline:
    """Relax the scenario, in place, and describe it."""
    refuse_integer_recourse(model)
    variables = first_stage_variables(model)
    integer = np.array([variable.is_integer() for variable in variables])
    relax_first_stage(model)
    if search.limits.solver not in HIGHS_NAMES:  # HiGHS refuses them itself.
        refuse_nonlinear(list(model.component_data_objects(pyo.Constraint, active=True)), "benders", "use ef or ph")
    solver = solver_for(model, search.limits, check_solutions=False)
    least_cost = solver.solve(seconds=search.remaining, watch=Watch(lambda: search.finished)).bound
    return Outline(model._mpisppy_probability, least_cost, np.array([bounds_of(v) for v in variables]), integer)


def first_stage_rows(model: Any) -> Iterator[tuple[Any, tuple]]:
    """Yield the linear constraints on the first stage alone, each with a key that is equal for equal constraints."""
    position = {id(variable): index for index, variable in enumerate(first_stage_variables(model))}
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        if all(id(variable) in position for variable in identify_variables(constraint.body)):
            row = generate_standard_repn(constraint.body, quadratic=False)
            terms = sorted(zip((position[id(v)] for v in row.linear_vars), row.linear_coefs, strict=True))
            if row.is_linear() or row.is_constant():
                yield constraint, (constraint.lb, constraint.ub, row.constant, *terms)


def as_subproblem(model: Any, root_rows: set[tuple], scale: float, search: Search) -> Any:
    """Return a relaxed scenario in a wrapper, so that the names which the cut generator adds cannot clash
    with its own.
    """
    subproblem = pyo.ConcreteModel()
    if search.finished:  # It will never be solved, and a large one takes long to prepare.
        subproblem.cost = pyo.Objective(expr=0)
        return subproblem
    for constraint, key in list(first_stage_rows(model)):
        if key in root_rows:
            constraint.deactivate()
    for variable in first_stage_variables(model):
        variable.bounds = (-math.inf, math.inf)
    subproblem.scenario = model
    subproblem.cost = pyo.Objective(expr=take_cost(model) / scale)
    return subproblem


def take_cost(model: Any) -> Any:
    """Return the model's objective as a plain linear expression, which is then no longer its objective."""
    objective = objective_of(model)
    objective.deactivate()
    cost = generate_standard_repn(objective.expr, quadratic=False)
    if not (cost.is_linear() or cost.is_constant()):
        raise UnsupportedError("benders cannot honour a nonlinear objective; use ef")
    return cost.to_expression()
