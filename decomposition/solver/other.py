"""Any other solver that Pyomo knows."""

from __future__ import annotations

import difflib
import io
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name
from pyomo.opt import TerminationCondition as Ended
from pyomo.opt.solver import SystemCallSolver
from pyomo.repn import generate_standard_repn
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import Limits
from decomposition.solver.components import biggest_m, refuse_untaken, value_of
from decomposition.solver.families import family_of
from decomposition.solver.numbers import cost_unit
from decomposition.solver.protocol import Outcome, Watch

# Interfaces to the same solver, best first. `appsi_cbc` tells no bound, and pip's CPLEX has no program to call.
INTERFACES = {"appsi_cbc": ("cbc",), "cplex": ("cplex", "cplex_direct")}
FAILED = (Ended.error, Ended.solverFailure, Ended.internalSolverError, Ended.licensingProblems, Ended.invalidProblem)
UNSOLVED = (Ended.infeasible, Ended.unbounded, Ended.infeasibleOrUnbounded)
MAGNIFICATION = 128.0
"""Costs reach a solver this much above 1, since some prune by absolute amounts and print a fixed number of decimals."""
INFINITE = 1e20
STRICT_M, LARGEST_M = 1e5, 2e8
"""From the first, a big M gets strict tolerances. From 1e9 on, CBC and CPLEX call wrong answers optimal even so."""


@contextmanager
def quietly(log: str | None = None) -> Iterator[TextIO]:
    """Send what is printed within this block to the end of the log file, or else to the buffer that is yielded."""
    with (
        io.StringIO() if log is None else open(log, "a", buffering=1, encoding="utf-8") as output,
        LoggingIntercept(module="pyomo", level=logging.CRITICAL),
        redirect_stdout(output),
        redirect_stderr(output),
    ):
        yield output


def find_plugin(name: str) -> Any:
    """Return Pyomo's interface to a solver. Raises InputError if it cannot be used."""
    known = sorted(solver for solver in pyo.SolverFactory if not solver.startswith("_"))
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        raise InputError(f"solver: Pyomo knows no solver {name!r}; did you mean {close[0] if close else 'highs'!r}?")
    with quietly():
        for interface in INTERFACES.get(name, (name,)):
            plugin = pyo.SolverFactory(interface)
            if plugin.available(exception_flag=False):
                return plugin
    raise InputError(f"solver: {name!r} is not installed, or has no licence; install it, or use 'highs'")


class OtherSolver:
    """Implements `Backend`."""

    def __init__(self, model: Any, limits: Limits) -> None:
        self.statistics: dict[str, float] = {}
        self.strict = False
        self._model, self._name, self._limits = model, limits.solver, limits
        self._plugin = find_plugin(limits.solver)
        self._family = family_of(limits.solver)
        self._unit = 1.0

    def solve(self, seconds: float, gap: float, start: Sequence[Any], watch: Watch) -> Outcome:
        """Solve the model within these limits, and load any solution into its variables."""
        if watch.stop():
            return Outcome()
        model, plugin, place = self._model, self._plugin, f"solver: {self._name}"
        linear_only = self._family is not None and self._family.linear_only
        refuse_untaken(model, place, sets=not linear_only or plugin.has_capability("sos2"), nonlinear=not linear_only)
        integers = sum(v.is_integer() and not v.fixed for v in model.component_data_objects(pyo.Var))
        self.statistics = {"variables": model.nvariables(), "constraints": model.nconstraints(), "binaries": integers}
        if integers:
            self._mind_big_m(place)
        gap = gap if integers else 0.0  # Sets are branched on too, and then only an exact solve gives a bound.
        arguments = self._limit(seconds, gap)
        if start and integers and getattr(plugin, "warm_start_capable", lambda: False)():
            arguments["warmstart"] = True
        if self._limits.solver_log:
            arguments["tee"] = True
        with quietly(self._limits.solver_log), self._scaled_objective() as objective:
            try:
                if isinstance(plugin, PersistentSolver):
                    plugin.set_instance(model)
                results = plugin.solve(model, load_solutions=False, **arguments)
            except Exception as error:  # Each interface has errors of its own for a licence or a term that it lacks.
                raise UnsupportedError(f"{place} failed on this model: {type(error).__name__}: {error}") from error
            outcome = self._outcome(results, objective, gap, integers > 0)
        return Outcome(
            outcome.objective and outcome.objective * self._unit, outcome.bound * self._unit, outcome.unbounded
        )

    def variables(self) -> list[Any]:
        """Return the variables that the last solution gave a value."""
        return [v for v in self._model.component_data_objects(pyo.Var) if not v.fixed and v.value is not None]

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the dual price of each constraint, after an optimal linear solve."""
        return [self._model.dual[constraint] * self._unit for constraint in constraints]

    def _mind_big_m(self, place: str) -> None:
        size, constraint = biggest_m(self._model)
        self.strict |= size > STRICT_M
        if size > LARGEST_M:
            raise UnsupportedError(
                f"{place} cannot be trusted with a big M of {size:.0e} times the other coefficients, as in "
                f"{constraint.name}; lower it, bound the variables that it limits, or use highs"
            )

    @contextmanager
    def _scaled_objective(self) -> Iterator[Any]:
        own = list(self._model.component_data_objects(pyo.Objective, active=True))
        cost = own[0].expr if own else 0.0
        costs = generate_standard_repn(cost, quadratic=False).linear_coefs
        self._unit = cost_unit(costs, strict=self.strict) / MAGNIFICATION
        scaled = pyo.Objective(expr=cost * (1 / self._unit))
        self._model.add_component(unique_component_name(self._model, "scaled_cost"), scaled)
        for objective in own:
            objective.deactivate()
        try:
            yield scaled
        finally:
            self._model.del_component(scaled)
            for objective in own:
                objective.activate()

    def _limit(self, seconds: float, gap: float) -> dict[str, Any]:
        """Set the limits as options, or return them as arguments for a solver whose options we do not know."""
        family = self._family
        if family is None:
            self._plugin.options.update(self._limits.solver_options)
            return {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
        seconds = min(seconds, 1e6)
        options = {family.time_option: math.ceil(seconds) if family.whole_seconds else seconds, family.gap_option: gap}
        if family.seed_option and self._limits.seed:
            options[family.seed_option] = self._limits.seed
        strict = family.strict_options if self.strict else {}
        for option, value in {**options, **family.options, **self._limits.solver_options, **strict}.items():
            self._plugin.options[option] = value
        return {}

    def _outcome(self, results: Any, objective: Any, gap: float, mixed_integer: bool) -> Outcome:
        ended, reported, family = results.solver.termination_condition, results.problem.lower_bound, self._family
        if ended in FAILED:
            raise UnsupportedError(f"solver: {self._name} failed on this model ({ended}): {results.solver.message}")
        # A solver that we do not know may be a local one, such as Ipopt, whose verdicts prove nothing.
        if family is None or (family.searches_locally and not _is_linear(self._model)):
            return Outcome(None if ended in UNSOLVED else self._load(results, objective))
        if ended == Ended.infeasible:
            return Outcome(bound=math.inf)
        if ended in UNSOLVED:
            return Outcome(unbounded=True)
        cost = self._load(results, objective)
        optimal = cost is not None and ended == Ended.optimal
        if family.bound_in_log:
            bound = family.bound_in_log(self._plugin._log or "", cost, optimal)
        elif isinstance(told := getattr(results.solver, "dual_bound", None), float):  # As Pyomo tells SCIP's.
            bound = told if abs(told) < INFINITE else -math.inf
        elif mixed_integer:
            shell = isinstance(self._plugin, SystemCallSolver) and "gurobi" not in self._name
            bound = _proven_bound(
                reported, cost, optimal and family.stops_at_gap, gap, family.reports_bound and not shell
            )
        else:
            bound = _proven_bound(reported if optimal else None, cost, optimal, 0.0)
        return Outcome(cost, bound if cost is None else min(cost, bound))

    def _load(self, results: Any, objective: Any) -> float | None:
        """Some interfaces return an empty solution where there is none."""
        unfinished = results.solver.termination_condition in (Ended.intermediateNonInteger, Ended.noSolution)
        if unfinished or not len(results.solution):
            return None
        if not results.solution(0).variable and results.solver.termination_condition != Ended.optimal:
            return None
        self._model.solutions.load_from(results)
        self._model.solutions.clear()
        cost = value_of(objective.expr)
        return None if math.isnan(cost) else cost


def _is_linear(model: Any) -> bool:
    parts = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    return all(getattr(part, "body", part.expr).polynomial_degree() in (0, 1) for part in parts)


def _proven_bound(reported: Any, cost: float | None, optimal: bool, gap: float, trusted: bool = False) -> float:
    """Some of Pyomo's interfaces repeat the objective as the bound after a stop at the gap, which proves less."""
    told = isinstance(reported, int | float) and abs(reported) < INFINITE
    if told and (trusted or (cost is not None and reported < cost - 1e-6 * abs(cost))):
        return reported
    return cost - gap * abs(cost) if optimal and cost is not None else -math.inf
