"""What the report says, for every kind of result folder, and the files that `plantplan report` adds."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

import plantplan
from plantplan.folder.files import json_text
from plantplan.folder.holding import hold
from plantplan.folder.summary import summarise
from plantplan.folder.tables import FINDINGS
from plantplan.reporting import workbook
from plantplan.reporting.foresight import Foresight
from plantplan.reporting.plan_page import plan_page
from plantplan.reporting.printed import printed
from plantplan.results import Results
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.plan import NONE, Schedule
from tests.launch import run_python
from tests.plants import tiny_plant
from tests.reported import ODD_NAMES, oddly_named, results_of, rolled, solved

FACTS = {"method": "ef", "cost": None, "bound": None, "seconds": 1.0, "ranks": 1, "options": {}}


def words(folder):
    """The page without its scripts and tags."""
    text = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(re.sub("<[^>]*>", " ", text[text.index("<body>") : text.index("<script")]).split())


def one_pump(periods=2):
    mode = Mode("", Series.of(0), Series.of(9), {"water": 1.0}, variable_cost=Series.of(-2))
    case = Case(periods, (Resource("water", "utility", Series.of(4)),), (Unit("pump", "utility", (mode,)),))
    shape = 1, periods
    return results_of(case, Schedule(np.zeros(shape, int), np.zeros(shape, bool), np.full(shape, NONE)))


def test_the_report_opens_with_the_answer(tmp_path):
    results = solved()
    results.write(tmp_path)
    text = words(tmp_path)
    opening = text[: text.index("Who runs")]
    assert f"Expected cost {results.cost:,.0f}" in opening
    assert f"Proven gap 5.00% no plan can beat {results.bound:,.0f}" in opening
    assert "the asked gap of 1.00% is not proven" in opening
    bought = results.resources.query("resource == 'e3'").groupby("scenario").purchased.sum() @ [0.3, 0.4, 0.3]
    assert f"buys {bought:.4g} t of e3 for {4000 * bought:,.0f} EUR." in opening
    for order in ("i2 Run, clean online", "i3 Shut down", "i5 Shut down, clean offline option q1", "i7 Run on e4"):
        assert order in opening


def test_a_rolled_report_looks_past_the_last_applied_period():
    section = plan_page(rolled()).sections[0]
    assert "period 22, before the last outcome was known" in section.caption
    actions = [order.action for order in section.orders[:4]]
    assert actions == ["Go on cleaning offline", "Run", "Run", "Start up"]


@pytest.mark.parametrize("results", [solved, rolled, oddly_named])
def test_the_folder_alone_gives_the_same_report(results, tmp_path, invoke):
    results().write(tmp_path)
    written = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert invoke("report", tmp_path).exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == written


def test_tables_that_were_edited_are_warned_of(tmp_path):
    one_pump().write(tmp_path, report=False)
    levels = tmp_path / "levels.csv"
    levels.write_text(levels.read_text().replace("4.0", "5.0"))
    plantplan.report(tmp_path)
    assert "The tables were changed after the run" in words(tmp_path)


def test_concessions_and_a_stop_are_warned_of():
    whole = rolled()
    summary = whole.summary | {
        "status": "infeasible",
        "stopped": "in window 4, at period 22",
        "diagnosis": ["i4 must run"],
        "softened": [{"message": f"window {number}: z1 is short"} for number in range(1, 8)],
        "fallbacks": [{"window": 2, "fallback": "held"}],
    }
    warnings = " ".join(plan_page(Results.of(whole.case, whole.plan, summary)).warnings)
    for part in ("stopped early: in window 4", "i4 must run", "window 5: z1 is short", "7 times", "fallback (held): 2"):
        assert part in warnings


@pytest.mark.parametrize(("status", "word"), [("infeasible", "Infeasible"), ("no_plan", "No plan")])
def test_a_folder_without_a_plan_says_why(status, word, tmp_path):
    summary = summarise("solve", status=status, **FACTS, diagnosis=["i4 must run through period 5"])
    Results.of(solved().case, None, summary).write(tmp_path, report=False)
    plantplan.report(tmp_path, xlsx=True)
    assert f"Result {word}" in words(tmp_path)
    assert "i4 must run through period 5" in words(tmp_path)
    assert "Next period" not in words(tmp_path)


@pytest.mark.parametrize("periods", [1, 2])
def test_a_bare_plant_gets_only_the_figures_that_it_can_have(periods):
    figures = one_pump(periods).figures()
    assert list(figures) == ["gantt", "costs", "marginal_costs", "levels", "production", "demand", "progress", "plant"]
    assert (figures["costs"].data[0].base, figures["costs"].data[0].x) == ((-8 * periods,), (8 * periods,))


def test_plants_at_the_corners_of_the_rules_can_be_reported():
    reported = 0
    for seed in range(100):
        case = tiny_plant(seed)
        shape = len(case.units), case.periods
        schedule = Schedule(np.zeros(shape, int), np.zeros(shape, bool), np.full(shape, NONE))
        if results := results_of(case, schedule):
            page = plan_page(results)
            assert len(page.sections[0].orders) == len(case.units)
            assert 'id="figure-gantt"' in page.html()
            reported += 1
    assert reported >= 5


def test_a_model_that_is_no_plant(tmp_path):
    more = {"model": "farmer", "sense": "maximize", "objective": 108390.0, "objective_bound": 109000.0}
    facts = FACTS | {"cost": -108390.0, "bound": -109000.0}
    (tmp_path / "result.json").write_text(json_text(summarise("solve", status="optimal", **facts, **more)))
    (tmp_path / "first_stage.csv").write_text("variable,value\nacres[wheat],170.0\nacres[oats],0.0\n")
    (tmp_path / "progress.csv").write_text("seconds,cost,bound,gap\n0.5,-108390,-109000,0.0056\n")
    plantplan.report(tmp_path, xlsx=True)
    for part in ("Objective 108,390", "no plan can beat 109,000", "acres[wheat] 170", "1 of 2 are not zero", "Search"):
        assert part in words(tmp_path)


def test_foresight_is_shown_only_for_the_run_that_it_belongs_to(tmp_path):
    results = rolled()
    results.write(tmp_path, report=False)
    for rolled_cost, lines in ((results.cost, 2), (results.cost + 1, 1)):
        with hold(tmp_path) as folder:
            Foresight(rolled_cost, [10.0] * 21, 200.0).write(folder)
        plantplan.report(tmp_path)
        assert ("With perfect information 210" in words(tmp_path)) == (lines == 2)
    with hold(tmp_path) as folder:
        Foresight(results.cost, [10.0] * 21, 200.0).write(folder)
    assert plantplan.read(tmp_path).figures()["cumulative_cost"].data[1].y[-1] == 210


def test_a_wrong_folder_or_option_is_bad_input(tmp_path, invoke):
    assert invoke("report", tmp_path).exit_code == 2
    (tmp_path / "compare.json").write_text(json.dumps({"format": 2}))
    assert "upgrade plantplan" in invoke("report", tmp_path).stderr
    with pytest.raises(plantplan.InputError, match="choose svg or pdf"):
        plantplan.report(tmp_path, figures="bmp")


def test_figures_are_saved_for_papers(tmp_path, invoke):
    one_pump().write(tmp_path, report=False)
    assert invoke("report", tmp_path, "--figures", "svg").exit_code == 0
    saved = sorted((tmp_path / "figures").iterdir())
    assert [path.name for path in saved] == sorted(f"{chart.name}.svg" for chart in plan_page(one_pump()).charts)
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in saved)


def test_odd_names_bands_maps_and_dates_can_be_printed():
    wanted = ((oddly_named(), "gantt"), (solved(scenarios=100), "demand"), (rolled(dated=True), "revisions"))
    for results, name in (*wanted, (rolled(dated=True), "gantt")):
        (chart,) = [chart for chart in plan_page(results).charts if chart.name == name]
        assert printed(chart, "pdf").startswith(b"%PDF")


def test_the_workbook_holds_the_tables_and_names_stay_text(tmp_path, invoke):
    results = oddly_named()
    results.write(tmp_path, report=False)
    assert invoke("report", tmp_path, "--xlsx").exit_code == 0
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert book.sheetnames == ["result", "schedule", "levels", "resources", "stocks", "costs", "progress", *FINDINGS]
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} <= {"s", "n", "b"}
    assert [cell.value for cell in book["schedule"]["B"][1:9]] == list(ODD_NAMES)
    assert dict(book["result"].values)["cost"] == pytest.approx(results.cost)
    header, *rows = book["levels"].values
    pd.testing.assert_frame_equal(pd.DataFrame(rows, columns=header), results.levels, check_dtype=False)


def test_a_table_too_long_for_one_sheet_goes_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    one_pump(6).write(tmp_path, report=False)
    plantplan.report(tmp_path, xlsx=True)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert [cell.value for cell in book["schedule 2"]["A"]] == ["period", 5, 6]


def test_a_run_writes_its_report_without_the_slow_libraries(tmp_path):
    script = (
        "import sys; from tests.reported import solved; solved().write(sys.argv[1]);"
        "print([name for name in ('pandas', 'matplotlib', 'plotly.graph_objs', 'pyomo') if name in sys.modules])"
    )
    assert run_python("-c", script, tmp_path).stdout == "[]\n"
    assert (tmp_path / "report.html").exists()
