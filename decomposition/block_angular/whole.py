"""A problem as one program, in which each row belongs to a block or links blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import Problem, Search, Solution
from decomposition.rescaling.matrix import read_matrix
from decomposition.scenario_arrays import part_of_plan, plan_from_parts, scenario_program
from decomposition.scenario_problem.problem import Rescaled
from decomposition.solver.program import Program, joined
from decomposition.work import OutOfTime

LINKING = -1


@dataclass(frozen=True, eq=False)
class Whole:
    program: Program
    block_of: np.ndarray
    """(row): the number of its block, or LINKING."""
    block_names: Sequence[str]
    plan: Callable[[np.ndarray], Solution | None]
    """Gives the checked plan that a (column) solution of the program stands for."""
    names: Sequence[str] = ()
    units: Sequence[float] = ()
    """For a single model: each column's name, and what one unit of it is in the model's own."""


def read_whole(problem: Problem, search: Search) -> Whole:
    """Return a single model by its own blocks, or any other problem with a block for each scenario."""
    source = getattr(problem, "source", None)
    if isinstance(problem, Rescaled) and source and source.block_of:
        return _by_own_blocks(problem, source)
    scenarios = []
    for name in problem.scenario_names:
        if search.remaining <= 0:
            raise OutOfTime
        scenarios.append(scenario_program(problem, name))
    count = scenarios[0].first_stage
    ends = count + np.cumsum([0, *(len(one.program.cost) - count for one in scenarios)])
    places = [np.r_[:count, start:end] for start, end in pairwise(ends)]
    programs = [one.program for one in scenarios]

    def plan(solution: np.ndarray) -> Solution | None:
        parts = [
            part_of_plan(problem, name, solution[at]) for name, at in zip(problem.scenario_names, places, strict=True)
        ]
        return plan_from_parts(problem, solution[:count], parts)

    block_of = np.repeat(np.arange(len(programs)), [len(program.limits) for program in programs])
    return Whole(
        joined(programs, places, [one.probability for one in scenarios]), block_of, problem.scenario_names, plan
    )


def _by_own_blocks(problem: Rescaled, source: Any) -> Whole:
    matrix = read_matrix(problem.create_scenario(problem.scenario_names[0]), source.place)
    owners = [source.block_of(constraint) for constraint in matrix.constraints]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(name for name in owners if name is not None))}
    if not numbers:
        raise InputError(f"{source.place}: dw needs blocks; give --blocks, or put constraints into Pyomo blocks")
    if matrix.others:
        raise UnsupportedError(f"{source.place}: dw takes only linear constraints; use ef")
    block_of = np.array([numbers.get(name, LINKING) for name in owners])
    names = [source.label(variable) for variable in matrix.variables]
    return Whole(matrix.program(), block_of, list(numbers), problem.evaluate, names, problem.first_stage_units.tolist())
