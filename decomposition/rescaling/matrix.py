"""The linear part of a scenario model as arrays, read from Pyomo and written back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenarios import node_variables, objective_of
from decomposition.solver.numbers import NOISE
from decomposition.solver.program import Program
from decomposition.solver.protocol import bounds_of


@dataclass(frozen=True, eq=False)
class Matrix(Program):
    """The first `first_stage` variables are those of the tree's nodes. Fixed variables count as numbers in the rows."""

    variables: list[Any]
    first_stage: int
    constraints: list[Any]
    others: list[str]
    """The nonlinear constraints and special ordered sets, as text. They are left as they are."""
    entangled: np.ndarray
    """Whether each variable is in one of those."""

    def program(self, row_units: np.ndarray | None = None, column_units: np.ndarray | None = None) -> Program:
        """Return the numbers alone, with each row and variable counted in the unit given."""
        bounds, cost, limits, values = self.bounds, self.cost, self.limits, self.values
        if row_units is not None and column_units is not None:
            bounds, cost, limits = bounds / column_units[:, None], cost * column_units, limits / row_units[:, None]
            values = values * column_units[self.columns] / row_units[self.rows]
        return Program(bounds, self.integer, cost, self.constant, limits, self.rows, self.columns, values)

    def write(self, row_units: np.ndarray, column_units: np.ndarray, objective: Any) -> None:
        """Make the model state these numbers, with each row and variable counted in the unit given."""
        variables, scaled = self.variables, self.program(row_units, column_units)
        for variable, bounds, unit in zip(variables, scaled.bounds.tolist(), column_units.tolist(), strict=True):
            if not variable.is_integer():
                variable.domain, variable.bounds = pyo.Reals, tuple(bounds)
                variable.set_value(variable.value and variable.value / unit, skip_validation=True)
        entries = zip(scaled.values.tolist(), self.columns.tolist(), strict=True)
        terms = [value * variables[column] for value, column in entries]
        starts, limits = self.starts.tolist(), scaled.limits.tolist()
        for row, (constraint, (lower, upper)) in enumerate(zip(self.constraints, limits, strict=True)):
            body = LinearExpression(terms[starts[row] : starts[row + 1]] or [0 * variables[0]])
            if (lower == -math.inf and upper == math.inf) or (starts[row] == starts[row + 1] and lower <= 0 <= upper):
                constraint.deactivate()
            else:
                constraint.set_value(body == lower if lower == upper else (lower, body, upper))
        costs = zip(scaled.cost.tolist(), variables, strict=True)
        objective.expr = LinearExpression([self.constant, *(cost * variable for cost, variable in costs if cost)])


def read_matrix(model: Any, place: str) -> Matrix:
    """Return a model's linear constraints and objective as arrays.

    Refuses numbers that are not finite, and domains that no solver takes.
    """
    variables, objective = node_variables(model), objective_of(model)
    first_stage = len(variables)
    position = {id(variable): index for index, variable in enumerate(variables)}

    def column_of(variable: Any) -> int:
        if position.setdefault(id(variable), len(variables)) == len(variables):
            variables.append(variable)
        return position[id(variable)]

    def terms_of(component: Any, expression: Any) -> Any:
        terms = generate_standard_repn(expression, quadratic=False)
        if not all(map(math.isfinite, (terms.constant, *terms.linear_coefs))):
            raise InputError(f"{place}: {component.name} holds a number that is not finite")
        return terms

    constraints: list[Any] = []
    limits: list[list[float]] = []
    entangled: list[int] = []
    others: list[str] = []
    entries: list[tuple[int, int, float]] = []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        terms = terms_of(constraint, constraint.body)
        if terms.nonlinear_expr is not None:
            entangled += map(column_of, identify_variables(constraint.body))
            others.append(str(constraint.expr))
            continue
        pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        entries += ((len(constraints), column_of(variable), value) for variable, value in pairs if value)
        constraints.append(constraint)
        limits.append(_limits(constraint, terms.constant, place))
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        entangled += map(column_of, ordered_set.get_variables())
        others.append(str([ordered_set.level, *((v.name, weight) for v, weight in ordered_set.get_items())]))
    terms = terms_of(objective, objective.expr)
    if terms.nonlinear_expr is not None:
        raise UnsupportedError(f"{place}: the objective {objective.name} is not linear")
    costed = [column_of(variable) for variable in terms.linear_vars]
    cost, is_entangled = np.zeros(len(variables)), np.zeros(len(variables), dtype=bool)
    cost[costed], is_entangled[entangled] = terms.linear_coefs, True
    table = np.array(entries, dtype=float).reshape(-1, 3)
    return Matrix(
        np.array([_bounds(variable, place) for variable in variables], dtype=float),
        np.array([variable.is_integer() for variable in variables]),
        cost,
        float(terms.constant),
        np.array(limits, dtype=float).reshape(-1, 2),
        table[:, 0].astype(np.int32),
        table[:, 1].astype(np.int32),
        table[:, 2].copy(),
        variables,
        first_stage,
        constraints,
        others,
        is_entangled,
    )


def _limits(constraint: Any, constant: float, place: str) -> list[float]:
    """With the constant moved over. A limit that differs from it only by rounding becomes zero."""
    try:
        lower, _, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from error
    limits = (-math.inf if lower is None else lower - constant, math.inf if upper is None else upper - constant)
    return [0.0 if abs(limit) <= NOISE * abs(constant) else limit for limit in limits]


def _bounds(variable: Any, place: str) -> tuple[float, float]:
    if not (variable.is_continuous() or variable.is_integer()):
        raise UnsupportedError(f"{place}: the domain of {variable.name} has gaps; use integers or binaries")
    try:
        return bounds_of(variable)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from error
