"""Any other solver that Pyomo knows."""

from __future__ import annotations

import difflib
import logging
import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ended
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from decomposition.errors import InputError
from decomposition.solver.protocol import Outcome, Watch

# Each family's own names for the time limit and the relative gap.
OPTION_NAMES = {
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "cbc": ("sec", "ratio"),
    "glpk": ("tmlim", "mipgap"),
    "scip": ("limits/time", "limits/gap"),
    "mosek": ("dparam.optimizer_max_time", "dparam.mio_tol_rel_gap"),
    "copt": ("TimeLimit", "RelGap"),
}
WHOLE_SECONDS = ("glpk", "xpress")


def find_plugin(name: str) -> Any:
    known = sorted(solver for solver in pyo.SolverFactory if not solver.startswith("_"))
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        plugin = pyo.SolverFactory(name)
        available = plugin.available(exception_flag=False)
    if available and name in known:
        return plugin
    if name in known:
        raise InputError(f"solver: {name!r} is not installed, or has no licence; install it, or use 'highs'")
    close = difflib.get_close_matches(name, known, n=1)
    raise InputError(f"solver: Pyomo knows no solver {name!r}; did you mean {close[0] if close else 'highs'!r}?")


class OtherSolver:
    def __init__(self, model: Any, name: str) -> None:
        self.statistics: dict[str, float] = {}
        self._model = model
        self._plugin = find_plugin(name)
        self._family = next((family for family in OPTION_NAMES if family in name), None)

    def solve(
        self, *, seconds: float = math.inf, gap: float = 0.0, start: Sequence[Any] = (), watch: Watch | None = None
    ) -> Outcome:
        if seconds <= 0 or (watch and watch.stop()):
            return Outcome()
        integers = sum(v.is_integer() and not v.fixed for v in self._model.component_data_objects(pyo.Var))
        self.statistics = {
            "variables": self._model.nvariables(),
            "constraints": self._model.nconstraints(),
            "binaries": integers,
        }
        arguments = self._limit(seconds, gap)
        if start and self._plugin.warm_start_capable():
            arguments["warmstart"] = True
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            if isinstance(self._plugin, PersistentSolver):
                self._plugin.set_instance(self._model)
            results = self._plugin.solve(self._model, load_solutions=False, **arguments)
            return self._outcome(results, gap if integers else 0.0)

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        return [self._model.dual[constraint] for constraint in constraints]

    def _limit(self, seconds: float, gap: float) -> dict[str, Any]:
        """Set the limits as options, or return them as arguments for a solver whose options we do not know."""
        if self._family is None:
            return {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
        time_option, gap_option = OPTION_NAMES[self._family]
        seconds = min(seconds, 1e6)
        self._plugin.options[time_option] = math.ceil(seconds) if self._family in WHOLE_SECONDS else seconds
        self._plugin.options[gap_option] = gap
        return {}

    def _outcome(self, results: Any, gap: float) -> Outcome:
        ended = results.solver.termination_condition
        if ended == Ended.infeasible:
            return Outcome(bound=math.inf)
        if ended in (Ended.unbounded, Ended.infeasibleOrUnbounded):
            return Outcome(unbounded=True)
        if not len(results.solution) or ended in (Ended.intermediateNonInteger, Ended.noSolution, Ended.error):
            return Outcome()
        self._model.solutions.load_from(results)
        self._model.solutions.clear()
        objective = pyo.value(next(self._model.component_data_objects(pyo.Objective, active=True)), exception=False)
        if objective is None:
            return Outcome()
        return Outcome(objective, _proven_bound(results.problem.lower_bound, objective, ended == Ended.optimal, gap))


def _proven_bound(reported: Any, objective: float, optimal: bool, gap: float) -> float:
    """Some of Pyomo's interfaces repeat the objective as the bound after a stop at the gap, which proves less."""
    if isinstance(reported, int | float) and -math.inf < reported < objective - 1e-6 * max(1.0, abs(objective)):
        return reported
    return objective - gap * abs(objective) if optimal else -math.inf
