"""ef, ph and benders against enumeration, on one rank."""

import itertools
import json

import numpy as np
import pyomo.environ as pyo
import pytest

from decomposition.errors import InputError, UnsupportedError
from decomposition.hedging.bundles import bundle_scenarios
from decomposition.hedging.subproblems import Subproblems
from decomposition.sppy import sputils
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from tests.decomposition import toys
from tests.decomposition.toys import WithoutBlocks, assert_sound, optimum, run, toy
from tests.launch import SMALL_CASES
from tests.plants import tiny_plant

WITHIN = {"ef": 1e-6, "benders": 1e-6, "ph": 0.03}
each_method = pytest.mark.parametrize("method", WITHIN)


@each_method
@pytest.mark.parametrize("trap", toys.TRAPS)
def test_no_trap_gives_a_wrong_answer(method, trap):
    problem = toy(trap)
    assert_sound(run(problem, method), optimum(problem), WITHIN[method])


@each_method
@pytest.mark.parametrize("scenarios", [1, 2, 13])
def test_any_number_of_scenarios(method, scenarios):
    problem = toy(scenarios=scenarios, seed=scenarios)
    assert_sound(run(problem, method), optimum(problem), WITHIN[method])


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_a_poor_warm_start_with_integer_recourse_gives_no_false_bound(method):
    problem = toy(toys.integer_recourse)
    start = problem.evaluate(np.ones(toys.DEPOTS))
    assert start.cost > 1.1 * optimum(problem)
    assert_sound(run(problem, method, start=start), optimum(problem), WITHIN[method])


def test_a_pass_for_the_bound_gives_each_variable_its_own_weight_back(monkeypatch):
    bound_pass, kept = Subproblems.solve_freely, []

    def watched(self, *arguments):
        before = [model._mpisppy_model.W.extract_values() for model in self.models]
        found = bound_pass(self, *arguments)
        kept.append(before == [model._mpisppy_model.W.extract_values() for model in self.models])
        return found

    monkeypatch.setattr(Subproblems, "solve_freely", watched)
    run(toy(scenarios=2, seed=2), "ph")
    assert kept and all(kept)


def test_benders_finds_integer_recourse_in_a_later_scenario():
    problem = toy(lambda model, index: index == 2 and toys.integer_recourse(model, index))
    result = run(problem, "benders")
    assert (result.cost, result.bound) == pytest.approx((run(problem, "ef").cost,) * 2)


def bet_without_limit(gains):
    def change(model, index):
        model.bet = pyo.Var(within=pyo.NonNegativeReals)
        model.objective.expr -= gains[index] * model.bet
        sputils.attach_root_node(model, 0, [model.open, model.bet])

    return change


@each_method
def test_a_scenario_that_is_unbounded_alone(method):
    result = run(toy(bet_without_limit([1, -5, -5])), method)
    assert result.cost == pytest.approx(optimum(toy()), rel=WITHIN[method])
    assert result.bound is None or result.bound <= optimum(toy()) + 1e-5


@pytest.mark.parametrize("method", ["ef", "benders"])
def test_an_unbounded_model_is_bad_input(method):
    with pytest.raises(InputError, match="no lower limit"):
        run(toy(bet_without_limit([1, 1, 1])), method)


@each_method
def test_an_interruption_at_any_moment_keeps_the_start_and_a_true_bound(method):
    problem = toy(toys.constant, seed=3)
    best, start = optimum(problem), problem.evaluate(np.ones(toys.DEPOTS))
    for moment in (0, 1, 2, 4, 7, 11, 16, 22, 30, 45, 70, 110):
        checks = itertools.count()
        result = run(problem, method, start=start, interrupted=lambda: next(checks) >= moment)  # noqa: B023
        assert result.cost <= start.cost
        assert result.bound is None or result.bound <= best + 1e-5


@each_method
def test_no_time_gives_no_plan(method):
    result = run(toy(), method, seconds=0.0)
    assert (result.status, result.bound) == ("no_plan", None)


@pytest.mark.parametrize("seed", range(4))
def test_the_methods_agree_on_tiny_plants(seed):
    risky = ("risk",) if seed % 4 == 3 else ()
    problem = WithoutBlocks(PlantProblem(tiny_plant(seed, scenarios=2, always=risky)))
    exact = run(problem, "ef")
    assert exact.status in ("optimal", "infeasible")
    assert_sound(run(problem, "ph"), exact.cost, WITHIN["ph"])
    try:
        assert_sound(run(problem, "benders"), exact.cost, 1e-5)
    except UnsupportedError as error:
        assert "integer recourse" in str(error)


@pytest.mark.parametrize(("method", "within"), [("benders", 0.01), ("ph", 0.03)])
def test_a_small_case_without_a_first_plan(method, within):
    best = json.loads((SMALL_CASES / "optima.json").read_text())["small_4.yaml"]
    problem = WithoutBlocks(PlantProblem(load(SMALL_CASES / "small_4.yaml")))
    assert_sound(run(problem, method, gap=0.01), best, within)


def test_ef_reports_its_size_and_its_progress():
    seen = []
    result = run(PlantProblem(load(SMALL_CASES / "small_5.yaml")), "ef", gap=0.05, on_progress=seen.append)
    assert result.statistics["variables"] > result.statistics["binaries"] > 0 < result.statistics["constraints"]
    assert len({point.bound for point in seen}) > 2
    assert tuple(seen) == result.history


@pytest.mark.parametrize(("count", "ranks", "bundles"), [(3, 1, 3), (3, 2, 3), (50, 2, 10), (50, 4, 12), (7, 7, 7)])
def test_bundles_hold_every_scenario_once(count, ranks, bundles):
    names = [str(index) for index in range(count)]
    grouped = bundle_scenarios(names, ranks)
    assert len(grouped) == bundles
    assert sorted(itertools.chain(*grouped.values())) == sorted(names)
