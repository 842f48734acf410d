"""Seeded random plants and networks: exact seams, clean rolled plans, and no part for units of measure."""

from dataclasses import replace

import numpy as np
import pytest

import plantplan
from sppy_models.plant.case.views import single_scenario
from sppy_models.plant.plan import Plan, cut
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import replay
from sppy_models.plant.rules.limits import unfinished
from sppy_models.plant.state import actual_case, state_after, window, without_terminal_rules
from tests.plants import network_plant, rescaled, tiny_plant, walked_schedules
from tests.rolling_cases import rolled, write_case

IN_A_FILE = ("risk", "ending", "soft_limits", "carried_sums")
CARRIED = ("summed_limits", "peak_charges", "ramps", "changeovers", "cold_starts")


def with_outcomes(case, seed):
    return replace(case, realized=tuple(np.random.default_rng(seed).choice(case.scenarios, case.periods)))


def seams_checked(seed):
    """How many seams of one plan of the seed's network were cut and found exact."""
    without = ("risk", "ending", "soft_limits", "terminal", "incomplete_recourse", "period_limits", "purchase_limits")
    case = single_scenario(network_plant(seed, periods=5, without=without, always=CARRIED), 0)
    solution = next(filter(None, map(PlantProblem(case).solution, walked_schedules(case, 8))), None)
    if solution is None:
        return 0
    plan, spent = solution.plan, 0.0
    while case.periods > 1:
        first, head = replace(case, periods=1), Plan(cut(plan.schedule, 0, 1), cut(plan.dispatch, 0, 1))
        state = state_after(first, head, 1)
        assert not replay(unfinished(without_terminal_rules(first)), head).breaches
        spent += replay(first, head).cost
        case, plan = window(case, state, case.periods - 1), Plan(cut(plan.schedule, 1), cut(plan.dispatch, 1))
        rest = replay(case, plan)
        assert not rest.breaches and spent + rest.cost == pytest.approx(solution.cost), seed
        # Nor may the seam let a cheaper dispatch through.
        assert PlantProblem(case).solution(plan.schedule).cost == pytest.approx(rest.cost), seed
    return 4


def test_a_network_plan_cut_at_every_seam_costs_the_same_as_the_whole():
    assert sum(map(seams_checked, range(20))) >= 20


@pytest.mark.parametrize(("seed", "method"), [*((seed, "ef") for seed in range(4)), (6, "units"), (7, "units")])
def test_random_networks_roll_to_a_clean_plan_or_say_why_not(seed, method):
    case = with_outcomes(network_plant(seed, periods=5, without=IN_A_FILE, always=CARRIED[: seed % 3]), seed)
    policy = "paper" if seed % 4 == 3 else "lookahead"
    results = plantplan.roll(case, method=method, window=2, step=1 + seed % 2, policy=policy, time_limit=60)
    assert results.summary["complete"] or (results.status == "infeasible" and results.summary["diagnosis"])
    if results.plan:
        applied = actual_case(replace(case, periods=results.summary["periods"]))
        replayed = replay(applied if results.summary["complete"] else unfinished(applied), results.plan)
        assert not replayed.breaches
        assert replayed.cost == pytest.approx(sum(results.table("windows")["realized_cost"]))


@pytest.mark.parametrize("seed", range(2))
def test_with_all_the_data_in_view_and_one_scenario_a_network_loses_nothing(seed):
    case = network_plant(seed, periods=4, scenarios=1, without=(*IN_A_FILE, "terminal"), always=CARRIED)
    whole = plantplan.solve(case, method="ef", gap=0)
    results = plantplan.roll(case, method="ef", gap=0, window=4, time_limit=60)
    assert results.summary["complete"] == (whole.plan is not None)
    assert whole.plan is None or results.cost == pytest.approx(whole.cost)


@pytest.mark.parametrize(
    ("seed", "plant", "method"),
    [(0, tiny_plant, "ef"), (1, tiny_plant, "units"), (2, network_plant, "ef")],
)
def test_a_plant_in_other_units_rolls_to_the_same_cost(seed, plant, method):
    without = IN_A_FILE if plant is network_plant else IN_A_FILE[:2]
    case = with_outcomes(plant(seed, periods=4, without=without, always=("tanks", "terminal")), seed)
    other, money = rescaled(case, seed)
    one, two = (plantplan.roll(each, method=method, window=2, gap=0, time_limit=60) for each in (case, other))
    assert one.summary["periods"] == two.summary["periods"] > 0
    assert two.cost / money == pytest.approx(one.cost)


@pytest.mark.parametrize("method", ["ef", "units"])
def test_numbers_that_mean_no_limit_size_nothing(tmp_path, method):
    def cost(most):
        boiler = {"max_level": most, "fixed_cost": 50, "variable_cost": [1, 3] * 4}
        path = write_case(tmp_path, 10, periods=4, boiler=boiler, tank={"capacity": most})
        results = rolled(path, window=2, method=method)
        assert max(results.table("stocks")["stock"]) <= 20
        return results.cost

    assert cost(1e9) == pytest.approx(cost(1e12)) == 2 * (50 + 20)
