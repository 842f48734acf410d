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
from decomposition.scenarios import first_stage_variables, objective_of
from decomposition.solver.numbers import NOISE
from decomposition.solver.protocol import bounds_of


@dataclass(frozen=True, eq=False)
class Matrix:
    """The first `first_stage` variables are the first stage. Fixed variables count as numbers in the rows."""

    variables: list[Any]
    first_stage: int
    bounds: np.ndarray
    """A lower and an upper one for each variable."""
    integer: np.ndarray
    entangled: np.ndarray
    """Whether each variable is in a nonlinear constraint or a special ordered set, which are left as they are."""
    cost: np.ndarray
    constant: float
    constraints: list[Any]
    limits: np.ndarray
    """A lower and an upper one for each constraint."""
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    """The entries, by row."""

    @property
    def starts(self) -> list[int]:
        return np.searchsorted(self.rows, np.arange(len(self.constraints) + 1)).tolist()

    def write(self, row_units: np.ndarray, column_units: np.ndarray, objective: Any) -> None:
        """Make the model state these numbers, with each row and variable counted in the unit given."""
        variables = self.variables
        for variable, bounds, unit in zip(variables, self.bounds.tolist(), column_units.tolist(), strict=True):
            if not variable.is_integer():
                variable.domain, variable.bounds = pyo.Reals, (bounds[0] / unit, bounds[1] / unit)
                variable.set_value(variable.value and variable.value / unit, skip_validation=True)
        values = (self.values * column_units[self.columns] / row_units[self.rows]).tolist()
        terms = [value * variables[column] for value, column in zip(values, self.columns.tolist(), strict=True)]
        starts, limits = self.starts, (self.limits / row_units[:, None]).tolist()
        for row, (constraint, (lower, upper)) in enumerate(zip(self.constraints, limits, strict=True)):
            body = LinearExpression(terms[starts[row] : starts[row + 1]] or [0 * variables[0]])
            if (lower == -math.inf and upper == math.inf) or (starts[row] == starts[row + 1] and lower <= 0 <= upper):
                constraint.deactivate()
            else:
                constraint.set_value(body == lower if lower == upper else (lower, body, upper))
        costs = zip((self.cost * column_units).tolist(), variables, strict=True)
        objective.expr = LinearExpression([self.constant, *(cost * variable for cost, variable in costs if cost)])


def read_matrix(model: Any, place: str) -> Matrix:
    """Refuses numbers that are not finite, and domains that no solver takes."""
    variables = list(first_stage_variables(model))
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
    entries: list[tuple[int, int, float]] = []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        terms = terms_of(constraint, constraint.body)
        if terms.nonlinear_expr is not None:
            entangled += map(column_of, identify_variables(constraint.body))
            continue
        pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        entries += ((len(constraints), column_of(variable), value) for variable, value in pairs if value)
        constraints.append(constraint)
        limits.append(_limits(constraint, terms.constant, place))
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        entangled += map(column_of, ordered_set.get_variables())
    terms = terms_of(objective_of(model), objective_of(model).expr)
    costed = [column_of(variable) for variable in terms.linear_vars]
    cost = np.zeros(len(variables))
    cost[costed] = terms.linear_coefs
    table = np.array(entries, dtype=float).reshape(-1, 3)
    return Matrix(
        variables,
        len(first_stage_variables(model)),
        np.array([_bounds(variable, place) for variable in variables], dtype=float),
        np.array([variable.is_integer() for variable in variables]),
        np.isin(np.arange(len(variables)), entangled),
        cost,
        float(terms.constant),
        constraints,
        np.array(limits, dtype=float).reshape(-1, 2),
        table[:, 0].astype(int),
        table[:, 1].astype(int),
        table[:, 2],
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
