"""The four ways of planning: their order, their exact values on tiny plants, their failures and their files."""

import json
from dataclasses import replace

import numpy as np
import pytest

import plantplan
from decomposition import methods
from decomposition.interface import GAP_TOLERANCE
from plantplan.commands.compare.entry import Entry, excess
from sppy_models.plant.case.data import Case, Resource, Risk
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Mode, Need, Unit
from tests.launch import SMALL_CASES
from tests.plants import network_plant, rescaled

OPTIMA = json.loads((SMALL_CASES / "optima.json").read_text())
ROUNDING = 1e-3


def works(*, steam_price=50.0, lowest=0.0, demand=((0,), (10,)), resin_price=12, **more):
    """One period. Demand for resin is 0 or 10; running costs 10 for the reactor, 100 for the boiler, and 2 a unit."""
    reactor = Mode("resin", Series.of(0), Series.of(10), {"resin": 1}, {"steam": Need(0, 1)}, Series.of(10))
    boiler = Mode("", Series.of(lowest), Series.of(20), {"steam": 1}, {}, Series.of(100), Series.of(2))
    resources = (
        Resource("steam", "utility", purchase_price=steam_price and Series.of(steam_price)),
        Resource("resin", "product", Series.of(demand), Series.of(resin_price)),
    )
    units = Unit("boiler", "utility", (boiler,)), Unit("reactor", "production", (reactor,))
    return Case(1, resources, units, scenarios=("low", "high"), probabilities=(0.5, 0.5), **more)


def costs(comparison):
    return [
        comparison.summary[key]["cost"] for key in ("perfect_information", "stochastic", "mean_value", "sequential")
    ]


def assert_in_order(summary):
    informed, stochastic = summary["perfect_information"], summary["stochastic"]
    assert informed["cost"] <= stochastic["cost"] + ROUNDING
    for key in ("mean_value", "sequential"):
        assert summary[key]["cost"] is None or stochastic["cost"] <= summary[key]["cost"] + ROUNDING


@pytest.mark.parametrize("name", list(OPTIMA)[::2])
def test_the_order_holds_on_the_small_cases(name):
    summary = plantplan.compare(SMALL_CASES / name, gap=0.3).summary
    assert_in_order(summary)
    assert summary["perfect_information"]["bound"] <= OPTIMA[name] + ROUNDING
    assert summary["stochastic"]["bound"] - ROUNDING <= OPTIMA[name] <= summary["stochastic"]["cost"] + ROUNDING
    value = summary["values"]["stochastic_solution"]
    if (held := summary["mean_value"]["cost"]) is not None:
        assert value["low"] - ROUNDING <= held - OPTIMA[name] <= value["high"] + ROUNDING


def test_values_worked_out_by_hand():
    """At 23 a unit, buying costs 115 on average and running 120; but a certain demand of 10 is worth running for."""
    comparison = plantplan.compare(works(resin_price=23), gap=0)
    assert costs(comparison) == pytest.approx([65, 115, 115, 120])
    (low, high), true, proven_to = comparison.values.to_numpy().T, np.array([0, 50, 5]), GAP_TOLERANCE * 120
    assert (low <= true + 1e-9).all() and (true <= high + 1e-9).all() and (high - low <= proven_to).all()
    assert comparison.costs.bound.isna().to_dict() == {key: key == "mean_value" for key in comparison.costs.index}


def test_the_mean_value_plan_pays_for_what_it_did_not_see():
    """The mean of 10 is worth running for. Against 0 or 20 that costs 110 + (20 + 10 * 14) / 2, and buying 140."""
    comparison = plantplan.compare(works(resin_price=14, demand=((0,), (20,))), method="ef", gap=0)
    assert comparison.summary["mean_value"]["planned"]["cost"] == pytest.approx(130)
    assert comparison.summary["values"]["stochastic_solution"] == pytest.approx({"low": 50, "high": 50})


def test_perfect_information_counts_the_risk_term_across_scenarios():
    comparison = plantplan.compare(works(resin_price=23, risk=Risk(0.5, 1.0)), gap=0)
    assert costs(comparison)[:2] == pytest.approx([65 + 130, 120 + 130])
    assert comparison.summary["perfect_information"]["bound"] == pytest.approx(195)


def test_a_plan_that_fails_in_a_scenario_has_no_cost(tmp_path):
    """The boiler cannot go below 5, and nothing can be dumped when demand is 0."""
    plantplan.solve(works(), method="ef").write(tmp_path / "mean_value", report=False)
    comparison = plantplan.compare(works(resin_price=40, lowest=5), gap=0, out=tmp_path, overwrite=True)
    summary = json.loads((tmp_path / "compare.json").read_text())
    failed = {key: summary["mean_value"][key] for key in ("status", "cost", "bound", "fails_in")}
    assert failed == {"status": "infeasible", "cost": None, "bound": None, "fails_in": ["low"]}
    assert summary["values"]["stochastic_solution"] == {"low": None, "high": None}
    assert summary["stochastic"]["cost"] == pytest.approx(200)
    assert "cannot keep the rules in scenario low" in str(comparison)
    assert "cannot keep the rules in scenario low" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "mean_value" / "result.json").exists()


def test_utilities_may_be_unable_to_follow_the_production_plan():
    """The reactor's need of at most 11 is below the boiler's minimum, which a production planner does not see."""
    case = works(steam_price=None, lowest=15, resin_price=40)
    boiler, reactor = case.units
    reactor = replace(reactor, modes=(replace(reactor.modes[0], needs={"steam": Need(1, 1)}),))
    summary = plantplan.compare(replace(case, units=(boiler, reactor)), gap=0).summary
    assert (summary["sequential"]["status"], summary["sequential"]["cost"]) == ("infeasible", None)
    assert summary["sequential"]["production"]["cost"] == pytest.approx(10)
    assert summary["stochastic"]["cost"] == pytest.approx(200)


def test_a_case_without_a_plan():
    case = works(demand=((0,), (11,)))
    case = replace(case, resources=(case.resources[0], replace(case.resources[1], purchase_price=None)))
    comparison = plantplan.compare(case, gap=0)
    assert set(comparison.costs.status) == {"infeasible"}
    assert comparison.plans == {} and comparison.values.isna().all(axis=None)
    assert list(comparison.figures()) == ["comparison"]


def test_the_order_holds_when_the_searches_that_matter_find_nothing(monkeypatch):
    def idle_once_seeded(problem, search):
        if search.best is None:
            methods.find_method("ef")(problem, search)

    monkeypatch.setitem(methods._methods, "idle", idle_once_seeded)
    comparison = plantplan.compare(works(resin_price=23), method="idle", gap=0)
    assert costs(comparison) == pytest.approx([115, 115, 115, 120])
    assert comparison.summary["values"]["perfect_information"] == {"low": 0, "high": None}


def test_an_interval_spans_what_the_gaps_allow():
    assert excess(Entry("feasible", 120, 110), Entry("feasible", 100, 95)) == {"low": 10, "high": 25}
    assert excess(Entry("feasible", 102, 97), Entry("feasible", 100, 95)) == {"low": 0, "high": 7}


def test_the_command_on_three_ranks_writes_plans_that_pass_check(cli, tmp_path):
    case = SMALL_CASES / "small_3.yaml"
    options = "--periods", 3, "--gap", 0.05, "--rolled", "--window", 2, "--policy", "paper"
    run = cli("compare", case, "--out", tmp_path, *options, ranks=3)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("Value of integration") == 1
    summary = json.loads((tmp_path / "compare.json").read_text())
    assert_in_order(summary)
    parts = summary["perfect_information"]["scenarios"].values()
    weights = plantplan.load(case).probabilities
    assert summary["perfect_information"]["cost"] == pytest.approx(np.dot(weights, [part["cost"] for part in parts]))
    assert summary["perfect_foresight"]["cost"] <= summary["rolled"]["cost"] + ROUNDING
    for key in ("stochastic", "mean_value", "sequential", "rolled", "perfect_foresight"):
        assert not plantplan.check(case, tmp_path / key).breaches
        assert plantplan.read(tmp_path / key).cost == pytest.approx(summary[key]["cost"])
    ends = [line.y[-1] for line in plantplan.read(tmp_path / "rolled").figures()["cumulative_cost"].data]
    assert ends == pytest.approx([summary["rolled"]["cost"], summary["perfect_foresight"]["cost"]])
    assert "With perfect information" in (tmp_path / "rolled" / "report.html").read_text(encoding="utf-8")


def test_bad_input_is_refused_before_any_work(tmp_path):
    with pytest.raises(plantplan.InputError, match="realized"):
        plantplan.compare(works(), rolled=True)
    with pytest.raises(plantplan.InputError, match="without rolled=True"):
        plantplan.compare(works(), window=3)
    (tmp_path / "compare.json").write_text("{}")
    with pytest.raises(plantplan.InputError, match=r"compare\.json: is not a file that plantplan wrote"):
        plantplan.compare(works(), out=tmp_path)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_network_compares_in_order_and_alike_in_any_units(seed):
    case = network_plant(seed, periods=2, without=("risk", "incomplete_recourse"), always=("network_flows", "sales"))
    other, money = rescaled(case, seed)
    one, two = (plantplan.compare(each, method="ef", gap=0) for each in (case, other))
    assert_in_order(one.summary)
    assert None not in costs(one)
    assert np.array(costs(two)[:2]) / money == pytest.approx(costs(one)[:2])


@pytest.mark.parametrize(("kind", "missing"), [("utility", "production"), ("production", "utility")])
def test_sequential_planning_is_said_to_have_no_meaning_with_units_of_one_kind(kind, missing):
    case = works()
    comparison = plantplan.compare(replace(case, units=tuple(replace(u, kind=kind) for u in case.units)), method="ef")
    assert f"no meaning in a plant without {missing} units" in repr(comparison)
    assert comparison.summary["sequential"]["cost"] == comparison.summary["stochastic"]["cost"]
