"""`ph` with its bundles solved by the unit decomposition."""

from types import SimpleNamespace

import numpy as np
import pytest

import plantplan
from decomposition.controls import Controls
from decomposition.errors import UnsupportedError
from decomposition.interface import Limits, Search
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.temporal.method import search_horizon
from tests.decomposition.toys import assert_sound, run
from tests.launch import SMALL_CASES
from tests.plants import PlantProblem, network_plant, rescaled, schedules, tiny_plant


def plant(seed, **options):
    return (network_plant if seed % 2 else tiny_plant)(seed, scenarios=3, **options)


def hedge(problem, **controls):
    return solve(problem, "ph", Limits(gap=1e-3, controls=Controls(first_plan=False, **controls)), alone())


class Tax(plantplan.Addition):
    """It differs by scenario, and makes the cost negative."""

    def cost(self, plant, period):
        rate = 1 + plant.case.scenarios.index(plant.scenario)
        return rate * plant.level(plant.case.units[0].name, period) - 1000


@pytest.mark.parametrize("seed", range(8))
def test_a_charged_part_has_the_optimum_of_enumeration(seed):
    """Costs of any sign on any action, idling included."""
    part = PlantProblem(plant(seed, periods=2)).part(["scenario2", "scenario0"])
    blocks, random = part.blocks(), np.random.default_rng(seed)
    extra = blocks.typical_cost * random.normal(size=blocks.allowed.shape)
    charged = blocks.charged(np.where(random.random(extra.shape) < 0.95, extra, np.inf), -3 * blocks.typical_cost)
    search = Search(Limits(gap=0), alone(), cost_unit=blocks.typical_cost)
    search_horizon(charged, search)
    every = (charged.actions(SimpleNamespace(plan=SimpleNamespace(schedule=each))) for each in schedules(part.case))
    kept = [actions for actions in every if np.take_along_axis(charged.allowed, actions[..., None], 2).all()]
    best = min((found.cost for found in map(charged.solution, kept) if found), default=None)
    assert_sound(search.result(), best, 1e-5)


def test_the_parts_add_up_to_the_whole():
    problem = PlantProblem(plant(0), additions=[Tax()])
    best, chances = run(problem, "units").solution, problem.case.probabilities
    first, second = (problem.part(names) for names in (["scenario1"], ["scenario2", "scenario0"]))
    costs = [part.solution(best.plan.schedule).cost for part in (first, second)]
    assert best.cost == pytest.approx(chances[1] * costs[0] + (1 - chances[1]) * costs[1])


@pytest.mark.parametrize("seed", [0, 2, 3, 6, 7])
def test_it_finds_the_optimum_in_any_units_and_no_bound_above_it(seed):
    case = plant(seed)
    problem = PlantProblem(case, additions=[Tax()]) if seed % 4 == 0 else PlantProblem(rescaled(case, seed)[0])
    controls = {"bound": "fwph", "bundle_size": 1, "max_iterations": 2} if seed % 3 == 2 else {}
    assert_sound(hedge(problem, subproblems="units", **controls), run(problem, "units").cost, 0.01)


def test_the_result_says_where_plan_and_bound_came_from():
    options = {"method": "ph", "gap": 0.3, "max_iterations": 1}
    own = plantplan.solve(SMALL_CASES / "small_5.yaml", first_plan=False, **options).summary
    assert own["plan_from"] in ("hedging", "repair", "nearby schedules") and own["bound_from"] == "lagrangian"
    assert plantplan.solve(SMALL_CASES / "small_5.yaml", **options).summary["plan_from"] == "unit search"


def test_a_risk_term_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="risk term"):
        hedge(PlantProblem(plant(0, without=(), always=("risk",))), subproblems="units")
