"""`benders`, `dw` and `ph` on random models, held to the extensive form."""

import numpy as np
import pyomo.environ as pyo
import pytest

from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.solver import Watch
from decomposition.solver.integer import IntegerProgram, solve_once
from decomposition.solver.program import Program
from tests.decomposition import random_models
from tests.decomposition.random_models import by_blocks, two_stage
from tests.decomposition.toys import run, toy

SEEDS = range(30, 70)


def ending(problem, method):
    try:
        return run(problem, method, seconds=30)
    except InputError as error:
        assert "no lower limit" in str(error)
        return None


def assert_agree(problems, method):
    kinds = []
    for seed, problem in problems:
        whole, result = ending(problem, "ef"), ending(problem, method)
        if whole is None:  # The solver may not tell an unbounded model from one without a solution.
            assert result is None or result.status == "infeasible", seed
            kinds.append("unbounded")
            continue
        assert result.status == whole.status, seed
        assert whole.cost is None or result.cost == pytest.approx(whole.cost, rel=2e-5, abs=1e-5), seed
        most = np.inf if whole.cost is None else whole.cost + 1e-5 * (1 + abs(whole.cost))
        assert all(point.bound is None or point.bound <= most for point in result.history), seed
        kinds.append(whole.status if result.sources["bound"] == method else "left to ef")
    assert {"optimal", "infeasible"} <= set(kinds)
    assert kinds.count("left to ef") <= len(kinds) // 8
    return kinds


def test_benders_agrees_with_linear_recourse():
    assert "unbounded" in assert_agree(((seed, two_stage(seed, integer_recourse=False)) for seed in SEEDS), "benders")


def test_benders_agrees_with_integer_recourse():
    assert_agree(((seed, two_stage(seed, binary_first_stage=True)) for seed in SEEDS), "benders")


def test_dual_decomposition_agrees():
    assert "unbounded" in assert_agree(((seed, two_stage(seed)) for seed in SEEDS), "dw")


def test_branch_and_price_agrees_on_blocks():
    assert_agree(((seed, by_blocks(seed)) for seed in SEEDS[:24]), "dw")


def test_benders_names_dw_for_integer_recourse_under_another_first_stage():
    def change(model, _):
        model.open[0].domain, model.shipped[0].domain = pyo.UnitInterval, pyo.NonNegativeIntegers

    with pytest.raises(UnsupportedError, match="use dw"):
        run(toy(change), "benders")


def test_the_small_search_agrees_with_the_solver():
    for seed in range(300):
        random = np.random.default_rng(seed)
        integer = random.random(8) < 0.7
        bounds, matrix = random_models.random_bounds(random, integer), random_models.sparse_numbers(random, 4, 8)
        limits = random_models.limits_around(random, matrix @ np.clip(random.random(8), *bounds.T))
        program = Program.of(matrix, limits, bounds, integer, random.normal(0, 1, 8))
        ours = IntegerProgram(program, Limits()).solve(program.cost, bounds, lambda: False)
        theirs = solve_once(program, Limits(gap=0.0), Watch())
        if not theirs.unbounded:
            assert (ours.bound, ours.cost) == pytest.approx((theirs.cost, theirs.cost), abs=1e-5), seed


@pytest.mark.parametrize(("method", "work"), [("benders", 0.012), ("dw", 0.012), ("ph", 0.6)])
def test_a_work_limit_ends_a_run_at_the_same_point(method, work):
    first, again = (solve(toy(scenarios=12), method, Limits(gap=0.0, work=work), alone()) for _ in range(2))
    assert (first.cost, first.bound, first.work) == (again.cost, again.bound, again.work)
    assert first.status != "optimal"
    assert 0 < first.work < 1.5 * work
