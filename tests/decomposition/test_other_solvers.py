"""Each solver that is installed and licensed, through its usual Pyomo names."""

import math
import os
from functools import cache

import pyomo.environ as pyo
import pytest

from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import Limits
from decomposition.solver import check_solver, solver_for
from decomposition.solver.families import FAMILIES
from decomposition.solver.other import _proven_bound, find_plugin, quietly
from tests.decomposition import toys
from tests.decomposition.test_solver import knapsack, shop
from tests.decomposition.toys import assert_sound, optimum, run, toy

FREE = ["cbc", "glpk"]
USUAL = [*FREE, "appsi_gurobi", "cplex", "xpress"]
NAMES = [*USUAL, "highs", "appsi_cbc", "gurobi", "gurobi_direct", "gurobi_persistent", "cplex_persistent"]


@cache
def works(name):
    """Tried without the adapter, since a licence that has run out may show only in a solve."""
    try:
        with quietly():
            plugin, model = find_plugin(name), shop()
            if name.endswith("persistent"):
                plugin.set_instance(model)
            return pyo.check_optimal_termination(plugin.solve(model))
    except Exception:
        return False


@pytest.fixture
def name(request):
    if not works(request.param):
        assert not (request.param in FREE and os.environ.get("PLANTPLAN_REQUIRE_SOLVERS"))
        pytest.skip(f"{request.param} is not installed, or has no licence")
    return request.param


each_name = pytest.mark.parametrize("name", NAMES, indirect=True)


@cache
def best(items):
    return solver_for(knapsack(items), "highs").solve().objective


@each_name
@pytest.mark.parametrize("money", [1e-9, 1e9])
def test_an_exact_solve_shows_no_gap(name, money):
    model = shop(money=money)
    outcome = solver_for(model, name).solve(gap=0.01)
    assert (outcome.objective / money, outcome.bound / money) == pytest.approx((108, 108))


@each_name
def test_a_stop_at_the_gap_gives_the_real_bound(name):
    outcome = solver_for(knapsack(20), name).solve(gap=0.5)
    assert 1.1 * best(20) <= outcome.bound <= best(20) + 1e-6
    assert outcome.objective >= best(20) - 1e-6


@each_name
@pytest.mark.parametrize(("domain", "total"), [(pyo.Binary, 3), (pyo.Binary, 0.5), (pyo.UnitInterval, 3)])
def test_infeasible_is_infeasible(name, domain, total):
    model = knapsack(4)
    model.take.domain = domain
    model.free = pyo.Var(bounds=(None, 0))
    model.cost.expr += model.free
    model.pair = pyo.Constraint(expr=model.take[0] + model.take[1] == total)
    assert solver_for(model, name).solve(seconds=600).infeasible
    model.pair.deactivate()
    assert solver_for(model, name).solve(seconds=600).unbounded


@each_name
def test_a_binary_does_not_leak_through_a_big_m(name):
    model = shop(big=1e8)
    outcome = solver_for(model, name).solve()
    assert (outcome.objective, outcome.bound, model.open.value) == pytest.approx((108, 108, 1))


@pytest.mark.parametrize("name", ["cbc"], indirect=True)
def test_a_big_m_that_misleads_a_solver_is_refused(name):
    with pytest.raises(UnsupportedError, match=r"big M of 1e\+11 .* link"):
        solver_for(shop(big=1e11), name).solve()


@pytest.mark.parametrize("name", USUAL, indirect=True)
@pytest.mark.parametrize("method", ["ef", "ph", "benders"])
@pytest.mark.parametrize("trap", [toys.constant, toys.infeasible_only_together])
def test_each_method(name, method, trap):
    result = run(toy(trap, scenarios=2, solver=name), method, solver=name, gap=0.01)
    assert_sound(result, optimum(toy(trap, scenarios=2)), 0.03)


@pytest.mark.parametrize("name", FREE, indirect=True)
def test_a_nonlinear_term_is_refused_by_name(name):
    model = knapsack(3)
    model.square = pyo.Constraint(expr=model.take[0] * model.take[1] <= 0)
    with pytest.raises(UnsupportedError, match="nonlinear terms of square"):
        solver_for(model, name).solve()


@pytest.mark.parametrize(
    ("family", "log", "bound"),
    [
        ("glpk", "+ 31: mip =   8.600000000e+01 >=   5.000000000e+01  41.9% (63; 53)\nTIME LIMIT EXCEEDED", 50),
        ("glpk", "+ 9: mip =     not found yet >=              -inf        (1; 0)\nTIME LIMIT EXCEEDED", -math.inf),
        ("cbc", "Result - Stopped on time limit\n\nObjective value:  86.0\nLower bound:      50.001\n", 50.0005),
        ("cbc", "Result - Stopped on time limit\n", -math.inf),
    ],
)
def test_a_stop_at_the_time_limit_gives_the_bound_in_the_log(family, log, bound):
    assert FAMILIES[family].bound_in_log(log, 86.0, False) == pytest.approx(bound)


@pytest.mark.parametrize(
    ("reported", "optimal", "bound"),
    [(95.0, False, 95.0), (100.0, True, 99.0), (None, True, 99.0), (100.0, False, -math.inf)],
)
def test_a_bound_that_repeats_the_objective_is_not_believed_of_an_unknown_interface(reported, optimal, bound):
    assert _proven_bound(reported, 100.0, optimal, 0.01) == bound


OPTIONS = {"highs": "presolve=off", "cbc": "cuts=off", "glpk": "seed=3", "cplex": "threads=1", "xpress": "threads=1"}


@each_name
def test_options_and_the_log_reach_the_solver_and_an_unknown_option_is_an_error(name, tmp_path):
    key, value = next((pair for family, pair in OPTIONS.items() if family in name), "Threads=1").split("=")
    options = {key: int(value) if value.isdigit() else value}
    check_solver(name, options)
    limits = Limits(solver=name, seed=5, solver_options=options, solver_log=str(tmp_path / "log"))
    assert solver_for(shop(), limits).solve().objective == pytest.approx(108)
    assert len((tmp_path / "log").read_text().splitlines()) > 2
    with pytest.raises(InputError, match="--solver-option zzz"):
        check_solver(name, {**options, "zzz": 1})
    with pytest.raises(InputError, match="no proof"):
        check_solver(name, {"cutoff": 1})


def test_a_missing_solver_is_named(monkeypatch):
    monkeypatch.setattr(type(pyo.SolverFactory("glpk")), "available", lambda self, exception_flag: False)
    with pytest.raises(InputError, match="'glpk' is not installed"):
        check_solver("glpk")
