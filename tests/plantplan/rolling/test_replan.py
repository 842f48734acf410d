"""The morning run: one setpoint for each unit, few changes, and the state for tomorrow."""

import json

import pytest

import plantplan
from tests.launch import ROOT
from tests.rolling_cases import running, two_scenarios, write_case

CASES = ROOT / "tests" / "cases" / "rolling"
EXACT = {"method": "ef", "gap": 0}


def test_thirty_mornings_cost_what_a_rolled_month_does(tmp_path):
    spent, cleanings, previous = 0.0, 0, None
    for day in range(30):
        results = plantplan.replan(CASES / "daily-routine.yaml", previous=previous, out=tmp_path / str(day))
        spent += results.costs.query("period == 1").cost.sum()
        cleanings, previous = cleanings + (results.schedule.offline_start[0] == "wash"), results.folder
    assert cleanings and spent <= 1.02 * 10_520
    assert plantplan.check(CASES / "daily-routine.yaml", previous).clean


def test_the_setpoint_knows_no_later_outcome(tmp_path, invoke):
    case = CASES / "no-setpoint-today.yaml"
    assert invoke("replan", case, "--gap", 0, "--out", tmp_path / "plan").exit_code == 0
    assert (tmp_path / "plan" / "setpoints.csv").read_text() == "period,unit,level\n1,digester,10.0\n"
    results = plantplan.read(tmp_path / "plan")
    assert list(results.levels.query("period == 1").level) == [10, 10]
    assert (results.cost, results.bound) == pytest.approx((10, 5))
    assert "initial: 10" in (tmp_path / "plan" / "state.yaml").read_text()
    assert invoke("check", case, tmp_path / "plan").exit_code == 0
    assert [order.detail for order in results.page().sections[0].orders] == ["level 10"]
    assert [order.detail for order in plantplan.solve(case, **EXACT).page().sections[0].orders] == [""]


@pytest.mark.parametrize(("actual", "ordered", "others"), [(None, 8, {"low": 4}), ([6], 6, {"low": 4, "high": 8})])
def test_an_uncertain_today_is_planned_for_its_actual_value_or_its_likeliest(tmp_path, actual, ordered, others):
    arguments = two_scenarios([4, 4], [8, 8], actual=actual) | {"scenarios": {"low": 0.4, "high": 0.6}, "periods": 2}
    case = write_case(tmp_path, boiler={"variable_cost": 1}, **arguments)
    plantplan.replan(case, out=tmp_path / "plan", **EXACT)
    results = plantplan.read(tmp_path / "plan")
    assert list(results.setpoints.level) == [ordered]
    assert dict(zip(results.adjustments.scenario, results.adjustments.level, strict=True)) == others
    (table,) = [section.table for section in results.page().sections if section.name == "adjust"]
    assert table.rows[1] == ["Set boiler to", *map(str, (ordered, *others.values()))]


def two_boilers(folder, spare_cost, **spare):
    return write_case(folder, [8] * 9, boiler={"fixed_cost": 50, **spare}, others={"spare": {"fixed_cost": spare_cost}})


@pytest.mark.parametrize("method", ["ef", "units"])
def test_a_change_is_made_only_if_it_saves_more_than_its_price(tmp_path, method):
    plantplan.replan(two_boilers(tmp_path, 51), out=tmp_path / "monday", **EXACT)
    options = {"previous": tmp_path / "monday", "method": method, "gap": 0}
    kept, free = (plantplan.replan(two_boilers(tmp_path, 49), change_cost=price, **options) for price in (None, 0))
    assert running(kept) == "1111110" and kept.changes.empty
    assert running(free) == "0000000" and len(free.changes) == 12
    assert kept.cost == pytest.approx(6 * 50 + 49) and kept.bound <= free.cost == pytest.approx(7 * 49)
    assert list(free.changes.saving) == pytest.approx([6] * 12)
    assert free.changes.loc[0, ["period", "unit", "previous", "now"]].tolist() == [1, "boiler", "on", "off"]
    assert "loses" not in set(kept.reasons.verdict)


def test_a_breakdown_changes_what_it_must(tmp_path):
    plantplan.replan(two_boilers(tmp_path, 51), out=tmp_path / "monday", **EXACT)
    case = two_boilers(tmp_path, 51, outages=[{"from": 2, "to": 3}])
    results = plantplan.replan(case, previous=tmp_path / "monday", out=tmp_path / "tuesday", **EXACT)
    assert running(results) == "0011111" and plantplan.check(case, tmp_path / "tuesday").clean
    changes = plantplan.read(tmp_path / "tuesday").changes
    assert list(changes.query("unit == 'boiler'").reason) == ["The unit is out of service."] * 2
    assert [section.title for section in results.page().sections[:2]] == ["Today", "Changes since the last plan"]
    assert plantplan.report(tmp_path / "tuesday", xlsx=True).exists()


def test_several_periods_get_setpoints_and_the_orders_have_clock_times(tmp_path):
    case = write_case(tmp_path, [3, 4, 5, 6], boiler={"variable_cost": 1}, start="2027-03-01 06:00", period="8h")
    results = plantplan.replan(case, apply=3, out=tmp_path / "plan", **EXACT)
    assert list(results.setpoints.level) == [3, 4, 5]
    assert "from Mon 1 Mar 2027 06:00 to Mon 1 Mar 2027 14:00" in results.page().sections[0].caption
    assert list(plantplan.replan(case, previous=tmp_path / "plan", **EXACT).setpoints.date) == ["2027-03-02T06:00"]


def test_a_shortage_is_shown_as_one(tmp_path):
    page = plantplan.replan(write_case(tmp_path, [10, 15, 10, 15]), **EXACT).page()
    assert [answer.value for answer in page.answers if answer.label == "Service level"] == ["80.0%"]
    (table,) = [section.table for section in page.sections if section.name == "shortages"]
    assert table.rows == [["steam", "Period 2", "all", "10", "10", "80.0%"]]


def test_a_previous_plan_that_does_not_fit_is_refused(tmp_path, invoke):
    case = two_boilers(tmp_path, 51)
    plantplan.replan(case, out=tmp_path / "1", **EXACT)
    for day in (2, 3):
        plantplan.replan(case, previous=tmp_path / str(day - 1), out=tmp_path / str(day), **EXACT)
    for arguments, cause in [
        (["--previous", tmp_path], "has no state.yaml"),
        (["--previous", tmp_path / "3", "--state", tmp_path / "1" / "state.yaml"], "begins after the state"),
        (["--change-cost", -1], "0 or more"),
        (["--apply", 8], "more than the 7 periods"),
    ]:
        done = invoke("replan", case, "--out", tmp_path / "refused", *arguments)
        assert done.exit_code == 2 and cause in done.stderr


def test_a_morning_without_a_plan_says_why(tmp_path, invoke):
    done = invoke("replan", write_case(tmp_path, [50, 5], steam={"purchase_price": None}), "--out", tmp_path / "plan")
    assert done.exit_code == 3 and "no purchase_price" in done.stdout
    assert json.loads((tmp_path / "plan" / "result.json").read_text())["status"] == "infeasible"


def test_no_cheaper_plan_is_known_of_the_one_that_is_written(tmp_path):
    case = plantplan.example("mill", tmp_path / "mill")
    results = plantplan.solve(case, periods=7, work_limit=0.3, out=tmp_path / "plan")
    assert "loses" not in set(results.reasons.verdict) and "saves" in set(results.reasons.verdict)
    assert results.summary["plan_from"] == "nearby schedules" and plantplan.check(case, tmp_path / "plan").clean


def test_the_whole_window_is_published_though_a_unit_is_more_worn_at_its_end_than_a_last_period_allows(tmp_path):
    wear = {"per_period": 1, "per_deviation": 0, "limit": 10, "terminal_fraction": 0.2}
    boiler = {"kind": "utility", "min_level": 1, "max_level": 9, "yields": {"steam": 1}, "degradation": wear}
    boiler["offline_cleaning"] = {"options": {"wash": {"duration": 1, "crew": 1, "cost": 1}}}
    steam = {"demand": [5] * 4 + [0] * 4, "purchase_price": 90}
    case = {"format": 1, "periods": 8, "resources": {"steam": steam}, "units": {"boiler": boiler}}
    results = plantplan.replan(case, window=4, method="units", gap=0, out=tmp_path)
    assert results.schedule.running.tolist() == [1] * 4 and plantplan.check(case, tmp_path).clean
