"""Process networks: what crosses a seam, and budgets and peaks that outlast a window."""

from dataclasses import replace

import numpy as np
import pytest

import plantplan
from decomposition.errors import InputError
from sppy_models.plant.plan import Schedule
from sppy_models.plant.reading.loading import load
from sppy_models.plant.rolling.continuation import Intent, continued
from sppy_models.plant.rolling.values import stock_values
from sppy_models.plant.scaling import scaled
from tests.rolling_cases import RIGID, rolled, running, two_scenarios, write_case

POLICIES = pytest.mark.parametrize("policy", ["lookahead", "paper"])
FLEXIBLE = {"min_level": 0, "fixed_cost": 0, "variable_cost": 1}
ON = {"running": True}


def budget(most, last, **terms):
    return {"permit": (terms or {"level": {"boiler": 1}}) | {"over": [1, last], "at_most": most}}


def levels(results):
    return results.plan.dispatch.level[0, 0]


def bought(results):
    return results.plan.dispatch.purchased[0, 0]


def optimum(path):
    return pytest.approx(plantplan.solve(path, method="ef", gap=0).cost)


def two_fuels(folder, **change):
    """Oil is the cheaper from period 3 on."""
    modes = {
        name: {"min_level": 2, "max_level": 10, "yields": {"steam": 1}, "variable_cost": cost}
        for name, cost in {"gas": [1, 1, 5, 5], "oil": [5, 5, 1, 1]}.items()
    }
    unit = {"modes": modes, "changeovers": [{"from": "gas", "to": "oil"} | change]}
    return write_case(folder, [10] * 4, units={"boiler": unit})


@POLICIES
def test_the_last_mode_and_level_cross_the_seam(tmp_path, policy):
    changed = rolled(two_fuels(tmp_path, cost=7, derating=0.1), window=1, policy=policy)
    assert changed.cost == pytest.approx(39 + 7 + 20)
    barred = rolled(two_fuels(tmp_path, forbidden=True), window=1, policy=policy)
    assert barred.plan.schedule.mode.tolist() == [[0] * 4]
    ramped = write_case(tmp_path, [10] * 4, boiler={"ramp": {"up": 2}, "initial": ON | {"level": 3}})
    assert levels(rolled(ramped, window=1, policy=policy)) == pytest.approx([5, 7, 9, 10])


def test_the_warm_start_goes_on_in_the_last_mode_and_makes_no_forbidden_change(tmp_path):
    case = load(two_fuels(tmp_path, forbidden=True))
    intent = Intent(Schedule(np.array([[1]]), np.array([[False]]), np.array([[-1]])), np.zeros(1))
    for mode, wish, expected in (("oil", None, 1), ("gas", intent, 0)):
        unit = replace(case.units[0], initial=replace(case.units[0].initial, running=True, mode=mode))
        assert continued(scaled(replace(case, units=(unit,))), wish, keep_running=True).mode.tolist() == [
            [expected] * 4
        ]


@POLICIES
def test_a_budget_is_spent_evenly_where_all_periods_are_alike(tmp_path, policy):
    path = write_case(tmp_path, [10] * 8, boiler=FLEXIBLE, limits=budget(40, 8))
    results = rolled(path, window=2, step=2, policy=policy)
    assert levels(results).reshape(4, 2).sum(axis=1) == pytest.approx([10] * 4)


def test_a_budget_is_paced_past_the_end_of_the_run(tmp_path):
    path = write_case(tmp_path, 10, periods=3, boiler=FLEXIBLE, limits=budget(40, 10))
    assert levels(rolled(path, window=2)) == pytest.approx([4] * 3)


@pytest.mark.parametrize("demand", [[10, 10, 10, 0, 0, 0], [2, 2, 2, 4, 10, 10]], ids=["early", "late"])
def test_a_budget_goes_where_it_is_worth_most(tmp_path, demand):
    prices = {"purchase_price": [20, 20, 20, 20, 90, 90]}
    path = write_case(tmp_path, demand, boiler=FLEXIBLE, steam=prices, limits=budget(24, 6))
    assert rolled(path, window=2).cost == optimum(path)


def test_a_few_starts_are_released_one_by_one(tmp_path):
    path = write_case(tmp_path, [10, 0] * 4, boiler={"max_run": 1}, limits=budget(2, 8, starts={"boiler": 1}))
    assert running(rolled(path, window=1)) == "10001000"


@POLICIES
def test_a_take_or_pay_is_kept(tmp_path, policy):
    limits = {"contract": {"purchased": {"steam": 1}, "over": [2, 7], "at_least": 42}}
    path = write_case(tmp_path, [10] * 8, boiler=FLEXIBLE, limits=limits)
    results = rolled(path, window=2, policy=policy)
    assert bought(results)[1:7].sum() == pytest.approx(42) and results.cost == optimum(path)


def offset(folder, last=4):
    """The boiler can only run early, and what it makes is offset by the purchases that come later."""
    limits = budget(0, last, level={"boiler": 1}, purchased={"steam": -1})
    return write_case(folder, [10] * 4, boiler=FLEXIBLE | {"outages": [{"from": 3, "to": 4}]}, limits=limits)


@pytest.mark.parametrize("last", [4, 9])
def test_only_the_total_of_a_sum_with_mixed_signs_matters(tmp_path, last):
    assert levels(rolled(offset(tmp_path, last), window=1)) == pytest.approx([10, 10, 0, 0])


def test_a_sum_with_mixed_signs_is_kept_where_a_shorter_run_ends(tmp_path):
    assert levels(rolled(offset(tmp_path), window=3, periods=2)).sum() == pytest.approx(10)


def test_a_run_that_stops_above_a_sum_that_may_yet_fall_is_written(tmp_path, invoke):
    limits = budget(0, 4, level={"boiler": 1}, purchased={"steam": -1})
    demand = {"scenarios": {"base": [10] * 4}, "actual": [10, 10, 99, 10]}
    boiler = FLEXIBLE | {"outages": [{"from": 3, "to": 4}]}
    path = write_case(tmp_path, demand, periods=4, boiler=boiler, steam={"purchase_limit": 10}, limits=limits)
    results = plantplan.roll(path, out=tmp_path / "out", method="ef", window=1)
    assert results.status == "infeasible" and levels(results) == pytest.approx([10, 10])
    assert invoke("check", path, tmp_path / "out").exit_code == 0


@POLICIES
def test_a_peak_that_pays_over_its_whole_stretch_is_bought(tmp_path, policy):
    """It saves 3 a period, so 24 in its stretch, but less than its price in any window."""
    steam = {"purchase_price": 1, "peak_charge": {"price": 20}}
    path = write_case(tmp_path, [10] * 8, boiler=FLEXIBLE | {"variable_cost": 4}, steam=steam)
    assert rolled(path, window=2, policy=policy).cost == pytest.approx(80 + 200)


def test_each_billing_stretch_is_charged_once(tmp_path):
    steam = {"peak_charge": {"price": 100, "every": 3, "initial": 2}}
    path = write_case(tmp_path, [11, 15, 13, 12, 14, 11, 13], steam=steam)
    assert rolled(path, window=2, step=2).cost == pytest.approx(7 * 5 + 19 * 20 + (3 + 4 + 3) * 100)


@pytest.mark.parametrize(
    "rule",
    [
        {"steam": {"purchase_limit": 3, "sale_price": 19}, "tank": {"capacity": 1, "stores_purchases": True}},
        {"limits": {"grid": {"purchased": {"steam": 1}, "at_most": 3}}},
        {"limits": budget(9, 4, purchased={"steam": 1})},
    ],
    ids=["purchase limit", "limit", "sum"],
)
def test_a_scenario_beyond_a_limit_does_not_stop_a_run_in_which_it_never_comes(tmp_path, rule):
    given = two_scenarios([5] * 4, [5, 5, 50, 5], realized=["low"] * 4)
    results = rolled(write_case(tmp_path, **given, **rule), window=3)
    assert running(results) == "1111" and not bought(results).any()
    assert "shortfall" in results.table("windows")["fallback"][2]


def test_an_outcome_never_takes_the_applied_period_past_a_budget(tmp_path):
    demand = {"scenarios": {"base": [5] * 4}, "actual": [10, 10, 10, 10]}
    path = write_case(tmp_path, demand, periods=4, boiler=FLEXIBLE, steam=RIGID, limits=budget(25, 4))
    results = plantplan.roll(path, method="ef", window=4)
    assert results.status == "infeasible" and levels(results) == pytest.approx([10, 10])
    assert "permit" in " ".join(results.summary["diagnosis"])


def test_stock_is_valued_through_loops_by_products_and_sales(tmp_path):
    resources = {
        "steam": {"demand": 5},
        "power": {"purchase_price": 2},
        "fumes": {"surplus_cost": 4},
        "resin": {"sale_price": 1},
    }
    units = {
        "boiler": {"needs": {"power": 0.5}, "yields": {"steam": 1, "fumes": 0.25}},
        "turbine": {"needs": {"steam": 4}, "yields": {"power": 1}},
        "line": {"needs": {"steam": 1}, "yields": {"resin": 1}},
    }
    units = {name: unit | FLEXIBLE | {"kind": "utility", "max_level": 10} for name, unit in units.items()}
    tanks = {name: {"resource": name, "capacity": 9} for name in resources}
    case = load(write_case(tmp_path, [0], resources=resources, units=units, tanks=tanks))
    assert stock_values(case) == pytest.approx({"steam": 1 + 1 + 1, "power": 2, "fumes": 0, "resin": 1})


@pytest.fixture
def tariff(tmp_path):
    """Writes a case with a ramp, a peak charge and a budget, with changes."""

    def write(steam=(), boiler=(), **top):
        boiler = {"ramp": {"up": 2}, "initial": ON | {"level": 3}} | dict(boiler)
        steam = {"peak_charge": {"price": 9, "every": 4}} | dict(steam)
        return write_case(tmp_path, [10] * 6, boiler=boiler, steam=steam, **{"limits": budget(45, 6)} | top)

    return write


def test_a_solve_from_the_state_of_another_goes_on_as_planned(tariff, tmp_path):
    path = tariff()
    whole = plantplan.solve(path, out=tmp_path / "first", method="ef", gap=0, apply=2)
    rest = plantplan.solve(path, state=tmp_path / "first" / "state.yaml", method="ef", gap=0)
    assert rest.case.limits[0].used == pytest.approx(levels(whole)[:2].sum())
    assert rest.cost == pytest.approx(sum(table[0, 2:].sum() for table in whole.replayed.costs.values()))


def test_a_network_resumes_to_the_plan_of_an_unbroken_run(tariff, tmp_path):
    rolled(tariff(), out=tmp_path / "out", window=2, periods=3)
    later = budget(45, 6) | {"next": {"level": {"boiler": 1}, "over": [5, 6], "at_most": 99}}
    resumed = rolled(tariff({"unit": "t"}, limits=later), out=tmp_path / "out", window=2, resume=True)
    assert resumed.cost == pytest.approx(rolled(tariff(), window=2).cost)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"limits": budget(50, 6)}, "limits.permit"),
        ({"limits": budget(45, 6, level={"boiler": 2})}, "limits.permit"),
        ({"limits": {}}, "limits.permit"),
        ({"steam": {"peak_charge": {"price": 9}}}, "resources.steam"),
        ({"steam": {"sale_price": 0}}, "sale_price"),
        ({"boiler": {"ramp": {"up": 3}}}, "units.boiler"),
        ({"boiler": {"yields": {"steam": {"fixed": 1, "per_unit": [1] * 6}}}}, "units.boiler"),
        ({"boiler": {"cold_start": {"after": 2, "cost": 0}}}, "units.boiler"),
    ],
)
def test_resume_notices_a_change_to_a_network_key(tariff, tmp_path, change, named):
    rolled(tariff(), out=tmp_path / "out", window=1, periods=1)
    with pytest.raises(InputError, match=f"past of the case has changed: .*{named}"):
        rolled(tariff(**change), out=tmp_path / "out", window=1, resume=True)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("limits: {permt: {used: 1}}", "permit"),
        ("limits: {late: {used: 1}}", "begins with period 5"),
        ("limits: {each: {used: 1}}", "no `over`"),
        ("resources: {stem: {peak: 1}}", "steam"),
        ("resources: {steam: {peak: -1}}", "resources.steam.peak"),
        ("units: {boiler: {initial: {running: true, mode: oil}}}", "no mode"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unused so far")
def test_a_bad_network_state_is_refused(tariff, tmp_path, text, fault):
    each = {"level": {"boiler": 1}, "at_most": 99}
    path = tariff(limits=budget(45, 6) | {"each": each, "late": each | {"over": [5, 6]}})
    (tmp_path / "state.yaml").write_text(f"format: 1\nafter_period: 2\n{text}\n")
    with pytest.raises(InputError, match=fault):
        load(path, state=tmp_path / "state.yaml")


def test_a_state_that_does_not_say_what_is_used_of_a_budget_is_refused(tariff, tmp_path):
    (tmp_path / "state.yaml").write_text("format: 1\nafter_period: 2\n")
    with pytest.raises(plantplan.InputError, match=r"limits\.permit\.used: is missing; give what periods 1 to 2 added"):
        load(tariff(), state=tmp_path / "state.yaml")
