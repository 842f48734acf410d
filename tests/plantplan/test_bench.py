"""A study: its runs, its resuming, how it is shared out, and its figures."""

import json
import math
import re

import pytest

import plantplan
from plantplan.commands.bench.study import read_study
from plantplan.commands.bench.summary import shifted_geometric_mean
from tests.launch import ROOT, run_cli

PEER = """
import json, sys
print("a line of its log")
print(json.dumps({"cost": 10, "bound": float(sys.argv[2]), "seconds": float(sys.argv[1]) * (1 + int(sys.argv[3]))}))
"""
OF_PEERS = """
problems:
  one: {module: none, bound: 10}
  two: {module: none, bound: 9}
methods:
  quick: {command: "{python} peer.py 1 {bound} {seed}"}
  slow: {command: "{python} peer.py 3 10 {seed}"}
seeds: [0, 1]
options: {time_limit: 20}
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "peer.py").write_text(PEER)
    (tmp_path / "study.yaml").write_text(OF_PEERS)
    return tmp_path / "study.yaml"


def test_means_and_the_profile_follow_from_the_runs(study, tmp_path):
    results = plantplan.bench(study, out=tmp_path / "out")
    quick, slow = results.tables[2].rows
    assert (quick["solved"], slow["solved"], results.faults) == (2, 4, [])
    assert quick["mean (s)"] == pytest.approx((2 * 3 * 21 * 21) ** 0.25 - 1)
    assert shifted_geometric_mean([3, 6], 1) == pytest.approx(math.sqrt(28) - 1) == slow["mean (s)"]
    lines = (tmp_path / "out" / "profile.csv").read_text().split()[1:]
    assert [line.split(",")[1][0] for line in lines] == list("111133")
    assert r"\toprule" in (tmp_path / "out" / "means.tex").read_text()
    assert (tmp_path / "out" / "profile.pdf").stat().st_size


def test_array_tasks_share_the_runs_and_only_changed_ones_are_redone(study, tmp_path, monkeypatch):
    said = []
    for key, value in {"ID": 2, "MIN": 1, "COUNT": 3}.items():
        monkeypatch.setenv(f"SLURM_ARRAY_TASK_{key}", str(value))
    assert len(plantplan.bench(study, out=tmp_path / "out").runs) == 3
    monkeypatch.undo()
    plantplan.bench(study, out=tmp_path / "out", on_progress=said.append)
    study.write_text(OF_PEERS.replace("3 10", "3 11"))
    results = plantplan.bench(study, out=tmp_path / "out", on_progress=said.append)
    assert [line for line in said if "to do" in line] == ["5 of 8 runs to do", "4 of 8 runs to do"]
    assert results.faults[0] == "one/slow/0: its bound 11 is above the known cost 10"


def test_ranks_share_the_runs_of_our_own_methods(tmp_path):
    problem = {"module": "sppy_models.farmer", "scenarios": 3, "optimum": -108_390}
    methods = {"ef": {}, "benders": {"ranks": 2}, "broken": {"command": "no-such-program"}}
    (tmp_path / "study.yaml").write_text(json.dumps({"problems": {"farm": problem}, "methods": methods}))
    done = run_cli("bench", tmp_path / "study.yaml", "--out", tmp_path / "out", ranks=2)
    assert (done.returncode, "farm/broken/0: Error: no-such-program" in done.stdout) == (5, True)
    assert (tmp_path / "out" / "runs.csv").read_text().count("optimal") == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("problems: [lost.yaml]\nmethods: [ef]", "there is no .*lost.yaml"),
        ("problems: {a: {module: m}}\nmethods: {ef: {gaps: 1}}", "line 2: methods.ef.gaps: .*did you mean"),
        ("problems: {a: {module: m}}\nmethods: {x: {command: 'x {file}'}}", "gives no value for 'file'"),
        ("problems: ['${NOT_SET}/a.lp']\nmethods: [ef]", "NOT_SET is not set"),
    ],
)
def test_a_wrong_study_is_refused_before_any_run(text, message, tmp_path):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.bench(tmp_path / "study.yaml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_our_own_studies_can_be_read():
    own = [
        path for path in (ROOT / "benchmarks" / "studies").glob("*.yaml") if not re.search(r"\$\{", path.read_text())
    ]
    assert own
    assert all(read_study(path).runs for path in own)


def test_a_run_plans_the_case_that_was_prepared_in_its_folder(tmp_path):
    source = ROOT / "tests" / "cases" / "rolling" / "roll-dead-end-budget.yaml"
    problem = {"prepare": f"cp {source} {{folder}}/case.yaml", "case": "{folder}/case.yaml"}
    (tmp_path / "study.yaml").write_text(json.dumps({"problems": {"late": problem}, "methods": {"ef": {"gap": 0}}}))
    plantplan.bench(tmp_path / "study.yaml", out=tmp_path / "out")
    record = json.loads((tmp_path / "out" / "runs" / "late" / "ef" / "0" / "run.json").read_text())
    assert record["cost"] == pytest.approx(735)
