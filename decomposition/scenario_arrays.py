"""Any problem's scenarios as arrays, and the way back from their solutions to a plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from threadpoolctl import threadpool_limits

from decomposition.errors import UnsupportedError
from decomposition.extensive_form import extensive_form
from decomposition.interface import Problem, Search, Solution
from decomposition.methods import pool
from decomposition.parallel import Context, Workers, coordinate
from decomposition.rescaling.matrix import read_matrix
from decomposition.scenario_problem.problem import Rescaled
from decomposition.scenarios import first_stage_variables
from decomposition.solver.components import refuse_nonlinear
from decomposition.solver.program import Program
from decomposition.work import OutOfTime


class ScenarioProgram(NamedTuple):
    """One scenario, or one subtree of a tree. Its first `first_stage` columns are the first stage."""

    program: Program
    probability: float
    first_stage: int


def scenario_program(problem: Problem, name: str) -> ScenarioProgram:
    """Return a scenario as arrays. Raises UnsupportedError if it is not linear."""
    if isinstance(problem, Rescaled):
        stack = problem.stack(lambda: False, name)
        if stack.whole:
            return ScenarioProgram(stack.program, stack.probability, stack.first_stage)
    return program_of_model(problem.create_scenario(name))


def program_of_model(model: Any) -> ScenarioProgram:
    """Return a scenario's Pyomo model as arrays. Raises UnsupportedError if it is not linear."""
    refuse_nonlinear(list(model.component_data_objects(pyo.Constraint, active=True)), "this method", "use ef or ph")
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise UnsupportedError(f"this method cannot honour the special ordered set {ordered_set.name}; use ef or ph")
    matrix = read_matrix(model, "model")
    return ScenarioProgram(matrix.program(), model._mpisppy_probability, len(first_stage_variables(model)))


def part_of_plan(problem: Problem, name: str, solution: np.ndarray) -> Any:
    """Return what a scenario's (column) solution adds to a plan, or None if the problem must solve it anew for that."""
    if not isinstance(problem, Rescaled):
        return None
    stack = problem.stack(lambda: False, name)
    checked = stack.program.checked(solution)
    return None if checked is None else stack.part(checked)


def plan_from_parts(problem: Problem, first_stage: np.ndarray, parts: Sequence[Any]) -> Solution | None:
    """Return the checked plan with this first stage, from all scenarios' parts if there are any."""
    if isinstance(problem, Rescaled) and all(part is not None for part in parts):
        return problem.solution(first_stage, parts)
    return problem.evaluate(first_stage)


class Unsettled(Exception):
    """A decomposition cannot settle the problem, since that is unbounded or its numbers are too far apart."""


def decompose_or_settle(
    problem: Problem, search: Search, context: Context, decompose: Callable[[Workers[Context]], None]
) -> None:
    """Lead the workers by `decompose`, and then solve the extensive form if that leaves the problem unsettled.

    All ranks call this, each with its own context.
    """

    def is_unsettled(workers: Workers[Context]) -> bool:
        try:
            decompose(workers)
        except OutOfTime:
            return False
        except Unsettled:
            return True
        return not search.proven

    with threadpool_limits(1, "blas"):
        goes_on = coordinate(search.comm, context, is_unsettled, search.limits.workers)
    if goes_on:
        settle_whole(problem, search)


def settle_whole(problem: Problem, search: Search) -> None:
    """Solve the extensive form with what is left of the limits, unless the search is over. All ranks call this."""
    if not pool(search):
        spent, search.work = search.work or 0.0, None
        if spent >= search.limits.work:
            search.work = spent
            return
        limits, search.limits = search.limits, replace(search.limits, work=search.limits.work - spent)
        with search.crediting("ef"):
            extensive_form(problem, search)
        search.limits, search.work = limits, spent + (search.work or 0.0)
