"""Units of measure do not matter, and numbers that cannot be made safe are refused."""

from dataclasses import replace

import pytest

from decomposition.errors import InputError
from sppy_models.plant.case import data
from sppy_models.plant.case.series import Series
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from sppy_models.plant.scaling import tightened
from tests.decomposition.toys import assert_sound, run
from tests.launch import SMALL_CASES
from tests.plants import (
    boiler_plant,
    network_plant,
    optimum,
    rescaled,
    schedule_count,
    tiny_plant,
    with_mode,
    with_resource,
)

FAULTS = SMALL_CASES.parent / "faults"
ROUTES = (("units", "strong"), ("ef", "strong"), ("ef", "paper"))


def assert_all_find(case, best, within=1e-5):
    for method, formulation in ROUTES:
        result = run(PlantProblem(case, formulation), method)
        assert_sound(result, best, within)
        assert result.status == ("infeasible" if best is None else "optimal")


@pytest.mark.parametrize(
    ("name", "periods", "best"),
    [
        ("joules/case.yaml", None, 182_000),
        ("ef-false-optimal/case.yaml", None, 280.827),
        ("ef-false-optimal/unscaled.yaml", None, 280.827),
        ("large-wear/case.yaml", None, 0),
        ("no-limit/case.yaml", None, 110),
    ],
)
def test_awkward_numbers_give_the_right_optimum(name, periods, best):
    assert_all_find(load(FAULTS / name, periods=periods), best)


@pytest.mark.parametrize(("periods", "gap", "known"), [(2, 0.0, 0.013924), (4, 0.2, 0.029318)])
def test_money_in_millions_proves_no_bound_above_a_known_plan(periods, gap, known):
    result = run(PlantProblem(load(FAULTS / "millions" / "case.yaml", periods=periods)), "ef", gap=gap)
    assert result.status == "optimal"
    assert result.bound <= known + 1e-6 and result.cost <= (known + 1e-6) / (1 - gap)


def rescaled_pair(seed):
    """A random plant that can be enumerated, in random units, and its optimum there."""
    plant, always = network_plant if seed % 2 else tiny_plant, ("long_counts",) * (seed % 5 == 0)
    drawn = (plant(50 * seed + k, scenarios=1 + seed % 3, without=(), always=always) for k in range(50))
    case = next(case for case in drawn if schedule_count(case) <= 60)
    (twin, factor), best = rescaled(case, seed), optimum(case)
    return twin, best and best.cost * factor


@pytest.mark.parametrize("seed", range(16))
def test_any_units_keep_the_status_and_the_optimum(seed):
    assert_all_find(*rescaled_pair(seed))


def test_a_maximum_that_means_no_limit_is_tightened_to_what_the_plant_can_use():
    tank = data.Tank("drum", "steam", 1e9)
    case = replace(with_mode(boiler_plant(), max_level=Series.of(1e9)), tanks=(tank,))
    narrow = tightened(case)
    assert 40 <= narrow.row(narrow.units[0].modes[0].max_level).max() < 1e4 and narrow.tanks[0].capacity < 1e5
    assert_all_find(case, 7 + 2 * 40)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (
            with_resource(with_mode(boiler_plant(), max_level=Series.of(1e12)), sale_price=Series.of(5)),
            r"units.boiler: max_level is 1e\+12.*about 10.*sale_limit",
        ),
        (with_resource(boiler_plant(), purchase_price=Series.of(1e20)), r"resources.steam.purchase_price: .*e\+21"),
        (
            replace(
                with_resource(boiler_plant(), sale_price=Series.of(31)),
                tanks=(data.Tank("drum", "steam", 50, stores_purchases=True),),
            ),
            "resources.steam: .*no floor",
        ),
    ],
)
def test_a_case_that_no_scaling_makes_safe_is_refused_with_its_numbers(case, words):
    with pytest.raises(InputError, match=words):
        PlantProblem(case)
