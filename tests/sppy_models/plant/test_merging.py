"""Merged periods guide the search on long horizons. The plans and the bound are still those of single periods."""

import numpy as np
import pytest

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from sppy_models.plant.merging import merged_periods, merging_length, refined
from sppy_models.plant.reading.loading import load
from tests.plants import PlantProblem, solved, spelled


def hourly(seed, periods=120, **keys):
    random = np.random.default_rng(seed)
    boiler = {"kind": "utility", "min_level": 5, "max_level": 20, "yields": {"steam": 1}, "min_run": 30, "min_idle": 24}
    boiler |= {"fixed_cost": random.uniform(20, 60), "variable_cost": 3, "startup_cost": random.uniform(50, 400)}
    demand = np.repeat(random.uniform(0, 16, periods // 6), 6).tolist()
    return load(
        {
            "format": 1,
            "periods": periods,
            "resources": {"steam": {"demand": demand, "purchase_price": 9, "surplus_cost": 1}},
            "tanks": {"drum": {"resource": "steam", "capacity": 150, "initial": 60}},
            "units": {"boiler": boiler | keys},
        }
    )


def test_a_merged_plant_costs_the_same_where_nothing_changes_within_its_periods():
    case, schedule = hourly(0), spelled("rrrrrrr....rrrrrrrrr")
    coarse = PlantProblem(merged_periods(case, 6)).solution(schedule)
    assert coarse.cost == pytest.approx(PlantProblem(case).solution(refined(schedule, 6, 120)).cost)


def test_the_merged_length_fits_the_units_lengths_unless_a_decision_has_its_period():
    assert merging_length(hourly(0), 54) == 6
    assert merging_length(hourly(0, pins=[{"from": 3, "to": 3, "running": True}]), 54) == 1


@pytest.mark.parametrize("seed", range(2))
def test_the_bound_from_merged_duals_holds(seed):
    problem = PlantProblem(hourly(seed, periods=126))
    best, result = solved(problem).cost, solve(problem, "units", Limits(gap=0.2), alone())
    assert result.bound <= best * (1 + 1e-6) and best * (1 - 1e-6) <= result.cost
    assert result.status == "optimal" and (seed or result.sources["plan"] == "merged periods")
