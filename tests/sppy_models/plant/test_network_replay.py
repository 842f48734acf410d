"""Replay of each rule of a process network, and its tolerances at any scale."""

from dataclasses import replace

import numpy as np
import pytest

from sppy_models.plant.additions import Addition, Limit
from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import PlantLimit, Tank, Term
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Initial
from sppy_models.plant.plan import NONE, Dispatch, Plan, Schedule
from sppy_models.plant.replay import replay
from tests.plants import boiler_plant, with_resource

of = Series.of


def plant(periods, tanks=(), limits=(), unit=None, steam=None, **mode):
    """A boiler with two modes, a and b, from 5 to 20. `mode` changes a. The demand is 10."""
    case = with_resource(boiler_plant(periods, **(unit or {})), **(steam or {}))
    plain = case.units[0].modes[0]
    modes = replace(plain, name="a", **mode), replace(plain, name="b")
    return replace(case, units=(replace(case.units[0], modes=modes),), tanks=tuple(tanks), limits=tuple(limits))


def replayed(case, row, additions=(), **given):
    """`row` has a mode or `.` for each period; a capital is cleaned online. By default trade balances a level of 10."""
    mode = np.array([[".ab".index(letter.lower()) - 1 for letter in row]])
    schedule = Schedule(mode, np.array([[letter.isupper() for letter in row]]), np.full(mode.shape, NONE))
    level = np.array(given.get("level", 10.0 * (mode[0] != NONE)))
    short = case.row(case.resources[0].demand) - level
    arrays = {"level": level, "purchased": np.maximum(short, 0), "surplus": np.maximum(-short, 0)}
    arrays |= dict.fromkeys(("inflow", "outflow"), np.zeros((len(case.tanks), len(row)))) | given
    flows = Dispatch(**{name: np.array(values, float).reshape(1, -1, len(row)) for name, values in arrays.items()})
    return replay(case, Plan(schedule, flows), additions)


def broken(*arguments, **given):
    return [(breach.rule, breach.period) for breach in replayed(*arguments, **given).breaches]


def term(name, *arguments, **given):
    found = replayed(*arguments, **given)
    assert found.breaches == ()
    return found.costs[name][0].tolist()


def test_a_mode_yields_and_needs_fixed_parts_and_series():
    needs = {"steam": unit_data.Need(of([1, 2]), of([0.1, 0.2]))}
    case = plant(2, yields={"steam": of([1, 2])}, fixed_yields={"steam": 3.0}, needs=needs)
    assert broken(case, "aa", surplus=[13 - 2 - 10, 23 - 4 - 10]) == []
    assert broken(case, "ab", surplus=[1, 9]) == [("balance", 1)]


def test_the_wear_factor_multiplies_runtime_and_deviation():
    found = replayed(plant(3, unit={"degradation": unit_data.Degradation(4, 8, 100)}, wear_factor=3), "ab.")
    assert (found.runtime[0, 0].tolist(), found.wear[0, 0].tolist()) == ([3, 4, 4], [24, 32, 32])


@pytest.mark.parametrize(
    ("initial", "row", "level", "breaches"),
    [
        (Initial(), "aaa", [18, 20, 16], []),
        (Initial(), "aaa", [10, 13, 8], [("ramp_up", 1), ("ramp_down", 2)]),
        (Initial(), "aba", [20, 5, 20], []),
        (Initial(), "a.a", [20, 0, 20], []),
        (Initial(True, mode="a", level=5), "a..", [8, 0, 0], [("ramp_up", 0)]),
        (Initial(True, mode="b", level=5), "a..", [8, 0, 0], []),
        (Initial(True, mode="a"), "a..", [20, 0, 0], []),
        (Initial(False, mode="a", level=5), "a..", [20, 0, 0], []),
    ],
)
def test_ramps_tie_periods_in_one_mode(initial, row, level, breaches):
    case = plant(3, unit={"initial": initial}, ramp=unit_data.Ramp(2.0, of([0, 0, 4])))
    assert broken(case, row, level=level) == breaches


def test_changeovers_cost_derate_and_forbid():
    changes = unit_data.Changeover("a", "b", of([1, 2, 3, 4]), 0.25), unit_data.Changeover("b", "a", forbidden=True)
    online = unit_data.OnlineCleaning(0, 0.1, 1, 0, of(0))
    case = plant(4, unit={"changeovers": changes, "online_cleaning": online, "initial": Initial(True, mode="a")})
    assert term("changeover", case, "b.ab") == [1, 0, 0, 4]
    assert term("changeover", case, "a.bb") == [0, 0, 3, 0]
    forgetful = replace(case, units=(replace(case.units[0], stop_clears_changeovers=True),))
    assert term("changeover", forgetful, "a.bb") == [0, 0, 0, 0]
    assert broken(case, "abaa") == [("changeovers", 2)]
    assert broken(case, "aBbB", level=[20, 15, 20, 18]) == []
    assert broken(case, "abbb", level=[20, 15.1, 20, 20]) == [("max_level", 1)]


@pytest.mark.parametrize(
    ("initial", "row", "costs"),
    [
        (Initial(), "a.a..b", [9, 0, 0, 0, 0, 9]),
        (Initial(False, 1), "a..a", [0, 0, 0, 9]),
        (Initial(False, 1), ".a", [0, 9]),
        (Initial(True), ".a", [0, 0]),
        (Initial(True, 1), "..a", [0, 0, 9]),
    ],
)
def test_a_cold_start_counts_the_rest(initial, row, costs):
    case = plant(len(row), unit={"cold_start": unit_data.ColdStart(2, of(9)), "initial": initial})
    assert term("cold_start", case, row) == costs


def test_trade_has_limits_and_sales_are_revenue():
    case = plant(2, steam={"purchase_limit": of([10, 9]), "sale_price": of([40, 50]), "sale_limit": of([5, 4])})
    assert broken(case, "..") == [("purchase_limit", 1)]
    selling = {"level": [15, 15], "surplus": [0, 1]}
    found = replayed(case, "aa", sold=[5, 4], **selling)
    assert (found.breaches, found.revenue, found.cost) == ((), 400, 14 + 60 + 1 - 400)
    assert broken(case, "aa", level=[15, 15], surplus=[0, 0], sold=[5, 5]) == [("sale_limit", 1)]
    assert broken(plant(2), "aa", sold=[5, 4], **selling) == [("sale", 0), ("sale", 1)]


def test_a_purchase_is_sold_only_from_a_tank_that_stores_it():
    tank, steam = Tank("drum", "steam", 9, stores_purchases=True, holding_cost=of([2, 3])), {"sale_price": of(1)}
    assert broken(plant(1, steam=steam), ".", purchased=[11], sold=[1]) == [("purchase", 0)]
    flows = {"purchased": [14, 10], "inflow": [4, 0], "stored": [4, 0], "outflow": [0, 3], "sold": [0, 3]}
    assert term("holding", plant(2, [tank], steam=steam), "..", **flows) == [8, 3]
    closed = replace(tank, stores_purchases=False)
    assert broken(plant(2, [closed], steam=steam), "..", **flows) == [("stores_purchases", 0)]
    assert ("from", 0) in broken(plant(2, [tank], steam=steam), "..", **flows | {"stored": [3, 0]})
    assert ("stores_purchases", 0) in broken(plant(2, [tank], steam=steam), "..", **flows | {"stored": [5, 0]})


@pytest.mark.parametrize(
    ("charge", "peaks", "costs"),
    [
        (data.PeakCharge(2), [3, 8, 8, 8, 9], [6, 10, 0, 0, 2]),
        (data.PeakCharge(2, every=2, initial=5), [5, 8, 4, 6, 9], [0, 6, 8, 4, 18]),
        (data.PeakCharge(2, every=3, initial=5, elapsed=2), [5, 8, 8, 8, 9], [0, 16, 0, 0, 18]),
    ],
)
def test_a_peak_is_charged_as_it_rises(charge, peaks, costs):
    found = replayed(plant(5, steam={"peak_charge": charge, "demand": of([3, 8, 4, 6, 9])}), ".....")
    assert (found.peaks["steam"][0].tolist(), found.costs["peak"][0].tolist()) == (peaks, costs)


@pytest.mark.parametrize(
    ("terms", "amounts"),
    [
        ([Term("running", "boiler", 2), Term("starts", "boiler", -1)], [1, 2, 0, 1]),
        ([Term("level", "boiler", 1)], [6, 14, 0, 10]),
        ([Term("level", "boiler", 1, mode=1)], [0, 14, 0, 0]),
        ([Term("purchased", "steam", 1), Term("surplus", "steam", 10), Term("sold", "steam", 100)], [4, 130, 10, 0]),
    ],
)
def test_a_limit_adds_up_its_terms(terms, amounts):
    case = plant(4, limits=[PlantLimit("x", tuple(terms), at_most=of(999))], steam={"sale_price": of(1)})
    found = replayed(case, "ab.a", level=[6, 14, 0, 10], surplus=[0, 3, 0, 0], sold=[0, 1, 0, 0])
    assert (found.breaches, found.limit_amounts["x"][0].tolist()) == ((), amounts)


@pytest.mark.parametrize(
    ("bounds", "misses"),
    [
        ({"at_least": of(3), "at_most": of([8, 3, 8])}, [("at_least", 2, 1), ("at_most", 1, 1)]),
        ({"at_most": of(14), "at_least": of(14), "over": (0, 2)}, []),
        ({"at_most": of(5), "over": (1, 2)}, [("at_most", 2, 1)]),
        ({"at_least": of(15), "over": (0, 1)}, [("at_least", 1, 3)]),
        ({"at_least": of(99), "over": (0, 3)}, []),
        ({"at_most": of(13), "over": (0, 3)}, [("at_most", 2, 1)]),
        ({"at_most": of(10), "over": (-2, 0), "used": 5}, [("at_most", 0, 3)]),
        ({"at_most": of(-1), "over": (3, 4)}, []),
    ],
)
def test_a_limit_binds_or_is_softened(bounds, misses):
    tank = Tank("drum", "steam", 99, initial=16, loss=0.5)
    limit = PlantLimit("shed", (Term("stock", "drum", 1),), **bounds)
    hard = replayed(plant(3, [tank], [limit]), "...")
    soft = replayed(plant(3, [tank], [replace(limit, softening_price=7)]), "...")
    for found in (hard.breaches, soft.softened):
        assert sorted((miss.rule, miss.period, miss.amount) for miss in found) == misses
        assert all(miss.limit == "shed" and "limit shed" in miss.message for miss in found)
    assert soft.breaches == () and "ending" not in hard.costs
    assert soft.cost - hard.cost == 7 * sum(amount for *_, amount in misses)


def test_each_place_can_have_its_own_softening_price():
    case = plant(1, [Tank("drum", "steam", 10, terminal_fraction=0.5)])
    unit = replace(case.units[0], degradation=unit_data.Degradation(1, 0, 8, 0.5), initial=Initial(runtime=6))
    ending = data.Ending(softening_price=1, short_prices={"drum": 10}, over_prices={"boiler": 100})
    assert term("ending", replace(case, units=(unit,), ending=ending), ".") == [5 * 10 + 2 * 100]


def measured(size, demand=10, lowest=5, highest=1e9):
    """One boiler whose maximum, tank and limits all mean no limit."""
    case = boiler_plant(1, demand * size)
    mode = replace(case.units[0].modes[0], min_level=of(lowest * size), max_level=of(highest * size))
    return with_resource(replace(case, units=(replace(case.units[0], modes=(mode,)),)), purchase_limit=of(1e15))


SIZES = pytest.mark.parametrize("size", [1e-9, 1, 1e9])


@SIZES
@pytest.mark.parametrize(("demand", "lowest"), [(10, 5), (10, 0), (0, 0)])
def test_the_tolerance_is_a_share_of_what_is_used(size, demand, lowest):
    case, trade = measured(size, demand, lowest), {"surplus": [(10 - demand) * size], "purchased": [0]}
    assert broken(case, "a", level=[10 * size * (1 + 1e-7)], **trade) == []
    assert broken(case, "a", level=[10 * size * (1 + 1e-5)], **trade) == [("balance", 0)]


@SIZES
@pytest.mark.parametrize("lowest", [5, 0])
def test_a_quiet_period_forgives_the_rounding_of_the_whole_plant(size, lowest):
    case = replace(measured(size, 0, lowest, 20), tanks=(Tank("drum", "steam", 1e9 * size),))
    case = replace(case, limits=(PlantLimit("none", (Term("purchased", "steam", 1),), at_most=of(0)),))
    noise = [2e-11 * size]
    assert broken(case, ".", level=noise, purchased=noise, outflow=noise) == []
    assert ("minimum", 0) in broken(case, ".", outflow=[1e-4 * size], surplus=[1e-4 * size])


@SIZES
def test_crews_wear_limits_and_additions_have_no_absolute_tolerance(size):
    class Even(Addition):
        def limits(self, plant):
            yield Limit("rise", np.float64(size) * (plant.level("boiler", 1) - plant.level("boiler", 0)) / 2, 0)

    def rules(excess):
        online = unit_data.OnlineCleaning(0, 0, 1, size * (1 + excess), of(0))
        unit = {"online_cleaning": online, "degradation": unit_data.Degradation(size * (1 + excess), 0, 2 * size)}
        limit = PlantLimit("cap", (Term("level", "boiler", size),), at_most=of(10 * size))
        case = replace(plant(2, limits=[limit], unit=unit), cleaning_crew=of(size))
        return {rule for rule, _ in broken(case, "Aa", [Even()], level=[10, 10 * (1 + excess)])}

    assert rules(1e-7) == set()
    assert rules(1e-5) == {"cleaning_crew", "wear_limit", "at_most", "Even"}
