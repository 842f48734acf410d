from dataclasses import replace

import pytest

from benchmarks.generator import example
from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Initial
from sppy_models.plant.diagnosis import HEADING, NOT_FOUND, explain
from sppy_models.plant.reading.loading import load
from tests.plants import boiler_plant, enumerable_seeds, optimum, tiny_plant, with_resource

AMPLE = 600
WASH = (unit_data.CleaningOption("wash", duration=2, crew=2, cost=Series.of(13)),)
WORN = {"min_run": 6, "initial": Initial(True, 1, runtime=2), "degradation": unit_data.Degradation(10, 0, 45)}


def reasons(case, **options):
    heading, *lines = explain(case, AMPLE, **options)
    assert heading == HEADING
    return [line.strip() for line in lines]


def keys(case):
    return sorted(line.rpartition(" (")[2].split(":")[0].rstrip(")") for line in reasons(case))


def test_a_minimum_run_against_a_wear_limit():
    assert reasons(boiler_plant(periods=6, **WORN)) == [
        "boiler must run through period 5 (min_run)",
        "boiler may not pass its wear limit of 45 while it runs in period 3"
        " (limit: it starts at 20 and gains at least 10 a period run)",
    ]


def test_periods_are_numbered_as_asked():
    first, second = reasons(boiler_plant(periods=6, **WORN), first_period=11)
    assert "through period 15" in first
    assert "in period 13" in second


def test_one_unit_is_singled_out_of_a_year():
    case = load(example("year"))
    units = (*case.units[:3], replace(case.units[3], online_cleaning=None, **WORN), *case.units[4:])
    assert [line.split()[0] for line in reasons(replace(case, units=units))] == ["i4", "i4"]


def test_a_late_shortage_names_its_period_and_scenario():
    demand = [[10] * 40, [10] * 36 + [25] + [10] * 3]
    case = with_resource(boiler_plant(40, demand), purchase_price=None)
    assert reasons(replace(case, scenarios=("low", "high"), probabilities=(0.5, 0.5))) == [
        "the demand and needs for steam must be met without buying in period 37, scenario high"
        " (no purchase_price: demand 25, and all units together make at most 20)"
    ]


def test_scenarios_that_want_different_schedules():
    case = with_resource(boiler_plant(1, [[0], [10]]), purchase_price=None, surplus_cost=None)
    bought, lost = sorted(reasons(replace(case, scenarios=("low", "high"), probabilities=(0.5, 0.5))), reverse=True)
    assert "without buying in period 1, scenario high" in bought
    assert "let go in period 1, scenario low" in lost


def test_two_cleanings_against_the_crew():
    case = boiler_plant(offline_cleaning=unit_data.OfflineCleaning(WASH, ((0, 1),)))
    case = replace(case, units=(*case.units, replace(case.units[0], name="spare")), cleaning_crew=Series.of(3))
    assert reasons(case) == [
        "boiler must start exactly one offline cleaning in periods 1-2 (windows)",
        "spare must start exactly one offline cleaning in periods 1-2 (windows)",
        "cleanings may not need more crew than there is in period 2 (cleaning_crew: a crew of 3)",
    ]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"min_idle": 4, "initial": Initial(False, 1)}, "min_idle"),
        ({"max_run": 1}, "max_run"),
        ({"outages": (unit_data.Outage(1, 2),)}, "outages"),
        ({"initial": Initial(cleaning_periods_left=1)}, "initial.cleaning"),
        ({"degradation": unit_data.Degradation(10, 0, 100, terminal_fraction=0.15)}, "terminal_fraction"),
    ],
)
def test_rules_of_a_unit_against_its_pins(changes, key):
    case = boiler_plant(pins=(unit_data.Pin(0, running=True), unit_data.Pin(1, running=True)), **changes)
    assert keys(case) == sorted([key, "pins"])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"terminal_fraction": 1}, ["terminal_fraction"]),
        ({"minimum": 90, "initial": 90, "loss": 0.5}, ["minimum"]),
        ({"outflow": data.FlowLimits(min=Series.of(21))}, ["outflow"]),
        ({"inflow": data.FlowLimits(min=Series.of(1)), "sources": ()}, ["inflow"]),
    ],
)
def test_rules_of_a_tank(changes, expected):
    assert keys(replace(boiler_plant(), tanks=(data.Tank("drum", "steam", 100, **changes),))) == expected


@pytest.mark.parametrize("seed", enumerable_seeds(14, most=60))
def test_a_conflict_is_named_just_where_enumeration_finds_no_plan(seed):
    case = tiny_plant(seed)
    assert explain(case, AMPLE)[:1] == ([] if optimum(case) else [HEADING])


def test_no_time_gives_no_false_answer():
    assert explain(boiler_plant(periods=6, **WORN), 0) == [NOT_FOUND]
