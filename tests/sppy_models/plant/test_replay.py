from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Initial
from sppy_models.plant.plan import Dispatch, Plan
from sppy_models.plant.replay import crew_used, replay, schedule_breaches
from tests.plants import boiler_plant, schedule_of, spelled, tiny_plant, unit_decisions, unit_schedules, with_resource

ONLINE = unit_data.OnlineCleaning(recovery=0.5, derating=0.25, min_gap=3, crew=1, cost=Series.of(11))
OPTIONS = (unit_data.CleaningOption("wash", duration=2, crew=2, cost=Series.of(13)),)
OFFLINE = unit_data.OfflineCleaning(OPTIONS)
WEAR = unit_data.Degradation(per_period=4, per_deviation=8, limit=100)


def plan_of(case, *rows, **given):
    """Running units are at 10 and the rest of the demand is bought, unless an array is given (for one scenario)."""
    schedule = spelled(*rows)
    level = np.array(given.pop("level", 10.0 * schedule.running), dtype=float).reshape(1, -1, case.periods)
    tanks = np.zeros((1, len(case.tanks), case.periods))
    purchased = np.maximum(case.table(case.resources[0].demand) - level.sum(axis=1), 0)[None]
    arrays = {"purchased": purchased, "surplus": 0 * purchased, "inflow": tanks, "outflow": tanks}
    arrays |= {name: np.array(values, dtype=float).reshape(1, -1, case.periods) for name, values in given.items()}
    return Plan(schedule, Dispatch(level, **arrays))


def broken(case, *rows, **given):
    return [(breach.rule, breach.period) for breach in replay(case, plan_of(case, *rows, **given)).breaches]


def windows(*spans):
    return {"offline_cleaning": unit_data.OfflineCleaning(OPTIONS, spans)}


@pytest.mark.parametrize(
    ("changes", "kept", "breaking", "rule", "period"),
    [
        ({"min_run": 3}, "..rr", "rr..", "min_run", 2),
        ({"min_run": 3, "initial": Initial(True, 1)}, "rr..", "r...", "min_run", 1),
        ({"min_run": 3, "outages": (unit_data.Outage(2, 2),)}, "rr..", "r...", "min_run", 1),
        ({"min_idle": 2}, "r..r", "r.rr", "min_idle", 2),
        ({"min_idle": 3, "initial": Initial(False, 1)}, "..rr", ".rrr", "min_idle", 1),
        (
            {"min_idle": 2, "min_run": 4, "initial": Initial(True, 1), "outages": (unit_data.Outage(0, 0),)},
            "..rr",
            ".rrr",
            "min_idle",
            1,
        ),
        ({"max_run": 2}, "rr.r", "rrr.", "max_run", 2),
        ({"max_run": 2, "initial": Initial(True, 1)}, "r.rr", "rr..", "max_run", 1),
        ({"outages": (unit_data.Outage(-2, 1),)}, "..rr", ".rrr", "outages", 1),
        ({"pins": (unit_data.Pin(1, running=True),)}, ".r..", "r...", "pins", 1),
        ({"pins": (unit_data.Pin(1, offline_start=""),), "offline_cleaning": OFFLINE}, "o...", ".o..", "pins", 1),
        ({"pins": (unit_data.Pin(1, online_cleaning=True),), "online_cleaning": ONLINE}, ".c..", ".r..", "pins", 1),
        ({}, "rrrr", "rcrr", "online_cleaning", 1),
        ({"online_cleaning": ONLINE}, "crrc", "crcr", "min_gap", 2),
        ({"online_cleaning": ONLINE, "initial": Initial(since_online_cleaning=1)}, "rrcr", "rcrr", "min_gap", 1),
        ({}, "....", ".o..", "offline_cleaning", 1),
        ({"offline_cleaning": OFFLINE}, "o.ro", "orrr", "offline_cleaning", 1),
        ({"offline_cleaning": OFFLINE}, "o.o.", "oo..", "one_cleaning", 1),
        ({"offline_cleaning": OFFLINE, "initial": Initial(cleaning_periods_left=2)}, "..o.", ".o..", "one_cleaning", 1),
        ({"initial": Initial(cleaning_periods_left=2)}, "..rr", ".rrr", "carried_cleaning", 1),
        (windows((0, 3)), "...o", "....", "windows", 3),
        (windows((0, 2)), "o...", "o.o.", "windows", 2),
        (windows((2, 4), (6, 7)), "....", "o...", "windows", 0),
        ({"degradation": replace(WEAR, limit=24)}, "rrr.", "rrrr", "wear_limit", 3),
        ({"degradation": WEAR, "initial": Initial(runtime=30)}, "....", "...r", "wear_limit", 3),
        ({"degradation": replace(WEAR, terminal_fraction=0.1)}, "r...", "rr..", "terminal_wear", 3),
    ],
)
def test_each_rule_of_a_unit_is_caught(changes, kept, breaking, rule, period):
    case = boiler_plant(**changes)
    assert broken(case, kept) == []
    assert broken(case, breaking) == [(rule, period)]


def test_decisions_that_the_unit_does_not_have_are_caught():
    case = boiler_plant(periods=2, online_cleaning=ONLINE)
    found = schedule_breaches(case, schedule_of([[(1, False, -1), (-1, True, -1)]]))
    assert [(breach.rule, breach.period) for breach in found] == [("product", 0), ("online_cleaning", 1)]


def test_the_crew_counts_every_cleaning_under_way():
    case = boiler_plant(online_cleaning=ONLINE, offline_cleaning=OFFLINE)
    other = replace(case.units[0], name="spare", initial=Initial(cleaning_periods_left=1, cleaning_crew=2))
    case = replace(case, units=(*case.units, other), cleaning_crew=Series.of([3, 2, 2, 2]))
    assert crew_used(case, spelled("cr.o", ".o..")).tolist() == [[1, 0, 0, 2], [2, 2, 2, 0]]
    assert broken(case, "cr.o", ".o..") == []
    assert broken(case, "o...", ".o..") == [("cleaning_crew", 0), ("cleaning_crew", 1)]


@pytest.mark.parametrize(
    ("row", "given", "rule"),
    [
        ("r", {"level": [4.9]}, "min_level"),
        ("r", {"level": [20.1], "surplus": [10.1]}, "max_level"),
        ("c", {"level": [15.1], "surplus": [5.1]}, "max_level"),
        ("r", {"level": [9], "purchased": [0]}, "balance"),
        ("r", {"level": [11]}, "balance"),
        ("r", {"purchased": [11], "surplus": [11]}, "purchase"),
        ("r", {"level": [11], "purchased": [-1]}, "purchase"),
        ("r", {"level": [9], "purchased": [0], "surplus": [-1]}, "surplus"),
        (".", {"level": [1], "purchased": [10]}, "idle_level"),
    ],
)
def test_each_rule_of_a_dispatch_is_caught(row, given, rule):
    assert broken(boiler_plant(periods=1, online_cleaning=ONLINE), row, **given) == [(rule, 0)]


def test_trade_needs_a_price():
    case = with_resource(boiler_plant(periods=2), purchase_price=None, surplus_cost=None)
    assert broken(case, ".r", level=[0, 12], surplus=[0, 2]) == [("purchase", 0), ("surplus", 1)]


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"minimum": 4.1}, "minimum"),
        ({"capacity": 3.9}, "capacity"),
        ({"terminal_fraction": 0.5}, "terminal_stock"),
        ({"inflow": data.FlowLimits(min=Series.of(11))}, "inflow"),
        ({"inflow": data.FlowLimits(max=Series.of(9))}, "inflow"),
        ({"outflow": data.FlowLimits(min=Series.of(11))}, "outflow"),
        ({"outflow": data.FlowLimits(max=Series.of(9))}, "outflow"),
        ({"sources": ()}, "from"),
    ],
)
def test_each_rule_of_a_tank_is_caught(changes, rule):
    tank = data.Tank("drum", "steam", capacity=9, initial=8, loss=0.5)
    case, flows = boiler_plant(periods=1), {"inflow": [10], "outflow": [10]}
    assert broken(replace(case, tanks=(tank,)), "r", **flows) == []
    assert broken(replace(case, tanks=(replace(tank, **changes),)), "r", **flows) == [(rule, 0)]


def test_output_cannot_bypass_a_tank_in_the_line_and_purchases_cannot_fill_any():
    case = replace(boiler_plant(periods=1), tanks=(data.Tank("drum", "steam", capacity=50),))
    assert broken(case, "r") == []
    assert broken(replace(case, tanks=(replace(case.tanks[0], inline=True),)), "r") == [("to", 0)]
    assert broken(case, ".", inflow=[3], outflow=[3]) == [("from", 0)]


def test_flows_must_fit_all_connections_at_once():
    """Each tank alone could be fed, and so could all three in total, but the first two share one boiler."""
    case = boiler_plant(periods=1, demand=0)
    feeders = [("boiler",), ("boiler",), ("boiler", "spare")]
    tanks = tuple(data.Tank(f"z{n}", "steam", 50, sources=names) for n, names in enumerate(feeders))
    case = replace(case, units=(*case.units, replace(case.units[0], name="spare")), tanks=tanks)
    assert broken(case, "r", "r", inflow=[4, 6, 10]) == []
    assert broken(case, "r", "r", inflow=[6, 6, 8]) == [("from", 0)]


def test_a_unit_draws_only_on_its_own_tanks():
    case = boiler_plant(periods=1, demand=0)
    mode = replace(case.units[0].modes[0], yields={}, needs={"steam": unit_data.Need(1, 0.5)})
    tanks = (data.Tank("near", "steam", 50, initial=9), data.Tank("far", "steam", 50, initial=9, consumers=()))
    case = replace(case, units=(replace(case.units[0], modes=(mode,)),), tanks=tanks)
    assert broken(case, "r", outflow=[6, 0]) == []
    assert broken(case, "r", outflow=[5, 1]) == [("to", 0)]


@pytest.mark.parametrize("name", ["level", "purchased", "surplus", "inflow", "outflow"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_is_not_a_number_is_a_breach(name, value):
    case = replace(boiler_plant(periods=1, degradation=WEAR), tanks=(data.Tank("drum", "steam", capacity=9),))
    assert ("number", 0) in broken(case, "r", **{"inflow": [10], "outflow": [10], name: [value]})


def test_rounding_is_forgiven_but_no_more():
    case = boiler_plant(periods=1)
    assert broken(case, "r", level=[10 + 1e-7]) == []
    assert broken(case, "r", level=[10 + 1e-4]) == [("balance", 0)]


def test_wear_and_costs_match_a_calculation_by_hand():
    cleanings = {"online_cleaning": ONLINE, "offline_cleaning": OFFLINE}
    switches = {"startup_cost": Series.of(100), "shutdown_cost": Series.of(50)}
    case = boiler_plant(5, degradation=WEAR, initial=Initial(runtime=1, deviation=0.5), **cleanings, **switches)
    case = replace(case, energy_price=Series.of([1, -2, 9, 9, 9]))
    found = replay(case, plan_of(case, "rc.o.", level=[15, 10, 0, 0, 0], surplus=[5, 0, 0, 0, 0]))
    assert found.breaches == ()
    assert found.runtime[0, 0].tolist() == [2, 1.5, 1.5, 0, 0]
    assert found.deviation[0, 0].tolist() == [0.75, 0.625, 0.625, 0, 0]
    assert found.wear[0, 0].tolist() == [14, 11, 11, 0, 0]
    assert {term: table.sum() for term, table in found.costs.items() if table.any()} == {
        "startup": 100,
        "shutdown": 50,
        "online_cleaning": 11,
        "offline_cleaning": 13,
        "utility_fixed": 14,
        "utility_variable": 50,
        "wear": 14 - 22,
        "purchase": 900,
        "surplus": 5,
    }
    assert found.cost == found.expected_cost == 1135


def test_an_ending_prices_the_state_and_softens_the_terminal_rules():
    tank = data.Tank("drum", "steam", capacity=10, initial=2, terminal_fraction=0.5)
    case = boiler_plant(periods=1, degradation=replace(WEAR, terminal_fraction=0.06))
    case = replace(case, tanks=(tank,), ending=data.Ending({"boiler": 3}, {"drum": 5}, softening_price=100))
    found = replay(case, plan_of(case, "r", inflow=[10], outflow=[10]))
    assert found.breaches == ()
    assert [(miss.rule, miss.amount) for miss in found.softened] == [("terminal_wear", 2), ("terminal_stock", 3)]
    assert found.costs["ending"].sum() == 3 * 8 - 5 * 2 + 100 * 5


def test_a_breach_names_its_place():
    case = replace(boiler_plant(periods=2), scenarios=("low", "high"), probabilities=(0.5, 0.5))
    plan = plan_of(boiler_plant(periods=2), "rr")
    arrays = {name: array.repeat(2, axis=0) for name, array in vars(plan.dispatch).items()}
    arrays["level"][1, 0, 1], arrays["purchased"][1, 0, 1] = 4, 6
    (breach,) = replay(case, Plan(plan.schedule, Dispatch(**arrays))).breaches
    assert breach.message == "period 2, scenario high: unit boiler runs at 4, below its minimum of 5 (min_level)"
    assert (breach.unit, breach.scenario, breach.amount) == ("boiler", "high", 1)
    with pytest.raises(ValueError, match="shape"):
        replay(case, plan)


@pytest.mark.parametrize("seed", range(25))
def test_replay_accepts_just_the_enumerated_schedules(seed):
    case = tiny_plant(seed, periods=4, units=1, without=["crew"])
    every = (schedule_of([path]) for path in product(unit_decisions(case.units[0]), repeat=case.periods))
    accepted = [schedule for schedule in every if not schedule_breaches(case, schedule)]
    assert np.array_equal(*([list(vars(s).values()) for s in found] for found in (accepted, unit_schedules(case, 0))))
