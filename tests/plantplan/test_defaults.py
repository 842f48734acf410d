"""Under default settings an input gives its right value, or is refused with the cause. All inputs are synthetic."""

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import plantplan
from tests.launch import ROOT

CASES = ROOT / "tests" / "cases" / "defaults"
ENGINE = {"kind": "utility", "min_level": 0, "max_level": 30, "yields": {"steam": 1}}
EXACT = {"method": "ef", "gap": 0}


def case(name):
    return CASES / name / "case.yaml"


@pytest.mark.parametrize("method", ["ef", "units"])
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("tables-misaligned", 1000),
        ("dates-unread", 1500),
        ("header-zone", 1500),
        ("shifts-drift", 500 * (6 + 1 / 8) + 3 * 900),
        ("long-day", 7300),
        ("peak-clock-change", 180),
        ("peak-month", 800),
        ("store-blocks-direct-supply", 10),
        ("availability-zero", 5000),
        ("needless-starts", 1800),
        ("idle-erases-changeover", 100),
    ],
)
def test_the_right_cost(name, cost, method, recwarn):
    results = plantplan.solve(case(name), method=method, gap=0)
    assert (results.status, results.cost) == ("optimal", pytest.approx(cost))
    assert plantplan.check(case(name), results).clean and not recwarn


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("table-misses-start", r"prices\.csv.*2026-03-09"),
        ("unread-row", r"orders\.csv, row 4: '2026-01-O6' is not read as a date"),
        ("state-omits", r"limits\.permit\.used: is missing"),
        ("state-omits-peak", r"resources\.power\.peak: is missing"),
        ("moved-start", r"has moved by 2d.*units\.engine\.outages"),
    ],
)
def test_the_refusal_names_the_cause(name, message):
    state = CASES / name / "state.yaml"
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.load(case(name), periods=2, state=state if state.exists() else None)


@pytest.mark.parametrize(
    ("name", "prices"), [("skipped-hour-filled", [64, 65, 66]), ("daily-price-shifts", [32, 32, 38, 40, 40, 46])]
)
def test_an_ordinary_file_is_read(name, prices):
    assert plantplan.inputs(case(name)).query("name == 'resources.fuel.purchase_price'").value.tolist() == prices


@pytest.mark.parametrize("aware", [True, False])
def test_the_zone_of_a_start_or_an_index_is_the_plants(aware):
    hours = pd.Series(1.0, pd.date_range("2026-10-24", periods=73, freq="h", tz="Europe/Berlin"))
    steam = {"demand": {"file": hours.tz_convert("UTC") if aware else hours, "aggregate": "sum"}}
    start = hours.index[0] if aware else "2026-10-24"
    loaded = plantplan.load({"periods": 3, "start": start, "units": {"boiler": ENGINE}, "resources": {"steam": steam}})
    assert (loaded.timezone, loaded.row(loaded.resources[0].demand).tolist()) == ("Europe/Berlin", [24, 25, 24])


def test_shifts_stay_on_the_wall_clock():
    assert plantplan.solve(case("shifts-drift"), **EXACT).schedule.running.tolist() == [1] * 6 + [0] * 3


def test_a_longer_period_scales_the_amounts_that_are_one_number():
    boiler = ENGINE | {"needs": {"gas": {"fixed": 24, "per_unit": 2}}, "fixed_cost": 24}
    steam = {"demand": {"scenarios": {"low": 12, "high": [24, 24, 24]}}, "purchase_price": 24, "purchase_limit": 48}
    entries = {
        **{"periods": 3, "start": "2026-10-24", "timezone": "Europe/Berlin", "scenarios": {"low": 0.5, "high": 0.5}},
        "resources": {"steam": steam, "gas": {"purchase_price": 1}},
        "tanks": {"drum": {"resource": "steam", "capacity": 24, "inflow": {"max": 72}}},
        "units": {"boiler": boiler},
    }
    second = plantplan.inputs(entries).query("period == 2")
    assert second.query("name == 'resources.steam.demand'").value.tolist() == [12.5, 24]
    assert dict(second.query("scenario == 'high'")[["name", "value"]].values) == pytest.approx(
        {
            **{"resources.steam.demand": 24, "resources.steam.purchase_limit": 50, "tanks.drum.inflow.max": 75},
            **{"units.boiler.min_level": 0, "units.boiler.max_level": 31.25, "units.boiler.needs.gas.fixed": 25},
            **{"resources.steam.purchase_price": 24, "resources.gas.purchase_price": 1, "units.boiler.fixed_cost": 24},
        }
    )


@pytest.mark.parametrize(("name", "cost", "step"), [("peak-month", 800, 1), ("peak-clock-change", 180, 7)])
def test_billing_follows_the_calendar_through_a_roll(name, cost, step):
    assert plantplan.roll(case(name), window=step + 1, step=step, method="ef").cost == pytest.approx(cost)


def test_a_state_needs_no_peak_when_a_month_begins(tmp_path):
    state = tmp_path / "state.yaml"
    state.write_text("format: 1\nat: 2028-02-01\nunits: {diesel: {initial: {running: false}}}")
    assert plantplan.solve(case("peak-month"), state=state, **EXACT).cost == pytest.approx(300)
    state.write_text(state.read_text().replace("02-01", "02-02"))
    with pytest.raises(plantplan.InputError, match="peak: is missing"):
        plantplan.load(case("peak-month"), state=state)


def test_a_known_outcome_is_used_though_another_is_unknown():
    state = YAML(typ="safe").load(plantplan.solve(case("known-outcome-ignored"), **EXACT).texts["state.yaml"])
    assert state["tanks"]["silo"]["initial"] == pytest.approx(10)


def test_no_state_is_made_up_for_an_outcome_that_the_schedule_cannot_serve():
    changes = {"resources.resin.purchase_price": None, "resources.resin.demand.actual": [500]}
    with pytest.warns(UserWarning, match="cannot serve the known outcome"):
        assert (
            "state.yaml" not in plantplan.solve(plantplan.vary(case("known-outcome-ignored"), changes), **EXACT).texts
        )


@pytest.mark.parametrize("key", [{"inline": True}, {"from": ["boiler"]}, {"to": ["boiler"]}])
def test_a_store_in_the_line_limits_all_supply(key):
    beside = plantplan.solve(case("store-blocks-direct-supply"), **EXACT)
    inline = plantplan.vary(case("store-blocks-direct-supply"), {f"tanks.store.{k}": v for k, v in key.items()})
    assert plantplan.solve(inline, **EXACT).status == "infeasible"
    assert beside.stocks.outflow.max() <= 5 and not plantplan.check(inline, beside).clean


@pytest.mark.parametrize("options", [{"method": "units"}, {"method": "ef"}, {"method": "ef", "formulation": "paper"}])
def test_an_unavailable_mode_gives_way_to_another_and_no_mode_is_an_outage(options):
    gas = {"min_level": 5, "max_level": [9, 0, 0, 9], "variable_cost": 1, "yields": {"steam": 1}}
    oil = gas | {"max_level": [9, 9, 4, 9], "variable_cost": 2}
    boiler = {"modes": {"gas": gas, "oil": oil}, "min_run": 4}
    boiler["degradation"] = {"per_period": 1, "per_deviation": 1, "limit": 99}
    entries = {"periods": 4, "resources": {"steam": {"demand": 6, "purchase_price": 10}}, "units": {"boiler": boiler}}
    for results in (plantplan.solve(entries, gap=0, **options), plantplan.roll(entries, window=2, gap=0, **options)):
        assert (results.cost, results.schedule["product"].tolist()) == (pytest.approx(84), ["gas", "oil", "", "gas"])


@pytest.mark.parametrize("method", ["ef", "units"])
@pytest.mark.parametrize(
    ("changes", "runs"),
    [
        ({}, {"00000010"}),
        ({"units.valve.startup_cost": 1}, {"00000010"}),
        (
            {"units.valve.min_run": 3, "resources.low.demand": [0, 0, 0, 5, 0, 0, 0, 0]},
            {"00011100", "00111000", "01110000"},
        ),
        ({"units.valve.min_idle": 3, "resources.low.demand": [0, 5, 0, 5, 0, 0, 0, 0]}, {"01110000"}),
        ({"units.valve.pins": [{"period": 2, "running": True}]}, {"01000010"}),
    ],
)
def test_a_unit_that_costs_nothing_runs_only_when_needed(changes, runs, method):
    schedule = plantplan.solve(plantplan.vary(case("needless-starts"), changes), method=method, gap=0).schedule
    assert "".join(map(str, schedule.query("unit == 'valve'").running)) in runs


def test_a_roll_starts_no_unit_without_need():
    schedule = plantplan.roll(case("needless-starts"), window=3, method="units", work_limit=0.1).schedule
    assert schedule.query("unit == 'valve' and running == 1").period.tolist() == [7]


def test_a_schedule_that_fails_in_some_scenarios_has_no_mean():
    small, large = (
        plantplan.evaluate(case("evaluate-survivors"), CASES / "evaluate-survivors" / name, scenarios=200)
        for name in ("small", "large")
    )
    cost = small.summary["cost"]
    assert [cost[key] for key in ("mean", "interval", "cvar_95")] == [None] * 3 and "none, since" in repr(small)
    assert cost["percentiles"]["50"] is None and cost["percentiles"]["5"] > large.summary["cost"]["percentiles"]["5"]
    assert large.summary["cost"]["mean"] == pytest.approx(np.mean(large.scenarios.cost))


def test_a_large_tank_does_not_hide_why_there_is_no_plan():
    results = plantplan.solve(case("infeasible-called-no-floor"), **EXACT)
    assert results.status == "infeasible"
    assert "demand 20, and all units together make at most 10" in " ".join(results.summary["diagnosis"])
