import re

import numpy as np
import pytest

import plantplan
from plantplan.commands.check.stated import rounding
from plantplan.folder.summary import summarise
from plantplan.results import Results
from tests.folders import (
    BOILER,
    REACTOR,
    WORKS,
    edit_row,
    edit_summary,
    edited_works,
    resave,
    rows_of,
    solved_works,
    strip_to_contract,
    works_folder,
    write_rows,
)
from tests.plants import optimum, schedule_count, tiny_plant


@pytest.fixture
def folder(tmp_path):
    return works_folder(tmp_path / "plan")


def rules(folder, case=WORKS):
    return {breach.rule for breach in plantplan.check(case, folder).breaches}


def test_a_case_alone_is_validated(invoke, tmp_path):
    assert "is valid: 4 periods, 2 scenarios, 2 units" in invoke("check", WORKS).stdout
    run = invoke("check", edited_works(tmp_path / "case.yaml", "min_run:", "min_runs:"))
    assert run.exit_code == 2
    assert "min_runs" in run.stderr and "Traceback" not in run.stderr


def test_a_written_plan_is_clean(invoke, folder):
    run = invoke("check", WORKS, folder)
    assert (run.exit_code, "is clean" in run.stdout) == (0, True)
    verdict = plantplan.check(WORKS, folder)
    assert (verdict.cost, verdict.notes) == (pytest.approx(solved_works().cost, rel=1e-12), ())


FIRST = {"scenario": "007", "period": "1"}


@pytest.mark.parametrize(
    ("table", "where", "change", "rule"),
    [
        ("levels", FIRST | {"unit": BOILER}, {"level": 24}, "max_level"),
        ("levels", FIRST | {"unit": BOILER}, {"level": lambda x: x + 0.01}, "balance"),
        ("levels", FIRST | {"unit": BOILER}, {"wear": lambda x: x - 0.01}, "stated_wear"),
        ("resources", FIRST, {"purchased": lambda x: x + 0.01}, "balance"),
        ("resources", FIRST | {"resource": "résine"}, {"surplus": 1}, "surplus"),
        ("stocks", FIRST, {"stock": lambda x: x + 0.01}, "stated_stock"),
        ("costs", FIRST | {"term": "wear"}, {"cost": lambda x: x + 0.01}, "stated_cost"),
        ("schedule", {"period": "1", "unit": BOILER}, {"running": 0}, "min_run"),
        ("schedule", {"period": "1", "unit": BOILER}, {"offline_start": "'+quick"}, "offline_cleaning"),
        ("schedule", {"unit": REACTOR, "running": "1"}, {"product": ""}, "product"),
        ("schedule", {"unit": REACTOR, "running": "1"}, {"running": 0}, "product"),
    ],
)
def test_an_edited_table_is_a_breach(invoke, folder, table, where, change, rule):
    edit_row(folder / f"{table}.csv", where, **change)
    run = invoke("check", WORKS, folder)
    assert run.exit_code == 1
    assert f"({rule})" in run.stdout


def test_a_false_cost_or_bound_is_a_breach(folder):
    cost = solved_works().cost
    edit_summary(folder, cost=cost * 0.9999)
    assert rules(folder) == {"stated_cost"}
    edit_summary(folder, cost=cost, bound=cost * 1.0001)
    assert rules(folder) == {"stated_bound"}


def test_the_plan_is_held_to_the_case_that_is_named(folder, tmp_path):
    assert "terminal_stock" in rules(folder, edited_works(tmp_path / "case.yaml", "fraction: 0.2", "fraction: 0.99"))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows[1:], "has no row for scenario -calm, unit =boiler, period 1"),
        (lambda rows: [*rows, rows[0]], "row 18: a second row for scenario -calm, unit =boiler, period 1"),
        (lambda rows: [row for row in rows if row["period"] != "4"], "ends with period 3, but 4 periods are planned"),
        (lambda rows: [rows[0] | {"unit": "boiler"}, *rows[1:]], "row 2: unknown unit 'boiler'; did you mean"),
        (lambda rows: [rows[0] | {"period": "5"}, *rows[1:]], "row 2: period 5 is not one of the periods planned"),
        (lambda rows: [rows[0] | {"level": ""}, *rows[1:]], "row 2"),
        (lambda rows: [rows[0] | {"level": "nan"}, *rows[1:]], "row 2"),
        (lambda rows: [rows[0] | {"level": "high"}, *rows[1:]], "row 2"),
        (lambda rows: [{key: row[key] for key in row if key != "level"} for row in rows], "no column 'level'"),
    ],
)
def test_a_malformed_table_is_an_input_error(folder, edit, message):
    write_rows(folder / "levels.csv", edit(rows_of(folder / "levels.csv")))
    with pytest.raises(plantplan.InputError, match=f"levels.csv.*{re.escape(message)}"):
        plantplan.check(WORKS, folder)


def test_a_folder_without_a_plan_is_an_input_error(invoke, folder):
    assert "is not a folder" in invoke("check", WORKS, folder / "elsewhere").stderr
    (folder / "resources.csv").unlink()
    run = invoke("check", WORKS, folder)
    assert (run.exit_code, "resources.csv: is missing" in run.stderr) == (2, True)


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    "dialect",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "cp1252", "delimiter": ";", "decimal": ",", "number": "{:.6g}"},
        {"encoding": "utf-16", "delimiter": "\t", "number": "{:.2f}"},
        {"decimal": ",", "number": "{:.3f}"},
    ],
)
def test_tables_saved_by_a_spreadsheet_pass_and_their_breaches_still_show(folder, dialect, bare):
    folder = strip_to_contract(folder) if bare else folder
    original = {path: path.read_bytes() for path in folder.iterdir()}
    resave(folder, **dialect)
    verdict = plantplan.check(WORKS, folder)
    assert (verdict.breaches, verdict.cost) == ((), pytest.approx(solved_works().cost, rel=5e-3))
    for path, content in original.items():
        path.write_bytes(content)
    edit_row(folder / "levels.csv", {"unit": BOILER}, level=23.1)
    resave(folder, **dialect)
    assert "max_level" in rules(folder)


def test_tables_saved_again_in_the_western_code_page_are_read(tmp_path):
    resave(works_folder(tmp_path), encoding="cp1252", delimiter=";", decimal=",")
    assert rules(tmp_path, WORKS) == set()


def test_a_rolled_plan_is_replayed_against_the_outcomes(tmp_path):
    realized = 'realized: ["007", "-calm", "007", "007"]\ncleaning_crew:'
    case = edited_works(tmp_path / "case.yaml", "cleaning_crew:", realized)
    results = plantplan.roll(case, periods=3, window=2, step=2, method="ef")
    results.write(tmp_path / "plan", report=False)
    verdict = plantplan.check(case, tmp_path / "plan")
    assert verdict.clean and verdict.cost == pytest.approx(results.cost)
    other = edited_works(tmp_path / "other.yaml", "cleaning_crew:", realized.replace("-calm", "007"))
    assert "balance" in rules(tmp_path / "plan", other)
    assert rules(strip_to_contract(tmp_path / "plan"), case) == set()


def test_the_files_of_the_contract_are_enough(folder):
    bare = strip_to_contract(folder)
    assert plantplan.check(WORKS, bare).cost == pytest.approx(solved_works().cost, rel=1e-6)
    assert rules(bare) == set()
    edit_row(bare / "levels.csv", {"scenario": "007", "period": "4", "unit": REACTOR}, level=3)
    assert rules(bare) & {"terminal_stock", "minimum", "balance"}


@pytest.mark.parametrize("seed", range(16))
def test_random_plants_pass_whole_rounded_and_without_tank_flows(tmp_path, seed):
    plants = (tiny_plant(100 * seed + attempt, periods=2, without=("ending",)) for attempt in range(100))
    case, best = next((case, best) for case in plants if schedule_count(case) < 40 and (best := optimum(case)))
    summary = summarise("solve", status="feasible", method="all", cost=0, bound=None, seconds=0, ranks=1, options={})
    Results.of(case, best.plan, summary).write(tmp_path, report=False)
    assert rules(tmp_path, case) == set()
    (tmp_path / "stocks.csv").unlink()
    assert rules(tmp_path, case) == set()
    resave(tmp_path, number="{:.4f}")
    assert rules(tmp_path, case) == set()


def test_rounding_is_judged_by_the_whole_column():
    assert rounding(np.array([1.5, 123.457, 0.0123457])) == pytest.approx([5e-6, 5e-4, 5e-8])
    assert rounding(np.array([1.5, 123.457, 0.0])) == pytest.approx([5e-4] * 3)
    assert rounding(np.array([5.0, 1 / 3])).max() < 1e-10
    assert rounding(np.array([5e-15, 1e-15 / 3])).max() < 1e-25
