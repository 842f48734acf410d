"""Checks that need several ranks. Run as a script under mpiexec, with the names of the checks as arguments."""

import gc
import itertools
import sys
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from mpi4py import MPI

from decomposition import mpi
from decomposition.controls import Controls
from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from tests.decomposition import toys
from tests.decomposition.toys import assert_sound, optimum, run, toy
from tests.launch import ROOT

WITHIN = {"ef": 1e-6, "benders": 1e-6, "ph": 0.03}
comm = mpi.world()


def same_everywhere(result):
    figures = (result.status, result.cost, result.bound, result.seconds, result.history)
    assert all(other == figures for other in comm.allgather(figures))
    return result


def collectives():
    def refuse():
        raise InputError("first", "second")

    assert mpi.on_root(comm, lambda: comm.rank + 7) == 7
    assert mpi.from_all(comm, comm.rank) == list(range(comm.size))
    with pytest.raises(InputError) as raised:
        mpi.on_root(comm, refuse)
    assert raised.value.faults == ("first", "second")
    with pytest.raises(InputError, match="first"):
        mpi.on_all(comm, refuse if comm.rank == comm.size - 1 else list)


def assert_all_methods_solve(problem):
    best = mpi.on_root(comm, partial(optimum, problem))
    for method, within in WITHIN.items():
        assert_sound(same_everywhere(run(problem, method, comm=comm)), best, within)


def traps():
    feasible = [toys.first_stage_cost_by_scenario, toys.late_constraint, toys.late_fixing, toys.maximised]
    for trap in (*feasible, toys.one_scenario_infeasible, toys.infeasible_only_together):
        assert_all_methods_solve(toy(trap))


def scenario_counts():
    for count in (1, 2, 13):
        assert_all_methods_solve(toy(scenarios=count, seed=count))


def plant():
    """Without a borrowed plan, so that each method has to cost its own."""
    case = load(ROOT / "tests" / "cases" / "works.yaml")
    best = run(PlantProblem(case), "ef", comm=comm).cost
    for method, subproblems in (("benders", None), ("ph", "milp"), ("ph", "units")):
        limits = Limits(gap=0.01, controls=Controls(first_plan=False, subproblems=subproblems))
        result = same_everywhere(solve(PlantProblem(case), method, limits, comm))
        assert result.bound - 1e-6 * best <= best <= result.cost + 1e-6 * best <= 1.03 * best


def own_scenarios():
    """With hub and spokes a rank has other scenarios to hedge than to check at the start."""
    count, built = 4 * comm.size, set()

    def create(name):
        built.add(int(name))
        return toys.depots(int(name), count)

    source = ScenarioSource("toy", [str(index) for index in range(count)], create)
    problem = ScenarioProblem(source, comm=comm)
    for method in ("ph", "benders")[comm.size > 2 :]:
        limits = Limits(gap=0, controls=Controls(max_iterations=2))
        result = solve(problem, method, limits, comm)
        assert result.bound is not None
    assert comm.rank == 0 or built == set(range(comm.rank, count, comm.size)), built


def refusal_on_one_rank():
    def nonlinear(model, index):
        if index == 2:
            model.curved = pyo.Constraint(expr=model.shipped[0] ** 2 <= 1e6)

    with pytest.raises(UnsupportedError, match="curved"):
        run(toy(nonlinear), "benders", comm=comm)


def interruption_of_one_rank():
    problem = toy(toys.constant, seed=3)
    best, start = optimum(problem), problem.evaluate(np.ones(toys.DEPOTS))
    for method, rank, moment in itertools.product(("ph", "benders"), {0, comm.size - 1}, (0, 1, 3, 9, 30)):
        checks = itertools.count() if comm.rank == rank else itertools.repeat(-1)
        result = run(problem, method, comm=comm, start=start, interrupted=lambda: next(checks) >= moment)  # noqa: B023
        assert same_everywhere(result).cost <= start.cost
        assert result.bound is None or result.bound <= best + 1e-5


def no_leaks():
    """MPICH hands out the lowest free handle, so a leaked communicator shows in the next one's."""

    def footprint():
        for method in WITHIN:
            run(problem, method, comm=comm, gap=0.2)
        gc.collect()
        probe = comm.Dup()
        handle = probe.py2f()
        probe.Free()
        return handle, len(gc.get_objects())

    problem = toy()
    optimum(problem)  # A rank builds its solvers when it first checks a plan, which may be in any round.
    handles, objects = zip(*(footprint() for _ in range(6)), strict=True)
    assert len(set(handles)) <= 4 or not MPI.get_vendor()[0].startswith("MPICH")
    assert objects[-1] - objects[2] < 300


def failure_on_one_rank():
    if comm.rank == 1:
        raise ZeroDivisionError("only here")
    comm.Barrier()


if __name__ == "__main__":
    with mpi.abort_on_error():
        for name in sys.argv[1:]:
            globals()[name]()
            mpi.on_root(comm, lambda: print(name, flush=True))  # noqa: B023
