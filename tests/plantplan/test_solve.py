import contextlib
import shutil

import pytest
from ruamel.yaml import YAML

import plantplan
from decomposition import methods
from plantplan.plumbing import clock
from tests.folders import (
    BOILER,
    REACTOR,
    WORKS,
    edit_row,
    edited_works,
    rows_of,
    solved_works,
    summary_of,
    works_folder,
    write_rows,
)

EXACT = ("--method", "ef", "--gap", 0)


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(methods, "_methods", dict(methods._methods))
    return plantplan.register_method


def state_of(folder):
    text = (folder / "state.yaml").read_text(encoding="utf-8")
    return text.splitlines()[0], YAML(typ="safe").load(text)


def test_solve_shows_progress_and_a_summary_and_writes_the_folder(invoke, tmp_path):
    run = invoke("solve", WORKS, "--out", tmp_path, *EXACT)
    assert (run.exit_code, run.stderr) == (0, "")
    assert run.stdout.split()[:4] == ["seconds", "cost", "bound", "gap"]
    summary = summary_of(tmp_path)
    assert f"{summary['cost']:,.2f}" in run.stdout and "=boiler" in run.stdout
    assert (summary["format"], summary["status"], summary["method"], summary["ranks"]) == (1, "optimal", "ef", 1)
    assert summary["gap"] == (summary["cost"] - summary["bound"]) / abs(summary["cost"])
    assert summary["options"]["time_limit"] == 300 and summary["versions"]["plantplan"] == plantplan.__version__
    tables = {f"{name}.csv" for name in ("schedule", "levels", "resources", "stocks", "costs", "progress")}
    others = {"result.json", "planned_case.json", "state.yaml", "report.html", "search.json", ".plantplan.json"}
    assert {path.name for path in tmp_path.iterdir()} == tables | others | {"marginal_costs.csv", "reasons.csv"}
    weights = {"'-calm": 0.3, "007": 0.7}
    costs = [weights[row["scenario"]] * float(row["cost"]) for row in rows_of(tmp_path / "costs.csv")]
    assert sum(costs) == pytest.approx(summary["cost"], rel=1e-12)


def test_the_function_prints_and_writes_nothing(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seen = []
    results = plantplan.solve(plantplan.load(WORKS), periods=2, method="ef", on_progress=seen.append)
    assert (results.case.periods, seen[-1].cost) == (2, results.cost)
    assert (*capfd.readouterr(), list(tmp_path.iterdir())) == ("", "", [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--gap", 5], "such as 0.01 for 1%"),
        (["--gap", "nan"], "--gap is nan"),
        (["--time-limit", 0], "--time-limit is 0"),
        (["--periods", 0], "--periods is 0"),
        (["--periods", 7], "7"),
        (["--apply", 5], "from 1 to 4"),
        (["--method", "unit"], "did you mean 'units'"),
        (["--method", "ef", "--solver", "nonesuch"], "nonesuch"),
        (["--risk-level", 0.9], "give --risk-weight too"),
        (["--risk-level", 1, "--risk-weight", 1], "--risk-level is 1"),
        (["--risk-weight", -1], "--risk-weight is -1"),
        (["--smps", "folder"], "Give one of"),
        (["--scenarios", 3], "does not go with a case"),
        (["--schedule", "absent.csv"], "absent.csv"),
        (["--pin", "absent.csv"], "absent.csv"),
        (["--state", "absent.yaml"], "absent.yaml"),
    ],
)
def test_bad_options_are_refused(invoke, tmp_path, arguments, message):
    run = invoke("solve", WORKS, "--out", tmp_path, *arguments)
    assert run.exit_code == 2
    assert message in run.stderr
    assert not list(tmp_path.iterdir())


def test_an_infeasible_case_is_explained(invoke, tmp_path):
    case = edited_works(tmp_path / "case.yaml", "runtime: 4", "runtime: 40")
    run = invoke("solve", case, "--out", tmp_path, *EXACT)
    summary = summary_of(tmp_path)
    assert (run.exit_code, summary["status"], summary["cost"]) == (3, "infeasible", None)
    assert "min_run" in " ".join(summary["diagnosis"])
    assert all(line in run.stdout for line in summary["diagnosis"])
    assert not (tmp_path / "schedule.csv").exists()
    assert "holds no plan" in invoke("check", case, tmp_path).stderr


def test_no_plan_has_its_own_status_and_leaves_no_old_tables(invoke, tmp_path, register):
    register("idle", lambda problem, search: search.prove(12.5))
    run = invoke("solve", WORKS, "--out", works_folder(tmp_path), "--method", "idle", "--overwrite")
    summary = summary_of(tmp_path)
    assert (run.exit_code, summary["status"], summary["bound"], summary["gap"]) == (4, "no_plan", 12.5, None)
    assert not (tmp_path / "schedule.csv").exists() and not (tmp_path / "state.yaml").exists()


def test_start_up_counts_against_the_time_limit(register, monkeypatch):
    monkeypatch.setattr("plantplan.plumbing.clock._command_started", clock.now() - 400)
    limits = []
    register("note", lambda problem, search: limits.append(search.remaining))
    assert plantplan.solve(WORKS, method="note", time_limit=1000).summary["seconds"] >= 400
    assert 0 < limits[0] < 600


def test_a_folder_is_refused_before_the_work_starts(invoke, tmp_path, register):
    register("never", lambda problem, search: pytest.fail("the search began"))
    folder = works_folder(tmp_path / "plan")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for out, message in [(folder, "--overwrite"), (folder / "costs.csv", "a file"), (folder / "costs.csv/a", "write")]:
        run = invoke("solve", WORKS, "--out", out, "--method", "never")
        assert (run.exit_code, message in run.stderr) == (2, True)
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


def test_results_that_arrive_during_the_search_of_a_folder_without_locks_are_kept_too(tmp_path, register, monkeypatch):
    monkeypatch.setattr("plantplan.folder.holding.FileLock", lambda *_, **__: contextlib.nullcontext())
    register("overtaken", lambda problem, search: works_folder(tmp_path))
    with pytest.warns(UserWarning, match="another run has written"):
        plantplan.solve(WORKS, out=tmp_path, method="overtaken")
    assert (summary_of(tmp_path)["method"], summary_of(tmp_path / "run2")["method"]) == ("ef", "overtaken")


def test_a_failure_has_a_traceback_only_on_request(invoke, tmp_path, register):
    register("broken", lambda problem, search: 1 / 0)
    run = invoke("solve", WORKS, "--out", tmp_path, "--method", "broken")
    assert (run.exit_code, "ZeroDivisionError" in run.stderr, "Traceback" in run.stderr) == (5, True, False)
    assert "Traceback" in invoke("solve", WORKS, "--out", tmp_path, "--method", "broken", "--debug").stderr


def test_check_honours_the_periods_and_risk_of_the_run(tmp_path):
    results = plantplan.solve(WORKS, out=tmp_path, method="ef", periods=3, risk_level=0.5, risk_weight=2)
    worst = max(results.summary["scenario_costs"].values())
    assert results.cost == pytest.approx(results.summary["expected_cost"] + 2 * worst)
    verdict = plantplan.check(WORKS, tmp_path)
    assert verdict.clean and verdict.cost == pytest.approx(results.cost)


def test_tomorrow_starts_from_the_state_of_today(invoke, tmp_path):
    today, tomorrow = tmp_path / "today", tmp_path / "tomorrow"
    results = plantplan.solve(WORKS, out=today, method="ef", apply=2)
    heading, state = state_of(today)
    assert "after period 2" in heading and "most likely scenario, '007'" in heading
    stocks = results.stocks.query("scenario == '007' and period == 2")
    assert {name: tank["initial"] for name, tank in state["tanks"].items()} == pytest.approx(
        dict(zip(stocks.tank, stocks.stock, strict=True))
    )
    assert invoke("solve", WORKS, "--out", tomorrow, "--state", today / "state.yaml", *EXACT).exit_code == 0
    assert state_of(tomorrow)[1]["after_period"] == 3
    assert rows_of(tomorrow / "schedule.csv")[0]["date"] == "2025-03-31"
    shutil.rmtree(today)
    assert plantplan.check(WORKS, tomorrow).clean


def test_the_state_follows_a_realized_scenario(tmp_path):
    case = edited_works(tmp_path / "case.yaml", "cleaning_crew:", 'realized: ["-calm"]\ncleaning_crew:')
    results = plantplan.solve(case, out=tmp_path, method="ef")
    heading, state = state_of(tmp_path)
    planned = results.stocks.query("scenario == '-calm' and period == 1 and tank == 'silo'").stock.item()
    assert "known outcome" in heading and state["tanks"]["silo"]["initial"] == pytest.approx(planned)


def test_the_state_follows_an_outcome_that_no_scenario_foresaw(tmp_path):
    case = edited_works(tmp_path / "case.yaml", "    demand:\n", "    demand:\n      actual: [40]\n")
    plantplan.solve(case, out=tmp_path, method="ef")
    heading, state = state_of(tmp_path)
    assert "for the known outcome" in heading
    assert solved_works().stocks.query("period == 1 and tank == 'silo'").stock.min() > 0.1
    assert state["tanks"]["silo"]["initial"] == pytest.approx(0, abs=1e-6)


def test_a_hand_edited_schedule_is_costed(invoke, tmp_path):
    schedule = works_folder(tmp_path / "plan") / "schedule.csv"
    assert plantplan.solve(WORKS, schedule=schedule).cost == pytest.approx(solved_works().cost)
    edit_row(schedule, {"unit": REACTOR, "period": "2"}, running=0, product="")
    assert invoke("solve", WORKS, "--schedule", schedule, "--out", tmp_path / "edited").exit_code == 0
    summary = summary_of(tmp_path / "edited")
    assert (summary["status"], summary["bound"]) == ("feasible", None) and summary["cost"] > solved_works().cost
    assert rows_of(tmp_path / "edited" / "schedule.csv") == rows_of(schedule)
    assert plantplan.check(WORKS, tmp_path / "edited").clean


def test_a_schedule_that_breaks_a_rule_gives_its_breaches(invoke, tmp_path):
    schedule = works_folder(tmp_path / "plan") / "schedule.csv"
    edit_row(schedule, {"unit": BOILER, "period": "1"}, running=0, online_cleaning=0)
    run = invoke("solve", WORKS, "--schedule", schedule, "--out", tmp_path / "edited")
    assert (run.exit_code, "(min_run)" in run.stdout + run.stderr) == (1, True)
    assert not list((tmp_path / "edited").iterdir())


def test_a_schedule_without_a_dispatch_says_why(tmp_path):
    rows = rows_of(works_folder(tmp_path) / "schedule.csv")
    write_rows(tmp_path / "idle.csv", [row | {"running": 0, "product": ""} if row["product"] else row for row in rows])
    with pytest.raises(plantplan.BreachError, match="silo"):
        plantplan.solve(WORKS, schedule=tmp_path / "idle.csv")


def test_pins_hold_the_filled_in_cells_and_leave_the_rest_free(tmp_path):
    pins = [
        {"period": 2, "unit": "=boiler", "running": "", "offline_start": "+quick"},
        {"period": 3, "unit": REACTOR, "running": "FALSE", "offline_start": ""},
        {"period": 4, "unit": REACTOR, "running": "", "offline_start": ""},
    ]
    results = plantplan.solve(WORKS, pin=write_rows(tmp_path / "pins.csv", pins), method="ef", gap=0)
    schedule = results.schedule.set_index(["unit", "period"])
    assert schedule.offline_start["=boiler", 2] == "+quick"
    assert schedule.running[REACTOR].tolist()[2:] == [0, 1]
    assert results.cost > solved_works().cost


def test_a_whole_row_pins_that_no_cleaning_starts(tmp_path):
    rows = rows_of(works_folder(tmp_path) / "schedule.csv")[:1]
    (pin,) = plantplan.solve(WORKS, pin=write_rows(tmp_path / "pins.csv", rows), method="ef").case.units[0].pins
    assert (pin.period, pin.running, pin.offline_start) == (0, True, "")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"runing": 0}, "did you mean 'running'"),
        ({"running": 2}, "row 2: running is '2'; write 0 or 1"),
        ({"offline_start": "quick"}, "unknown cleaning option of =boiler 'quick'"),
        ({"running": ""}, "pins nothing"),
        ({"running": 1, "date": "2025-03-29"}, "dated 2025-03-29, but in this run it is 2025-03-30"),
        ({"running": 0}, "contradicts a pin in the case file"),
    ],
)
def test_a_doubtful_pin_is_refused(tmp_path, row, message):
    case = edited_works(tmp_path / "case.yaml", "    min_run: 2\n", "    pins: [{period: 2, running: true}]\n")
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.solve(case, pin=write_rows(tmp_path / "pins.csv", [{"period": 2, "unit": BOILER} | row]))


class Carbon(plantplan.Addition):
    def cost(self, plant, period):
        return 0.5 * plant.level("=boiler", period)


def test_an_addition_is_costed_and_check_says_when_it_could_not_see_it(tmp_path):
    results = plantplan.solve(WORKS, out=tmp_path, additions=[Carbon()], gap=0)
    assert results.summary["method"] == "units"
    assert results.summary["cost_terms"]["Carbon"] > 0 and results.cost > solved_works().cost
    assert plantplan.read(tmp_path).replayed.cost == pytest.approx(results.cost)
    seen, unseen = plantplan.check(WORKS, tmp_path, additions=[Carbon()]), plantplan.check(WORKS, tmp_path)
    assert seen.clean and not seen.notes
    assert unseen.clean and "Carbon was not checked" in unseen.notes[0]
