"""What the default policy lets a window see, and that it pays."""

from dataclasses import replace

import numpy as np
import pytest

import plantplan
from benchmarks.generator import example
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.reading.loading import load
from sppy_models.plant.replay import replay
from sppy_models.plant.rolling.continuation import Intent
from sppy_models.plant.rolling.model import RollingPlant
from sppy_models.plant.rolling.policy import POLICIES, Policy
from sppy_models.plant.rolling.values import stock_values, wear_prices
from sppy_models.plant.state import actual_case
from tests.plants import tiny_plant
from tests.rolling_cases import rolled, write_case


def first_outlook(case, policy, method):
    plant = RollingPlant(case, policy, window=7, step=1, method=method, formulation="strong")
    return plant.outlook(plant.start().state)


def test_the_tail_is_long_for_units_alone_and_its_scenarios_fade():
    case = load(example("case2"))
    policy = Policy(units_cycles=1, milp_cycles=0, distinct_periods=4, fading_periods=1)
    outlook = first_outlook(case, policy, "units")
    assert (outlook.periods, first_outlook(case, policy, "ef").periods) == (28, 7)
    given, seen = (c.resources[2].demand.values[:, :28] for c in (case, outlook))
    mean = np.array(case.probabilities) @ given
    assert seen - mean == pytest.approx((given - mean) * np.array([1, 1, 1, 1, 0.5] + [0] * 23))


def test_the_papers_policy_sees_its_window_and_nothing_else():
    case = load(example("case2"))
    outlook = first_outlook(case, POLICIES["paper"], "units")
    assert np.array_equal(outlook.resources[2].demand.values, case.resources[2].demand.values[:, :7])
    assert not outlook.ending.wear_price and not outlook.ending.stock_value
    assert outlook.realized is None


def test_wear_and_stock_are_priced_from_the_plants_data(tmp_path):
    cleaning = {"options": {"wash": {"duration": 1, "crew": 1, "cost": 60}}}
    boiler = {"degradation": {"per_period": 2, "per_deviation": 0, "limit": 20}, "offline_cleaning": cleaning}
    case = load(
        write_case(tmp_path, [1], boiler=boiler | {"startup_cost": 40, "variable_cost": 3}, tank={"capacity": 9})
    )
    assert wear_prices(case) == {"boiler": (60 + 40) / 20}
    assert stock_values(case) == {"store": 3 + 5 / 10}


WASHED = {
    "degradation": {"per_period": 1, "per_deviation": 0, "limit": 100},
    "offline_cleaning": {"options": {"wash": {"duration": 1, "crew": 1, "cost": 50}}},
}


@pytest.mark.parametrize(("periods", "credits"), [(9, (12, -3)), (7, (0, 0))])
def test_a_unit_left_running_earns_its_restart_or_owes_its_stop_unless_the_data_end(tmp_path, periods, credits):
    boiler = WASHED | {"startup_cost": 12, "shutdown_cost": 3}
    case = load(write_case(tmp_path, [5] * periods, boiler=boiler, others={"spare": boiler}))
    plant = RollingPlant(case, Policy(), window=7, step=1, method="ef", formulation="strong")
    intent = Intent(Schedule(np.array([[0], [NONE]]), np.zeros((2, 1), bool), np.full((2, 1), NONE)), np.zeros(2), 1)
    posed = next(plant.attempts(replace(plant.start(), intent=intent))).problem.case
    for unit, credit in zip(posed.units, credits, strict=True):
        assert posed.row(unit.modes[0].fixed_cost).tolist() == [5] * 6 + [5 - credit]


def test_the_credit_for_a_dear_restart_keeps_no_needless_unit_running(tmp_path):
    boiler = WASHED | {"startup_cost": 1000, "initial": {"running": True}}
    assert rolled(write_case(tmp_path, [0] * 9, boiler=boiler, periods=3), window=4).cost == 0


def test_valuing_wear_gets_the_cleaning_done_that_the_papers_policy_puts_off(tmp_path):
    boiler = WASHED | {"initial": {"runtime": 30}}
    path = write_case(tmp_path, [0] + [10] * 9, boiler=boiler, energy_price=1, periods=5)
    ours, papers = (rolled(path, window=2, policy=policy) for policy in ("lookahead", "paper"))
    assert ours.plan.schedule.offline_start[0, 0] == 0 and (papers.plan.schedule.offline_start == NONE).all()
    assert ours.cost < papers.cost


@pytest.mark.parametrize("seed", range(6))
def test_random_plants_roll_to_a_clean_plan_or_say_why_not(seed):
    case = tiny_plant(seed, periods=5, without=("risk", "ending"))
    case = replace(case, realized=tuple(np.random.default_rng(seed).choice(case.scenarios, 5)))
    policy = "paper" if seed % 3 == 0 else "lookahead"
    results = plantplan.roll(case, method="ef", window=2, step=1 + seed % 2, policy=policy, time_limit=60)
    assert results.summary["complete"] or (results.status == "infeasible" and results.summary["diagnosis"])
    if results.plan:
        assert not replay(actual_case(replace(case, periods=results.summary["periods"])), results.plan).breaches


@pytest.mark.parametrize("seed", range(6))
def test_with_all_the_data_in_view_and_one_scenario_rolling_loses_nothing(seed):
    case = tiny_plant(seed, periods=4, scenarios=1, without=("risk", "ending", "terminal"), always=("varying",))
    whole = plantplan.solve(case, method="ef", gap=0)
    results = plantplan.roll(case, method="ef", gap=0, window=4, step=1 + seed % 2, time_limit=60)
    assert results.summary["complete"] == (whole.plan is not None)
    assert whole.plan is None or results.cost == pytest.approx(whole.cost)


def test_a_last_plan_that_cannot_be_carried_on_still_leaves_a_fallback(tmp_path):
    """It began a run in its last period, and that run would pass the wear limit."""
    boiler = {"min_run": 2, "degradation": {"per_period": 2, "per_deviation": 0, "limit": 8}, "initial": {"runtime": 3}}
    case = load(write_case(tmp_path, [5] * 4, boiler=boiler))
    plant = RollingPlant(case, Policy(), window=2, step=1, method="ef", formulation="strong")
    intent = Intent(Schedule(np.array([[0]]), np.array([[False]]), np.array([[NONE]])), np.array([8.0]), 1)
    attempt = next(plant.attempts(replace(plant.start(), intent=intent)))
    assert not attempt.start.plan.schedule.running.any()
