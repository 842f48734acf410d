"""The `scenarios` command, and cases that generate their own scenarios."""

import json
import re

import numpy as np
import pytest
from ruamel.yaml import YAML

import plantplan
from sppy_models.plant.case.views import named_series
from sppy_models.plant.state import actual_case
from tests.launch import ROOT

CASE = """
format: 1
periods: 4
scenarios: {low: 0.5, near: 0.2, high: 0.3}
realized: [low, high, low, near]
energy_price: 5
resources:
  steam.hp:
    kind: utility
    purchase_price: 20
    demand: {scenarios: {low: [5, 6, 5, 6, 5], near: [5, 6, 5, 7, 5], high: [9, 9, 9, 9, 9]}}
units:
  boiler: {kind: utility, min_level: 0, max_level: 10, yields: {steam.hp: 1}, variable_cost: 2}
"""
UNCERTAINTY = """
uncertainty:
  seed: 3
  series:
    resources.steam.hp.demand: {past_errors: [0.1, 0.2, -0.1, -0.2, 0, 0.05], relative: true}
    units.boiler.variable_cost: {past_errors: [0.3, 0.1, -0.2, -0.1, 0.1, -0.2]}
"""
DEMAND = "resources.steam.hp.demand"


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.yaml").write_text(CASE + UNCERTAINTY)
    return tmp_path / "case.yaml"


def test_a_case_reads_the_table_back_with_the_keys_written(case, tmp_path):
    made = plantplan.generate_scenarios(case, count=4, draws=30, out=tmp_path).case
    yaml = YAML(typ="safe")
    document, keys = yaml.load(CASE), yaml.load(tmp_path / "scenarios.yaml")
    del document["realized"]
    document["scenarios"] = keys["scenarios"]
    for group, name in (("resources", "steam.hp"), ("units", "boiler")):
        document[group][name] |= keys[group][name]
    yaml.dump(document, tmp_path / "new.yaml")
    read = plantplan.load(tmp_path / "new.yaml")
    assert dict(zip(read.scenarios, read.probabilities, strict=True)) == pytest.approx(keys["scenarios"])
    for key, series in named_series(made).items():
        assert read.table(named_series(read)[key]) == pytest.approx(made.table(series), rel=1e-14)
    assert named_series(actual_case(read))[DEMAND].values.tolist() == [[5, 9, 5, 7]]


def test_the_files_are_the_same_on_any_number_of_ranks(case, tmp_path, cli):
    plantplan.generate_scenarios(case, count=3, draws=20, out=tmp_path / "one")
    done = cli("scenarios", case, "--count", 3, "--draws", 20, "--out", tmp_path / "two", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Kantorovich distance") == 1
    for name in ("scenarios.csv", "scenarios.yaml", "scenarios.json"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()


def test_a_case_that_asks_for_scenarios_plans_with_those_that_the_command_writes(case):
    case.write_text(CASE + UNCERTAINTY + "  scenarios: 3\n  draws: 20\n")
    loaded, made = plantplan.load(case), plantplan.generate_scenarios(case).case
    assert loaded.scenarios == ("s1", "s2", "s3")
    assert loaded.probabilities == made.probabilities
    assert np.array_equal(named_series(loaded)[DEMAND].values, named_series(made)[DEMAND].values)


def test_own_scenarios_are_reduced_to_those_that_differ_most(case, tmp_path, invoke):
    assert invoke("scenarios", case, "--own", "--count", 2, "--out", tmp_path).exit_code == 0
    summary = json.loads((tmp_path / "scenarios.json").read_text())
    assert summary["kept"] == ["low", "high"]
    assert summary["probabilities"] == pytest.approx({"s1": 0.7, "s2": 0.3})
    assert summary["relative_distance"] == pytest.approx(0.2 / (0.2 + 0.3 * np.sqrt(50)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--count", 0], "--count is 0"),
        (["--count", 5, "--draws", 4], "draw at least as many"),
        (["--own", "--seed", 1], "draws nothing"),
        (["--seed", -1], "--seed is -1"),
    ],
)
def test_bad_options_are_refused(case, tmp_path, invoke, options, message):
    done = invoke("scenarios", case, "--out", tmp_path / "out", *options)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_rolled_run_draws_scenarios_for_each_window_and_meets_the_outcomes(case):
    case.write_text(CASE + UNCERTAINTY + "  scenarios: 2\n  draws: 10\n")
    results = plantplan.roll(case, window=2, step=1, method="ef")
    assert results.cost == pytest.approx(2 * (5 + 9 + 5 + 7))


def test_the_example_in_the_manual_loads(tmp_path):
    case = plantplan.example("case1", tmp_path)
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/how-to/uncertainty.md").read_text(), re.DOTALL)[1]
    case.write_text(case.read_text() + example)
    errors = np.random.default_rng(0).normal(0, 0.05, (60, 3))
    np.savetxt(tmp_path / "errors.csv", errors, fmt="%.4f", delimiter=",", header="e3,e4,price", comments="")
    loaded = plantplan.load(case)
    assert loaded.table(loaded.energy_price).std(axis=0).min() > 0
    assert len(loaded.scenarios) == 10


def test_a_solve_from_a_state_reads_that_days_forecast_and_is_evaluated_from_there(case, tmp_path):
    (tmp_path / "forecasts.csv").write_text("today,tomorrow\n1,2\n3,4\n7,7\n")
    issued = "[{file: forecasts.csv, column: today}, {file: forecasts.csv, column: tomorrow}]"
    case.write_text(CASE + f"uncertainty: {{scenarios: 1, series: {{{DEMAND}: {{issued: {issued}}}}}}}\n")
    first = plantplan.solve(case, periods=2, method="ef", out=tmp_path / "monday")
    second = plantplan.solve(case, periods=2, method="ef", state=tmp_path / "monday/state.yaml", out=tmp_path / "next")
    assert (first.cost, second.cost) == pytest.approx((2 * (1 + 2), 2 * (3 + 4)))
    assert plantplan.evaluate(case, tmp_path / "next", scenarios=2).summary["cost"]["mean"] == pytest.approx(14)


def test_the_keys_written_for_a_network_are_those_of_its_case_file(tmp_path):
    cost = "{scenarios: {low: 1, near: 2, high: 3}}"
    mode = f"{{min_level: 0, max_level: 1, yields: {{steam.hp: 1}}, variable_cost: {cost}}}"
    tanks = f"tanks: {{drum: {{resource: steam.hp, capacity: 5, holding_cost: {cost}}}}}"
    (tmp_path / "case.yaml").write_text(f"{CASE}  dual: {{modes: {{oil: {mode}}}}}\n{tanks}\n")
    plantplan.generate_scenarios(tmp_path / "case.yaml", count=2, out=tmp_path)
    keys = YAML(typ="safe").load(tmp_path / "scenarios.yaml")
    assert "variable_cost" in keys["units"]["dual"]["modes"]["oil"] and "holding_cost" in keys["tanks"]["drum"]
