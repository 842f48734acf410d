"""Outcomes and breakdowns: unseen until they come, and no dead end unless the plant's own rules break."""

import json
from dataclasses import replace

import numpy as np
import pytest

import plantplan
from benchmarks.endurance import write_tiny_plant
from decomposition.errors import InputError, UnsupportedError
from decomposition.extensive_form import extensive_form
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.units import Outage
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.plan import NONE
from sppy_models.plant.reading.loading import load
from sppy_models.plant.rolling.policy import Policy
from tests.rolling_cases import RIGID, assert_clean, rolled, running, two_scenarios, write_case

POLICIES = pytest.mark.parametrize("policy", ["lookahead", "paper"])
WEAR = {"per_period": 10, "per_deviation": 0, "limit": 100}

plantplan.register_method("nothing", lambda problem, search: None)


def assert_same_through(one, other, period):
    """The schedule through `period` (from 1), and the dispatch before it."""
    for name, array in vars(one.plan.schedule).items():
        assert np.array_equal(array[:, :period], getattr(other.plan.schedule, name)[:, :period])
    for name, array in vars(one.plan.dispatch).items():
        assert np.array_equal(array[..., : period - 1], getattr(other.plan.dispatch, name)[..., : period - 1])


@pytest.mark.parametrize(("policy", "step"), [("lookahead", 1), ("lookahead", 2), ("paper", 1)])
def test_outcomes_from_period_k_on_leave_the_schedule_through_k_unchanged(tmp_path, policy, step):
    def run(actual):
        given = two_scenarios([0, 4, 0, 0, 0, 0], [4, 6, 0, 0.4, 0, 9], actual=actual)
        path = write_case(tmp_path, **given, tank={"capacity": 5}, boiler={"startup_cost": 20})
        return rolled(path, window=3, step=step, policy=policy)

    calm, busy = run([4, 6, 0, 0, 0, 0]), run([4, 6, 0, 30, 30, 30])
    assert_same_through(calm, busy, 4)
    assert running(busy)[3] == "0", "a policy that saw the demand coming would have run"
    assert busy.cost > calm.cost


def test_neither_the_realized_scenario_nor_an_unknown_outage_is_seen_early(tmp_path):
    case = replace(load(write_tiny_plant(tmp_path, 4)), realized=("low",) * 4)
    broken = replace(case.units[0], outages=(Outage(3, 4, known_from=3),))
    changed = replace(case, realized=("low", "low", "high", "high"), units=(broken,))
    one, other = (plantplan.roll(c, method="ef", window=4, gap=0, time_limit=60) for c in (case, changed))
    assert_same_through(one, other, 3)
    assert one.table("windows")["cost"][:3] == other.table("windows")["cost"][:3]
    assert one.table("windows")["cost"][3] != other.table("windows")["cost"][3]


def test_an_applied_period_hedges_over_the_later_scenarios(tmp_path):
    """Only stock made in period 1 can serve the high demand of period 2, whichever scenario period 1 falls in."""
    given = two_scenarios([2, 2], [3, 16], realized=["low", "high"])
    path = write_case(tmp_path, **given, tank={"capacity": 20}, boiler={"variable_cost": 1})
    assert rolled(path, window=2).plan.dispatch.level[0, 0].tolist() == pytest.approx([8, 10])
    assert rolled(path, window=2, policy="paper").plan.dispatch.purchased.sum() >= 4


def test_a_case_without_outcomes_is_refused_before_anything_is_written(tmp_path, invoke):
    path = write_case(tmp_path, **two_scenarios([1, 2], [3, 4]))
    run = invoke("roll", path, "--out", tmp_path / "out")
    assert run.exit_code == 2 and "`realized`" in run.stderr
    assert not (tmp_path / "out").exists()


@POLICIES
def test_news_of_an_outage_cuts_the_step_short(tmp_path, policy):
    boiler = {"min_run": 6, "min_idle": 2, "outages": [{"from": 3, "to": 3, "known_from": 3}]}
    path = write_case(tmp_path, [10] * 6, boiler=boiler, others={"spare": {"fixed_cost": 9}})
    results = rolled(path, window=4, step=4, policy=policy)
    assert results.table("windows")["first_period"] == [1, 3]
    assert (running(results, 0), running(results, 1)) == ("110011", "001100")


def test_overlapping_outages_during_a_cleaning(tmp_path):
    cleaning = {"options": {"wash": {"duration": 3, "crew": 1, "cost": 1}}, "windows": [[2, 2]]}
    outages = [{"from": 3, "to": 5, "known_from": 3}, {"from": 4, "to": 6, "known_from": 4}]
    path = write_case(
        tmp_path, [10] * 8, boiler={"degradation": WEAR, "offline_cleaning": cleaning, "outages": outages}
    )
    assert running(rolled(path, window=3, step=2)) == "10000011"


@POLICIES
def test_terminal_rules_that_cannot_be_met_are_softened_and_reported(tmp_path, policy):
    path = write_case(tmp_path, [0] * 3, tank={"capacity": 100, "terminal_fraction": 0.25})
    results = rolled(path, window=2, policy=policy)
    assert results.table("windows")["softened"] == pytest.approx([5, 0, 0])
    [miss] = results.summary["softened"]
    assert (miss["window"], miss["rule"], miss["amount"]) == (1, "terminal stock of store", pytest.approx(5))
    assert not results.summary["fallbacks"]


def test_without_a_plan_in_time_the_last_schedule_is_extended(tmp_path):
    cleaning = {"options": {"wash": {"duration": 1, "crew": 1, "cost": 1}}}
    boiler = {"degradation": WEAR | {"limit": 30}, "offline_cleaning": cleaning, "initial": {"running": True}}
    results = rolled(write_case(tmp_path, [10] * 5, boiler=boiler), window=5, method="nothing")
    assert running(results) == "11101"
    assert results.plan.schedule.offline_start[0].tolist() == [NONE, NONE, NONE, 0, NONE]
    assert [row["fallback"] for row in results.summary["fallbacks"]] == ["last schedule extended"] * 5


def test_a_tail_too_long_for_the_time_limit_is_dropped_sooner_than_leave_the_plant_idle(tmp_path):
    def short_only(problem, search):
        if problem.case.periods <= 2:
            extensive_form(problem, search)

    plantplan.register_method("short only", short_only)
    path = write_case(tmp_path, 10, periods=2, boiler={"degradation": WEAR})
    results = rolled(path, window=2, method="short only", policy=Policy(milp_cycles=1))
    assert running(results) == "11"
    assert results.table("windows")["fallback"] == ["look-ahead cut to 2"] * 2


def test_no_plan_and_no_fallback_is_not_called_infeasible(tmp_path, invoke):
    tank = {"capacity": 9, "inflow": {"min": 3}}
    run = invoke("roll", write_case(tmp_path, [3, 3], tank=tank), "--out", tmp_path / "out", "--method", "nothing")
    assert run.exit_code == 4 and "window 1" in run.stdout


@POLICIES
def test_a_scenario_that_cannot_be_served_does_not_stop_a_run_in_which_it_never_comes(tmp_path, policy):
    given = two_scenarios([5] * 4, [5, 5, 50, 5], realized=["low"] * 4)
    results = rolled(write_case(tmp_path, **given, steam=RIGID), window=3, policy=policy)
    assert running(results) == "1111"
    assert [row["window"] for row in results.summary["fallbacks"]] == [1, 2, 3]


def test_the_look_ahead_covers_a_minimum_run_that_would_end_in_a_dead_end(tmp_path):
    path = write_case(tmp_path, [10] * 6, boiler={"min_run": 4, "degradation": WEAR | {"limit": 30}})
    assert running(rolled(path, window=2)) == "000111"
    assert plantplan.roll(path, method="ef", window=2, policy="paper").status == "infeasible"


def test_a_schedule_made_unsafe_in_mid_step_is_planned_afresh(tmp_path):
    """The tank was to serve period 2, but an outcome that no scenario foresaw empties it."""
    path = write_case(
        tmp_path,
        {"scenarios": {"base": [2, 4]}, "actual": [6, 4]},
        periods=2,
        steam=RIGID,
        tank={"capacity": 9, "initial": 6},
    )
    results = rolled(path, window=2, step=2)
    assert (running(results), results.summary["windows"]) == ("01", 2)


def stopped_run(invoke, path, *options):
    out = path.parent / "out"
    run = invoke("roll", path, "--out", out, "--method", "ef", *options)
    assert run.exit_code == 3, run.stderr
    assert invoke("check", path, out).exit_code == 0
    results = plantplan.read(out)
    assert (results.status, results.summary["complete"]) == ("infeasible", False)
    assert_clean(path, results)
    return run.stdout, results


def test_a_breach_of_the_plants_rules_stops_the_run_with_the_applied_periods_written(tmp_path, invoke):
    boiler = {"min_run": 6, "degradation": WEAR | {"limit": 35}, "initial": {"running": True, "for_periods": 1}}
    text, results = stopped_run(invoke, write_case(tmp_path, [10] * 6, boiler=boiler), "--window", 4)
    assert running(results) == "111"
    assert "window 4, at period 4" in text
    assert "min_run" in text and "wear" in text and "period 5" in text


def test_an_outcome_that_the_held_schedule_cannot_serve_is_a_breach(tmp_path, invoke):
    given = two_scenarios([5, 0, 0], [6, 0, 0], actual=[5, 7, 0])
    text, results = stopped_run(invoke, write_case(tmp_path, **given, steam=RIGID), "--window", 3, "--step", 3)
    assert running(results) == "1"
    assert "window 1, at period 2" in text and "held schedule" in text and "steam" in text


def test_a_breach_in_the_first_period_writes_a_result_without_a_plan(tmp_path, invoke):
    run = invoke("roll", write_case(tmp_path, [50, 5], steam=RIGID), "--out", tmp_path / "out", "--method", "ef")
    summary = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (run.exit_code, summary["cost"], summary["periods"]) == (3, None, 0)
    assert "steam" in " ".join(summary["diagnosis"])


def test_each_window_draws_scenarios_that_know_only_the_past(tmp_path):
    def run(actual):
        errors = {"resources.steam.demand": {"past_errors": [1, 2, 1, -1, -2, -2, 0, 1, 2, 0, -1, -1], "minimum": 0}}
        demand = {"scenarios": {"base": [5] * 4}, "actual": actual}
        path = write_case(tmp_path, demand, periods=4, uncertainty={"series": errors, "scenarios": 3})
        assert available_periods(load(path)) == 4
        return rolled(path, window=2).table("windows")["cost"]

    calm, busy = run([5, 5, 5, 5]), run([5, 25, 25, 25])
    assert calm[:2] == busy[:2] and calm[2] < busy[2]


def test_bad_options_are_listed_together(tmp_path):
    with pytest.raises(InputError) as error:
        plantplan.roll(write_case(tmp_path, [1]), window=2, step=3, policy="greedy", resume=True)
    assert [fault.split()[0] for fault in error.value.faults] == ["step", "policy", "`resume`"]


def test_an_addition_is_refused_by_name(tmp_path):
    class Emissions(Addition):
        name = "emissions"

    with pytest.raises(UnsupportedError, match=r"emissions.*`limits` in the case file"):
        plantplan.roll(write_case(tmp_path, [1]), additions=[Emissions()])


SURPRISE = {"max_level": 30, "fixed_cost": 0, "variable_cost": 2, "outages": [{"from": 3, "to": 3, "known_from": 3}]}
LEAKING = {"capacity": 100, "minimum": 20, "initial": 20, "loss": 0.01}
RUSH = {"scenarios": {"base": [10] * 4}, "actual": [10, 10, 99, 10]}
STORES, PRICE, LIMIT = "stores_purchases", "purchase_price", "purchase_limit"


@pytest.mark.parametrize(
    ("demand", "boiler", "steam", "tank", "keys"),
    [
        (10, SURPRISE, {}, {}, {STORES}),
        (0, SURPRISE | {"min_level": 0}, {PRICE: None}, {}, {STORES, PRICE}),
        (10, SURPRISE, {LIMIT: 10}, {}, {STORES, LIMIT}),
        (RUSH, {}, {PRICE: None}, {"loss": 0}, {PRICE}),
        (RUSH, {"max_level": 30}, {LIMIT: 10}, {}, {LIMIT}),
    ],
)
def test_a_tank_minimum_that_stops_a_run_comes_with_what_to_add(tmp_path, demand, boiler, steam, tank, keys):
    given = {"demand": demand, "boiler": boiler, "periods": 4}
    path = write_case(tmp_path, **given, steam=steam, tank=LEAKING | tank)
    summary = plantplan.roll(path, method="ef", window=2).summary
    advice = " ".join(summary["diagnosis"]).partition("lets the period be served")[2]
    assert summary["periods"] == 2 and {key for key in (STORES, PRICE, LIMIT, "surplus_cost") if key in advice} == keys
    mended = {key: value for key, value in steam.items() if key not in keys}
    rolled(write_case(tmp_path, **given, steam=mended, tank=LEAKING | tank | {STORES: STORES in keys}), window=2)
