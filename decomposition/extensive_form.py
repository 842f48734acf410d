"""`ef`: all scenarios in one model, solved on rank 0 while the other ranks sleep."""

from __future__ import annotations

from decomposition.errors import InputError
from decomposition.interface import Problem, Search
from decomposition.mpi import on_root
from decomposition.scenarios import OutOfTime, join_scenarios
from decomposition.solver import Watch, solver_for
from decomposition.solver.protocol import set_values, values_of


def extensive_form(problem: Problem, search: Search) -> None:
    on_root(search.comm, lambda: _solve(problem, search))


def _solve(problem: Problem, search: Search) -> None:
    try:
        model, variables = join_scenarios(problem, problem.scenario_names, search)
    except OutOfTime:
        return
    if search.best:
        set_values(variables, problem.first_stage(search.best))
    watch = Watch(
        stop=lambda: search.finished,
        on_bound=search.prove,
        on_solution=lambda first_stage: search.offer(problem.evaluate(first_stage)),
        variables=variables,
    )
    solver = solver_for(model, search.limits.solver)
    outcome = solver.solve(
        seconds=search.remaining, gap=search.limits.gap, start=variables if search.best else (), watch=watch
    )
    search.statistics.update(solver.statistics)
    if outcome.unbounded:
        raise InputError("model: the cost has no lower limit, or there is no plan; give the variables bounds")
    if outcome.found:
        search.offer(problem.evaluate(values_of(variables)))
    search.prove(outcome.bound)
