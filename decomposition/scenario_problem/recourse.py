"""A subtree, solved again and again with its first stage held."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from decomposition.errors import InputError
from decomposition.interface import Limits
from decomposition.scenario_problem.stack import Part, Stack
from decomposition.scenario_problem.subtree import Subtree
from decomposition.scenario_problem.survey import Stop, Survey
from decomposition.scenarios import UNBOUNDED, OutOfTime, first_stage_variables, relax_first_stage
from decomposition.solver import HIGHS_NAMES, Solver, Watch, solve_until_found, solver_for
from decomposition.solver.program import solve_program

FEASIBILITY_TOLERANCE = 1e-6
"""Of a first-stage value, or of its unit in the rescaled model."""


class Recourse:
    """From the arrays where that gives a checked answer, and otherwise through Pyomo and the checked solver.

    `limits.seconds` is for one solve, which goes on for longer while it has no solution.
    """

    def __init__(self, survey: Survey, name: str, limits: Limits) -> None:
        self._survey, self._name, self._limits = survey, name, limits
        self._solver: Solver | None = None

    def solve(self, first_stage: np.ndarray, stop: Stop) -> Part | None:
        """None if there is no solution."""
        stack = Stack(self._survey, self._survey.tree.subtrees[self._name], stop)
        integer, (lower, upper) = stack.program.integer[: len(first_stage)], stack.program.bounds[: len(first_stage)].T
        slack = FEASIBILITY_TOLERANCE * np.where(integer, 0.0, np.maximum(1.0, np.abs(first_stage)))
        if not ((lower - slack <= first_stage) & (first_stage <= upper + slack)).all() or any(first_stage[integer] % 1):
            return None
        part = self._within(stack, np.column_stack([first_stage, first_stage]), stop)
        if part is None and slack.any():  # A solver's own answer may miss a constraint by its rounding.
            return self._within(stack, np.column_stack([first_stage - slack, first_stage + slack]), stop)
        return part

    def _within(self, stack: Stack, held: np.ndarray, stop: Stop) -> Part | None:
        if stop():
            raise OutOfTime
        program = stack.program
        if self._limits.solver in HIGHS_NAMES and stack.whole and program.fits:
            bounds, integer = program.bounds.copy(), program.integer.copy()
            bounds[: len(held)], integer[: len(held)] = held, False
            relaxed = replace(program, bounds=bounds, integer=integer)
            outcome, solution = solve_program(relaxed, self._limits, Watch(stop), repeated=True)
            solution = None if solution is None else replace(program, bounds=bounds).checked(solution)
            if solution is not None or outcome.infeasible:
                return None if solution is None else stack.part(solution)
        return self._through_pyomo(held, stop)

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
