"""The reasons in a folder and its report, `plantplan explain`, and the outlook of a rolled run."""

import logging
import shutil

import pytest

import plantplan
from decomposition.temporal import warming
from plantplan.folder import effort
from plantplan.reporting.plan_page import plan_page
from tests.folders import rows_of
from tests.launch import ROOT

PLANT = """\
format: 1
periods: 4
start: 2027-03-01
currency: EUR
resources:
  steam: {unit: t, demand: [10, 10, 25, 25, 30, 10], purchase_price: 9, purchase_limit: 5}
  resin: {demand: 4}
units:
  main:
    {kind: utility, min_level: 5, max_level: 20, variable_cost: 1, yields: {steam: 1}, initial: {running: true}}
  spare: {kind: utility, min_level: 5, max_level: 20, variable_cost: 2, startup_cost: 30, yields: {steam: 1}}
  line:
    kind: production
    products: {resin: {min_level: 4, max_level: 8}}
    degradation: {per_period: 1, per_deviation: 0, limit: 3}
    online_cleaning: {recovery: 1, derating: 0, min_gap: 4, crew: 2, cost: [7, 6, 5, 4, 4, 4]}
    initial: {runtime: 2, since_online_cleaning: 3}
"""
EXACT = {"method": "ef", "gap": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("explained")
    (path / "case.yaml").write_text(PLANT)
    plantplan.solve(path / "case.yaml", out=path / "plan", **EXACT)
    return path / "plan"


def sections(folder):
    return {section.name: section for section in plan_page(plantplan.read(folder)).sections}


def test_the_folder_says_why(folder):
    line, cleaning, spare = rows_of(folder / "reasons.csv")
    assert line["reason"].startswith("Forced: the demand for resin is 4, and without it at most 0 can be had")
    assert (cleaning["period"], cleaning["verdict"], cleaning["extra_cost"]) == ("2", "none_found", "")
    assert "not prove" in cleaning["reason"] and "in period 2 line passes its wear limit of 3" in cleaning["reason"]
    assert (spare["verdict"], float(spare["extra_cost"]), spare["date"]) == ("saves", pytest.approx(35), "2027-03-03")
    assert "costs 35.00 EUR more. That plan starts 1 period later." in spare["reason"]
    assert [row[-1] for row in sections(folder)["why"].table.rows] == [row["reason"] for row in (line, cleaning, spare)]
    steam = plantplan.read(folder).marginal_costs.query("kind == 'demand' and name == 'steam'")
    assert list(steam.marginal_cost) == pytest.approx([1, 1, 2, 2])


def test_the_work_list_is_dated_and_a_cheaper_plan_is_owned_up_to(folder, tmp_path):
    assert sections(folder)["work"].table.rows == [
        ["1 Mar 2027 (1)", "line", "Start up on resin", "level 4"],
        ["2 Mar 2027 (2)", "line", "Clean online", "crew 2"],
        ["3 Mar 2027 (3)", "spare", "Start up", "level 5 t"],
    ]
    (tmp_path / "late.csv").write_text((folder / "schedule.csv").read_text().replace("3,spare,1", "3,spare,0"))
    plantplan.solve(folder.parent / "case.yaml", schedule=tmp_path / "late.csv", out=tmp_path / "late")
    assert ["3 Mar 2027 (3)", "Shortages", "Buy in, or go short", "steam 5 t"] in sections(tmp_path / "late")[
        "work"
    ].table.rows
    (idle,) = plantplan.explain(tmp_path / "late", unit="spare", period=3, **EXACT)
    assert (idle.decision, idle.verdict, idle.extra_cost) == ("idle", "loses", pytest.approx(-35))
    assert "35.00 EUR less" in str(idle)


def test_a_budget_of_nothing_claims_nothing(folder, monkeypatch):
    monkeypatch.setattr(effort, "MOST_DISPATCHES", 0)
    stored = plantplan.read(folder)
    verdicts = plantplan.Results.of(stored.case, stored.plan, stored.summary).reasons.verdict
    assert list(verdicts) == ["forced", "none_found", "untried"]


def test_a_saving_is_the_difference_of_two_checked_plans(folder, tmp_path, invoke):
    run = invoke("explain", folder, "--unit", "spare", "--period", 3, "--method", "ef", "--out", tmp_path)
    said = " ".join(run.stdout.split())
    assert run.exit_code == 0 and said.startswith("spare, period 3: Start up")
    ours, theirs = (plantplan.check(folder.parent / "case.yaml", plan) for plan in (folder, tmp_path / "start"))
    assert theirs.clean and f"costs {theirs.cost - ours.cost:.2f} EUR more" in said and "proven to save" in said
    assert plantplan.read(tmp_path / "start").schedule.query("unit == 'spare' and period == 3").running.item() == 0


def test_a_tiny_plant_is_explained_without_compiling(folder, monkeypatch):
    monkeypatch.setattr("decomposition.kernels.are_compiled", lambda: False)
    (start,) = plantplan.explain(folder, unit="spare", period=3)
    assert (start.alternative.summary["method"], start.extra_cost) == ("ef", pytest.approx(35))


@pytest.mark.parametrize("flags", [[], ["--quiet"]])
def test_the_command_says_when_it_waits_for_the_compiler(folder, invoke, monkeypatch, flags):
    monkeypatch.setattr(logging.getLogger("decomposition"), "handlers", [])
    monkeypatch.setattr(warming, "_warm", set())
    monkeypatch.setattr(warming, "are_compiled", lambda: False)
    run = invoke("explain", folder, "--unit", "spare", "--period", 3, "--method", "units", *flags)
    assert (run.exit_code, "Compiling" in run.stderr) == (0, not flags)


def test_rules_that_force_a_cleaning_together_are_named(folder):
    running, cleaning = plantplan.explain(folder, unit="line", period=2, **EXACT)
    assert (running.verdict, cleaning.verdict, cleaning.alternative) == ("forced", "forced", None)
    assert all(key in cleaning.reason for key in ("(min_gap", "(limit", "(no purchase_price"))
    assert "without the decision" not in cleaning.reason


@pytest.mark.parametrize(
    ("unit", "period", "fault"), [("spar", 1, "did you mean 'spare'"), ("spare", 5, "give a number from 1 to 4")]
)
def test_a_wrong_question_is_bad_input(folder, invoke, unit, period, fault):
    run = invoke("explain", folder, "--unit", unit, "--period", period)
    assert run.exit_code == 2 and fault in run.stderr


def test_additions_count_and_are_asked_for(folder, tmp_path):
    class Tax(plantplan.Addition):
        def cost(self, plant, period):
            return 10 * plant.purchased("steam", period)

    plantplan.solve(folder.parent / "case.yaml", additions=[Tax()], out=tmp_path, **EXACT)
    assert plantplan.read(tmp_path).reasons.extra_cost.iloc[-1] == pytest.approx(85)
    with pytest.raises(plantplan.InputError, match="planned with Tax"):
        plantplan.explain(tmp_path, unit="spare", period=3)
    (start,) = plantplan.explain(tmp_path, unit="spare", period=3, additions=[Tax()], **EXACT)
    assert start.extra_cost == pytest.approx(85)


def test_a_rolled_run_plans_on_from_its_last_outcome(folder, tmp_path):
    case = folder.parent / "case.yaml"
    plantplan.roll(case, periods=2, window=3, out=tmp_path, **EXACT)
    found = sections(tmp_path)
    assert "period 3, from Wed 3 Mar 2027 00:00 to Thu 4 Mar 2027 00:00, planned anew" in found["next"].caption
    assert [(order.action, order.detail) for order in found["next"].orders[:2]] == [
        ("Run", "level 20 t"),
        ("Start up", "level 5 t"),
    ]
    assert found["work"].table.rows[0][:2] == found["why"].table.rows[0][:2] == ["3 Mar 2027 (3)", "spare"]
    (ahead,), (past,) = (plantplan.explain(tmp_path, unit="spare", period=period, **EXACT) for period in (3, 1))
    assert (ahead.period, ahead.decision, ahead.extra_cost) == (3, "start", pytest.approx(35))
    assert "hindsight" in past.reason and past.extra_cost == pytest.approx(35)


@pytest.mark.parametrize("name", ["plan", "rolled"])
def test_a_folder_of_the_first_release_is_explained(name, tmp_path):
    results = plantplan.read(shutil.copytree(ROOT / "tests" / "cases" / "format1" / name, tmp_path / name))
    answer = plantplan.explain(results.folder, unit="=boiler", period=1, **EXACT)[0]
    assert answer.verdict in ("forced", "saves", "equal", "loses")
    assert len(results.marginal_costs) and "marginal_costs" in results.figures()
