import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentSet
from pyomo.repn import generate_standard_repn

from benchmarks.generator import example
from decomposition.errors import InputError
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.scenarios import first_stage_variables
from decomposition.solver import solver_for
from sppy_models.plant import FORMULATIONS
from sppy_models.plant.backends.pyomo.first_stage import FirstStage
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from tests.launch import SMALL_CASES
from tests.plants import (
    NETWORK_FEATURES,
    boiler_plant,
    cost_in_model,
    enumerable_seeds,
    network_plant,
    optimum,
    random_schedules,
    solved,
    spelled,
    tiny_plant,
    with_one_change,
)

both = pytest.mark.parametrize("formulation", FORMULATIONS)
NOT_CONVEX = {"always": ["degradation", "references", "negative_prices"]}


def inner_reference(price):
    case = boiler_plant(degradation=unit_data.Degradation(1, 1, 99))
    mode = replace(case.units[0].modes[0], reference_level=Series.of(9))
    return replace(case, units=(replace(case.units[0], modes=(mode,)),), energy_price=Series.of(price))


@pytest.mark.parametrize(
    ("seed", "options"),
    [(seed, {"without": ()}) for seed in enumerable_seeds(20, most=100, without=())]
    + [(seed, NOT_CONVEX) for seed in enumerable_seeds(5, most=40, **NOT_CONVEX)],
)
def test_enumeration_and_both_formulations_agree(seed, options):
    case = tiny_plant(seed, **options)
    best = optimum(case)
    for formulation in FORMULATIONS:
        result = solved(PlantProblem(case, formulation))
        assert result.status == ("optimal" if best else "infeasible")
        if best:
            assert (result.cost, result.bound) == pytest.approx((best.cost, best.cost), rel=1e-5)


@pytest.mark.parametrize("seed", range(16))
def test_the_models_take_and_cost_a_schedule_as_replay_does(seed):
    case = tiny_plant(seed, periods=5, scenarios=1, without=["risk", "incomplete_recourse"])
    random, schedules = np.random.default_rng(seed), random_schedules(case, 3)
    models = [PlantProblem(case, formulation).create_scenario("scenario0") for formulation in FORMULATIONS]
    for schedule in schedules + [with_one_change(case, schedule, random) for schedule in schedules]:
        solution = PlantProblem(case).solution(schedule)
        for model in models:
            cost = cost_in_model(model, FirstStage(case).binary_values(schedule))
            assert cost == (pytest.approx(solution.cost, rel=1e-5) if solution else None)


@both
@pytest.mark.parametrize("name", ["small_2.yaml", "small_4.yaml"])
def test_known_optima(name, formulation):
    known = json.loads((SMALL_CASES / "optima.json").read_text())[name]
    result = solved(PlantProblem(load(SMALL_CASES / name), formulation))
    assert (result.cost, result.bound) == pytest.approx((known, known), abs=0.01)


def test_the_strong_relaxation_is_much_tighter():
    def relaxation(formulation):
        model = PlantProblem(load(example("case1")), formulation).create_scenario("scenario1")
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        return solver_for(model, "highs").solve().bound

    assert relaxation("strong") > 1.2 * relaxation("paper")


@both
@pytest.mark.parametrize("seed", range(8))
def test_the_scenarios_hold_none_of_the_traps_of_l_shaped(seed, formulation):
    plant, more = (tiny_plant, ()) if seed < 5 else (network_plant, NETWORK_FEATURES)
    case = plant(seed, always=["risk", "ending", "pins", "uncertain_prices", *more], without=["references"])
    problem, first_stages = PlantProblem(case, formulation), []
    for name in problem.scenario_names:
        model = problem.create_scenario(name)
        first = ComponentSet(first_stage_variables(model))
        assert all(not v.fixed and (v in first or v.is_continuous()) for v in model.component_data_objects(pyo.Var))
        objective = generate_standard_repn(model.cost.expr)
        assert objective.constant == 0
        rows = {row: generate_standard_repn(row.body) for row in model.component_data_objects(pyo.Constraint)}
        used = ComponentSet(variable for terms in rows.values() for variable in terms.linear_vars)
        assert all(variable in used and variable.has_lb() and variable.has_ub() for variable in first)
        costs = {v.name: c for v, c in zip(objective.linear_vars, objective.linear_coefs, strict=True) if v in first}
        rules = [str(row.expr) for row, terms in rows.items() if all(v in first for v in terms.linear_vars)]
        first_stages.append((costs, rules, [(variable.name, variable.bounds) for variable in first]))
    assert first_stages[0] == first_stages[1]


def test_a_first_stage_leads_back_to_its_plan():
    problem = PlantProblem(boiler_plant(min_run=2))
    solution = problem.solution(spelled(".rr."))
    vector = problem.first_stage(solution)
    assert vector.reshape(3, 4).tolist() == [[0, 1, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    assert problem.evaluate(vector + 1e-7).cost == solution.cost
    too_short, no_startup = np.array([0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0]), vector * (np.arange(12) != 5)
    assert [problem.evaluate(bad) for bad in (too_short, no_startup, 0.8 * vector, np.nan * vector)] == [None] * 4


def test_the_mean_scenario_is_a_lower_bound_or_absent():
    compared = 0
    for seed in range(20):
        case = tiny_plant(seed, without=["uncertain_prices", "incomplete_recourse"])
        problem = PlantProblem(case)
        for solution in filter(None, map(problem.solution, random_schedules(case, 2))):
            if (model := problem.mean_scenario()) is not None:
                compared += 1
                assert cost_in_model(model, problem.first_stage(solution)) <= solution.cost + 1e-6
    assert compared > 10
    assert PlantProblem(tiny_plant(0, always=["uncertain_prices"])).mean_scenario() is None
    assert PlantProblem(inner_reference(price=1)).mean_scenario() is not None
    assert PlantProblem(inner_reference(price=-1)).mean_scenario() is None


@both
def test_a_users_names_never_reach_the_model(formulation):
    case = replace(boiler_plant(name="é [1], 'x'"), scenarios=("name", "a.b"), probabilities=(0.5, 0.5))
    assert solved(PlantProblem(case, formulation)).cost == 108


@both
def test_a_carried_crew_beyond_the_crew_is_infeasible(formulation):
    case = boiler_plant(initial=unit_data.Initial(cleaning_periods_left=1, cleaning_crew=3))
    assert solved(PlantProblem(replace(case, cleaning_crew=Series.of(2)), formulation)).status == "infeasible"


def test_an_unknown_formulation_is_refused():
    with pytest.raises(InputError, match="strong or paper"):
        PlantProblem(boiler_plant(), "weak")


def test_benders_solves_wear_that_is_not_convex():
    problem = PlantProblem(inner_reference(price=-1))
    result = solve(problem, "benders", Limits(gap=0.0), alone())
    assert (result.cost, result.bound) == pytest.approx((solved(problem).cost,) * 2)
