"""Merged periods guide the search on long horizons. The plans and the bound are still those of single periods."""

import numpy as np
import pytest

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.settings import Settings
from sppy_models.plant.merging import merged_periods, merging_length, refined
from sppy_models.plant.reading.loading import load
from tests.decomposition.toys import assert_sound
from tests.plants import PlantProblem, optimum, schedule_count, spelled, tiny_plant


def hourly(seed, periods=120, steam=(), limits=(), **keys):
    random = np.random.default_rng(seed)
    boiler = {"kind": "utility", "min_level": 5, "max_level": 20, "yields": {"steam": 1}, "min_run": 30, "min_idle": 24}
    boiler |= {"fixed_cost": random.uniform(20, 60), "variable_cost": 3, "startup_cost": random.uniform(50, 400)}
    demand = np.repeat(random.uniform(0, 16, periods // 6), 6).tolist()
    return load(
        {
            "format": 1,
            "periods": periods,
            "resources": {"steam": {"demand": demand, "purchase_price": 9, "surplus_cost": 1, **dict(steam)}},
            "limits": dict(limits),
            "tanks": {"drum": {"resource": "steam", "capacity": 150, "initial": 60}},
            "units": {"boiler": boiler | keys},
        }
    )


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"limits": {"fuel": {"level": {"boiler": 1}, "starts": {"boiler": 30}, "over": [1, 120], "at_most": 650}}},
        {"steam": {"peak_charge": {"price": 40, "every": 24}}},
    ],
)
def test_a_merged_plant_costs_the_same_where_nothing_changes_within_its_periods(keys):
    case, schedule = hourly(0, **keys), spelled("rrrrrrr....rrrrrrrrr")
    coarse = PlantProblem(merged_periods(case, 6)).solution(schedule)
    assert coarse.cost == pytest.approx(PlantProblem(case).solution(refined(schedule, 6, 120)).cost)


def test_the_merged_length_fits_the_units_lengths_unless_a_decision_has_its_period():
    assert merging_length(hourly(0), 54) == 6
    assert merging_length(hourly(0, pins=[{"from": 3, "to": 3, "running": True}]), 54) == 1


@pytest.mark.parametrize(("seed", "best"), [(0, 5940.32756), (1, 6112.68349)])
def test_the_bound_from_merged_duals_holds(seed, best):
    """The optima are those of the extensive form."""
    result = solve(PlantProblem(hourly(seed, periods=126)), "units", Limits(gap=0.2), alone())
    assert result.bound <= best * (1 + 1e-6) and best * (1 - 1e-6) <= result.cost
    assert result.status == "optimal" and (seed or result.sources["plan"] == "merged periods")
    assert seed or result.sources["bound"] == "merged periods"


def test_a_cleaning_window_keeps_only_the_merged_periods_that_begin_in_it():
    def with_window(first, last):
        options = {"wash": {"duration": 12, "crew": 0, "cost": 1}}
        return hourly(0, offline_cleaning={"options": options, "windows": [[first, last]]})

    assert merged_periods(with_window(9, 30), 6).units[0].offline_cleaning.windows == ((2, 4),)
    assert merging_length(with_window(2, 4), 54) == 1


@pytest.mark.parametrize("seed", range(16))
def test_a_search_that_begins_on_merged_periods_agrees_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr("sppy_models.plant.problem.merging_length", lambda *_: 2)
    monkeypatch.setattr(Settings, "commitment_range", (0, 0))
    options = {"periods": 4, "without": ("risk", "pins", "windows", "commitment", "offline_cleaning")}
    cases = (tiny_plant(100 * seed + attempt, **options) for attempt in range(100))
    case = next(case for case in cases if schedule_count(case) <= 128)
    best, result = optimum(case), solve(PlantProblem(case), "units", Limits(gap=0), alone())
    assert_sound(result, best and best.cost, within=2e-6)
    assert best is None or "merged_proving_work" in result.statistics
