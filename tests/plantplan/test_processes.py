"""The rules for batches, fouling and fleets, against optima from a separate MILP and from the literature."""

import json
import os

import numpy as np
import pytest

import plantplan
from decomposition.interface import Limits, Search
from decomposition.mpi import alone
from decomposition.temporal.method import search_horizon
from tests.folders import summary_of
from tests.launch import ROOT
from tests.plants import PlantProblem, solved

CASES = ROOT / "tests" / "cases"
BACKLOG = CASES / "processes" / "backlog.yaml"


def test_backlog_has_its_optimum(tmp_path):
    results = plantplan.solve(BACKLOG, gap=1e-6, out=tmp_path / "plan", method="units")
    assert (results.cost, results.bound) == pytest.approx((1480.671, 1480.671), abs=5e-3)
    assert results.resources.backlog.max() > 0 and plantplan.check(BACKLOG, tmp_path / "plan").clean


def test_the_other_methods_agree_on_a_backlog():
    case = plantplan.load(BACKLOG, periods=3)
    best = plantplan.solve(case, method="units", gap=1e-6).cost
    for options in ({"method": "ef"}, {"method": "ef", "formulation": "paper"}, {"method": "benders"}):
        exact = plantplan.solve(case, gap=1e-6, **options)
        assert (exact.cost, exact.bound) == pytest.approx((best, best), abs=5e-3)
        assert exact.resources.backlog.max() > 0 and plantplan.check(case, exact).clean
    hedged = plantplan.solve(case, method="ph", first_plan=False, max_iterations=3)
    assert hedged.bound - 1e-3 <= best <= hedged.cost + 1e-3 and plantplan.check(case, hedged).clean


def test_a_roll_carries_what_is_owed(tmp_path):
    unit = {"kind": "utility", "min_level": 0, "max_level": 10, "yields": {"parts": 1}, "fixed_cost": 1}
    parts = {"kind": "product", "demand": [25, 0, 0, 0, 0], "backlog": {"cost": 2}}
    case = {"format": 1, "periods": 4, "resources": {"parts": parts}, "units": {"press": unit}}
    results = plantplan.roll(case, window=3, gap=0, out=tmp_path / "rolled")
    assert results.resources.backlog.tolist() == pytest.approx([15, 5, 0, 0])
    assert results.cost == pytest.approx(3 + 2 * 20) and plantplan.check(case, tmp_path / "rolled").clean
    first = plantplan.solve(case, gap=0, out=tmp_path / "first")
    assert plantplan.solve(case, state=tmp_path / "first" / "state.yaml", gap=0).cost == pytest.approx(first.cost - 31)


@pytest.mark.parametrize("method", ["ef", "units"])
def test_a_roll_remembers_the_last_mode_across_windows(method):
    case = CASES / "defaults" / "idle-erases-changeover" / "case.yaml"
    results = plantplan.roll(case, window=1, policy="paper", method=method, gap=0)
    assert results.cost == pytest.approx(100) and plantplan.check(case, results).clean


def test_lot_sizing_has_its_published_optimum():
    results = plantplan.solve(CASES / "published" / "pigment15a.yaml", method="ef", gap=0)
    assert (results.cost, results.bound) == pytest.approx((1195, 1195))


SMALL = CASES / "processes" / "small"
KONDILI = ROOT / "plantplan" / "examples" / "kondili" / "case.yaml"


@pytest.mark.parametrize(
    ("name", "options"),
    [(f"process_{number}", {"method": "units"}) for number in range(21, 37)]
    + [(f"process_{number}", {"method": "ef", "formulation": ("strong", "paper")[number % 2]}) for number in (30, 33)],
)
def test_a_small_process_has_its_optimum(name, options):
    best = json.loads((SMALL / "optima.json").read_text())[f"{name}.yaml"]
    results = plantplan.solve(SMALL / f"{name}.yaml", gap=1e-3, **options)
    assert results.bound - 1e-3 <= best <= results.cost + 1e-3 and results.status == "optimal"


def test_the_batch_plant_has_its_published_optimum_and_shows_each_batch(tmp_path):
    case = plantplan.example("kondili", tmp_path / "case")
    results = plantplan.solve(case, method="ef", gap=1e-4, out=tmp_path / "plan")
    assert results.cost == pytest.approx(-2744.375, rel=1e-4) and plantplan.check(case, tmp_path / "plan").clean
    assert "in a batch of 80" in (tmp_path / "plan" / "report.html").read_text()


def test_a_roll_carries_batches_under_way(tmp_path):
    results = plantplan.roll(KONDILI, window=6, step=3, gap=0.2, out=tmp_path / "rolled")
    assert results.summary["complete"] and results.stocks.query("tank == 'product_1_tank'").stock.iloc[-1] > 0
    assert plantplan.check(KONDILI, tmp_path / "rolled").clean


def test_a_morning_goes_on_with_the_batches_of_the_last(tmp_path):
    first = plantplan.replan(KONDILI, window=6, gap=0.2, out=tmp_path / "first")
    second = plantplan.replan(KONDILI, window=6, gap=0.2, previous=tmp_path / "first", out=tmp_path / "second")
    assert "batch_periods_left: 1" in (tmp_path / "first" / "state.yaml").read_text()
    assert first.cost is not None and second.cost is not None


def fleet(units=10, periods=8):
    random = np.random.default_rng(1)
    generators = {
        f"unit_{number}": {
            **{"kind": "utility", "min_level": 0.4 * size, "max_level": size, "yields": {"power": 1}, "min_run": 3},
            **{"fixed_cost": random.uniform(2, 9) * size, "variable_cost": random.uniform(9, 30), "startup_cost": 400},
        }
        for number, size in enumerate(random.uniform(20, 60, units).tolist())
    }
    power = {"demand": (200 + 80 * np.sin(np.arange(periods) / 2)).tolist(), "purchase_price": 900}
    return PlantProblem(
        plantplan.load({"format": 1, "periods": periods, "resources": {"power": power}, "units": generators})
    )


@pytest.mark.parametrize(("strategy", "source"), [("neighbourhoods", "neighbourhoods"), ("milp", "ef")])
def test_a_strategy_of_the_milp_solver_plans_a_fleet_alone_and_repeats(strategy, source):
    problem, costs = fleet().rescaled()[0], []
    for _ in range(2):
        search = Search(Limits(gap=1e-4, work=3.5), alone(), work=2.0)  # As if the other strategies had had their turn.
        search_horizon(problem.blocks(), search, problem=problem, strategies=[strategy])
        costs.append((search.cost, search.bound, search.work))
    best = solved(problem).cost
    assert costs[0] == costs[1] and search.sources["plan"] == source
    assert search.bound <= best * (1 + 1e-6) and search.cost == pytest.approx(best, rel=0.01)


def test_a_command_uses_the_cores_that_it_was_given_and_plans_as_so_many_ranks_do(cli, tmp_path):
    options = "solve", SMALL / "process_21.yaml", "--work-limit", "0.3", "--gap", "0", "--method", "units"
    assert cli(*options, "--out", tmp_path / "local", env={"SLURM_CPUS_PER_TASK": "2"}).returncode == 0
    assert cli(*options, "--out", tmp_path / "ranks", ranks=2).returncode == 0
    local, ranks = (summary_of(tmp_path / name) for name in ("local", "ranks"))
    assert (local["options"]["workers"], ranks["options"]["workers"]) == (min(2, len(os.sched_getaffinity(0))), 1)
    assert local["options"]["workers"] == 1 or (local["cost"], local["bound"]) == (ranks["cost"], ranks["bound"])
