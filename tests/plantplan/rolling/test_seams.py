"""Rules that reach across the seam between two windows."""

import math

import numpy as np
import pytest

import plantplan
from sppy_models.plant.plan import NONE
from tests.launch import SMALL_CASES
from tests.rolling_cases import rolled, running, stretches, write_case

WEAR = {"per_period": 1, "per_deviation": 0, "limit": 100}
POLICIES = pytest.mark.parametrize("policy", ["lookahead", "paper"])


@POLICIES
def test_a_minimum_run_longer_than_the_window(tmp_path, policy):
    path = write_case(tmp_path, [10, 0, 0, 0, 0, 0, 0], boiler={"min_run": 5})
    assert running(rolled(path, window=2, policy=policy)) == "1111100"


@pytest.mark.parametrize(("min_run", "min_idle"), [(3, 2), (2, 3)])
@pytest.mark.parametrize("for_periods", [1, 2, 3, None])
@pytest.mark.parametrize("was_running", [False, True])
def test_unequal_run_and_idle_times_from_every_initial_state(tmp_path, min_run, min_idle, for_periods, was_running):
    """Demand always asks for a switch, so each stretch must last exactly its minimum."""
    least = {True: min_run, False: min_idle}
    expected = [was_running] * max(least[was_running] - (for_periods or 9), 0)
    expected += [not was_running] * least[not was_running] + [was_running] * least[was_running] + [not was_running]
    starts_stretch = [now != before for before, now in zip([was_running, *expected], expected, strict=False)]
    wanted = [on == starts for on, starts in zip(expected, starts_stretch, strict=True)]
    initial = {"running": was_running} | ({"for_periods": for_periods} if for_periods else {})
    boiler = {"min_run": min_run, "min_idle": min_idle, "initial": initial}
    path = write_case(tmp_path, [10 * on for on in wanted], boiler=boiler)
    assert rolled(path, window=1, policy="paper").plan.schedule.running[0].tolist() == expected


def test_a_maximum_run_across_seams(tmp_path):
    path = write_case(tmp_path, [10] * 7, boiler={"max_run": 3, "initial": {"running": True, "for_periods": 2}})
    assert stretches(running(rolled(path, window=1, policy="paper"))) == [
        ("1", 1),
        ("0", 1),
        ("1", 3),
        ("0", 1),
        ("1", 1),
    ]


@POLICIES
def test_a_cleaning_holds_its_unit_and_crew_across_seams(tmp_path, policy):
    def cleaned(window):
        options = {"wash": {"duration": 3, "crew": 2, "cost": 7}}
        return {"degradation": WEAR, "offline_cleaning": {"options": options, "windows": [window]}}

    path = write_case(tmp_path, [20] * 7, boiler=cleaned([1, 1]), others={"spare": cleaned([2, 4])}, cleaning_crew=3)
    results = rolled(path, window=2, policy=policy)
    assert (running(results, 0), running(results, 1)) == ("0001111", "1110001")
    assert results.summary["cost_terms"]["offline_cleaning"] == 14


@POLICIES
@pytest.mark.parametrize("cost", [-50, 50], ids=["welcome", "unwelcome"])
def test_a_windowed_cleaning_is_done_exactly_once(tmp_path, policy, cost):
    cleaning = {"options": {"wash": {"duration": 1, "crew": 1, "cost": cost}}, "windows": [[2, 5], [6, 7]]}
    path = write_case(tmp_path, [0] * 8, boiler={"degradation": WEAR, "offline_cleaning": cleaning})
    starts = rolled(path, window=2, policy=policy).plan.schedule.offline_start[0] != NONE
    assert (starts[1:5].sum(), starts[5:7].sum(), starts.sum()) == (1, 1, 2)


@pytest.mark.parametrize(("windows", "starts"), [([[1, 3], [2, 5]], [1, 4]), ([[1, 6], [4, 5]], [4])])
def test_overlapping_windows_each_get_one_cleaning(tmp_path, windows, starts):
    """The sooner a cleaning, the more it earns."""
    cleaning = {"options": {"wash": {"duration": 1, "crew": 1, "cost": [-9, -8, -7, -6, -5, -4]}}, "windows": windows}
    path = write_case(tmp_path, [0] * 6, boiler={"degradation": WEAR, "offline_cleaning": cleaning})
    assert (np.flatnonzero(rolled(path, window=1).plan.schedule.offline_start[0] != NONE) + 1).tolist() == starts


def test_online_cleanings_keep_their_gap_across_seams(tmp_path):
    online = {"recovery": 0.5, "derating": 0, "min_gap": 3, "crew": 1, "cost": -1}
    boiler = {"degradation": WEAR, "online_cleaning": online, "initial": {"running": True, "since_online_cleaning": 2}}
    results = rolled(write_case(tmp_path, [10] * 6, boiler=boiler), window=1, policy="paper")
    assert np.flatnonzero(results.plan.schedule.online_cleaning[0]).tolist() == [1, 4]


@POLICIES
def test_an_idle_tank_loses_the_same_rolled_or_not(tmp_path, policy):
    tank = {"capacity": 100, "initial": 80, "loss": 0.1}
    path = write_case(
        tmp_path, [0] * 5, tank=tank, steam={"surplus_cost": 1}, boiler={"fixed_cost": 50, "startup_cost": 900}
    )
    whole = plantplan.solve(path, method="ef")
    for results in (whole, rolled(path, window=2, policy=policy)):
        assert results.table("stocks")["stock"] == pytest.approx(80 * 0.9 ** np.arange(1, 6))


def test_a_short_last_window(tmp_path):
    results = rolled(write_case(tmp_path, [10] * 7), window=4, step=3)
    assert results.table("windows")["applied_periods"] == [3, 3, 1]
    assert results.table("windows")["last_period"] == [4, 7, 7]


def test_windows_look_past_the_periods_until_the_data_end(tmp_path):
    path = write_case(tmp_path, [10] * 9, periods=4, energy_price=[1] * 5)
    assert rolled(path, window=3).table("windows")["last_period"] == [3, 4, 5, 5]


def test_constant_data_never_end(tmp_path):
    assert rolled(write_case(tmp_path, 10, periods=2), window=3).table("windows")["last_period"] == [3, 4]


@POLICIES
def test_one_window_over_all_the_data_is_the_full_solve(tmp_path, policy):
    boiler = {"min_run": 2, "startup_cost": 30, "degradation": WEAR | {"per_deviation": 2}}
    tank = {"capacity": 12, "loss": 0.05, "terminal_fraction": 0.5}
    path = write_case(tmp_path, [3, 9, 0, 14, 2], boiler=boiler, tank=tank, energy_price=2)
    assert rolled(path, window=5, policy=policy).cost == pytest.approx(plantplan.solve(path, method="ef", gap=0).cost)


@pytest.mark.parametrize("method", ["ef", "ph", "benders", "units"])
def test_every_method_rolls(method):
    results = rolled(
        SMALL_CASES / "small_1.yaml", method=method, window=3, step=2, periods=4, time_limit=math.inf, gap=0.3
    )
    assert results.table("windows")["method"] == [method] * 2
    assert results.summary["rolled"] and results.bound is None
