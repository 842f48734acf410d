"""What a Pyomo model holds that a solver would pass over in silence, and what a solution breaks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from decomposition.errors import UnsupportedError

FEASIBILITY_TOLERANCE = 5e-6
"""Of a constraint's own size: a little above what solvers allow themselves on a model with numbers near 1."""
ROUNDING = 1e-12

# Components that are either solved or restrict nothing by themselves.
TAKEN = (
    *("Block", "Var", "Constraint", "Objective", "Expression", "Param", "Set", "SetOf", "RangeSet", "ContinuousSet"),
    *("Suffix", "BuildAction", "BuildCheck", "BooleanVar", "ExternalFunction", "Port", "Connector"),
)
REMEDIES = {
    "Disjunction": "apply a transformation such as gdp.bigm",
    "Disjunct": "apply a transformation such as gdp.bigm",
    "LogicalConstraint": "apply the transformation core.logical_to_linear",
    "Arc": "apply the transformation network.expand_arcs",
    "SOSConstraint": "write it with binaries, or choose another solver",
}


def refuse_untaken(model: Any, place: str, *, sets: bool, nonlinear: bool = True) -> None:
    """Refuse, by name, any active component that would not reach the solver. `sets` are special ordered sets."""
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__, reverse=True):
        name = kind.__name__
        if name not in TAKEN and not (sets and kind is pyo.SOSConstraint):
            for component in model.component_data_objects(kind, active=True):
                remedy = REMEDIES.get(name, "transform it into constraints")
                raise UnsupportedError(f"{place} does not take the {name} {component.name}; {remedy}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise UnsupportedError(f"{place} does not take several objectives: {names}; deactivate all but one")
    if not nonlinear:
        refuse_nonlinear([*model.component_data_objects(pyo.Constraint, active=True), *objectives], place)


def refuse_nonlinear(components: Sequence[Any], place: str, remedy: str = "choose another solver") -> None:
    """Raise UnsupportedError if one of these constraints or objectives is not linear."""
    for component in components:
        expression = component.body if component.ctype is pyo.Constraint else component.expr
        if generate_standard_repn(expression, quadratic=False).nonlinear_expr is not None:
            raise UnsupportedError(f"{place} does not take the nonlinear terms of {component.name}; {remedy}")


def biggest_m(model: Any) -> tuple[float, Any]:
    """Return how many times an integer's coefficient outweighs the rest of its constraint at most, and that
    constraint.
    """
    biggest = 1.0, None
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        terms = generate_standard_repn(constraint.body, quadratic=False)
        sizes: tuple[list[float], list[float]] = [], []
        for coefficient, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
            sizes[variable.is_integer()].append(abs(coefficient))
        continuous, integer = sizes
        if integer and (ratio := max(integer) / max(1.0, max(continuous, default=min(integer)))) > biggest[0]:
            biggest = ratio, constraint
    return biggest


def broken_constraints(model: Any, variables: Sequence[Any]) -> list[Any]:
    """Return the active constraints that the present values of the model's variables break.

    A breach is measured against the continuous terms and what is left of the limit after the integer terms, so a big M
    does not hide it. Where all of those vanish, a typical coefficient times a typical amount stands in, and the
    rounding of the variables' own bounds is forgiven.
    """
    suspects = []
    amount = max((abs(variable.value) for variable in variables), default=0.0)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        value = value_of(body)
        below = lower is not None and not value >= lower
        if below or (upper is not None and not value <= upper):
            limit = lower if below else upper
            suspects.append((constraint, body, limit, abs(value - limit)))
            amount = max(amount, abs(limit))
    return [each for each, body, limit, miss in suspects if not miss <= _allowance(body, limit, min(1.0, amount))]


def value_of(expression: Any) -> float:
    """Return the present value. A variable without effect, which a solver never sees, needs none."""
    value = pyo.value(expression, exception=False)
    if value is None:
        value = pyo.value(generate_standard_repn(expression, quadratic=False).to_expression(), exception=False)
    return math.nan if value is None else value


def _allowance(body: Any, limit: float, amount: float) -> float:
    terms = generate_standard_repn(body, quadratic=False)
    rest, size, whole = limit - terms.constant, 0.0, abs(limit) + abs(terms.constant)
    for coefficient, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        term = coefficient * (variable.value or 0.0)
        whole += abs(term) + min(1.0, abs(coefficient) * max(abs(end or 0.0) for end in variable.bounds))
        if variable.is_integer():
            rest -= term
        else:
            size = max(size, abs(term))
    floor = amount * min(1.0, max(map(abs, terms.linear_coefs), default=1.0))
    return FEASIBILITY_TOLERANCE * max(size, abs(rest), floor) + ROUNDING * whole
