"""What commit 701c9fd wrote opens, reports and resumes. Never write tests/cases/format1_networks again."""

import json
import shutil

import pytest

import plantplan
from tests.folders import summary_of
from tests.launch import ROOT

STORED = ROOT / "tests" / "cases" / "format1_networks"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """The case file after the changelog's upgrade step for changeovers."""
    folder = shutil.copytree(STORED, tmp_path_factory.mktemp("upgraded") / "case")
    text = (folder / "case.yaml").read_text()
    (folder / "case.yaml").write_text(
        text.replace("    changeovers:", "    stop_clears_changeovers: true\n    changeovers:")
    )
    return folder / "case.yaml"


@pytest.mark.parametrize("name", ["plan", "next", "rolled"])
def test_a_folder_reads_checks_and_reports_with_its_old_figures(case, invoke, tmp_path, name):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    results, summary = plantplan.read(folder), summary_of(folder)
    assert results.summary == summary and results.replayed.cost == pytest.approx(summary["cost"], rel=1e-12)
    assert all(tank.inline for tank in results.case.tanks)
    verdict = plantplan.check(case, folder)
    assert (verdict.breaches, verdict.cost) == ((), pytest.approx(summary["cost"], rel=1e-12))
    assert invoke("report", folder, "--xlsx").exit_code == 0
    assert f"{summary['cost']:,.0f}" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_state_leads_to_the_plan_that_it_did(case):
    results = plantplan.solve(case, state=STORED / "plan" / "state.yaml", periods=4, method="ef", gap=0)
    assert results.cost == pytest.approx(summary_of(STORED / "next")["cost"])


def test_a_search_resumes_with_its_plan_and_bound_and_the_old_files_are_kept(case, tmp_path):
    folder, old = shutil.copytree(STORED / "plan", tmp_path / "plan"), summary_of(STORED / "plan")
    results = plantplan.solve(case, out=folder, resume=True, method="units", work_limit=1e-9)
    assert (results.cost, results.bound) == pytest.approx((old["cost"], old["bound"]))
    assert results.summary["resumed"] and results.summary["plan_from"] == "ef"
    assert (folder / "earlier" / "state.yaml").read_bytes() == (STORED / "plan" / "state.yaml").read_bytes()


def test_a_models_search_resumes(tmp_path):
    folder = shutil.copytree(STORED / "farm", tmp_path / "farm")
    results = plantplan.solve_model(module="sppy_models.farmer", scenarios=3, out=folder, resume=True)
    assert results.summary["resumed"] and results.cost == pytest.approx(-108390)


def test_a_bound_from_before_a_rule_changed_is_not_taken_over(tmp_path):
    folder = shutil.copytree(STORED / "store", tmp_path / "store")
    assert json.loads((folder / "search.json").read_text())["search"]["bound"] == pytest.approx(55)
    results = plantplan.solve(STORED / "store.yaml", out=folder, resume=True, method="ef")
    assert results.summary["resumed"] and (results.cost, results.bound) == pytest.approx((10, 10))


def test_a_checkpoint_resumes(case, tmp_path):
    folder = shutil.copytree(STORED / "rolled", tmp_path / "rolled")
    old = plantplan.read(STORED / "rolled")
    results = plantplan.roll(case, out=folder, resume=True, periods=5, window=3, method="ef", gap=0)
    assert results.windows.realized_cost[:3].sum() == pytest.approx(old.cost) and len(results.windows) == 5
    assert plantplan.check(case, folder).clean


def test_without_the_upgrade_step_no_old_bound_or_cost_is_taken_over(tmp_path):
    rolled, plan = (shutil.copytree(STORED / name, tmp_path / name) for name in ("rolled", "plan"))
    with pytest.raises(plantplan.InputError, match="stop_clears_changeovers"):
        plantplan.roll(STORED / "case.yaml", out=rolled, resume=True, periods=5, window=3, method="ef")
    results = plantplan.solve(STORED / "case.yaml", out=plan, resume=True, method="units", work_limit=1e-9)
    assert results.bound < summary_of(STORED / "plan")["bound"]
