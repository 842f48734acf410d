"""What is known to come far past a window is prepared for, and what is not yet known is not."""

import pytest

import plantplan
from sppy_models.plant.reading.loading import load
from tests.plants import rescaled
from tests.rolling_cases import rolled, write_case

BOILER = {"min_level": 0, "fixed_cost": 0, "variable_cost": 1}
STEAM = {"purchase_price": 50, "surplus_cost": None}
TANK = {"capacity": 100}
PEAK = [5] * 7 + [40]
WASH = {"options": {"wash": {"duration": 3, "crew": 1, "cost": 7}}, "windows": [[7, 7]]}
WEAR = {"per_period": 1, "per_deviation": 0, "limit": 3}

KNOWN = {
    "demand peak": {"demand": PEAK},
    "peak that cannot be bought": {"demand": PEAK, "steam": {"purchase_price": None}},
    "peak in a tank without a limit": {"demand": PEAK, "tank": {"capacity": 1e9, "loss": 0.01}},
    "peak not worth the holding": {"demand": PEAK, "tank": {"holding_cost": 12}},
    "dear making": {"demand": [5] * 8, "boiler": {"variable_cost": [1] * 5 + [9] * 3}},
    "price spike": {
        "demand": [5] * 8,
        "boiler": {"max_level": 1},
        "steam": {"purchase_price": [2, 3, 3, 3, 3, 3, 3, 30]},
        "tank": {"stores_purchases": True},
    },
    "purchase limit": {
        "demand": [5] * 8,
        "boiler": {"variable_cost": 40},
        "steam": {"purchase_price": 2, "purchase_limit": [8] * 5 + [0] * 3},
        "tank": {"stores_purchases": True},
    },
    "outage": {"demand": [7] * 8, "boiler": {"outages": [{"from": 7, "to": 8}]}},
    "outage with a tank at its minimum": {
        "demand": [9] * 5 + [0] * 3,
        "boiler": {"outages": [{"from": 6, "to": 8}]},
        "tank": {"minimum": 20, "initial": 20, "loss": 0.02},
    },
    "cleaning window": {"demand": [6] * 9, "boiler": {"degradation": WEAR | {"limit": 99}, "offline_cleaning": WASH}},
    "wear to last until a cleaning window": {
        "demand": [10] * 9,
        "boiler": {"degradation": WEAR, "offline_cleaning": WASH},
        "steam": {"purchase_price": [5] * 4 + [50] * 5},
        "tank": {"capacity": 1e-3},
    },
}


def plant(folder, demand, boiler=(), steam=(), tank=(), **top):
    parts = {"boiler": BOILER | dict(boiler), "steam": STEAM | dict(steam), "tank": TANK | dict(tank)}
    return write_case(folder, demand, **parts, **top)


def stocks(results):
    return list(results.table("stocks")["stock"])


def test_the_default_run_sees_a_peak_five_periods_past_its_first_window(tmp_path):
    assert plantplan.roll(plant(tmp_path, [5] * 11 + [60])).cost == pytest.approx(115)


@pytest.mark.parametrize("kind", KNOWN)
def test_what_is_known_costs_no_more_than_with_all_periods_in_view(tmp_path, kind):
    path = plant(tmp_path, **KNOWN[kind])
    best = plantplan.solve(path, method="ef", gap=0).cost
    assert rolled(path, window=2, step=2).cost == pytest.approx(best, rel=1e-4)


def test_reserves_are_the_same_in_any_units(tmp_path):
    other, money = rescaled(load(plant(tmp_path, PEAK)), 0)
    assert plantplan.roll(other, window=2, step=2, gap=0).cost / money == pytest.approx(sum(PEAK))


def test_an_outage_is_prepared_for_where_all_series_are_constant(tmp_path):
    results = rolled(plant(tmp_path, 7, {"outages": [{"from": 7, "to": 8}]}, periods=8), window=2, step=2)
    assert results.cost == pytest.approx(56)


def test_a_later_period_that_nothing_can_serve_does_not_hide_an_earlier_peak(tmp_path):
    path = plant(tmp_path, [*PEAK, 0, 0, 0, 999], steam={"purchase_price": None}, periods=8)
    assert rolled(path, window=2, step=2).summary["complete"]


def test_nothing_is_laid_in_for_an_outcome_or_an_outage_not_yet_known(tmp_path):
    demand = {"scenarios": {"base": [5] * 8}, "actual": PEAK}
    assert not any(stocks(rolled(plant(tmp_path, demand, periods=8), window=2, step=2)))
    outages = [{"from": 7, "to": 8, "known_from": 3}]
    results = rolled(plant(tmp_path, [8] * 8, {"outages": outages}), window=2, step=2)
    assert stocks(results)[:6] == pytest.approx([0, 0, 2, 4, 6, 8])


def test_the_papers_policy_lays_nothing_in(tmp_path):
    assert stocks(rolled(plant(tmp_path, PEAK), window=2, step=2, policy="paper"))[:6] == [0] * 6
