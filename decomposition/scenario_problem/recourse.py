"""A subtree, solved again and again with its first stage held."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decomposition.errors import InputError
from decomposition.interface import Limits
from decomposition.scenario_problem.stack import Part, Stack
from decomposition.scenario_problem.subtree import Subtree
from decomposition.scenario_problem.survey import Stop, Survey
from decomposition.scenarios import UNBOUNDED, first_stage_variables, relax_first_stage
from decomposition.solver import HIGHS_NAMES, Solver, Watch, solve_until_found, solver_for
from decomposition.solver.program import solve_program
from decomposition.work import OutOfTime

FEASIBILITY_TOLERANCE = 1e-6
"""Of a first-stage value, or of its unit in the rescaled model."""
SMALL_NONZEROS = 500
"""Setting up a linear program of this size takes longer than solving it."""


def solve_together(survey: Survey, names: Sequence[str], first_stage: np.ndarray, limits: Limits, stop: Stop) -> Part:
    """Solve several small linear subtrees at once. The result is empty if that does not settle them all."""
    leaves = [leaf for name in names for leaf in survey.tree.subtrees[name]]
    programs = [piece.program for piece in survey.pieces_of(leaves, stop)]
    count = len(first_stage)
    if sum(len(each.values) for each in programs) > SMALL_NONZEROS * len(names) or stop():
        return {}
    if any(each.integer[count:].any() for each in programs):
        return {}
    stack = Stack(survey, leaves, stop)
    if not _allows(stack, first_stage, 0.0):
        return {}
    return _from_arrays(stack, np.column_stack([first_stage, first_stage]), limits, stop)[0] or {}


def _allows(stack: Stack, first_stage: np.ndarray, slack: np.ndarray | float) -> bool:
    integer, (lower, upper) = stack.program.integer[: len(first_stage)], stack.program.bounds[: len(first_stage)].T
    return ((lower - slack <= first_stage) & (first_stage <= upper + slack)).all() and not any(first_stage[integer] % 1)


def _from_arrays(stack: Stack, held: np.ndarray, limits: Limits, stop: Stop) -> tuple[Part | None, bool]:
    """The checked solution, if one was found, and whether that answer is final."""
    program = stack.program
    if not (limits.solver in HIGHS_NAMES and stack.whole and program.fits):
        return None, False
    bounds, integer = program.bounds.copy(), program.integer.copy()
    bounds[: len(held)], integer[: len(held)] = held, False
    relaxed = replace(program, bounds=bounds, integer=integer)
    outcome, solution = solve_program(relaxed, limits, Watch(stop), repeated=True)
    if solution is not None and program.integer[: len(held)].any():  # A held binary's big M must not hide a breach.
        solution = replace(program, bounds=bounds).checked(solution)
    return (None, outcome.infeasible) if solution is None else (stack.part(solution), True)


class Recourse:
    """From the arrays where that gives a checked answer, and otherwise through Pyomo and the checked solver.

    `limits.seconds` is for one solve, which goes on for longer while it has no solution.
    """

    def __init__(self, survey: Survey, name: str, limits: Limits) -> None:
        self._survey, self._name, self._limits = survey, name, limits
        self._solver: Solver | None = None

    def solve(self, first_stage: np.ndarray, stop: Stop) -> Part | None:
        """Return the best later stages under a first stage, or None if there are none."""
        stack = Stack(self._survey, self._survey.tree.subtrees[self._name], stop)
        integer = stack.program.integer[: len(first_stage)]
        slack = FEASIBILITY_TOLERANCE * np.where(integer, 0.0, np.maximum(1.0, np.abs(first_stage)))
        if not _allows(stack, first_stage, slack):
            return None
        part = self._within(stack, np.column_stack([first_stage, first_stage]), stop)
        if part is None and slack.any():  # A solver's own answer may miss a constraint by its rounding.
            return self._within(stack, np.column_stack([first_stage - slack, first_stage + slack]), stop)
        return part

    def _within(self, stack: Stack, held: np.ndarray, stop: Stop) -> Part | None:
        if stop():
            raise OutOfTime
        part, final = _from_arrays(stack, held, self._limits, stop)
        return part if final else self._through_pyomo(held, stop)

    def _through_pyomo(self, held: np.ndarray, stop: Stop) -> Part | None:
        if self._solver is None:
            self._subtree = Subtree(self._survey, self._name, self._survey.units)
            relax_first_stage(self._subtree.model)
            self._solver = solver_for(self._subtree.model, self._limits, repeated=True)
        for variable, bounds in zip(first_stage_variables(self._subtree.model), held.tolist(), strict=True):
            variable.bounds = tuple(bounds)
            variable.set_value(sum(bounds) / 2, skip_validation=True)  # The solver may never see it.
        seconds = self._limits.seconds
        outcome = solve_until_found(self._solver, seconds, lambda: 0.0 if stop() else math.inf, watch=Watch(stop))
        if outcome.unbounded:
            raise InputError(UNBOUNDED)
        return self._subtree.part() if outcome.found else None
