"""mpi-sppy's L-shaped loop and cut generator, given our root, our subproblems and our solver adapter."""

from __future__ import annotations

import math
import sys
from typing import Any

import pyomo.environ as pyo
from mpisppy.opt.lshaped import LShapedMethod
from pyomo.opt import SolverResults

from decomposition.benders.root import Root, root_model
from decomposition.benders.subproblem import as_subproblem, outline
from decomposition.candidates import Candidates
from decomposition.interface import Problem, Search
from decomposition.methods import pool
from decomposition.mpi import from_all, on_all, on_root
from decomposition.scenarios import first_stage_variables, join_scenarios
from decomposition.solver import Solver, Watch, solver_for
from decomposition.work import OutOfTime

SOLVED_ROOT = "_decomposition_solved_root"

COST_UNITS = 100.0
"""A scenario's cost in the cuts, which weigh its excess against the breach of a constraint."""
LARGEST_SCALE = 2.0**14
"""In typical terms of the cost. A large constant must not make the other terms vanish from the cuts."""
NOISE = 1e-12
"""A smaller dual is rounding, since the subproblem minimises one variable at a cost of 1."""


def _optimal() -> Any:
    results = SolverResults()
    results.solver.termination_condition = pyo.TerminationCondition.optimal
    results.problem.lower_bound = -math.inf
    return results


@pyo.SolverFactory.register(SOLVED_ROOT)
class _SolvedRoot:
    """mpi-sppy takes its root solver only by name. Our root is solved at the end of the round before."""

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, Any] = {}

    def solve(self, *_: Any, **__: Any) -> Any:
        return _optimal()


class _CutSolver:
    """Solves the cut generator's subproblems. One that is not solved to optimality gives no cut."""

    name = "highs"  # Tells the generator the sign of the duals, which the adapter makes the same for all solvers.

    def __init__(self, search: Search) -> None:
        self._search = search
        self._solvers: dict[Any, Solver] = {}

    def solve(self, subproblem: Any, **_: Any) -> Any:
        search = self._search
        if subproblem not in self._solvers:
            self._solvers[subproblem] = solver_for(subproblem, search.limits, check_solutions=False)
        solver = self._solvers[subproblem]
        outcome = solver.solve(seconds=0 if search.finished else search.remaining, watch=Watch(lambda: search.finished))
        rows = [subproblem.obj_con, *subproblem.fix_complicating_vars.values()]
        solved = outcome.found and math.isfinite(outcome.bound)
        duals = solver.duals(rows) if solved else [0.0] * len(rows)
        subproblem.dual.clear()
        subproblem.dual.update((row, dual * (abs(dual) > NOISE)) for row, dual in zip(rows, duals, strict=True))
        if not solved:
            subproblem._z.value = 0.0
        return _optimal()


class LShaped(LShapedMethod):
    def __init__(self, problem: Problem, search: Search, team: Any) -> None:
        self._problem, self._search = problem, search
        options = {
            "root_solver": SOLVED_ROOT,
            "sp_solver": _CutSolver(search),
            "max_iter": sys.maxsize,
            "tol": 1e-7,
            "verbose": False,
            "turn_off_names_check": True,
        }
        self._candidates = Candidates(problem, search, team)
        # mpi-sppy deals scenarios out in runs. So ordered, a rank cuts those that it costs.
        names = [name for rank in range(team.size) for name in problem.scenario_names[rank :: team.size]]
        super().__init__(options, names, lambda name: join_scenarios(problem, [name], search), mpicomm=team)

    def _create_scenarios(self, scenario_creator_kwargs: Any) -> None:
        on_all(self.mpicomm, lambda: super(LShaped, self)._create_scenarios(scenario_creator_kwargs))

    def create_root(self) -> None:
        """Build the master problem on rank 0."""
        comm, search = self.mpicomm, self._search
        local = on_all(comm, lambda: {name: outline(model, search) for name, model in self.local_scenarios.items()})
        outlines = {name: each for part in from_all(comm, local) for name, each in part.items()}
        costs = [each.least_cost for each in outlines.values()]
        search.prove(math.inf if math.inf in costs else sum(o.probability * o.least_cost for o in outlines.values()))
        if pool(search, comm):
            raise OutOfTime
        sizes = [abs(cost) / COST_UNITS for cost in costs if math.isfinite(cost)]
        self._scale = min(max([search.cost_unit, *sizes]), LARGEST_SCALE * search.cost_unit)
        self.root = root_model(outlines, self._scale)
        self.root_vars = list(self.root.first_stage.values())

        def build() -> set[tuple]:
            self._root = Root(self._problem, search, self._candidates, self.root, outlines, self._scale)
            return self._root.rows

        self._root_rows = on_root(comm, build)

    def create_subproblem(self, scenario_name: str) -> tuple[Any, Any]:
        """Return a scenario's subproblem, and a map from the master's variables to its copies of them."""
        scenario = self.local_scenarios[scenario_name]
        subproblem = as_subproblem(scenario, self._root_rows, self._scale, self._search)
        return subproblem, pyo.ComponentMap(zip(self.root_vars, first_stage_variables(scenario), strict=True))

    def set_eta_bounds(self) -> None:
        """Take over in the last hook before the loop.

        That stops at the first round without cuts, so we take over that verdict.
        """
        self._generate_cuts, self.root.bender.generate_cut = self.root.bender.generate_cut, self._round
        on_root(self.mpicomm, lambda: self._root.solve())
        self._candidates.settle()

    def _round(self) -> list[Any]:
        """Cut off the root's point and find the next. An empty list ends mpi-sppy's loop."""
        comm, search = self.mpicomm, self._search
        if pool(search, comm) or self.iter == search.limits.controls.max_iterations:
            search.end_iteration(self.iter, None)
            return []
        self._generate_cuts()
        subproblems = zip(self.local_scenario_names, self.root.bender.subproblems, strict=True)
        local = {name: each._z.value for name, each in subproblems if each._z.value > self.options["tol"]}
        shortfalls = {name: value for part in from_all(comm, local) for name, value in part.items()}
        search.end_iteration(self.iter, max(shortfalls.values(), default=0.0))

        def advance() -> bool:
            going_on = not search.finished and self._root.go_on(shortfalls)
            if going_on:
                self._root.solve()
            return going_on

        going_on = on_root(comm, advance)
        self._candidates.settle()
        return [True] if going_on else []
