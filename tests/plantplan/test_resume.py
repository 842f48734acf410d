"""A solve saves as it goes, and goes on from that."""

import json
import os
import signal
import subprocess
import time
from dataclasses import replace

import pytest

import plantplan
from decomposition import methods
from tests.folders import WORKS
from tests.launch import ROOT, command_line

FARMER = {"module": "sppy_models.farmer", "scenarios": 3}


@pytest.fixture(autouse=True)
def idle_method(monkeypatch):
    monkeypatch.setitem(methods._methods, "idle", lambda problem, search: None)


def saved(folder):
    path = folder / "search.json"
    return json.loads(path.read_text())["search"] if path.exists() else {}


def test_a_killed_solve_goes_on_from_its_plan_bound_and_weights(tmp_path):
    model = ["--module", "sppy_models.farmer", "--scenarios", 12, "--method", "ph", "--gap", 0, "--rho", 1e-3]
    line = command_line("solve", *model, "--max-iterations", 10**6, "--out", tmp_path, "--quiet")
    with subprocess.Popen(line, env={**os.environ, "PYTHONPATH": str(ROOT)}) as job:
        while not (saved(tmp_path).get("memory") and saved(tmp_path)["cost"]) and job.poll() is None:
            time.sleep(0.02)
        job.kill()
    assert job.returncode == -signal.SIGKILL and not (tmp_path / "result.json").exists()
    before, farmer = saved(tmp_path), {**FARMER, "scenarios": 12, "out": tmp_path}
    with pytest.raises(plantplan.InputError, match="go on with"):
        plantplan.solve_model(**farmer)
    kept = plantplan.solve_model(**farmer, resume=True, method="idle", gap=0)
    assert (kept.cost, kept.bound, kept.summary["resumed"]) == (before["cost"], before["bound"], True)
    assert saved(tmp_path) == before
    later = plantplan.solve_model(**farmer, resume=True, method="ph", max_iterations=2, gap=0)
    assert later.cost <= kept.cost and later.bound >= kept.bound


@pytest.mark.parametrize("method", ["ef", "benders"])
def test_a_plant_goes_on_from_any_method(method, tmp_path):
    first = plantplan.solve(WORKS, out=tmp_path, method=method, gap=0.2, resume=True)
    again = plantplan.solve(WORKS, out=tmp_path, method="idle", gap=0, resume=True)
    assert (first.summary["resumed"], again.summary["resumed"]) == (False, True)
    assert (again.cost, again.bound) == pytest.approx((first.cost, first.bound), rel=1e-12)
    assert (again.summary["plan_from"], again.folder) == (first.summary["plan_from"], tmp_path)
    assert plantplan.check(WORKS, tmp_path).clean


class Fee(plantplan.Addition):
    def __init__(self, amount):
        self.amount = amount

    def cost(self, plant, period):
        return self.amount


def test_a_bound_of_another_problem_is_refused(tmp_path):
    case, options = plantplan.load(WORKS), {"out": tmp_path, "resume": True, "method": "ef", "gap": 0.5}
    plantplan.solve(case, additions=[Fee(2)], **options)
    before = (tmp_path / "search.json").read_bytes()
    for changed, fee in [(case, 1), (replace(case, periods=case.periods - 1), 2)]:
        with pytest.raises(plantplan.InputError, match="another problem"):
            plantplan.solve(changed, additions=[Fee(fee)], **options)
    with pytest.raises(plantplan.InputError, match="another problem"):
        plantplan.solve_model(**FARMER, **options)
    assert (tmp_path / "search.json").read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "message"), [('"bound": -', '"bound": ', "damaged"), ('"format": 1', '"format": 2', "upgrade")]
)
def test_a_file_that_was_changed_is_refused(old, new, message, tmp_path):
    plantplan.solve_model(**FARMER, out=tmp_path)
    path = tmp_path / "search.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.solve_model(**FARMER, out=tmp_path, resume=True)
    assert plantplan.solve_model(**FARMER, out=tmp_path, overwrite=True).status == "optimal"


def test_a_second_solve_of_a_folder_is_refused(tmp_path, monkeypatch):
    def second(problem, search):
        with pytest.raises(plantplan.InputError, match="in use"):
            plantplan.solve(WORKS, out=tmp_path, resume=True)

    monkeypatch.setattr("plantplan.folder.holding.PATIENCE_SECONDS", 0)
    monkeypatch.setitem(methods._methods, "second", second)
    assert plantplan.solve(WORKS, out=tmp_path, method="second").status == "no_plan"
