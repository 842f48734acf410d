"""The diagnosis of process networks, and in any units of measure."""

from dataclasses import replace

import pytest

from sppy_models.plant.additions import Addition, Limit
from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Term
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Changeover, Initial, Outage, Pin, Ramp
from sppy_models.plant.diagnosis import HEADING, explain
from tests.plants import (
    boiler_plant,
    network_plant,
    optimum,
    rescaled,
    two_mode_plant,
    with_limit,
    with_mode,
    with_resource,
)

AMPLE = 600
of = Series.of
LEVEL = Term("level", "boiler", 1)
SWITCH = (Pin(0, product="gas"), Pin(1, product="oil"))


def reasons(case, **options):
    heading, *lines = explain(case, AMPLE, **options)
    assert heading == HEADING
    return [line.strip() for line in lines]


def keys(case):
    return sorted(line.rpartition(" (")[2].split(":")[0].rstrip(")") for line in reasons(case))


def unbought(case):
    return with_resource(case, purchase_price=None)


def outage_past_a_tank():
    """The boiler has no real maximum, so only the tank's size keeps it from making enough beforehand."""
    case = with_mode(unbought(boiler_plant(outages=(Outage(1, 3),))), max_level=of(1e12))
    return replace(case, tanks=(data.Tank("drum", "steam", 12),))


CONFLICTS = [
    (
        with_mode(unbought(boiler_plant(initial=Initial(True, level=6))), ramp=Ramp(up=3)),
        ["no purchase_price", "ramp.up"],
        "boiler may not raise its level faster than its ramp in period 1"
        " (ramp.up: by at most 3, from an initial.level of 6)",
    ),
    (
        with_mode(with_resource(unbought(boiler_plant(2, [20, 5])), surplus_cost=None), ramp=Ramp(down=of([1, 4]))),
        ["no purchase_price", "no surplus_cost", "ramp.down"],
        "boiler may not lower its level faster than its ramp in period 2 (ramp.down: by at most 4)",
    ),
    (
        two_mode_plant(Changeover("gas", "oil", forbidden=True), pins=SWITCH),
        ["forbidden", "pins", "pins"],
        "boiler may not change from gas to oil without a stop in period 2 (forbidden)",
    ),
    (
        two_mode_plant(Changeover("gas", "oil", derating=0.8), pins=SWITCH),
        ["derating", "pins", "pins"],
        "boiler has a lower maximum on changing to oil in period 2 (derating: 0.8 after gas)",
    ),
    (
        replace(
            with_resource(boiler_plant(2, 25), purchase_limit=of([[5, 5], [5, 4]])),
            scenarios=("mild", "cold"),
            probabilities=(0.5, 0.5),
        ),
        ["purchase_limit"],
        "purchases of steam must stay within their limit in period 2, scenario cold"
        " (purchase_limit: at most 4; demand 25, and all units together make at most 20)",
    ),
    (
        with_resource(boiler_plant(1, 1, pins=(Pin(0, True),)), surplus_cost=None, sale_price=of(1), sale_limit=of(3)),
        ["no surplus_cost", "pins", "sale_limit"],
        "sales of steam must stay within their limit in period 1 (sale_limit: at most 3)",
    ),
    (
        with_limit(boiler_plant(), Term("running", "boiler", 2), name="crew", at_least=of([0, 0, 3, 0])),
        ["limits.crew.at_least"],
        "the limit crew must be kept in period 3 (limits.crew.at_least: at least 3)",
    ),
    (
        with_limit(unbought(boiler_plant()), LEVEL, name="permit", at_most=of(45), over=(-3, 5), used=7),
        ["limits.permit.at_most", "no purchase_price"],
        "the limit permit must be kept over periods 1-6"
        " (limits.permit.at_most: at most 45, of which earlier periods used 7)",
    ),
    (
        replace(boiler_plant(1, outages=(Outage(0, 0),)), tanks=(data.Tank("drum", "steam", 9, 5, 5, loss=0.5),)),
        ["minimum", "outages"],
        "tank drum must hold at least 5 in period 1 (minimum: purchases can fill it only with stores_purchases)",
    ),
    (
        outage_past_a_tank(),
        ["capacity", "no purchase_price", "outages"],
        "tank drum may hold at most 12 in period 1 (capacity)",
    ),
]


@pytest.mark.parametrize(("case", "blamed", "sentence"), CONFLICTS, ids=["+".join(row[1]) for row in CONFLICTS])
def test_each_rule_is_blamed_in_the_users_numbers_and_in_any_units(case, blamed, sentence):
    assert sentence in reasons(case)
    assert keys(case) == keys(rescaled(case, len(sentence))[0]) == blamed


def test_a_sum_that_comes_down_later_is_no_conflict():
    case = unbought(boiler_plant(14, [10] * 7 + [0] * 7))
    assert explain(with_limit(case, LEVEL, Term("surplus", "steam", -2), at_most=of(0), over=(0, 13)), AMPLE) == []


def test_a_limit_on_two_units_does_not_bind_one_alone():
    case = boiler_plant(outages=(Outage(0, 3),))
    case = replace(case, units=(*case.units, replace(case.units[0], name="spare", outages=())))
    assert explain(with_limit(case, LEVEL, replace(LEVEL, name="spare"), at_least=of(15)), AMPLE) == []


def test_a_soft_limit_is_never_blamed():
    assert explain(with_limit(boiler_plant(), LEVEL, at_least=of(99), softening_price=1), AMPLE) == []


def test_a_wear_limit_that_means_none():
    case = boiler_plant(degradation=unit_data.Degradation(1, 1, 1e25), outages=(Outage(1, 1),))
    assert keys(unbought(case)) == ["no purchase_price", "outages"]


def test_an_addition_is_blamed_in_its_own_numbers():
    class Quota(Addition):
        def limits(self, plant):
            yield Limit("the output", 1e6 * plant.level("boiler", 0) + 5e6, 7e6)

    assert "the output may be at most 7e+06 (Quota)" in reasons(unbought(boiler_plant()), additions=[Quota()])


@pytest.mark.parametrize("seed", [13, 15, 17, 23, 34, 53, 66, 69])
def test_a_conflict_is_named_just_where_enumeration_finds_no_plan(seed):
    case = network_plant(seed, without=(), always=["free_energy"][: seed % 2])
    assert explain(rescaled(case, seed)[0], AMPLE)[:1] == ([] if optimum(case) else [HEADING])
