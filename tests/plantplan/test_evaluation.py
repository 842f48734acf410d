"""A held schedule in fresh scenarios, on a plant whose costs can be worked out by hand."""

import itertools
import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plantplan
from decomposition.errors import InputError
from decomposition.mpi import alone
from plantplan.commands.evaluate.estimates import share_estimates
from plantplan.commands.evaluate.sample import dispatch_sample
from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.uncertainty import uncertainty_of
from sppy_models.plant.uncertainty.sampling import Stream, draw, sampled_case
from tests.plants import rescaled, schedules, tiny_plant

CASE = """
format: 1
periods: 2
resources:
  steam: {kind: utility, demand: [9, 8], purchase_price: 20}
units:
  small: {kind: utility, min_level: 0, max_level: 10, yields: {steam: 1}, fixed_cost: 5, variable_cost: 2}
  large: {kind: utility, min_level: 0, max_level: 30, yields: {steam: 1}, fixed_cost: 12, variable_cost: 2}
uncertainty:
  series:
    resources.steam.demand: {past_errors: [2, 3, -1, -2, -3, 1, 2, -2]}
"""
SCHEDULE = """period,unit,running,product,online_cleaning,offline_start
1,small,1,,0,
1,large,0,,0,
2,small,1,,0,
2,large,0,,0,
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "schedule.csv").write_text(SCHEDULE)
    (tmp_path / "case.yaml").write_text(CASE)
    return tmp_path / "case.yaml"


def demands(case, count, stream=Stream.EVALUATION):
    return draw(plantplan.load(case).uncertainty, range(count), 2, stream)["resources.steam.demand"]


def cost_with_small(demand):
    """By scenario and period."""
    return 5 + 2 * np.minimum(demand, 10) + 20 * np.maximum(demand - 10, 0)


def test_costs_and_their_interval_are_those_worked_out_by_hand(case):
    evaluation, demand = plantplan.evaluate(case, case.parent, scenarios=120, confidence=0.9), demands(case, 120)
    costs, cost = cost_with_small(demand).sum(axis=1), evaluation.summary["cost"]
    assert evaluation.scenarios["cost"].tolist() == pytest.approx(costs)
    assert cost["interval"] == pytest.approx(stats.t.interval(0.9, 119, costs.mean(), stats.sem(costs)))
    assert cost["percentiles"]["50"] == pytest.approx(np.median(costs))
    assert cost["cvar_95"] == pytest.approx(np.sort(costs)[-6:].mean())
    assert 0 < evaluation.summary["purchases"]["scenarios"] == (demand > 10).any(axis=1).sum()
    assert evaluation.summary["infeasible"]["share"] == 0


def test_scenarios_without_a_dispatch_are_counted_and_leave_no_gap_interval(case):
    case.write_text(CASE.replace(", purchase_price: 20", ""))
    evaluation, demand = plantplan.evaluate(case, case.parent, scenarios=120, batches=2), demands(case, 120)
    feasible = (demand <= 10).all(axis=1)
    assert evaluation.scenarios["feasible"].tolist() == feasible.tolist()
    assert evaluation.summary["infeasible"]["share"] == pytest.approx(1 - feasible.mean())
    assert evaluation.scenarios["cost"][feasible].tolist() == pytest.approx(
        cost_with_small(demand[feasible]).sum(axis=1)
    )
    assert evaluation.summary["cost"]["mean"] is None
    assert evaluation.summary["optimality_gap"]["interval"] is None
    assert f"cannot serve {(~feasible).sum()} scenarios" in str(evaluation)


def test_a_schedule_that_never_has_a_dispatch_has_no_cost(case):
    case.write_text(CASE.replace("[9, 8], purchase_price: 20", "[90, 80]"))
    summary = plantplan.evaluate(case, case.parent, scenarios=5).summary
    assert (summary["cost"], summary["infeasible"]["share"]) == (None, 1)


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_shares_have_the_exact_binomial_interval(hits):
    interval = share_estimates(np.arange(20) < hits, 0.95)["interval"]
    assert interval == pytest.approx(list(stats.binomtest(hits, 20).proportion_ci(0.95)))


def feasible_plant(first_seed):
    for seed in itertools.count(first_seed):
        plant = tiny_plant(seed, periods=2, scenarios=3)
        for schedule in schedules(plant):
            if PlantProblem(plant).solution(schedule):
                return plant, schedule


@pytest.mark.parametrize("seed", range(0, 60, 10))
def test_a_reused_program_costs_what_a_fresh_one_does(seed):
    plant, schedule = feasible_plant(seed)
    uncertainty = uncertainty_of(plant)
    sample = dispatch_sample(plant, uncertainty, schedule, 6, alone(), lambda done: None)
    each = [PlantProblem(sampled_case(plant, uncertainty, [i], Stream.EVALUATION)).solution(schedule) for i in range(6)]
    assert sample.cost == pytest.approx([solution.cost if solution else np.nan for solution in each], nan_ok=True)


def test_one_program_serves_each_chunk_of_scenarios_in_flat_memory(case, monkeypatch):
    built, build = [], DispatchProgram.__init__
    monkeypatch.setattr(DispatchProgram, "__init__", lambda *arguments: built.append(build(*arguments)))
    rows = SCHEDULE.splitlines()[:1] + [f"{t},{unit},1,,0," for t in range(1, 31) for unit in ("small", "large")]
    (case.parent / "schedule.csv").write_text("\n".join(rows))
    case.write_text(CASE.replace("periods: 2", "periods: 30").replace("[9, 8]", "9"))
    loaded, peaks = plantplan.load(case), []
    for count in (2, 100, 400):
        tracemalloc.start()
        plantplan.evaluate(loaded, case.parent, scenarios=count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len(built) == 1 + 2 + 8
    assert peaks[2] < 1.3 * peaks[1]


def exact_batch_gaps(case, count, size):
    """Periods are independent here, and the choice in each is the small boiler or the large one."""
    demand = demands(case, count * size, Stream.GAP).reshape(count, size, 2)
    small, large = cost_with_small(demand).mean(axis=1), (12 + 2 * demand).mean(axis=1)
    return (small - np.minimum(small, large)).sum(axis=1)


def test_the_gap_interval_is_that_of_mak_morton_and_wood(case):
    gap = plantplan.evaluate(case, case.parent, scenarios=2, batches=5, batch_size=4, method="ef").summary
    gaps = exact_batch_gaps(case, 5, 4)
    assert gaps.max() > 1
    upper = gaps.mean() + stats.t.ppf(0.95, 4) * stats.sem(gaps)
    assert gap["optimality_gap"]["interval"] == pytest.approx([0, upper], abs=0.02)


def test_a_batch_that_is_cut_short_counts_with_its_bound_and_not_its_plan(case):
    plantplan.register_method("weak", lambda problem, search: search.prove(1.0))
    plantplan.register_method("idle", lambda problem, search: None)
    weak, idle = (
        plantplan.evaluate(case, case.parent, scenarios=2, batches=3, batch_size=4, method=method).summary
        for method in ("weak", "idle")
    )
    held = cost_with_small(demands(case, 12, Stream.GAP)).sum(axis=1).mean()
    assert weak["optimality_gap"]["mean"] == pytest.approx(held - 1)
    assert weak["optimality_gap"]["unproven"] == pytest.approx(held - 1)
    assert idle["optimality_gap"]["interval"] is None
    assert "allow more time" in idle["optimality_gap"]["reason"]


def test_two_ranks_give_what_one_gives(case, cli, tmp_path):
    options = ["--scenarios", 61, "--batches", 2, "--batch-size", 4, "--method", "ef"]
    done = cli("evaluate", case, tmp_path, *options, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Expected cost") == 1
    table = pd.read_csv(tmp_path / "evaluation.csv")
    assert table["cost"].tolist() == pytest.approx(cost_with_small(demands(case, 61)).sum(axis=1), rel=1e-9)
    gap = json.loads((tmp_path / "evaluation.json").read_text())["optimality_gap"]
    assert gap["mean"] == pytest.approx(exact_batch_gaps(case, 2, 4).mean(), abs=0.02)
    assert not list(tmp_path.glob("*.log"))


def test_a_solved_plan_is_evaluated_over_its_own_periods_from_memory_or_folder(case, tmp_path):
    results = plantplan.solve(case, periods=1, method="ef", out=tmp_path / "plan")
    held, stored = (plantplan.evaluate(case, plan, scenarios=9).summary for plan in (results, tmp_path / "plan"))
    assert held["periods"] == 1
    assert held["cost"] == stored["cost"]
    with pytest.raises(InputError, match="other units"):
        plantplan.evaluate(replace(results.case, units=results.case.units[::-1]), results)


def test_a_plan_with_an_addition_is_refused_and_not_costed_without_it(case):
    class Levy(plantplan.Addition):
        name = "levy"

        def cost(self, plant, period):
            return 1.0

    results = plantplan.solve(case, method="ef", additions=[Levy()])
    with pytest.raises(plantplan.UnsupportedError, match="levy"):
        plantplan.evaluate(case, results)


def test_an_evaluation_is_not_overwritten_unasked(case, invoke):
    assert invoke("evaluate", case, case.parent, "--scenarios", 3).exit_code == 0
    again = invoke("evaluate", case, case.parent, "--scenarios", 4)
    assert again.exit_code == 2
    assert "--overwrite" in again.stderr
    assert invoke("evaluate", case, case.parent, "--scenarios", 4, "--overwrite").exit_code == 0
    assert len(pd.read_csv(case.parent / "evaluation.csv")) == 4


def test_bad_options_are_listed_together(case):
    with pytest.raises(InputError) as error:
        plantplan.evaluate(case, case.parent, scenarios=1, seed=-1, confidence=95, batches=1, batch_size=0)
    assert len(error.value.faults) == 5


def test_a_schedule_that_breaks_its_own_rules_is_refused(case):
    case.write_text(CASE.replace("fixed_cost: 5,", "fixed_cost: 5, max_run: 1,"))
    with pytest.raises(InputError, match="max_run"):
        plantplan.evaluate(case, case.parent)


def test_units_of_measure_change_no_estimate():
    case = tiny_plant(2, without=("risk", "incomplete_recourse", "ending", "windows", "pins", "terminal"))
    plan = plantplan.solve(case, method="ef").plan
    original = dispatch_sample(case, uncertainty_of(case), plan.schedule, 10, alone(), lambda done: None)
    for seed in range(3):
        other, money = rescaled(case, seed)
        sample = dispatch_sample(other, uncertainty_of(other), plan.schedule, 10, alone(), lambda done: None)
        assert sample.cost / money == pytest.approx(original.cost)
        assert sample.buys.tolist() == original.buys.tolist()


def with_sales(case, keys, uncertain):
    text = CASE.replace("purchase_price: 20}", f"purchase_price: 20, {keys}}}")
    case.write_text(text.replace("resources.steam.demand", f"resources.steam.{uncertain}"))
    return case


@pytest.mark.parametrize("uncertain", ["sale_price", "sale_limit"])
def test_sales_follow_their_drawn_price_and_limit(case, uncertain):
    path = with_sales(case, "sale_price: 3, sale_limit: 1.5", uncertain)
    table = plantplan.evaluate(path, path.parent, scenarios=20).scenarios
    drawn = draw(plantplan.load(path).uncertainty, range(20), 2, Stream.EVALUATION)[f"resources.steam.{uncertain}"]
    price, limit = (drawn, 1.5) if uncertain == "sale_price" else (3, drawn)
    sold = np.minimum(limit, [1, 2]) * (price > 2)
    assert table["sold_steam"].to_numpy() == pytest.approx(sold.sum(axis=1))
    assert table["cost"].to_numpy() == pytest.approx(10 + 34 - ((price - 2) * sold).sum(axis=1))


def test_a_drawn_resale_without_end_is_refused(case):
    path = with_sales(case, "sale_price: 19", "sale_price")
    path.write_text(path.read_text() + "tanks: {drum: {resource: steam, capacity: 5, stores_purchases: true}}\n")
    with pytest.raises(InputError, match=r"in a drawn scenario, resources\.steam"):
        plantplan.evaluate(path, path.parent, scenarios=20)
