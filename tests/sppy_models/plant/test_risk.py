from dataclasses import replace

import numpy as np
import pytest

from sppy_models.plant.case.data import Risk
from sppy_models.plant.case.series import Series
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import conditional_value_at_risk, replay
from sppy_models.plant.replay.costs import SCHEDULE_TERMS
from sppy_models.plant.scaling import scaled
from tests.plants import boiler_plant, random_schedules, solved, tiny_plant


def rare_demand(risk):
    """Buying costs 0 or 600, which is 60 on average. Running costs 122 or 147."""
    case = boiler_plant(periods=1, demand=[[0], [20]], startup_cost=Series.of(100))
    return replace(case, scenarios=("calm", "peak"), probabilities=(0.9, 0.1), risk=risk)


@pytest.mark.parametrize("level", [0, 0.1, 0.25, 0.5, 0.8, 0.95])
def test_cvar_is_the_mean_of_the_worst_outcomes(level):
    random = np.random.default_rng(1)
    costs, counts = random.integers(-9, 9, 8).astype(float), random.multinomial(20, [1 / 8] * 8)
    outcomes = np.sort(costs.repeat(counts))
    assert conditional_value_at_risk(costs, counts / 20, level) == pytest.approx(outcomes[round(20 * level) :].mean())


def test_weight_zero_gives_the_risk_neutral_plan():
    problems = [PlantProblem(rare_demand(risk)) for risk in (None, Risk(0.9, 0))]
    neutral, weightless = (problem.first_stage(solved(problem).solution) for problem in problems)
    assert neutral.tolist() == weightless.tolist() == [0, 0, 0]
    assert solved(problems[1]).cost == pytest.approx(60)


@pytest.mark.parametrize("formulation", ["strong", "paper"])
def test_a_weight_buys_safety(formulation):
    case = rare_demand(Risk(0.8, 2))
    problem = PlantProblem(case, formulation)
    result = solved(problem)
    found = replay(case, result.solution.plan)
    assert found.scenario_costs.tolist() == [122, 147]
    assert (found.expected_cost, found.conditional_value_at_risk) == pytest.approx((124.5, 134.5))
    assert (result.cost, result.bound) == pytest.approx((393.5, 393.5))
    assert problem.first_stage(result.solution).tolist() == [1, 1, 0, 15 / scaled(problem.case).sizes.money]


def test_the_range_of_the_value_at_risk_holds_every_dispatch_cost():
    checked = 0
    for seed in range(30):
        case = tiny_plant(seed, always=["negative_prices"] if seed % 2 else ["ending"])
        lowest, highest = np.array(scaled(case).ranges.cost_range()) * scaled(case).sizes.money
        for solution in filter(None, map(PlantProblem(case).solution, random_schedules(case, 3))):
            terms = replay(case, solution.plan).costs
            costs = sum(table.sum(axis=1) for term, table in terms.items() if term not in SCHEDULE_TERMS)
            assert (lowest <= costs).all() and (costs <= highest).all()
            checked += 1
    assert checked > 20
