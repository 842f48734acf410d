"""`ef`: all scenarios in one model, solved on rank 0 while the other ranks sleep."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from decomposition.candidates import Candidates
from decomposition.errors import InputError
from decomposition.interface import Problem, Search
from decomposition.mpi import on_root
from decomposition.scenario_problem.problem import Rescaled
from decomposition.scenario_problem.whole import solve_whole
from decomposition.scenarios import UNBOUNDED, first_stage_variables, join_scenarios
from decomposition.solver import Outcome, Solver, Watch, solver_for
from decomposition.solver.protocol import set_values, values_of
from decomposition.work import OutOfTime


def extensive_form(problem: Problem, search: Search) -> None:
    """Solve all scenarios as one model, on rank 0. All ranks call this."""
    if isinstance(problem, Rescaled):
        problem.collect(search.comm)
    on_root(search.comm, lambda: _solve(problem, search))


def _solve(problem: Problem, search: Search) -> None:
    with suppress(OutOfTime):
        if isinstance(problem, Rescaled):
            solve_whole(problem, search)
            if search.finished or (search.work or 0.0) >= search.limits.work:
                return
        model = join_scenarios(problem, problem.scenario_names, search)
        solver = solver_for(model, search.limits)
        planner = Planner(problem, search, Candidates(problem, search), solver, first_stage_variables(model))
        planner.on_work = partial(setattr, search, "work")
        outcome = planner.settle(search.limits.gap)
        search.statistics.update(solver.statistics)
        search.work = search.statistics.pop("work", None)
        if outcome.unbounded:
            raise InputError(UNBOUNDED)
        search.prove(outcome.bound)


class Planner:
    """A model whose solutions are candidate plans. It starts from the best plan and offers each solution it finds."""

    def __init__(
        self, problem: Problem, search: Search, candidates: Candidates, solver: Solver, variables: list
    ) -> None:
        self.solver = solver
        self.variables = variables
        self.on_work: Callable[[float], None] = lambda work: None
        self._problem = problem
        self._search = search
        self._candidates = candidates

    def solve(
        self,
        seconds: float,
        gap: float,
        *,
        on_bound: Callable[[float], None] = lambda bound: None,
        work: float | None = None,
    ) -> Outcome:
        """Solve the model within these limits, and report its plans and its bound to the search."""
        search = self._search
        if search.best:
            set_values(self.variables, self._problem.first_stage(search.best))
        candidates, left = self._candidates, search.limits.work - self.solver.statistics.get("work", 0.0)
        work = left if work is None else work
        watch = Watch(
            lambda: search.proven or candidates.late, on_bound, candidates.offer, self.variables, work, self.on_work
        )
        outcome = self.solver.solve(seconds=seconds, gap=gap, start=self.variables if search.best else (), watch=watch)
        if outcome.found:
            self._candidates.insist(values_of(self.variables))
        return outcome

    def settle(self, gap: float) -> Outcome:
        """Solve a model of the whole problem: again and strictly, if the plans' costs do not bear the solver out."""
        search = self._search
        outcome = self.solve(search.remaining, gap, on_bound=search.prove)
        if outcome.found:
            search.prove(outcome.bound)
        doubted = search.best is not None if outcome.infeasible else outcome.found
        spent = self._candidates.late or self.solver.statistics.get("work", 0.0) >= search.limits.work
        if doubted and not search.finished and not spent and self.solver.tighten():
            stricter = self.solve(search.remaining, gap / 2, on_bound=search.prove)
            return stricter if stricter.found or stricter.infeasible or outcome.infeasible else outcome
        return outcome
