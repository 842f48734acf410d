"""No command replaces or deletes a file that plantplan did not write, or one that was edited since."""

import csv
import shutil

import pytest

import plantplan
from plantplan.folder import holding
from tests.folders import WORKS, summary_of
from tests.launch import ROOT

CASES = ROOT / "tests" / "cases" / "defaults"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def within(tmp_path, monkeypatch):
    """Work in a copy of a case's folder."""

    def within(name):
        monkeypatch.chdir(shutil.copytree(CASES / name, tmp_path / name))
        return tmp_path / name

    return within


@pytest.mark.parametrize("command", ["solve", "roll"])
@pytest.mark.parametrize("overwrite", [(), ("--overwrite",)])
def test_an_input_with_the_name_of_a_result_is_refused(invoke, within, command, overwrite):
    before = contents(folder := within("overwrite-inputs"))
    run = invoke(command, "case.yaml", "--out", ".", *overwrite)
    assert run.exit_code == 2 and "costs.csv: is not a file that plantplan wrote" in run.stderr
    assert "--overwrite" not in run.stderr and contents(folder) == before


def test_a_users_file_that_is_not_in_the_way_stays(invoke, within):
    folder = within("stale-workbook")
    mine = {name: f"my {name}" for name in ("windows.csv", "results.xlsx", "figures/photo.svg", "start_state.yaml")}
    (folder / "figures").mkdir()
    for name, text in mine.items():
        (folder / name).write_text(text)
    for arguments in (["solve", "case.yaml", "--out", "."], ["report", ".", "--figures", "svg"]):
        assert invoke(*arguments).exit_code == 0
    assert "results.xlsx: is not a file" in invoke("report", ".", "--xlsx").stderr
    assert invoke("solve", "later.yaml", "--out", ".", "--overwrite").exit_code == 0
    assert {name: (folder / name).read_text() for name in mine} == mine
    assert [path.name for path in (folder / "figures").iterdir()] == ["photo.svg"]


def test_no_stale_workbook_or_figure_is_left(invoke, within):
    plan = within("stale-workbook") / "plan"
    invoke("solve", "case.yaml", "--out", plan)
    assert invoke("report", plan, "--xlsx", "--figures", "svg").exit_code == 0
    assert invoke("solve", "later.yaml", "--out", plan, "--overwrite").exit_code == 0
    assert summary_of(plan)["cost"] == 400 and not (plan / "results.xlsx").exists() and not (plan / "figures").exists()


@pytest.mark.parametrize("name", ["state.yaml", "schedule.csv", "results.xlsx"])
def test_an_edited_result_is_neither_replaced_nor_removed(invoke, within, name):
    plan = within("stale-workbook") / "plan"
    results = plantplan.solve("case.yaml", out=plan)
    plantplan.report(plan, xlsx=True)
    (plan / name).write_bytes((plan / name).read_bytes() + b"\n")
    before = contents(plan)
    for command in ("solve", "roll", "compare"):
        run = invoke(command, "later.yaml", "--out", plan, "--overwrite")
        assert run.exit_code == 2 and f"{name}: was edited since" in run.stderr
    with pytest.raises(plantplan.InputError, match="was edited since"):
        results.write(plan)
    assert contents(plan) == before


def test_a_file_that_is_edited_during_a_run_costs_neither_it_nor_the_results(within):
    plan = within("stale-workbook") / "plan"
    plantplan.solve("case.yaml", out=plan)
    with pytest.warns(UserWarning, match="state.yaml: was edited.*these results are in"):
        edit = (plan / "state.yaml").write_text
        results = plantplan.solve("later.yaml", out=plan, overwrite=True, on_progress=lambda _: edit("measured"))
    assert (plan / "state.yaml").read_text() == "measured"
    assert (results.folder, summary_of(plan / "run2")["cost"]) == (plan / "run2", 400)


@pytest.mark.parametrize("recorded", [True, False])
def test_a_resumed_roll_does_not_pass_over_a_corrected_state(invoke, within, recorded):
    record = within("resume-drops-correction") / "record"
    assert invoke("roll", "case.yaml", "--periods", 2, "--out", record, "--method", "ef").exit_code == 0
    if not recorded:
        (record / holding.RECORD).unlink()
    state = record / "state.yaml"
    state.write_text(state.read_text().replace("initial: 40.0", "initial: 3.0"))
    run = invoke("roll", "case.yaml", "--periods", 3, "--out", record, "--resume")
    assert run.exit_code == 2 and "state.yaml: was corrected" in run.stderr and "3.0" in state.read_text()


def test_an_edited_example_is_not_replaced(invoke, tmp_path):
    plantplan.example("case1", tmp_path)
    assert invoke("example", "mill", tmp_path, "--overwrite").exit_code == 0
    (tmp_path / "case.yaml").write_text("mine")
    assert invoke("example", "mill", tmp_path, "--overwrite").exit_code == 2
    assert (tmp_path / "case.yaml").read_text() == "mine"


def test_one_lock_guards_a_folder_against_every_command(invoke, tmp_path, monkeypatch):
    monkeypatch.setattr(holding, "PATIENCE_SECONDS", 0)
    case, out, refused = CASES / "evaluate-survivors" / "case.yaml", tmp_path / "out", []
    into = case, "--out", out, "--overwrite"
    commands = [
        ("solve", *into),
        ("roll", CASES / "stale-workbook" / "case.yaml", *into[1:]),
        ("compare", *into),
        ("scenarios", *into),
        ("report", out),
    ]
    commands += [("evaluate", *into, case.with_name("large")), ("example", "mill", out)]
    commands += [("solve", "--module", "sppy_models.farmer", *into[1:])]

    def intrude(done, *_):
        refused.extend("is in use by another run" in invoke(*command).stderr for command in commands if done == 1)

    results = plantplan.roll(CASES / "stale-workbook" / "case.yaml", out=out, method="ef", on_progress=intrude)
    assert refused == [True] * len(commands) and summary_of(out)["cost"] == results.cost


def test_no_cell_is_a_formula_in_a_spreadsheet_that_splits_at_semicolons(tmp_path):
    name = 'a;=1+1;"@b'
    unit = {"kind": "utility", "min_level": 0, "max_level": 1, "yields": {"steam": 1}}
    case = {"periods": 1, "resources": {"steam": {"demand": 1}}, "units": {name: unit}}
    plantplan.solve(case, out=tmp_path, method="ef")
    for path in tmp_path.glob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text().splitlines(), delimiter=";") for cell in row]
        assert not [cell for cell in cells if cell.lstrip('"').startswith(("=", "+", "-", "@"))]
    assert plantplan.read(tmp_path).schedule.unit.tolist() == [name] and plantplan.check(case, tmp_path).clean


def test_secrets_among_options_are_masked(tmp_path):
    module = tmp_path / "secret.py"
    module.write_text(
        "from sppy_models import farmer\n"
        "def scenario_creator(name, db_password='', land=500):\n"
        "    return farmer.scenario_creator(name)\n"
    )
    options = {"db_password": "hunter2", "land": 400}
    hedging = {
        "extensions": ["mpisppy.extensions.extension:Extension"],
        "extension_options": {"db": {"Token": "hunter2"}},
    }
    plantplan.solve_model(module=module, scenarios=3, module_options=options, out=tmp_path / "a")
    plantplan.solve(WORKS, out=tmp_path / "b", method="ph", gap=1, **hedging)
    assert summary_of(tmp_path / "a")["options"]["module_options"] == {"db_password": "***", "land": "400"}
    assert not [name for name, content in contents(tmp_path).items() if b"hunter2" in content]


def test_a_pin_table_may_have_a_line_of_units_and_a_total(tmp_path):
    boiler = {"kind": "utility", "min_level": 1, "max_level": 5, "yields": {"steam": 1}}
    steam = {"demand": 5, "purchase_price": 2}
    case = {"periods": 2, "start": "2026-03-13", "resources": {"steam": steam}, "units": {"boiler": boiler}}
    (tmp_path / "pins.csv").write_text("date,unit,running\n,,-\n2026-03-14,boiler,0\nTotal,,0\n")
    assert plantplan.solve(case, pin=tmp_path / "pins.csv", method="ef").cost == pytest.approx(10)
