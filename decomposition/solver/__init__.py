"""The one solver adapter: any Pyomo MILP solver, by name, behind the same limits and the same outcome."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from decomposition.interface import HIGHS_NAMES, Limits, running_limits
from decomposition.solver.checked import CheckedSolver
from decomposition.solver.highs import HighsSolver
from decomposition.solver.options import check_highs_options, check_other_options
from decomposition.solver.other import OtherSolver, find_plugin
from decomposition.solver.protocol import Outcome, Solver, Watch, solve_until_found, time_slice, values_of

__all__ = ["Outcome", "Solver", "Watch", "check_solver", "solve_until_found", "solver_for", "time_slice", "values_of"]


def solver_for(model: Any, solver: str | Limits, *, repeated: bool = False, check_solutions: bool = True) -> Solver:
    """Return a solver tied to one minimising Pyomo model, which may change between solves.

    `solver` is a name, or limits with the solver's name, options and log. Within a method, a name gets the seed and
    the log of the search, and its options too if it names the search's solver.
    `repeated` promises many solves. The solver's dearer heuristics then serve only a large model.
    A caller that wants only bounds or duals can save the time of `check_solutions`.
    """
    limits = (running_limits.get() or Limits()) if isinstance(solver, str) else solver
    if isinstance(solver, str) and solver != limits.solver:
        limits = replace(limits, solver=solver, solver_options={})
    backend = HighsSolver(model, limits, repeated) if limits.solver in HIGHS_NAMES else OtherSolver(model, limits)
    return CheckedSolver(model, backend, check_solutions)


def check_solver(name: str, options: Mapping[str, object] | None = None) -> None:
    """Raise InputError unless the solver is installed and usable, and takes the options."""
    if name in HIGHS_NAMES:
        check_highs_options(options or {})
    else:
        find_plugin(name)
        check_other_options(name, options or {})
