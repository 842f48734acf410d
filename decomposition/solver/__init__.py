"""The one solver adapter: any Pyomo MILP solver, by name, behind the same limits and the same outcome."""

from __future__ import annotations

from typing import Any

from decomposition.solver.checked import CheckedSolver
from decomposition.solver.highs import HighsSolver
from decomposition.solver.other import OtherSolver, find_plugin
from decomposition.solver.protocol import Outcome, Solver, Watch, solve_until_found, time_slice, values_of

__all__ = ["Outcome", "Solver", "Watch", "check_solver", "solve_until_found", "solver_for", "time_slice", "values_of"]

HIGHS_NAMES = ("highs", "appsi_highs")


def solver_for(model: Any, name: str, *, repeated: bool = False, check_solutions: bool = True) -> Solver:
    """A solver tied to one minimising Pyomo model, which may change between solves.

    `repeated` promises many solves. The solver's dearer heuristics then serve only a large model.
    A caller that wants only bounds or duals can save the time of `check_solutions`.
    """
    backend = HighsSolver(model, repeated) if name in HIGHS_NAMES else OtherSolver(model, name)
    return CheckedSolver(model, backend, check_solutions)


def check_solver(name: str) -> None:
    """Raise InputError unless the solver is installed and usable."""
    if name not in HIGHS_NAMES:
        find_plugin(name)
