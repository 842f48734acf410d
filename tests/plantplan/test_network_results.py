"""The result folder of a process network, and `check` of it in any units of measure."""

from functools import cache

import pytest

import plantplan
from plantplan.folder.summary import summarise
from plantplan.results import Results
from sppy_models.plant.backends.dispatch import dispatch
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import schedule_breaches
from tests.folders import edit_row, edit_summary, resave, rows_of, strip_to_contract, summary_of, write_rows
from tests.launch import ROOT
from tests.plants import network_plant, random_schedules, rescaled

NETWORK = ROOT / "tests" / "cases" / "cogeneration.yaml"


@cache
def solved():
    return plantplan.solve(NETWORK, method="ef", gap=0)


@pytest.fixture
def folder(tmp_path):
    solved().write(tmp_path / "plan", report=False)
    return tmp_path / "plan"


def rules(folder, case=NETWORK):
    return {breach.rule for breach in plantplan.check(case, folder).breaches}


def test_revenue_is_shown_apart_from_a_negative_cost(invoke, folder, tmp_path):
    summary, read = summary_of(folder), plantplan.read(folder)
    sold = read.resources.groupby("scenario").sold.sum()
    assert summary["revenue"] == pytest.approx(15 * sold["low"] + 20 * sold["high"]) == -summary["cost_terms"]["sales"]
    assert summary["cost"] < 0 and read.replayed.cost == summary["cost"] and read.stocks.stored.any()
    shown = invoke("solve", NETWORK, "--schedule", folder / "schedule.csv", "--out", tmp_path / "again").stdout
    assert f"{summary['revenue']:,.2f} from sales" in shown and "A gas" in shown and "cold_start 7.00" in shown


@pytest.mark.parametrize(
    ("table", "where", "change", "rule"),
    [
        ("resources", {"resource": "power"}, {"sold": 9.5}, "sale_limit"),
        ("stocks", {}, {"stored": 0}, "from"),
        ("schedule", {"unit": "boiler", "period": "2"}, {"product": "oil"}, "changeovers"),
        ("schedule", {"unit": "boiler"}, {"product": ""}, "product"),
        ("costs", {"term": "peak"}, {"cost": lambda cost: cost + 0.01}, "stated_cost"),
    ],
)
def test_an_edited_table_is_a_breach(folder, table, where, change, rule):
    assert rules(folder) == set()
    edit_row(folder / f"{table}.csv", where, **change)
    assert rule in rules(folder)


def test_stored_purchases_are_found_where_the_folder_leaves_them_out(folder):
    write_rows(folder / "stocks.csv", rows_of(folder / "stocks.csv"), columns=["scenario", "period", "tank", "stock"])
    assert rules(folder) == set()
    bare = strip_to_contract(folder)
    assert rules(bare) == set()
    resave(bare, number="{:.2f}")
    assert rules(bare) == set()


def test_check_refuses_a_resale_without_end(invoke, tmp_path):
    text = NETWORK.read_text().replace("purchase_limit: {scenarios: {low: 60, high: 50}}", "sale_price: 9")
    (tmp_path / "case.yaml").write_text(text)
    run = invoke("check", tmp_path / "case.yaml")
    assert run.exit_code == 2 and "resources.gas" in run.stderr and "without end" in run.stderr


def planned(seed):
    """A random network in random units, and some plan of it."""
    for attempt in range(100):
        case = network_plant(100 * seed + attempt, without=("risk", "ending", "soft_limits"))
        case, _ = rescaled(case, seed)
        for schedule in random_schedules(case, 5):
            if not schedule_breaches(case, schedule) and (flows := dispatch(case, schedule)):
                return case, Plan(schedule, flows)
    raise AssertionError("no plant has a plan")


@pytest.mark.parametrize("seed", range(12))
def test_check_is_as_strict_and_as_lenient_in_any_units(tmp_path, seed):
    case, plan = planned(seed)
    summary = summarise("solve", status="feasible", method="all", cost=0, bound=None, seconds=0, ranks=1, options={})
    results = Results.of(case, plan, summary)
    results.write(tmp_path, report=False)
    assert plantplan.read(tmp_path).replayed.cost == results.cost
    assert rules(tmp_path, case) == set()
    edit_summary(tmp_path, cost=results.cost + 1e-3 * sum(map(abs, results.summary["cost_terms"].values())))
    assert rules(tmp_path, case) == {"stated_cost"}
    edit_summary(tmp_path, cost=results.cost)
    resave(tmp_path, number="{:.6g}")
    assert rules(tmp_path, case) == set()
    size = results.replayed.sizes["resource", case.resources[0].name]
    edit_row(tmp_path / "resources.csv", {}, surplus=lambda surplus: surplus + 0.05 * size)
    assert rules(tmp_path, case) - {"stated_cost"}
