import math
import threading

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from decomposition.errors import InputError, UnsupportedError
from decomposition.solver import Outcome, Watch, highs_run, solver_for
from decomposition.solver.checked import CheckedSolver
from decomposition.solver.highs import HighsSolver
from tests.decomposition.toys import assert_sound, optimum, run, toy
from tests.launch import run_python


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


LEFT_BEHIND = """
import sys, time, highspy, plantplan.cli
from decomposition.solver import Watch, highs_run, solver_for
from tests.decomposition.test_solver import knapsack

def leave_a_solver_behind(arguments=None):
    real, entered = highspy.Highs.run, []
    highs_run.SUPERVISED_NONZEROS = 0
    highspy.Highs.run = lambda self: (entered.append(1), time.sleep(int(sys.argv[2])), real(self), print("wound down"))
    solver_for(knapsack(), "highs").solve(watch=Watch(stop=lambda: bool(entered)))
    print("done")
    return 4

if sys.argv[1] == "command":
    import plantplan.cli.frame
    plantplan.cli.frame.run = leave_a_solver_behind
    plantplan.cli.main()
sys.exit(leave_a_solver_behind())
"""


@pytest.mark.parametrize(
    ("caller", "seconds", "output"), [("script", 2, "done\nwound down\n"), ("command", 999, "done\n")]
)
def test_python_is_never_shut_down_under_a_running_solver(caller, seconds, output):
    job = run_python("-c", LEFT_BEHIND, caller, seconds)
    assert (job.returncode, job.stdout, job.stderr) == (4, output, "")


UNTAKEN = {
    "nonlinear terms of extra": lambda m: pyo.Constraint(expr=m.take[0] * m.take[1] <= 0),
    "Disjunction extra": lambda m: Disjunction(expr=[[m.take[0] >= 1], [m.take[1] >= 1]]),
    "LogicalConstraint extra": lambda m: pyo.LogicalConstraint(expr=m.flag.implies(~m.flag)),
    "SOSConstraint extra": lambda m: pyo.SOSConstraint(var=m.take, sos=1),
    "several objectives: cost, extra": lambda m: pyo.Objective(expr=m.take[0]),
    "1e\\+15 in the constraint extra": lambda m: pyo.Constraint(expr=m.free <= 1e15 * m.take[0]),
    "1e-13 in the constraint extra": lambda m: pyo.Constraint(expr=1e-13 * m.free >= m.take[0]),
    "1e\\+25 in the constraint extra": lambda m: pyo.Constraint(expr=m.free >= 1e25),
}


@pytest.mark.parametrize("message", UNTAKEN)
@pytest.mark.parametrize("late", [False, True])
def test_what_highs_does_not_take_is_refused_by_name(message, late):
    model = knapsack(3)
    model.flag, model.free = pyo.BooleanVar(), pyo.Var(bounds=(0, 1e14))
    solver = solver_for(model, "highs")
    if late:
        solver.solve()
    model.extra = UNTAKEN[message](model)
    with pytest.raises(UnsupportedError, match=message):
        solver.solve()


def shop(demand=8.0, big=1e3, money=1.0, coefficient=1.0):
    """Open for 100 and make at 1 each, or buy at 50 each."""
    model = pyo.ConcreteModel()
    model.open, model.made, model.bought = (
        pyo.Var(within=pyo.Binary),
        pyo.Var(bounds=(0, None)),
        pyo.Var(bounds=(0, 99)),
    )
    model.link = pyo.Constraint(expr=model.made <= big * model.open)
    model.demand = pyo.Constraint(expr=coefficient * model.made + model.bought >= demand)
    model.cost = pyo.Objective(expr=money * (100 * model.open + coefficient * model.made + 50 * model.bought))
    return model


@pytest.mark.parametrize("money", [1e-12, 1e-9, 1e9, 1e21])
def test_the_size_of_the_objective_does_not_matter(money):
    best, model, bounds = solver_for(knapsack(20), "highs").solve().objective, knapsack(20), []
    model.cost.expr *= money
    solver = solver_for(model, "highs")
    for _ in range(2):
        outcome = solver.solve(watch=Watch(on_bound=bounds.append))
        assert (outcome.objective / money, outcome.bound / money) == pytest.approx((best, best))
    assert max(bounds) / money <= best + 1e-6


def test_duals_are_in_the_unit_of_the_objective():
    model = shop(money=1e-9)
    model.open.fix(0)
    model.open.domain = pyo.Reals
    solver = solver_for(model, "highs")
    solver.solve()
    assert solver.duals([model.demand])[0] * 1e9 == pytest.approx(50)


def test_a_cost_too_faint_for_highs_gives_no_false_bound():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 1e6))
    model.room = pyo.Constraint(expr=model.x[0] + model.x[1] - model.x[2] <= 1e6)
    model.cost = pyo.Objective(expr=sum(model.x[i] for i in (1, 2, 3)) - 1e-14 * model.x[0])
    assert solver_for(model, "highs").solve().bound <= -0.999e-8


def test_a_small_coefficient_that_matters_is_kept():
    model = shop(coefficient=1e-10)
    model.link.deactivate()
    assert solver_for(model, "highs").solve().objective == pytest.approx(8)


def test_a_product_with_a_fixed_variable_follows_its_value():
    model = shop()
    model.rate = pyo.Var()
    model.limit = pyo.Constraint(expr=model.rate * model.made <= 12)
    solver = solver_for(model, "highs")
    for rate, cost in ((1, 108), (2, 206)):
        model.rate.fix(rate)
        assert solver.solve().objective == pytest.approx(cost)


def test_a_solution_that_breaks_the_model_is_no_solution(monkeypatch):
    model, solve = shop(), HighsSolver.solve

    def without_a_row(*arguments):
        model.demand.deactivate()
        outcome = solve(*arguments)
        model.demand.activate()
        return outcome

    monkeypatch.setattr(HighsSolver, "solve", without_a_row)
    assert not solver_for(model, "highs").solve().found


def test_infeasible_at_the_time_limit_is_no_proof(monkeypatch):
    clock = [0.0]

    def give_up(self, seconds, *_):
        clock[0] += min(seconds, 5)
        return Outcome(bound=math.inf)

    monkeypatch.setattr(HighsSolver, "solve", give_up)
    monkeypatch.setattr("decomposition.solver.checked.time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    assert solver_for(shop(), "highs").solve(seconds=4) == Outcome()
    assert solver_for(shop(), "highs").solve(seconds=60).infeasible


def test_ef_solves_again_when_its_solution_does_not_survive(monkeypatch):
    problem, solve = toy(), HighsSolver.solve
    best = optimum(problem)

    def leaking(self, *arguments):
        """As if a binary were a hair above zero: the joined model's rows with a big M do not bind."""
        rows = (
            []
            if self.strict
            else [block.capacity for block in self._model.component_objects(pyo.Block) if hasattr(block, "capacity")]
        )
        for row in rows:
            row.deactivate()
        outcome = solve(self, *arguments)
        later.extend(rows)
        return outcome

    def tighten(self, tighten=CheckedSolver.tighten):
        for row in later:
            row.activate()
        return tighten(self)

    later = []
    monkeypatch.setattr("decomposition.extensive_form.solve_whole", lambda *_: None)
    monkeypatch.setattr(HighsSolver, "solve", leaking)
    monkeypatch.setattr(CheckedSolver, "tighten", tighten)
    result = run(problem, "ef")
    assert later and result.status == "optimal"
    assert_sound(result, best)


def test_an_unknown_solver_gets_a_hint():
    with pytest.raises(InputError, match="did you mean 'highs'"):
        run(toy(), "ef", solver="hihgs")
