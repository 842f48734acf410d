"""The plotted numbers are those of the result tables, in the report and on paper."""

import json
import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from plantplan.reporting.plan_page import plan_page
from plantplan.reporting.printed import draw
from plantplan.reporting.timeline import Timeline
from tests.reported import STEP, WINDOW, easy_case, rolled, solved


class Folder:
    """What a reader gets: the figures inside report.html, and the CSV files beside it."""

    def __init__(self, results, path):
        results.write(path, report=False)
        (path / "report.html").write_text(results.page().html(), "utf-8")
        text = (path / "report.html").read_text(encoding="utf-8")
        self.figures = json.loads(re.search(r'id="figures">(.*?)</script>', text).group(1))
        self.path = path

    def table(self, name):
        return pd.read_csv(self.path / f"{name}.csv")

    def traces(self, figure, panel=None):
        found = self.figures[figure]
        titles = [note["text"] for note in found["layout"]["annotations"]]
        index = [re.sub(r" \((t|MWh)\)", "", one) for one in titles].index(f"<b>{panel}</b>") if panel else None
        return [trace for trace in found["data"] if index is None or trace["yaxis"] == f"y{index + 1 if index else ''}"]

    def trace(self, figure, name, panel=None):
        (trace,) = [trace for trace in self.traces(figure, panel) if trace["name"] == name]
        return trace


def at_periods(trace, periods=14):
    points = dict(zip(trace["x"], trace["y"], strict=True))
    return pytest.approx([points[period] for period in range(1, periods + 1)], abs=1e-5)


def cells(trace):
    """The (row, period) cells that a trace of bars covers."""
    bars = zip(trace["y"], trace["base"], trace["x"], strict=True)
    return {(row, round(left + 0.5) + step) for row, left, length in bars for step in range(round(length))}


def cells_of(rows):
    return {(int(unit[1:]) - 1, period) for unit, period in zip(rows.unit, rows.period, strict=True)}


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    return Folder(solved(), tmp_path_factory.mktemp("few"))


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    return Folder(solved(scenarios=100), tmp_path_factory.mktemp("many"))


def test_gantt_shows_the_schedule(few):
    schedule = few.table("schedule").fillna("")
    for name, product in (("Running", ""), ("Making e3", "e3"), ("Making e4", "e4")):
        rows = schedule[(schedule.running == 1) & (schedule["product"] == product)]
        assert cells(few.trace("gantt", name)) == cells_of(rows) != set()
    starts = cells_of(schedule[schedule.offline_start == "q1"])
    offline = {(row, period + day) for row, period in starts for day in range(3) if period + day <= 14}
    assert cells(few.trace("gantt", "Offline cleaning")) == offline
    online, marks = cells_of(schedule[schedule.online_cleaning == 1]), few.trace("gantt", "Online cleaning")
    assert {(round(y), x) for x, y in zip(marks["x"], marks["y"], strict=True)} == online
    assert cells(few.trace("gantt", "Outage")) == {(0, 12)}
    crew = [sum(6 * (at == day) for _, at in offline) + sum(at == day for _, at in online) for day in range(1, 15)]
    assert few.trace("gantt", "Crew in use")["width"] == crew


def test_levels_and_performance_are_those_of_levels_csv(few):
    for (scenario, unit), rows in few.table("levels").groupby(["scenario", "unit"]):
        assert list(rows.level) == at_periods(few.trace("levels", scenario, unit))
        assert list(100 * (1 - rows.wear / 150)) == at_periods(few.trace("performance", scenario, unit))


def test_stocks_and_purchases_are_those_of_their_tables(few):
    for (scenario, tank), rows in few.table("stocks").groupby(["scenario", "tank"]):
        assert list(rows.stock) == at_periods(few.trace("stocks", scenario, f"{tank} (e{tank[1]})"))
    for scenario, rows in few.table("resources").query("resource == 'e3'").groupby("scenario"):
        assert list(rows.purchased) == at_periods(few.trace("purchases", scenario, "e3, purchased"))


def test_production_and_demand(few):
    case = solved().case
    levels = few.table("levels").merge(few.table("schedule")).query("scenario == 'n2'")
    steam = levels.unit.map({unit.name: unit.modes[0].yields.get("e2", 0) for unit in case.units})
    for resource, made in (("e2", steam * levels.level), ("e4", levels.level * (levels["product"] == "e4"))):
        assert list(made.groupby(levels.period).sum()) == at_periods(few.trace("production", "n2", resource))
    assert list(case.table(case.resources[2].demand)[1]) == at_periods(few.trace("demand", "n2", "Demand for e3"))


def test_cost_bars_are_those_of_costs_csv(few):
    totals = few.table("costs").pivot_table("cost", "term", "scenario", aggfunc="sum")
    totals.insert(0, "Expected", totals @ [0.3, 0.4, 0.3])
    bars = {trace["name"]: dict(zip(trace["y"], trace["x"], strict=True)) for trace in few.traces("costs")}
    for term, costs in totals.iterrows():
        drawn = bars.get(term.replace("_", " ").capitalize(), {})
        assert [drawn.get(row, 0) for row in range(4)] == pytest.approx(list(costs), abs=1e-4)
    assert sum(drawn[0] for drawn in bars.values()) == pytest.approx(solved().cost)


def test_search_ends_at_the_reported_cost_and_bound(few):
    assert few.trace("progress", "Best plan")["y"][:-1] == pytest.approx([None, *few.table("progress").cost[1:]])
    assert few.trace("progress", "Proven bound")["y"][-1] == pytest.approx(solved().bound)


def test_many_scenarios_become_bands(many):
    stock = many.table("stocks").query("tank == 'z3'").pivot(index="period", columns="scenario", values="stock")
    _, lowest, highest, low, high, mean = many.traces("stocks", "z3 (e3)")
    assert list(stock.min(axis=1)) == at_periods(lowest)
    assert list(stock.max(axis=1)) == at_periods(highest)
    assert list(stock.mean(axis=1)) == at_periods(mean)
    assert (stock.le(np.array(low["y"]) + 1e-5, axis=0).sum(axis=1) >= 10).all()
    assert (stock.gt(np.array(high["y"]) + 1e-5, axis=0).sum(axis=1) <= 10).all()
    costs = sorted(many.table("costs").groupby("scenario").cost.sum())
    assert many.trace("cost_distribution", "Scenarios")["x"][1:] == pytest.approx(costs)
    assert len(many.figures["costs"]["layout"]["yaxis"]["ticktext"]) == 4


def test_a_large_plant_over_a_long_horizon_becomes_a_map(tmp_path):
    results = solved(periods=61, scenarios=1, units=16)
    folder = Folder(results, tmp_path)
    (grid,) = folder.traces("performance")
    wear = folder.table("levels").pivot(index="unit", columns="period", values="wear")
    assert np.allclose(grid["z"], 100 * (1 - wear.loc[[unit.name for unit in results.case.units]] / 150))


def test_a_rolled_run_shows_its_cost_and_its_revisions(tmp_path):
    folder = Folder(rolled(), tmp_path)
    realized = folder.table("costs").groupby("period").cost.sum().cumsum()
    assert list(realized) == at_periods(folder.trace("cumulative_cost", "Rolled plan"), 21)
    planned = folder.table("revisions").fillna("")
    second = planned.query("window == 2 and running == 1 and product == ''")
    assert cells(folder.trace("first_windows", "Running", "Window 2")) == cells_of(second)
    both = planned.merge(folder.table("schedule").fillna(""), on=["period", "unit"], suffixes=("", "_done"))
    changed = (both.running != both.running_done).groupby([both.window, both.period]).sum()
    assert changed.any()
    counts = np.array(folder.traces("revisions")[0]["z"], dtype=float)
    assert counts.shape == (WINDOW, 3) and np.isfinite(counts).sum() == len(changed)
    for (window, period), count in changed.items():
        assert counts[period - 1 - STEP * (window - 1), window - 1] == count


def test_the_printed_figure_has_the_same_numbers(few):
    charts = {chart.name: chart for chart in plan_page(solved()).charts}
    lines = draw(charts["stocks"]).axes[2].lines
    for line, trace in zip(lines, few.traces("stocks", "z3 (e3)"), strict=True):
        assert list(line.get_ydata()) == pytest.approx(trace["y"], abs=1e-5)
    bars = [path.get_extents() for path in draw(charts["gantt"]).axes[0].collections[1].get_paths()]
    running = few.trace("gantt", "Running")
    assert [(bar.x0, bar.width) for bar in bars] == list(zip(running["base"], running["x"], strict=True))


def test_dates_are_used_where_the_case_has_them(tmp_path):
    folder = Folder(solved(dated=True), tmp_path)
    assert folder.figures["gantt"]["layout"]["xaxis"]["range"] == ["2025-01-01T00:00:00", "2025-01-15T00:00:00"]
    first = folder.trace("gantt", "Running")
    assert (first["base"][0], first["x"][0]) == ("2025-01-01T00:00:00", 8 * 86_400_000)
    assert [x[:10] for x in folder.trace("stocks", "n1", "z1 (e1)")["x"]] == list(folder.table("stocks").date.unique())


def test_hours_follow_the_clock_of_the_plant():
    hourly = {"start": datetime(2025, 3, 30, 1), "period": timedelta(hours=1), "timezone": "Europe/Berlin"}
    timeline = Timeline.of(replace(easy_case(3, 1), **hourly))
    assert timeline.name(0, 1) == "periods 1–2 (30 Mar 2025 01:00 – 30 Mar 2025 03:00)"
    assert timeline.name(4) == "period 5 (30 Mar 2025 06:00)"
