"""Cutting a plan at a seam must change nothing: not its rules, not its wear and stocks, not its cost."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from decomposition.errors import InputError
from sppy_models.plant.case.state import State
from sppy_models.plant.case.views import single_scenario
from sppy_models.plant.plan import Dispatch, Plan, cut
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from sppy_models.plant.replay import replay, schedule_breaches
from sppy_models.plant.state import actual_case, state_after, state_document, window
from tests.plants import schedule_of, schedules, tiny_plant, unit_schedules
from tests.rolling_cases import two_scenarios, write_case

WASH = {"wash": {"duration": 3, "crew": 2, "cost": 1}}


def idle_dispatch(case):
    rows = case.units, case.resources, case.resources, case.tanks, case.tanks
    return Dispatch(*(np.zeros((len(case.scenarios), len(parts), case.periods)) for parts in rows))


def decisions(schedule, first, end=None):
    return tuple(array[:, first:end].astype(int).tobytes() for array in vars(schedule).values())


@pytest.mark.parametrize("seed", range(25))
def test_the_state_allows_exactly_the_continuations_that_the_whole_case_does(seed):
    always = ("commitment", "windows") if seed % 2 else ("commitment",)
    case = tiny_plant(seed, periods=4, units=1, scenarios=1, always=always)
    whole = unit_schedules(case, 0)
    for seam in (1, 2, 3):
        for head, schedule in {decisions(schedule, 0, seam): schedule for schedule in whole}.items():
            later = window(case, state_after(case, Plan(schedule, idle_dispatch(case)), seam), 4 - seam)
            expected = {decisions(other, seam) for other in whole if decisions(other, 0, seam) == head}
            assert {decisions(rest, 0) for rest in unit_schedules(later, 0)} == expected


def test_a_plan_cut_at_every_seam_keeps_its_wear_stocks_and_cost():
    checked = 0
    for seed in range(20):
        case = single_scenario(tiny_plant(seed, always=("tanks", "degradation")), 0)
        solutions = (PlantProblem(case).solution(s) for s in list(schedules(case))[::-7][:10])
        if (solution := next(filter(None, solutions), None)) is None:
            continue
        whole, plan = replay(case, solution.plan), solution.plan
        for seam in (1, 2):
            case = window(case, state_after(case, plan, 1), 3 - seam)
            plan = Plan(cut(plan.schedule, 1), cut(plan.dispatch, 1))
            rest = replay(case, plan)
            assert not rest.breaches
            assert rest.wear == pytest.approx(whole.wear[..., seam:])
            assert rest.stock == pytest.approx(whole.stock[..., seam:], abs=1e-7)
            assert rest.cost == pytest.approx(sum(table[0, seam:].sum() for table in whole.costs.values()))
        checked += 1
    assert checked >= 8


def test_a_stock_of_minus_1e_9_is_carried_over_as_empty(tmp_path):
    case = load(
        write_case(tmp_path, [5, 0], tank={"capacity": 9, "initial": 5}, boiler={"outages": [{"from": 1, "to": 2}]})
    )
    plan = PlantProblem(case).solution(schedule_of([[(-1, False, -1)] * 2])).plan
    plan.dispatch.outflow[0, 0, 0] += 1e-9
    assert replay(case, plan).stock[0, 0, 0] < 0
    state = state_after(case, plan, 1)
    assert state.stocks == {"store": 0.0}
    assert PlantProblem(window(case, state)).solution(cut(plan.schedule, 1)).cost == 0


def test_a_served_window_is_remembered_in_the_case_files_periods_from_state_to_state(tmp_path):
    boiler = {"degradation": {"per_period": 1, "per_deviation": 0, "limit": 9}}
    boiler["offline_cleaning"] = {"options": WASH, "windows": [[1, 6], [7, 8]]}
    case = load(write_case(tmp_path, [0] * 8, boiler=boiler))
    for start in (-1, 0, -1):
        day = replace(case, periods=1)
        state = state_after(day, Plan(schedule_of([[(-1, False, start)]]), idle_dispatch(day)), 1)
        case = window(case, state)
    initial = {"running": False, "runtime": 0.0, "deviation": 0.0, "cleaning": {"periods_left": 1, "crew": 2}}
    units = {"boiler": {"initial": initial, "served_windows": [[1, 6]]}}
    assert state_document(state, case) == {"format": 1, "after_period": 3, "units": units, "tanks": {}}
    assert (case.periods, case.units[0].offline_cleaning.windows) == (5, ((3, 4),))
    assert schedule_breaches(case, schedule_of([[(-1, False, -1)] * 5]))


def test_a_window_past_the_data_is_refused(tmp_path):
    with pytest.raises(InputError, match="series end with period 3"):
        window(load(write_case(tmp_path, [1, 2, 3])), State(after_period=2), 2)


@pytest.mark.parametrize(
    ("period", "expected"), [(timedelta(days=1), (2024, 4, 1)), (timedelta(hours=12), (2024, 3, 31))]
)
def test_the_start_moves_with_the_window_across_a_change_of_clocks(period, expected):
    case = replace(tiny_plant(0), start=datetime(2024, 3, 30), period=period, timezone="Europe/Berlin")
    assert window(case, State(after_period=2)).start == datetime(*expected)


def test_the_outcome_is_actual_where_given_and_else_the_realized_scenario(tmp_path):
    given = two_scenarios([1, 2, 3], [5, 6, 7], realized=["low", "high", "low"], actual=[9])
    actual = actual_case(load(write_case(tmp_path, **given, tank={"capacity": 9, "terminal_fraction": 1})))
    assert actual.scenarios == ("actual",)
    assert actual.table(actual.resources[0].demand).tolist() == [[9, 6, 3]]
    assert actual.tanks[0].terminal_fraction is None


def test_a_missing_outcome_is_named(tmp_path):
    path = write_case(tmp_path, **two_scenarios([1, 2, 3], [5, 6, 7]))
    with pytest.raises(InputError, match=r"resources.steam.demand: .* period 1; .*`actual`.*`realized`"):
        actual_case(load(path))
