import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sppy_models.plant.backends.dispatch import dispatch, dispatch_each
from sppy_models.plant.backends.dispatch.common import common_dispatch
from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.views import map_series, single_scenario
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import replay
from sppy_models.plant.scaling import scaled
from tests.plants import boiler_plant, random_schedules, spelled, tiny_plant, with_resource


def replayed(case, schedule, **options):
    flows = dispatch(case, schedule, **options)
    return flows and replay(case, Plan(schedule, flows))


def test_every_dispatch_replays_clean():
    cases = [tiny_plant(seed, periods=5, units=4, without=["crew"]) for seed in range(40)]
    found = [replayed(case, schedule) for case in cases for schedule in random_schedules(case, 4)]
    assert sum(map(bool, found)) > 15
    assert [each.breaches for each in found if each and each.breaches] == []


@pytest.mark.parametrize("reference", [2, 5, 9, 16, 20, 26])
@pytest.mark.parametrize("prices", [(3, 3), (-3, -3), (9, -3), (-9, 3), (3, -9)])
def test_absolute_deviation_is_exact_at_any_price(reference, prices):
    """With a limit that never binds the cost is piecewise linear, so the best levels are among its corners."""
    case = boiler_plant(periods=2, degradation=unit_data.Degradation(per_period=1, per_deviation=40, limit=1000))
    mode = replace(case.units[0].modes[0], reference_level=Series.of(reference))
    case = replace(case, units=(replace(case.units[0], modes=(mode,)),), energy_price=Series.of(prices))
    corners = np.clip([5, 10, 20, reference], 5, 20)
    running = 7 + 2 * corners + np.where(corners < 10, 30 * (10 - corners), corners - 10)
    gain = 1 + 40 * np.abs(corners - reference) / reference
    best = (running + sum(prices) * gain).min() + (running + prices[1] * gain).min()
    assert replayed(case, spelled("rr")).cost == pytest.approx(best)


def test_a_level_of_zero_as_the_reference_adds_no_deviation():
    case = boiler_plant(periods=1, degradation=unit_data.Degradation(per_period=1, per_deviation=40, limit=10))
    mode = replace(case.units[0].modes[0], min_level=Series.of(0), max_level=Series.of(0))
    assert replayed(replace(case, units=(replace(case.units[0], modes=(mode,)),)), spelled("r")).wear.item() == 1


def test_no_dispatch_where_derating_leaves_no_level():
    cleaning = unit_data.OnlineCleaning(recovery=0.5, derating=0.9, min_gap=1, crew=0, cost=Series.of(0))
    assert dispatch(boiler_plant(periods=1, online_cleaning=cleaning), spelled("c")) is None


def test_scenarios_solved_in_a_row_agree_with_each_alone():
    outcomes = []
    for seed in range(12):
        case = tiny_plant(seed, scenarios=6, always=["uncertain_prices", "references", "negative_prices"])
        for schedule in random_schedules(case, 2):
            flows, feasible = dispatch_each(case, schedule)
            costs = replay(case, Plan(schedule, flows)).scenario_costs
            fresh = [replayed(single_scenario(case, scenario), schedule) for scenario in range(6)]
            assert feasible.tolist() == [each is not None for each in fresh]
            assert costs[feasible] == pytest.approx([each.cost for each in fresh if each])
            outcomes += feasible.tolist()
    assert 0 < sum(outcomes) < len(outcomes)


def two_futures(later_demands, **changes):
    """The boiler may store steam in period 1 for period 2, when it is off."""
    case = with_resource(boiler_plant(periods=2), demand=Series.of([[5, d] for d in later_demands]), **changes)
    return replace(case, scenarios=("a", "b"), probabilities=(0.95, 0.05), tanks=(data.Tank("drum", "steam", 50),))


def test_common_periods_cannot_foresee_the_scenario():
    case = two_futures([2, 8])
    assert dispatch(case, spelled("r.")).level[:, 0, 0].tolist() == [7, 13]
    assert dispatch(case, spelled("r."), common_periods=1).level[:, 0, 0].tolist() == [7, 7]
    cautious = replace(case, risk=data.Risk(level=0.95, weight=1))
    assert dispatch(cautious, spelled("r."), common_periods=1).level[:, 0, 0].tolist() == [13, 13]


def test_only_later_periods_are_softened_and_as_little_as_can_be():
    case = two_futures([2, 40], purchase_price=None)
    assert dispatch(case, spelled("r.")) is None
    flows = dispatch(case, spelled("r."), common_periods=1)
    assert flows.level[:, 0, 0].tolist() == [20, 20]
    assert {breach.period for breach in replay(case, Plan(spelled("r."), flows)).breaches} == {1}
    assert dispatch(case, spelled(".r"), common_periods=1) is None


def test_a_terminal_rule_never_stops_the_periods_that_are_applied():
    case = replace(boiler_plant(periods=1), tanks=(data.Tank("drum", "steam", 50, terminal_fraction=1),))
    assert [breach.rule for breach in replayed(case, spelled("r"), common_periods=1).breaches] == ["terminal_stock"]


def test_common_periods_are_shared_and_clean_on_random_plants():
    def known_first(_, series):
        values = series.values.copy()
        values[:, 0] = values[0, 0]
        return replace(series, values=values)

    solved = 0
    for seed in range(25):
        case = map_series(tiny_plant(seed, without=["crew"]), known_first)
        for schedule in random_schedules(case, 2):
            if free := replayed(case, schedule):
                joint = common_dispatch(DispatchProgram(scaled(case), schedule), 0)
                assert replay(case, Plan(schedule, joint)).cost == pytest.approx(free.cost)
            flows = dispatch(case, schedule, common_periods=1)
            assert flows or not free
            if flows:
                solved += 1
                assert all(np.array_equal(array[0, :, 0], array[1, :, 0]) for array in vars(flows).values())
                assert all(breach.period > 0 for breach in replay(case, Plan(schedule, flows)).breaches)
    assert solved > 20


def test_a_schedule_is_costed_without_pyomo():
    script = (
        "import sys; from tests.plants import PlantProblem, boiler_plant, spelled;"
        "print(PlantProblem(boiler_plant()).solution(spelled('rrrr')).cost, 'pyomo' in sys.modules)"
    )
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "108.0 False\n"
