"""Process networks in the report, the terminal and the workbook, in any units."""

import json
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from itertools import combinations

import openpyxl
import pytest

import plantplan
from plantplan.cli.summary import show
from plantplan.reporting.chart import Boxes
from plantplan.reporting.comparison_page import ENTRIES, comparison_page
from plantplan.reporting.headline import cost_answers
from plantplan.reporting.interactive import plotly_json
from plantplan.reporting.plan_page import plan_page
from plantplan.reporting.wording import rounded
from sppy_models.plant.case.series import Series
from tests.launch import ROOT
from tests.plants import network_plant, walked_schedules
from tests.reported import cogeneration, results_of, solved


@cache
def sections():
    return {section.name: section for section in plan_page(cogeneration()).sections}


def mean(table, column, query):
    return table.query(query)[column].mean()


def test_revenue_is_apart_from_cost():
    results = cogeneration()
    cost, revenue = plan_page(results).answers[:2]
    assert (cost.label, cost.value) == ("Expected net cost", rounded(results.cost, "EUR"))
    assert results.cost < 0 and cost.note.startswith("a profit")
    earned = -results.costs.query("term == 'sales'").cost.sum() / 2
    assert (revenue.value, revenue.note) == (rounded(earned, "EUR"), f"against {rounded(results.cost + earned)} spent")
    totals = [row[:2] for row in sections()["costs"].table.rows[-3:]]
    assert [row[1] for row in totals] == [rounded(value) for value in (results.cost + earned, earned, results.cost)]


def test_a_cost_of_zero_has_a_gap_in_money():
    answers = cost_answers({"cost": 0.0, "bound": -2.5e-7, "gap": None, "currency": "EUR"})
    assert [answer.value for answer in answers] == ["0 EUR", "2.5e-07 EUR"]


def test_the_network_has_its_mean_flows():
    results, flows = cogeneration(), {(name, flow): value for name, flow, value in sections()["plant"].table.rows}
    assert flows["power", "made by turbine"] == rounded(mean(results.levels, "level", "unit == 'turbine'"), "MWh")
    assert flows["gas", "bought"] == rounded(mean(results.resources, "purchased", "resource == 'gas'"), "MWh")
    hovers = [box.hover for box in sections()["plant"].chart.panels[0].marks[-1].boxes]
    assert f"turbine to power\n{flows['power', 'made by turbine']} a period" in hovers


def test_limits_show_their_room():
    rows = {(name, bound): rest for name, bound, *rest in sections()["limits"].table.rows}
    fumes = cogeneration().resources.query("resource == 'fumes'").groupby("scenario").surplus.sum().max()
    assert rows["permit", "at most 9 in all"][1] == rounded(fumes)
    assert rows["staff", "at most 2"] == ["no", "1.5", "0.5 (25.0%)"]
    assert rows["Sales of power", "at most 9 MWh"][::2] == ["in 3 periods", "0 MWh"]
    titles = {panel.title for panel in sections()["purchases"].chart.panels}
    assert {"gas, billed peak (MWh)", "power, sold (MWh)"} <= titles


def test_a_change_of_mode_in_the_first_period_is_highlighted():
    boiler = sections()["next"].orders[0]
    assert (boiler.action, boiler.kind) == ("Switch from oil to gas", "change")
    assert "Mode gas" in [mark.name for mark in sections()["gantt"].chart.legend]


def test_any_network_is_drawn_with_no_box_on_another():
    drawn = loops = 0
    for seed in range(25):
        case = network_plant(seed, units=3, always=["loops"] * (seed % 2))
        results = next(filter(None, (results_of(case, one) for one in walked_schedules(case, 6))), None)
        if results:
            charts = {chart.name: chart for chart in plan_page(results).charts}
            json.dumps([plotly_json(chart) for chart in charts.values()], allow_nan=False)
            marks = charts["plant"].panels[0].marks
            boxes = [box for mark in marks if isinstance(mark, Boxes) and mark.name for box in mark.boxes]
            assert len(boxes) == len(case.units) + len(case.resources)
            for one, other in combinations(boxes, 2):
                apart = abs(one.middle - other.middle) >= (one.height + other.height) / 2
                assert apart or one.right <= other.left or other.right <= one.left
            drawn, loops = drawn + 1, loops + any(mark.name == "Flows back" for mark in marks)
    assert drawn >= 5 and loops >= 2


def test_tiny_amounts_keep_their_digits(tmp_path):
    pump = "{kind: utility, min_level: 0, max_level: 2e-9, yields: {water: 1}}"
    water = "{demand: 3.25e-9, purchase_price: 0.5}"
    (tmp_path / "case.yaml").write_text(
        f"format: 1\nperiods: 1\nresources: {{water: {water}}}\nunits: {{pump: {pump}}}"
    )
    results = plantplan.solve(tmp_path / "case.yaml", method="ef", gap=0)
    assert plan_page(results).warnings == [
        "Shortage of water. The plan buys 1.25e-09 of water for 6.25e-10, in period 1."
    ]
    assert results.figures()["purchases"].data[0].y[0] == pytest.approx(1.25e-9, abs=0)
    assert [rounded(value) for value in (0.03912, -0.0, 1200.4, 999.99, 3e15)] == [
        "0.03912",
        "0",
        "1,200",
        "1,000",
        "3e+15",
    ]


def test_a_purchase_is_that_of_the_scenario_which_it_names():
    folder = ROOT / "tests" / "cases" / "faults" / "purchase-note"
    results = plantplan.solve(folder / "case.yaml", schedule=folder / "schedule.csv")
    assert list(results.resources.query("purchased > 0").purchased) == pytest.approx([4800, 3150])
    assert plan_page(results).warnings[-1] == (
        "Scenario rush buys 7,950 of steam for 1,590, over 2 periods, the first 4,800 in period 1 (27 Mar 2026 06:00). "
        "No other scenario buys any. On average the plan buys 2,385 of steam for 477."
    )


def test_the_terminal_and_the_workbook_have_labels_and_real_dates(tmp_path, capsys):
    case = replace(cogeneration().case, start=datetime(2026, 3, 29, 1), period=timedelta(hours=1), timezone="CET")
    results = results_of(replace(case, currency="=EUR\x1b", energy_price=Series.of(1)), cogeneration().plan.schedule)
    show(results)
    printed = capsys.readouterr().out
    assert f"{results.cost:,.2f} =EUR \n" in printed and "power 27.00 MWh" in printed
    results.write(tmp_path, report=False)
    plantplan.report(tmp_path, xlsx=True)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    header, *rows = book["stocks"].values
    assert header[-2:] == ("date", "measure")
    assert [row[-2:] for row in rows[:2]] == [(datetime(2026, 3, 29, hour), "MWh") for hour in (1, 3)]
    assert (book["costs"]["F1"].value, book["costs"]["F2"].data_type) == ("currency", "s")


def test_a_tall_schedule_has_its_time_axis_on_top_too():
    tall, low = (plotly_json(plan_page(solved(61, 1, units)).charts[0])["layout"] for units in (16, 8))
    assert tall["xaxis3"]["side"] == "top" and "xaxis3" not in low


def test_realized_costs_are_compared_on_an_axis_of_their_own():
    entries = {key: {"status": "optimal", "cost": -1.0, "bound": -2.0} for key in ENTRIES}
    page = comparison_page({**entries, "values": {}, "periods": 1, "scenarios": 2, "name": "", "currency": "EUR"})
    assert [len(chart.panels[0].y.rows) for chart in page.charts] == [4, 2]
    assert page.charts[1].x.title == "Cost (EUR)"
