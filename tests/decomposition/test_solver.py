import math
import threading

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from decomposition.errors import InputError, UnsupportedError
from decomposition.solver import Watch, check_solver, highs_run, solver_for
from decomposition.solver.other import _proven_bound
from tests.decomposition import toys
from tests.decomposition.toys import assert_sound, optimum, run, toy


def knapsack(items=30):
    random = np.random.default_rng(1)
    value, weight = random.uniform(10, 20, items).tolist(), random.uniform(10, 20, (3, items)).tolist()
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(items), within=pyo.Binary)
    model.room = pyo.Constraint(
        range(3), rule=lambda m, row: pyo.sum_product(weight[row], m.take, index=range(items)) <= 200
    )
    model.cost = pyo.Objective(expr=50 - sum(value[item] * model.take[item] for item in range(items)))
    return model


@pytest.fixture(params=["direct", "supervised"])
def either_run(request, monkeypatch):
    monkeypatch.setattr(highs_run, "SUPERVISED_NONZEROS", 0 if request.param == "supervised" else math.inf)


@pytest.mark.usefixtures("either_run")
def test_a_partial_start_gives_no_false_bound():
    best = solver_for(knapsack(), "highs").solve().objective
    model, bounds = knapsack(), []
    start = [model.take[item] for item in range(10)]
    for variable in start:
        variable.value = 0
    outcome = solver_for(model, "highs").solve(start=start, watch=Watch(on_bound=bounds.append))
    assert outcome.objective == pytest.approx(best) == pyo.value(model.cost)
    assert max([*bounds, outcome.bound]) <= best + 1e-6


@pytest.mark.usefixtures("either_run")
def test_an_error_in_a_callback_is_not_lost():
    with pytest.raises(ZeroDivisionError):
        solver_for(knapsack(), "highs").solve(watch=Watch(on_bound=lambda bound: 1 / 0))


def test_a_run_that_does_not_stop_is_left_behind_and_the_solver_recovers(monkeypatch):
    entered, released = threading.Event(), threading.Event()
    solver = solver_for(knapsack(), "highs")
    with monkeypatch.context() as patch:
        patch.setattr(highs_run, "SUPERVISED_NONZEROS", 0)
        patch.setattr(highspy.Highs, "run", lambda self: (entered.set(), released.wait()))
        outcome = solver.solve(watch=Watch(stop=entered.is_set))
        released.set()
    assert (outcome.found, outcome.bound) == (False, -math.inf)
    assert solver.solve().found


def test_a_nonlinear_model_is_refused():
    model = knapsack()
    model.square = pyo.Constraint(expr=model.take[0] * model.take[1] <= 0)
    with pytest.raises(UnsupportedError, match="choose another solver"):
        solver_for(model, "highs").solve()


def test_an_unknown_solver_gets_a_hint():
    with pytest.raises(InputError, match="did you mean 'highs'"):
        run(toy(), "ef", solver="hihgs")


def test_a_missing_solver_is_named(monkeypatch):
    monkeypatch.setattr(type(pyo.SolverFactory("glpk")), "available", lambda self, exception_flag: False)
    with pytest.raises(InputError, match="'glpk' is not installed"):
        check_solver("glpk")


@pytest.mark.parametrize(
    ("reported", "optimal", "bound"),
    [(95.0, False, 95.0), (100.0, True, 99.0), (None, True, 99.0), (100.0, False, -math.inf)],
)
def test_a_bound_that_repeats_the_objective_is_not_believed(reported, optimal, bound):
    assert _proven_bound(reported, 100.0, optimal, 0.01) == bound


@pytest.mark.parametrize("method", ["ef", "ph", "benders"])
@pytest.mark.parametrize("trap", [toys.constant, toys.infeasible_only_together])
def test_another_solver(method, trap):
    if not pyo.SolverFactory("cbc").available(exception_flag=False):
        pytest.skip("CBC is not installed")
    problem = toy(trap, scenarios=2)
    assert_sound(run(problem, method, solver="cbc", gap=0.01), optimum(problem), 0.03)
